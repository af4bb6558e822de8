"""Where each unit's next readings should lie. A plan keeps this, so that the next one can judge it."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from bgp_bayes.arrays import Floats, Ints
from bgp_bayes.decisions.schedule.ahead.futures import in_service_pieces
from bgp_bayes.decisions.schedule.ahead.paths import Paths
from bgp_bayes.decisions.schedule.fleet import Fleet
from bgp_bayes.process.draws import evenly

SHARES = np.linspace(0, 1, 8) ** 1.7  # of a unit's reach, at which it is forecast


class ReadingBands(NamedTuple):
    waits: Floats  # (units, times), from the last reading
    bands: Floats  # (units, times, indicators, 3): the lower end, the median and the upper end

    def text(self, unit: int) -> str:
        """For each time, the wait and then each indicator's two ends."""
        ends = self.bands[unit, :, :, ::2].reshape(len(SHARES), -1)
        return "; ".join(
            " ".join(f"{x:.6g}" for x in row) for row in np.column_stack([self.waits[unit], ends])
        )


def reading_bands(fleet: Fleet, rows: pd.DataFrame, interval: float) -> ReadingBands:
    """For the units in service, which have the `rows`. The gauge's error is in the bands."""
    calendar, serving = fleet.calendar, fleet.readings.in_service
    gaps, watched = calendar.visits.durations, np.ptp(calendar.time) or 1.0
    reach = np.maximum(1.2 * rows["remaining_life"].to_numpy(), 3 * np.median(gaps) if len(gaps) else watched)
    waits = np.zeros((len(fleet), len(SHARES)))
    waits[serving] = np.outer(np.minimum(reach, 3 * watched), SHARES)
    many = fleet.take(evenly(len(fleet.draws), 1000 if len(fleet) <= 300 else 400))
    many = replace(many, own_limits=np.tile(many.limits.limits, (len(fleet), 1)))  # levels as they are read
    chances, half_step = [(1 - interval) / 2, 0.5, (1 + interval) / 2], np.divide(calendar.resolution, 2)

    def piece(units: Ints) -> Floats:
        paths, found = Paths(many, units, np.random.default_rng([3, units[0]])), []
        for wait in waits.T:
            paths.advance(paths.everyone, (many.last + wait)[paths.unit])
            shown = (
                paths.readings(paths.everyone, many.draws.gauge.for_later_surveys()) * many.draws.direction
            )
            shown += half_step * paths.rng.uniform(-1, 1, shown.shape)
            found.append(np.quantile(shown.reshape(len(units), len(many.draws), -1), chances, axis=1))
        return np.transpose(found, (2, 0, 3, 1))

    empty = np.empty((0, len(SHARES), len(half_step), 3))
    return ReadingBands(waits[serving], np.concatenate([empty, *in_service_pieces(many, piece)]))
