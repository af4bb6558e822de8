"""When to inspect next, from a given level: τ^B and its one-indicator and independent cousins."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from bgp_bayes.arrays import Floats, Ints
from bgp_bayes.decisions import plausibility
from bgp_bayes.decisions.assumptions import Situation, assumptions
from bgp_bayes.decisions.labelled import LabelledDraws, by_chain
from bgp_bayes.decisions.passage.forecast import Forecast, SeriesForecast, UnknownUnit
from bgp_bayes.decisions.passage.probability import OneIndicator, Passage, affordable, passage
from bgp_bayes.decisions.wording import deadline, describe, percent
from bgp_bayes.errors import require_count, require_positive, require_probability, require_risk
from bgp_bayes.fits.base import readings_of
from bgp_bayes.keywords import with_hints
from bgp_bayes.notes import Note, warn_of
from bgp_bayes.process.block_draws import limits_by_block
from bgp_bayes.process.draws import Draws, Source, require_source
from bgp_bayes.process.regions import Region, require_region
from bgp_bayes.readings.histories import Readings
from bgp_bayes.results import Plottable, Quantity

GAINS_DRAWS = 200  # where each indicator has its own pace, each draw is worked out for hundreds of units


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class NextInspection(LabelledDraws, Plottable):
    """Times from now until the probability of having failed reaches `risk`. Act on `tau_predictive`."""

    tau_predictive: Quantity  # averages the probability over the draws, so it alone carries the risk
    tau_b: Quantity  # τ^B: both indicators, with their dependence
    tau_1: Quantity  # τ^(1): the first indicator alone
    tau_2: Quantity | None  # τ^(2); None for one indicator
    tau_u: Quantity  # τ^U: the earlier of those two
    tau_independent: Quantity  # τ^⊥: both indicators, taken as independent
    tau_b_draws: Floats
    level: tuple[float, ...]
    limits: Region
    risk: float
    interval: float
    indicators: tuple[str, ...]
    time_unit: str
    doubts: tuple[Note, ...]
    notes: tuple[Note, ...]
    _per_draw: Mapping[str, Floats]
    _places: Ints  # of those draws among the source's
    _source: object = None

    def to_xarray(self) -> Any:
        return by_chain(self._source, self._places, self._per_draw)

    def to_frame(self) -> pd.DataFrame:
        rows = {name: vars(getattr(self, name)) for name in self._meanings()}
        return pd.DataFrame.from_dict(rows, orient="index", dtype=float)

    def to_dict(self) -> dict[str, Any]:
        names = ("tau_b", "tau_1", "tau_2", "tau_u", "tau_independent", "tau_predictive")
        times = {name: getattr(self, name) and getattr(self, name).to_dict() for name in names}
        return (
            times
            | self._verdict()
            | {name: getattr(self, name) for name in ("level", "risk", "time_unit", "doubts", "notes")}
        )

    def _meanings(self) -> dict[str, str]:
        meanings = {"tau_predictive": "act on this one", "tau_b": "for each draw of the parameters"}
        if self.tau_b.lower is None:
            meanings["tau_b"] = "the same, as the parameters are taken as known"
        if self.tau_2 is None:
            return meanings
        return meanings | {
            "tau_1": f"watching {self.indicators[0]} alone",
            "tau_2": f"watching {self.indicators[1]} alone",
            "tau_u": "the earlier of those two" if len(self.indicators) == 2 else "the earliest of any alone",
            "tau_independent": "if the indicators were independent",
        }

    def _doubts(self) -> Iterable[Note]:
        return (*self.doubts, *super()._doubts())

    def _title(self) -> str:
        level = ", ".join(f"{name} = {x:g}" for name, x in zip(self.indicators, self.level, strict=True))
        heading = f"Next inspection from {level}, at a risk of {percent(self.risk)}"
        return "\n".join([*(f"Caution: {doubt}" for doubt in self.doubts), heading])

    def _table(self) -> pd.DataFrame:
        meanings = self._meanings()
        times = {name: str(getattr(self, name)) for name in meanings}
        if self.tau_b.lower is not None:
            times["tau_predictive"] = deadline(self.tau_predictive.value)
        band = "" if self.tau_b.lower is None else f" ({percent(self.interval)} band)"
        return pd.DataFrame({(self.time_unit or "time") + band: times, "meaning": meanings})

    def _notes(self) -> tuple[str, ...]:
        return self.notes


@with_hints
def next_inspection(
    source: Source,
    limits: Region,
    *,
    level: ArrayLike,
    risk: float = 0.05,
    age: float | None = None,
    repairs: int | None = None,
    covariates: Mapping[str, float] | None = None,
    interval: float = 0.9,
) -> NextInspection:
    """How long a unit can be left before it is past its limits with probability `risk`.

    If units differ in pace, every time averages over this unit's unknown one.

    Parameters
    ----------
    source
        A known process, a classical estimate or a posterior.
    limits
        The failure region, such as ``Series(0.9, 0.75)``.
    level
        The true level of each indicator now.
    risk
        The accepted probability ε of being past the limits.
    age
        The time since the unit was new or maintained, which matters where wear depends on age. By default
        0, but for a fit the age at which the fleet usually reads `level`.
    repairs
        How often the unit has been repaired since it was new, which matters where repairs speed wear up. By
        default 0, but for a fit the mean over its units, rounded up.
    covariates
        Values that hold from now on. Those left out stay at their reference.
    interval
        The share of the draws that a band holds.

    Returns
    -------
    NextInspection
        Act on `tau_predictive`. `tau_b` is the band of each draw's own τ^B.

    Examples
    --------
    >>> import bgp_bayes as bgp
    >>> track = bgp.GammaProcess(a=(0.0355, 0.0387), b=(19.19, 29.72), rho=0.5262)
    >>> result = bgp.next_inspection(track, bgp.Series(0.9, 0.75), level=(0.4, 0.4))
    >>> round(result.tau_b.value, 1)
    134.5
    """
    require_risk(risk)
    require_probability("interval", interval)
    require_region(limits)
    require_source(source)
    draws = affordable(source.draws, limits)
    start, readings = draws.per_indicator("level", level), readings_of(source)
    if age is None:
        age = plausibility.usual_age(readings, draws, start)
    require_positive("age", age, or_zero=True)
    if repairs is None:
        repairs = plausibility.usual_repairs(readings)
    require_count("repairs", repairs, least=0)
    draws = draws.thin(GAINS_DRAWS) if draws.has_gains else draws
    blocks = []
    for (places, own), region in zip(draws.blocks, limits_by_block(limits, draws), strict=True):
        speed = own.exposure.covariate_factor(covariates) * own.after_repairs(repairs)
        unit = UnknownUnit(own, start[places], speed, age, risk)
        failed = bool(region.rising(own).contains(start[places] * own.direction))
        situation = Situation(
            draws=unit.draws,
            limits=region,
            failed=failed,
            age=age,
            repairs=repairs,
            covariates=covariates or {},
        )
        blocks.append((unit, situation))
    if len(blocks) == 1:
        assumed = assumptions("level", situation)
        found = inspection_times(unit.forecast, situation, unit.levels, readings, assumed, risk, interval)
        return replace(found, _source=source)
    times = _block_times([(x.forecast, situation, x.levels) for x, situation in blocks], draws, risk)
    notes = [
        Note("failure", f"A unit has failed when {describe(limits, draws)}."),
        Note(
            "blocks", "The blocks of indicators are taken to wear independently, which errs on the safe side."
        ),
        *(
            note
            for _, situation in blocks
            for note in assumptions("level", situation)
            if note.code != "failure"
        ),
    ]
    whole = Situation(draws=draws, limits=limits, covariates=covariates or {})
    found = _result(times, whole, start, readings, tuple(dict.fromkeys(notes)), risk, interval)
    return replace(found, _source=source)


class _Times(NamedTuple):
    wait: float
    joint: Floats  # τ^B of each draw
    alone: list[Floats]  # the same for each indicator
    independent: Floats


def _block_times(
    blocks: Sequence[tuple[Callable[[Passage], Forecast], Situation, Floats]], draws: Draws, risk: float
) -> _Times:
    """Each block has its way to forecast a passage, its situation and its levels."""
    joint, uncorrelated, alone = [], [], {}
    for forecast, situation, levels in blocks:
        own, limits = situation.draws, situation.limits
        joint.append(forecast(passage(own, limits, levels, risk)))
        if own.n_indicators == 1:
            uncorrelated.append(joint[-1])
            alone[own.indicators[0]] = joint[-1]
            continue
        uncorrelated.append(forecast(passage(replace(own, rho=np.zeros(len(own))), limits, levels, risk)))
        for j, name in enumerate(own.indicators):
            alone[name] = forecast(OneIndicator(own, limits, levels, risk, indicator=j))
    whole, apart = (x[0] if len(x) == 1 else SeriesForecast(x) for x in (joint, uncorrelated))
    tau_b = whole.times(risk)[0]
    wait = float(tau_b[0] if len(draws) == 1 else whole.predictive_time(risk)[0])
    if draws.n_indicators == 1:
        return _Times(wait, tau_b, [tau_b], tau_b)
    return _Times(wait, tau_b, [alone[x].times(risk)[0] for x in draws.indicators], apart.times(risk)[0])


def inspection_times(
    forecast: Callable[[Passage], Forecast],
    situation: Situation,
    levels: Floats,
    readings: Readings | None,
    notes: tuple[Note, ...],
    risk: float,
    interval: float,
) -> NextInspection:
    """Every time of a `NextInspection`, given how to `forecast` a passage from `levels`."""
    times = _block_times([(forecast, situation, levels)], situation.draws, risk)
    return _result(times, situation, np.median(levels[0], axis=0), readings, notes, risk, interval)


def _result(
    times: _Times,
    situation: Situation,
    level: Floats,
    readings: Readings | None,
    notes: tuple[Note, ...],
    risk: float,
    interval: float,
) -> NextInspection:
    (wait, tau_b, alone, independent), draws, limits = times, situation.draws, situation.limits
    doubts = plausibility.about_inputs(limits, situation.covariates, readings, draws)
    if readings and not doubts and wait > plausibility.FAR_WAIT * plausibility.longest_watch(readings):
        doubts.append(plausibility.about_far_wait("The next inspection lies", readings))
    warn_of(doubts)
    return NextInspection(
        tau_predictive=Quantity(wait),
        tau_b=Quantity.from_draws(tau_b, interval),
        tau_1=Quantity.from_draws(alone[0], interval),
        tau_2=Quantity.from_draws(alone[1], interval) if len(alone) > 1 else None,
        tau_u=Quantity.from_draws(np.min(alone, axis=0), interval),
        tau_independent=Quantity.from_draws(independent, interval),
        tau_b_draws=tau_b,
        level=tuple(level.tolist()),
        limits=limits,
        risk=risk,
        interval=interval,
        indicators=draws.indicators,
        time_unit=draws.time_unit,
        doubts=(*doubts, *draws.doubts),
        notes=notes,
        _per_draw={
            "tau_b": tau_b,
            **dict(zip(("tau_1", "tau_2"), alone, strict=False)),
            "tau_u": np.min(alone, axis=0),
            "tau_independent": independent,
        },
        _places=draws.place,
    )
