"""Scores for a trend in the rate, which set each step against what its unit's earlier ones foretold.

A mean that took in the later steps would mislead: maintenance follows a high reading, so the last step of a
spell tends to be large.
"""

import numpy as np

from bgp_bayes.arrays import Floats, Ints
from bgp_bayes.checks.replicated import Replicated, within


class Surprise:
    """Of one indicator's steps. `exposure` holds theirs at a pace of 1."""

    def __init__(self, fleets: Replicated, j: int) -> None:
        self.fleets, self.j, self.exposure = fleets, j, fleets.exposure[j] / fleets.paces[j]
        exposure, wear = self.exposure, fleets.wear[j].astype(float)
        unit = np.unique(fleets.readings.visits.unit[fleets.steps[j].end], return_inverse=True)[1]
        self._first = np.searchsorted(unit, unit)
        excess = wear - np.outer(wear.sum(axis=1), exposure / exposure.sum())
        share = exposure / (self._earlier(exposure) + _fleets_weight(wear[0], exposure, unit))
        self.values = excess - share * self._earlier(excess)

    def scores(self, along: Floats) -> Floats:
        """For each fleet: about standard Normal, unless the rate changes `along` this."""
        along = self._beyond_offsets(along)
        typical, size = self.fleets.typical, np.average(along**2, weights=self.exposure)
        variance = (self.values**2).sum(axis=1) * size
        with np.errstate(all="ignore"):
            scores = np.nan_to_num(self.values @ along / np.sqrt(variance))
        if typical.units_differ and typical.scale.plain and not self.fleets.posterior.settings["classes"]:
            # The score averages 0 over new paces. Replicas keep the fitted ones, and slow units grow oldest.
            # Classes may truly go with age, so under them it does not.
            scores[1:] -= scores[1:].mean(axis=0)
        return scores

    def _beyond_offsets(self, along: Floats) -> Floats:
        """Less the part of it that fitted survey offsets can stand in for, by generalised least squares."""
        gauge, j = self.fleets.posterior.draws.gauge, self.j
        if not gauge.survey_names:
            return along
        contrasts = self.fleets.survey_contrasts(j, self.fleets.readings.surveys.among(gauge.survey_names))
        ridge = self.values[0].var() / np.mean((gauge.offsets[..., j] * self.fleets.typical.b[0, j]) ** 2)
        precision = contrasts @ contrasts.T + ridge * np.eye(len(contrasts))
        return along - np.linalg.solve(precision, contrasts @ along) @ contrasts

    def _earlier(self, values: Floats) -> Floats:
        before = np.cumsum(values, axis=-1) - values
        return before - before[..., self._first]


def _fleets_weight(wear: Floats, exposure: Floats, unit: Ints) -> float:
    """The exposure of its own that says as much of a unit's rate as the fleet does (Bühlmann and Straub)."""
    totals, units = np.bincount(unit, exposure), unit.max() + 1
    if units in (1, len(unit)):
        return np.inf
    inside = exposure @ within(unit, wear / exposure, exposure) ** 2 / (len(unit) - units)
    apart = (
        totals @ (np.bincount(unit, wear) / totals - wear.sum() / totals.sum()) ** 2 - (units - 1) * inside
    )
    return inside * (totals.sum() - totals @ totals / totals.sum()) / apart + 1e-300 if apart > 0 else np.inf
