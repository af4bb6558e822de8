"""One cut of a backtest: each method's forecasts of the hidden readings, scored reading by reading."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import asdict, dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bgp_bayes.arrays import Flags, Floats
from bgp_bayes.bayes.model import WearModel
from bgp_bayes.bayes.options import ModelOptions
from bgp_bayes.decisions.passage.probability import affordable
from bgp_bayes.decisions.plug_in import em_beside
from bgp_bayes.decisions.schedule.fleet import Fleet
from bgp_bayes.decisions.schedule.half_life import HalfLife
from bgp_bayes.decisions.schedule.last_readings import read_past_limits
from bgp_bayes.decisions.schedule.unlike_units import at_recent_pace, backwards
from bgp_bayes.errors import InputError, quietly
from bgp_bayes.fits.base import Fit
from bgp_bayes.fitting.fit import fit
from bgp_bayes.notes import Note
from bgp_bayes.process.regions import Region, UpperSet
from bgp_bayes.readings.histories import Readings
from bgp_bayes.validation import scores
from bgp_bayes.validation.forecasts import Lines, by_process
from bgp_bayes.validation.holdout import Holdout
from bgp_bayes.validation.outcomes import Outcomes, outcomes

POSTERIOR, STEADY, EM, LINE, RULE = METHODS = "posterior", "steady", "em", "line", "half-life"
# The options of `fit` that choose a model, each with its value in the steady one.
STEADY_OPTIONS = asdict(ModelOptions()) | {"drops_as_resets": False}


class UnitsLimits(NamedTuple):
    common: Region
    own: Mapping[str, Floats]  # by the unit's name

    @classmethod
    def of(cls, fleet: Fleet) -> UnitsLimits:
        return cls(fleet.limits, dict(zip(fleet.readings.units, fleet.own_limits, strict=True)))

    def fleet(self, fitted: Fit) -> Fleet:
        fleet = Fleet.of("", fitted, affordable(fitted.draws.thin(1000), self.common), self.common, {}, 0.0)
        own = [
            self.own.get(name, usual)
            for name, usual in zip(fitted.readings.units, fleet.own_limits, strict=True)
        ]
        return replace(fleet, own_limits=np.array(own))


@dataclass(frozen=True, kw_only=True, eq=False)
class Fold:
    posterior: Fit
    scores: Mapping[str, pd.DataFrame]  # by method, with the same readings in the same order
    outcomes: Mapping[str, Outcomes]  # by method; empty without limits
    notes: tuple[Note, ...]
    unconverged: tuple[str, ...]

    # What the posterior would score, were each of its simulated histories the truth.
    own_coverage: Mapping[str, Floats]  # by indicator
    own_passed: Floats


def run_fold(
    split: Holdout,
    limits: UnitsLimits | None,
    risk: float,
    interval: float,
    seed: int,
    options: Mapping[str, Any],
    *,
    rivals: bool = True,
    model: WearModel | None = None,
) -> Fold:
    """Without `rivals`, only the posterior and a pool's own steady member are scored.

    With a `model` of all the readings, the `options` are those of the sampling alone.
    """
    earlier, notes = split.earlier, []
    # A stream for each method, so that no option moves another's scores.
    streams = {name: np.random.default_rng([seed, 5, METHODS.index(name)]) for name in METHODS}
    streams[STEADY] = np.random.default_rng([seed, 5, METHODS.index(POSTERIOR)])
    lines = Lines.through(earlier)
    scored = scorable(split)
    posteriors: dict[str, Fit] = {
        POSTERIOR: fit(model.for_readings(earlier) if model else earlier, seed=seed, **options)
    }
    options = {**options, **(asdict(model.specification.options) if model else {})}
    fits: dict[str, Fit] = dict(posteriors)
    with quietly():  # the scores say how the others fare
        if steady := _steady_beside(posteriors[POSTERIOR], earlier, seed, options, refit=rivals):
            fits[STEADY] = posteriors[STEADY] = steady
        try:
            fits |= {EM: em_beside(posteriors[POSTERIOR], earlier)} if rivals else {}
        except InputError as error:
            notes.append(Note("no_em", f"EM is left out. {error}"))
    forecasts = {
        name: by_process(split.with_spells_of(each.readings), each.draws, streams[name])
        for name, each in fits.items()
    }
    if rivals and np.isfinite(lines.sigma).all():
        forecasts[LINE] = lines.levels(split.unit, split.readings.visits.time[split.hidden], streams[LINE])
    elif rivals:
        notes.append(
            Note(
                "no_line",
                "The straight line is left out: no spell has three earlier readings to give its error.",
            )
        )

    found, own_passed = {}, np.zeros(1)
    if limits is not None:
        fleets = {name: limits.fleet(each) for name, each in fits.items()}
        region = limits.common.rising(fits[POSTERIOR].draws)
        shift = fleets[POSTERIOR].shift() * earlier.direction
        waits = {name: _waits(each, risk) for name, each in fleets.items()}
        if LINE in forecasts:
            waits[LINE] = _line_waits(split, lines, region, shift, risk, streams[LINE])
        if rivals and not isinstance(region, UpperSet):
            rule, ahead = HalfLife.of(earlier), split.readings.visits.time[split.hidden, None]
            levels = rule.level[split.unit] + rule.rate[split.unit] * (ahead - rule.time[split.unit])
            forecasts[RULE] = np.array([levels, levels])  # it has no band
            waits[RULE] = np.nan_to_num(rule.life(region, shift) / 2, posinf=np.inf)
        found = {
            name: outcomes(split, region, waits[name], split.observed[None], shift) for name in forecasts
        }
        own_passed = outcomes(split, region, waits[POSTERIOR], forecasts[POSTERIOR], shift).passed.sum(axis=1)
    return Fold(
        posterior=posteriors[POSTERIOR],
        scores={name: score(split, samples, interval, risk) for name, samples in forecasts.items()},
        outcomes=found,
        notes=tuple(notes),
        unconverged=tuple(name for name, each in posteriors.items() if not _converged(each)),
        own_coverage={
            name: scores.own_coverages(forecasts[POSTERIOR][:, scored[:, j], j], interval)
            for j, name in enumerate(earlier.indicators)
            if scored[:, j].any()
        },
        own_passed=own_passed,
    )


def _steady_beside(
    fitted: Fit,
    earlier: Readings,
    seed: int,
    options: Mapping[str, Any],
    *,
    refit: bool,
) -> Fit | None:
    """The papers' model, unless that is the one at hand. Without `refit`, only as a pool has it already."""
    chosen = {name for name, usual in STEADY_OPTIONS.items() if options.get(name, usual) != usual}
    if not (fitted.pooled or (chosen and refit)):
        return None
    usable = not chosen and not options.get("priors")
    plain: dict[str, Any] = {**options, **STEADY_OPTIONS, "priors": None, "pairs": None, "start": None}
    plain |= {"auto": False, "checks": False}
    members = tuple(
        x
        if not refit or (usable and _converged(x))
        else fit(earlier.of_indicators(x.readings.indicators), seed=seed, **plain)
        for x in (block.papers_model for block in fitted.blocks)
    )
    steady: Fit = fitted._with_blocks(members, fitted.readings)
    return steady


def _converged(fitted: Fit) -> bool:
    return all(check.passed for check in fitted.checks if check.name == "convergence")


def scorable(split: Holdout) -> Flags:
    """(hidden visits, indicators): the readings that follow two earlier ones, as a straight line needs."""
    scored = np.isfinite(split.observed) & (Lines.through(split.earlier).count[split.unit] >= 2)
    if not scored.any():
        raise InputError(
            f"{split.readings.source}: no held-out reading follows two earlier ones of its indicator. Lower "
            "the holdout."
        )
    return scored


def score(split: Holdout, samples: Floats, interval: float, risk: float) -> pd.DataFrame:
    """A row for each scorable reading. `worse` says whether it lay above the middle of its forecast."""
    readings, scored = split.readings, scorable(split)
    parts = []
    for j, name in enumerate(readings.indicators):
        if (rows := scored[:, j]).any():
            observed, forecast = split.observed[rows, j], samples[:, rows, j]
            parts.append(
                scores.by_reading(forecast, observed, interval, risk).assign(
                    indicator=name,
                    unit=np.array(readings.units)[split.unit[rows]],
                    time=readings.visits.time[split.hidden][rows],
                    ahead=(readings.visits.time[split.hidden] - readings.visits.time[split.cut[split.unit]])[
                        rows
                    ],
                    observed=observed,
                    worse=observed > np.median(forecast, axis=0),
                )
            )
    return pd.concat(parts, ignore_index=True)


def _waits(fleet: Fleet, risk: float) -> Floats:
    """A plan's own, but on the scale of the fit's time, which may be a usage."""
    return np.where(backwards(fleet) | read_past_limits(fleet), 0.0, at_recent_pace(fleet)[0].waits(risk))


def _line_waits(
    split: Holdout, lines: Lines, region: Region, shift: Floats, risk: float, rng: np.random.Generator
) -> Floats:
    """The first time at which a line's predicted reading runs the risk; infinite if none ever does."""
    visits = split.readings.visits
    waits = np.full(split.readings.n_units, np.inf)
    shares = np.append(np.linspace(0, 1, 100), np.geomspace(1.02, 1000, 150))  # of the hidden span
    for unit in np.unique(split.unit):
        start = visits.time[split.cut[unit]]
        ahead = shares * (visits.time[visits.last[unit]] - start)
        levels = lines.levels(np.full(len(ahead), unit), start + ahead, rng)
        risky = region.contains(levels + shift[unit]).mean(axis=0) >= risk
        waits[unit] = ahead[risky.argmax()] if risky.any() else np.inf
    return waits
