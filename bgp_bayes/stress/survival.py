"""Reliability under stress, by formula and by a simulation that shares nothing with it."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from bgp_bayes.arrays import Floats
from bgp_bayes.decisions.passage.probability import passage
from bgp_bayes.errors import InputError, require_count, require_positive, require_probability, suggest
from bgp_bayes.notes import Note
from bgp_bayes.process.regions import Region
from bgp_bayes.process.simulation import wear_steps
from bgp_bayes.results import Plottable
from bgp_bayes.stress.exposure import MOST_STEPS
from bgp_bayes.stress.forecast import StressForecast, UnitNow, unit_now
from bgp_bayes.stress.models import OnOffStress, StepStress, change_rate
from bgp_bayes.stress.stressed import Stressed

_METHODS = ("formula", "simulation")


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Reliability(Plottable):
    """The probability of still working at each of `times`. `reliability` is its average over the draws."""

    times: Floats
    reliability: Floats
    per_draw: Floats  # (draws, times)
    error: Floats | None  # the standard error of a simulated `reliability`
    method: str
    interval: float
    time_unit: str
    doubts: tuple[Note, ...]
    notes: tuple[Note, ...]

    def to_frame(self) -> pd.DataFrame:
        columns = {"reliability": self.reliability}
        if len(self.per_draw) > 1:
            ends = [(1 - self.interval) / 2, (1 + self.interval) / 2]
            columns["lower"], columns["upper"] = np.quantile(self.per_draw, ends, axis=0)
        if self.error is not None:
            columns["error"] = self.error
        return pd.DataFrame(columns, index=pd.Index(self.times, name=self.time_unit or "time"))

    def _title(self) -> str:
        return f"Reliability under stress, by {self.method}"

    def _doubts(self) -> Iterable[Note]:
        return self.doubts

    def _warnings(self) -> tuple[str, ...]:
        return self.doubts

    def _notes(self) -> tuple[str, ...]:
        return self.notes


def reliability(
    model: Stressed,
    limits: Region,
    times: ArrayLike,
    *,
    level: ArrayLike | None = None,
    unit: str | None = None,
    stressed: int | None = None,
    age: float | None = None,
    covariates: Mapping[str, float] | None = None,
    method: Literal["formula", "simulation"] = "formula",
    paths: int = 100_000,
    draws: int = 200,
    interval: float = 0.9,
    seed: int = 0,
) -> Reliability:
    """The probability that a unit under stress is still outside `limits`.

    Parameters
    ----------
    times
        Counted from now.
    method, paths, seed
        With "simulation" in place of the formula, the draws share so many `paths`.
    model, limits, level, unit, stressed, age, covariates, draws, interval
        As for `next_inspection`.

    Returns
    -------
    Reliability
        The probability at each time, with its band.

    Examples
    --------
    >>> import bgp_bayes as bgp
    >>> steps = bgp.stress.StepStress(threshold=0.8, impact="punctual", boost=2)
    >>> model = bgp.stress.Stressed(bgp.GammaProcess(a=0.5, b=2), steps)
    >>> len(bgp.stress.reliability(model, bgp.Series(12), [20, 30, 40], level=0).to_frame())
    3
    """
    if method not in _METHODS:
        raise InputError(f"There is no method '{method}'. {suggest(str(method), _METHODS)}")
    require_probability("interval", interval)
    require_count("paths", paths)
    require_count("seed", seed, least=0)
    ahead = np.ravel(np.asarray(times, dtype=float))
    require_count("The number of times", len(ahead))
    require_positive("A time", *ahead, or_zero=True)
    now = unit_now(
        model, limits, level=level, unit=unit, age=age, stressed=stressed, covariates=covariates, draws=draws
    )
    calm, error, notes = now.model.calm, None, now.notes
    if method == "formula":
        forecast = StressForecast(now, passage(calm, limits, now.levels[None], 1e-6), 1e-6)
        every = np.arange(len(calm))
        per_draw = 1 - np.column_stack(
            [forecast.draw_risks(np.full(len(calm), time), every) for time in ahead]
        )
    else:
        each, rng = math.ceil(paths / len(calm)), np.random.default_rng(seed)
        distinct, places = np.unique(ahead, return_inverse=True)
        per_draw = np.array(
            [_simulated(now, draw, limits, distinct, each, rng) for draw in range(len(calm))]
        )[:, places]
        error = np.sqrt((per_draw * (1 - per_draw)).sum(axis=0) / each) / len(calm)
        if len(calm) > 1:
            notes += (
                Note("simulation_noise", f"Each draw has {each:,} paths, whose noise widens the band."),
            )
    return Reliability(
        times=ahead,
        reliability=per_draw.mean(axis=0),
        per_draw=per_draw,
        error=error,
        method=method,
        interval=interval,
        time_unit=calm.time_unit,
        doubts=calm.doubts,
        notes=notes,
    )


def _simulated(
    now: UnitNow, draw: int, limits: Region, times: Floats, paths: int, rng: np.random.Generator
) -> Floats:
    """The share of `paths` still working at each of the rising `times`."""
    calm, stress = now.model.calm.take(draw), now.model.stresses[draw]
    changes = times[-1] * change_rate(stress)
    if changes > MOST_STEPS:
        raise InputError(
            f"The stress would change about {changes:.2g} times by time {times[-1]:g}; the limit is "
            f"{MOST_STEPS:,}. Check that the stress and the times are in the same unit."
        )
    pace = now.speed[draw] * rng.lognormal(0, now.pace_sd[draw], paths)
    level = np.tile(now.levels[draw % len(now.levels)] * calm.direction, (paths, 1))
    histories = (
        _Steps(stress, now.state, paths, rng)
        if isinstance(stress, StepStress)
        else _Periods(stress, now.state, paths, rng)
    )
    reached, failure, working = np.zeros(paths), limits.rising(calm), []
    for time in times:
        exposure = np.zeros(paths)
        while (reached < time).any():
            histories.move_on(reached)
            until = np.minimum(histories.ends, time)
            exposure += histories.speed * calm.clock.exposure(until - reached, now.situation.age + reached)
            reached = until
        level += wear_steps(calm, pace * exposure, rng)
        working.append(1 - failure.contains(level).mean())
    return np.array(working)


class _Steps:
    """Many histories of stress at once: each is at `speed` until its stretch `ends`."""

    def __init__(self, stress: StepStress, state: int | None, paths: int, rng: np.random.Generator) -> None:
        self.stress, self.rng = stress, rng
        self.count, self.ends, self.speed = np.full(paths, state or 0), np.zeros(paths), np.ones(paths)

    def move_on(self, reached: Floats) -> None:
        if reached[0] == self.ends[0]:
            on = self.rng.normal(self.stress.mean, self.stress.sd, len(reached)) > self.stress.threshold
            self.count += on
            self.speed = 1 + self.stress.punctual * on + self.stress.permanent * self.count
            self.ends = self.ends + self.stress.step


class _Periods:
    def __init__(self, stress: OnOffStress, state: int | None, paths: int, rng: np.random.Generator) -> None:
        self.stress, self.rng = stress, rng
        # Each history begins at the end of a stretch of the other state.
        self.on = rng.random(paths) >= (stress.share if state is None else state)
        self.ends, self.speed = np.zeros(paths), np.ones(paths)

    def move_on(self, reached: Floats) -> None:
        over = reached == self.ends
        self.on ^= over
        self.ends[over] += self.rng.exponential(
            1 / np.where(self.on[over], self.stress.off_rate, self.stress.on_rate)
        )
        self.speed = 1 + self.stress.boost * self.on
