"""Failures: a unit that failed on a date, with no reading then, had passed its limits by that date.

It was in service at its last reading, and so within them then. Without that, survey offsets could raise every
true level at no cost. The likelihood rises from `OTHER_CAUSE` to 1 across the limit, along a steep logistic
curve. Its kernel is `sampler.failures`.
"""

from functools import cached_property
from typing import Any

import numpy as np

from bgp_bayes.arrays import Floats
from bgp_bayes.bayes.compat import pm, pt
from bgp_bayes.bayes.options import ModelOptions
from bgp_bayes.bayes.sampler.failures import OTHER_CAUSE
from bgp_bayes.bayes.terms.base import Graph, Saved, Term
from bgp_bayes.readings.failed_levels import Edges, failed_visits, last_sound_visits
from bgp_bayes.readings.histories import Readings

WIDTH = 0.05  # of that curve, in the usual scatter of a step


class Failures(Term):
    label = "the failures"

    @classmethod
    def applies(cls, options: ModelOptions, readings: Readings) -> bool:
        return not options.exact and len(failed_visits(readings)) > 0

    @cached_property
    def widths(self) -> Floats:
        usual = [WIDTH * x.step_sd for x in self.context.scales]
        return np.array(self.context.fitted.get("failure_widths", usual))

    def add_readings(self, graph: Graph) -> None:
        readings = self.context.readings
        edges, side = self._edges(readings)
        each = zip(graph.levels, readings.direction, strict=True)
        depths = pt.stack([x[edges.visits] * sign for x, sign in each]) * edges.slope - edges.edge
        depth = (pt.max, pt.min, pt.sum)[edges.shape](depths, axis=0)
        pm.modelcontext(None).add_coord("failure", edges.visits)
        chance = OTHER_CAUSE + (1 - OTHER_CAUSE) * pt.sigmoid(side * depth)
        pm.Bernoulli("failed", chance, observed=np.ones(len(side), dtype=int), dims="failure")

    def kernel_data(self, readings: Readings) -> dict[str, Any]:
        if not len(failed_visits(readings)):
            return {}
        (edges, side), at = self._edges(readings), np.full(len(readings.visits.time), -1)
        at[edges.visits] = np.arange(len(side))
        found = {"at": at, "slope": edges.slope, "edge": edges.edge, "side": side, "shape": edges.shape}
        return {f"failure_{name}": x for name, x in found.items()}

    def _edges(self, readings: Readings) -> tuple[Edges, Floats]:
        """With 1 for each visit that is past the limits, and −1 for each that is within them."""
        failed, spell = failed_visits(readings), readings.visits.spell
        sound = last_sound_visits(
            self.context.given if readings.units == self.context.given.units else readings
        )
        visits = np.union1d(failed, sound[np.isin(spell[sound], spell[failed])])
        return Edges.at(readings, visits, self.widths), np.where(np.isin(visits, failed), 1.0, -1.0)

    def settings(self) -> dict[str, Any]:
        return {"failure_widths": self.widths.tolist()}

    @classmethod
    def draws(cls, saved: Saved, fields: dict[str, Any]) -> None:
        """It has no parameter. Decisions feel it through all the others."""
