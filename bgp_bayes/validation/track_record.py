"""How well a fit's model has predicted its own fleet: a short backtest, for the report."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from bgp_bayes.arrays import Floats
from bgp_bayes.decisions.schedule.fleet import Fleet
from bgp_bayes.decisions.wording import count, percent
from bgp_bayes.errors import InputError, quietly
from bgp_bayes.fits.base import Fit
from bgp_bayes.fits.posterior import Posterior
from bgp_bayes.notes import Note
from bgp_bayes.phrases import quoted
from bgp_bayes.process.draws import evenly
from bgp_bayes.readings.histories import Readings
from bgp_bayes.validation.findings import in_words, late_dates, poor_coverage, reach_of, steady_did_better
from bgp_bayes.validation.folds import POSTERIOR, UnitsLimits, run_fold
from bgp_bayes.validation.holdout import Holdout
from bgp_bayes.validation.refitting import options_of

HOLDOUT, MOST_READINGS, MOST_GROUPS = 0.3, 1000, 3
# Coverage over many readings needs far fewer draws than a single date does.
SHORT = {"chains": 2, "checks": False}
FAR_BEYOND = 2.0  # times the reach of the test


@dataclass(frozen=True, kw_only=True)
class TrackRecord:
    sentence: str
    method: str = ""
    readings: int = 0
    coverage: float | None = None
    due: int = 0
    passed: int = 0
    reach: float | None = None  # how far ahead it tested, in the fit's unit of time
    doubts: tuple[Note, ...] = ()


def track_record(
    fleets: Sequence[Fleet], risk: float, interval: float, seed: int, waits: Floats
) -> TrackRecord:
    """Each model is fitted anew to the earlier readings, and an automatic one chooses anew.

    `waits` are the plan's, in the fits' unit of time.
    """
    fits, limits = {x.name: x.fit for x in fleets}, {x.name: UnitsLimits.of(x) for x in fleets}
    sampled = {name: x for name, x in fits.items() if x.sampled}
    chosen = sorted(sampled, key=lambda name: -sampled[name].readings.n_readings)[:MOST_GROUPS]
    scores, due, passed, units, doubts, fault = [], 0, 0, 0, list[Note](), "It needs a Bayesian fit."
    folds, better = [], list[Note]()
    for name in chosen:
        try:
            with quietly():
                split = Holdout.of(_sample(sampled[name].readings), HOLDOUT)
                fold = run_fold(
                    split, limits[name], risk, interval, seed, _options(sampled[name]) | SHORT, rivals=False
                )
        except InputError as error:
            fault = str(error).replace(f"{sampled[name].readings.source}: ", "")
            continue
        folds.append(fold)
        better += [x.in_group(name) for x in steady_did_better([fold])]
        scores.append(own := fold.scores[POSTERIOR])
        counts = fold.outcomes[POSTERIOR].counts()
        due, passed, units = (
            due + int(counts["due"]),
            passed + int(counts["passed"]),
            units + split.readings.n_units,
        )
        found = [
            *late_dates(counts, [fold], risk),
            *poor_coverage(own.groupby("indicator")["coverage"].mean(), [fold], interval),
        ]
        doubts += [x.prefixed(f"Backtest{f' of group {quoted(name)}' if name else ''}: ") for x in found]
    if not scores:
        return TrackRecord(
            sentence=f"This model has not been tested on this fleet. {fault[0].upper()}{fault[1:]}"
        )
    covered, everyone = pd.concat(scores)["coverage"], sum(x.readings.n_units for x in fits.values())
    dates = f", and {passed} of the {count(due)} that fell due had passed a limit first" if due else ""
    part = f" It took {units:,} of the {count(everyone)}." if units < everyone else ""
    dates += ", which is too many" * any(doubt.code == "late_dates" for doubt in doubts)
    reach = reach_of(folds)
    sentences = [
        f"Given only the earlier readings, this model's {percent(interval)} forecasts up to "
        f"{in_words(reach, sampled[chosen[0]].readings)} ahead held {covered.mean():.0%} of the "
        f"{len(covered):,} later ones{dates}.",
        *better,
    ]
    if any(x.settings.get("added") for x in sampled.values()):
        sentences.append("The test leaves out the terms that you added to the model.")
    if far := int((waits > FAR_BEYOND * reach).sum()):
        sentences.append(
            f"That says nothing of the dates of {count(far)}, which lie more than twice as far ahead."
        )
    return TrackRecord(
        sentence=" ".join(sentences),
        reach=reach,
        method=f"The backtest hid the last {percent(HOLDOUT)} of each unit's readings since its maintenance, "
        f"and ran short chains.{part}",
        readings=len(covered),
        coverage=float(covered.mean()),
        due=due,
        passed=passed,
        doubts=tuple(doubts),
    )


def _sample(readings: Readings) -> Readings:
    """An even sample of a large fleet's units."""
    most = max(readings.n_units * MOST_READINGS // readings.n_readings, 10)
    return readings.select(np.isin(readings.unit, evenly(readings.n_units, min(most, readings.n_units))))


def _options(fitted: Fit) -> dict[str, Any]:
    brief = {"max_sweeps": 350} if fitted.pooled else {"max_sweeps": 1000, "ess": 50}
    return options_of(fitted) | brief | {"start": fitted._map_members(_tuning_of)}


def _tuning_of(member: Posterior) -> Posterior:
    """Without its draws, which have seen the hidden readings and must not start the chains."""
    return replace(member, _groups={"tuning": member._groups["tuning"]} if "tuning" in member._groups else {})
