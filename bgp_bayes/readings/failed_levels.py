"""What failures say of the true levels: past the limits at the date, and within them before."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from bgp_bayes.arrays import Floats, Ints
from bgp_bayes.readings.histories import Readings
from bgp_bayes.readings.unread_visits import counted_failures

SHAPES = ("series", "parallel", "sum")
NEVER = 1e9  # the edge of an indicator that has no part in a failure


class Edges(NamedTuple):
    """At some `visits`, a rising level lies slope × level − edge deep in its unit's region of failure."""

    visits: Ints
    slope: Floats  # (indicators, visits)
    edge: Floats
    shape: int  # among `SHAPES`

    @classmethod
    def at(cls, readings: Readings, visits: Ints, widths: Floats) -> Edges:
        """A depth of 1 is one of the `widths`."""
        rule, size = readings.failure_limits, (len(visits), len(widths))
        own = [rule["limits"].get(readings.units[unit]) for unit in readings.visits.unit[visits]]
        if rule["shape"] == "sum":
            weights = np.multiply(rule["weights"], readings.direction)
            limits = np.array(own, dtype=float)[:, None] * np.sign(weights[0]) / len(widths)
            slope, edge = (
                np.broadcast_to(x, size) / (np.abs(weights) @ widths) for x in (np.abs(weights), limits)
            )
        else:
            limits = np.reshape(
                [[(x or {}).get(name, np.nan) for name in readings.indicators] for x in own], size
            )
            slope, edge = np.isfinite(limits) / widths, limits * readings.direction / widths
        return cls(visits, slope.T, np.nan_to_num(edge, nan=NEVER).T, SHAPES.index(rule["shape"]))

    def depth(self, levels: Floats) -> Floats:
        """Of rising `levels`, as (…, visits, indicators)."""
        return (np.max, np.min, np.sum)[self.shape](levels * self.slope.T - self.edge.T, axis=-1)


def failed_visits(readings: Readings) -> Ints:
    """With three or more indicators, each failure is put down to one block alone."""
    if not len(visits := counted_failures(readings)):
        return visits
    return visits[(Edges.at(readings, visits, np.ones(len(readings.indicators))).edge < NEVER).any(axis=0)]


def last_sound_visits(readings: Readings) -> Ints:
    """Each spell's last visit with a reading, where that was within the limits."""
    visits = readings.visits
    read = np.flatnonzero(visits.count.any(axis=1))
    last = read[np.diff(visits.spell[read], append=-1) != 0]
    return last[
        Edges.at(readings, last, np.ones(len(readings.indicators))).depth(visits.filled_mean[last]) < 0
    ]
