"""What scored forecasts say of a model: bands too narrow, dates too late, and how far ahead it was tried."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np
import pandas as pd
from scipy import stats

from bgp_bayes.decisions.wording import count, percent, span
from bgp_bayes.notes import Note
from bgp_bayes.readings.histories import Readings
from bgp_bayes.validation.folds import POSTERIOR, STEADY, Fold
from bgp_bayes.validation.scores import differences

RARE = 0.005  # the chance, were the model right, below which a shortfall is a doubt
SHORT = 0.1  # by how much coverage must fall short to matter at all
CLEARLY = 1.25  # the ratio of scores from which another model did clearly better
POOR = 0.6  # coverage under this share of the stated one is a doubt on however few units


def poor_coverage(coverages: pd.Series, folds: Sequence[Fold], interval: float) -> Iterator[Note]:
    """Readings of a fleet miss together, so chance is judged by the forecast's own simulated readings."""
    for name, coverage in coverages.items():
        own = [fold.own_coverage[str(name)] for fold in folds if name in fold.own_coverage]
        # Folds overlap, so they are taken to be lucky or unlucky together.
        least = np.mean([np.quantile(each, RARE) for each in own])
        if coverage < min(interval - SHORT, max(least, POOR * interval)):
            rows = pd.concat(fold.scores[POSTERIOR] for fold in folds)
            missed = rows[(rows["indicator"] == name) & (rows["coverage"] < 0.5)]
            worse = missed["worse"].mean()
            yield (
                Note(
                    "poor_coverage",
                    f"Forecasts of '{name}' were too sure: their {percent(interval)} bands held only "
                    f"{coverage:.0%} of the later readings. "
                    + (
                        "Wear went further than forecast, so due dates from this model may be too late."
                        if worse > 0.75
                        else "Wear went less far than forecast, so due dates may be too early."
                        if worse < 0.25
                        else "They missed on both sides, so due dates carry more risk than stated."
                    ),
                )
            )


def late_dates(counts: Mapping[str, float], folds: Sequence[Fold], risk: float) -> Iterator[Note]:
    """The count is set against the stated risk, or what the gauge's error makes of it in simulated readings.

    A forecast allows for a whole fleet to be late together, but a planner must be told when it was.
    """
    tested = int(counts["due"] + counts["ended_early"])
    expected = max(sum(fold.own_passed.mean() for fold in folds), risk * counts["due"])
    if tested and counts["passed"] > max(stats.binom.isf(RARE, tested, expected / tested), 2 * expected):
        yield (
            Note(
                "late_dates",
                f"The due dates were too late: {counts['passed']} of {count(int(counts['due']))} passed a "
                f"limit first, where about {percent(risk)} should. Inspect earlier than this model says.",
            )
        )


def steady_did_better(folds: Sequence[Fold]) -> Iterator[Note]:
    if not all(STEADY in fold.scores for fold in folds):
        return
    ours, theirs = (pd.concat([fold.scores[name] for fold in folds]) for name in (POSTERIOR, STEADY))
    for name in ours["indicator"].unique():
        one, other = (x[x["indicator"] == name] for x in (ours, theirs))
        gap, ratio = differences(one, other), one["crps"].mean() / other["crps"].mean()
        if ratio > CLEARLY and not gap["crps_difference"] < 2 * gap["crps_error"]:
            text = (
                f"The papers' steady model forecast '{name}' clearly better: this model's errors were "
                f"{ratio:.1f} times as large."
            )
            yield Note("steady_better", text)


def reach_of(folds: Sequence[Fold]) -> float:
    """How far ahead the forecasts were tested: nine in ten of the hidden readings lay no further."""
    return float(
        pd.concat([fold.scores[POSTERIOR] for fold in folds])["ahead"].quantile(0.9, interpolation="higher")
    )


def in_words(reach: float, readings: Readings) -> str:
    return (
        span(reach, readings.time_unit)
        if readings.time_unit
        else f"{span(reach, '')} in '{readings.time_column}'"
    )
