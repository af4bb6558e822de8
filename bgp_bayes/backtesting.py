"""Fit the earlier readings, predict the later ones, and score the predictions."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from bgp_bayes.bayes.posterior import Posterior
from bgp_bayes.checks.falls import with_drops_as_resets
from bgp_bayes.checks.forecasts import Holdout, Lines, by_process
from bgp_bayes.classical.estimate import Estimate, fit_em
from bgp_bayes.compiled import Floats
from bgp_bayes.decisions.plan import plan_fleet
from bgp_bayes.errors import InputError, quietly, require_probability
from bgp_bayes.fitting import fit
from bgp_bayes.process.regions import Region
from bgp_bayes.readings.histories import Readings
from bgp_bayes.results import Result

POSTERIOR, EM, LINE = "posterior", "em", "line"


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Backtest(Result):
    """How the posterior, plug-in EM and a straight line predicted readings that they had not seen."""

    posterior: Posterior  # fitted on the earlier readings
    interval: float
    risk: float
    notes: tuple[str, ...]
    _scores: pd.DataFrame

    def to_frame(self) -> pd.DataFrame:
        """By method and indicator: the `readings` predicted, their intervals' `coverage`, and the `crps`.

        The continuous ranked probability score is in the indicator's unit, and lower is better. With limits,
        `due` counts the units whose scheduled inspection the held-out readings reach, and `passed` those of
        them that were past a limit by then.
        """
        return self._scores.copy()

    def to_dict(self) -> dict[str, Any]:
        scores = self._scores.reset_index().to_dict("records")
        return {
            "interval": self.interval,
            "risk": self.risk,
            "scores": scores,
            "notes": self.notes,
            "doubts": self.posterior.draws.doubts,
        }

    def _title(self) -> str:
        return f"Backtest: {100 * self.interval:g}% intervals; a lower CRPS is better"

    def _notes(self) -> tuple[str, ...]:
        return (*self.notes, *(f"On the earlier readings: {doubt}" for doubt in self.posterior.draws.doubts))


def backtest(
    readings: Readings,
    *,
    limits: Region | None = None,
    risk: float = 0.05,
    holdout: float = 0.3,
    interval: float = 0.9,
    seed: int = 0,
    **options: Any,
) -> Backtest:
    """Hide the last `holdout` share of each unit's current spell, and predict it. `options` go to `fit`.

    The split does not depend on the model options, so the scores of two backtests can be compared. Only
    `drops_as_resets` changes it.
    """
    for name, chance in {"risk": risk, "holdout": holdout, "interval": interval}.items():
        require_probability(name, chance)
    if options.pop("drops_as_resets", False):
        readings = with_drops_as_resets(readings)
    split = Holdout.of(readings, holdout)
    if not split.hidden.any():
        raise InputError(
            f"{readings.source}: no unit has three visits since its last reset, so none can be held out. "
            "Add readings."
        )
    earlier, rng = split.earlier, np.random.default_rng([seed, 5])
    fits: dict[str, Posterior | Estimate] = {POSTERIOR: (posterior := fit(earlier, seed=seed, **options))}
    notes = [
        f"Held out {split.hidden.sum()} of {len(split.hidden)} visits, from {len(set(split.unit))} units."
    ]
    try:
        with quietly():  # the scores say how EM fares
            fits[EM] = fit_em(earlier, merge=True)
    except InputError as error:
        notes.append(f"EM is left out. {error}")
    lines = Lines.through(earlier)
    forecasts = {name: by_process(split, each.draws, rng) for name, each in fits.items()}
    if np.isfinite(lines.sigma).all():
        forecasts[LINE] = (
            lines.levels(split.unit, readings.visits.time[split.hidden], rng) * readings.direction
        )
    else:
        notes.append("The straight line is left out: no spell has three earlier readings to give its error.")
    scores = _scores(split, forecasts, interval)
    if limits is not None:
        region = limits.rising(posterior.draws)
        waits = {name: _waits(each, limits, risk) for name, each in fits.items()} | {
            LINE: _line_waits(split, lines, region, risk, rng)
        }
        counts = pd.DataFrame(
            {name: _outcomes(split, region, waits[name]) for name in forecasts}, index=["due", "passed"]
        ).T
        scores = scores.join(counts, on="method")
        notes.append(
            f"Of the units due, {100 * risk:g}% should have passed a limit, judged by their readings, "
            "joined by straight lines."
        )
    return Backtest(posterior=posterior, interval=interval, risk=risk, notes=tuple(notes), _scores=scores)


def crps(samples: Floats, observed: Floats) -> Floats:
    """The continuous ranked probability score of each column of `samples`: E|X − x| − E|X − X'|/2."""
    n = len(samples)
    weights = (2 * np.arange(1, n + 1) - n - 1) / (n * (n - 1))
    return np.abs(samples - observed).mean(axis=0) - weights @ np.sort(samples, axis=0)


def covered(samples: Floats, observed: Floats, interval: float) -> Floats:
    """How much of each reading the central interval holds. A rounded one on its edge counts in part."""
    tolerance = 1e-9 * np.abs(samples).max()
    below, up_to = (
        (samples < observed - tolerance).mean(axis=0),
        (samples <= observed + tolerance).mean(axis=0) + 1e-9,
    )
    low, high = (1 - interval) / 2, (1 + interval) / 2
    return (up_to.clip(low, high) - below.clip(low, high)) / (up_to - below)


def _scores(split: Holdout, forecasts: dict[str, Floats], interval: float) -> pd.DataFrame:
    readings = split.readings
    observed = readings.visits.mean[split.hidden] * readings.direction
    # Every method is scored on the same readings: those that all of them can predict.
    usable = np.isfinite(observed + sum(samples[0] for samples in forecasts.values()))
    rows = {
        (method, name): (
            usable[:, j].sum(),
            covered(samples[:, usable[:, j], j], observed[usable[:, j], j], interval).mean(),
            crps(samples[:, usable[:, j], j], observed[usable[:, j], j]).mean(),
        )
        for j, name in enumerate(readings.indicators)
        for method, samples in forecasts.items()
        if usable[:, j].any()
    }
    if not rows:
        raise InputError(
            f"{readings.source}: no held-out reading follows two earlier ones of its indicator. Lower the "
            "holdout."
        )
    index = pd.MultiIndex.from_tuples(rows, names=["method", "indicator"])
    return pd.DataFrame(rows.values(), index, ["readings", "coverage", "crps"])


def _waits(fitted: Posterior | Estimate, limits: Region, risk: float) -> Floats:
    with quietly():
        return plan_fleet(fitted, limits, risk=risk).to_frame()["tau_predictive"].to_numpy(float)


def _line_waits(
    split: Holdout, lines: Lines, region: Region, risk: float, rng: np.random.Generator
) -> Floats:
    """The first time, within the held-out span, at which a line's predicted reading runs the risk."""
    visits = split.readings.visits
    waits = np.full(split.readings.n_units, np.inf)
    for unit in np.unique(split.unit):
        start = visits.time[split.cut[unit]]
        times = np.linspace(start, visits.time[visits.last[unit]], 100)
        risky = region.contains(lines.levels(np.full(len(times), unit), times, rng)).mean(axis=0) >= risk
        waits[unit] = times[risky.argmax()] - start if risky.any() else np.inf
    return waits


def _outcomes(split: Holdout, region: Region, waits: Floats) -> tuple[int, int]:
    """How many units fell due within their held-out readings, and how many were past a limit by then."""
    visits = split.readings.visits
    due = passed = 0
    for unit in np.unique(split.unit):
        spell = slice(visits.first[visits.spell[visits.last[unit]]], visits.last[unit] + 1)
        time, when = visits.time[spell], visits.time[split.cut[unit]] + waits[unit]
        if waits[unit] > 0 and when <= time[-1]:  # a unit due at once tests no schedule
            level = [
                np.interp(when, time[read], x[read]) if (read := np.isfinite(x)).any() else -np.inf
                for x in visits.mean[spell].T
            ]
            due, passed = due + 1, passed + bool(region.contains(level))
    return due, passed
