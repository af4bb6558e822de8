"""Each unit's level as its last readings show it, for whatever takes readings at their word."""

import numpy as np

from bgp_bayes.arrays import Floats
from bgp_bayes.process.draws import Draws
from bgp_bayes.readings.histories import Readings


def levels_as_read(readings: Readings, draws: Draws) -> Floats:
    """Each unit's last reading. If missing: the one before, or the fleet's usual first, plus mean wear."""
    visits, rates = readings.visits, (draws.a / draws.b).mean(axis=0)
    opening = visits.first[visits.spell[visits.last]]
    levels = np.empty((readings.n_units, draws.n_indicators))
    for j, (means, rate) in enumerate(zip(visits.mean.T, rates, strict=True)):
        read = np.flatnonzero(np.isfinite(means))
        usual = np.median(means[read[np.unique(visits.spell[read], return_index=True)[1]]])
        latest = visits.latest[:, j]
        since = visits.time[visits.last] - visits.time[np.maximum(latest, opening)]
        levels[:, j] = np.where(latest >= opening, means[latest], usual) + rate * since
    return levels * draws.direction
