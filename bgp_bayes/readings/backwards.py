"""Units whose readings run against the fleet's, as when one counts life used and the rest life left."""

import numpy as np
import pandas as pd
from scipy import stats

from bgp_bayes.arrays import Flags
from bgp_bayes.readings.histories import Readings, Steps

FALSE_ALARM = 0.01  # for a fleet, at most, were all its units at rest
MOST_STEPS = 0.7  # the share of a unit's steps that must go back


def runs_backwards(readings: Readings) -> Flags:
    """(units, indicators): where a unit's present spell keeps going back, further than gauge error can."""
    return np.column_stack([_in_indicator(readings, j) for j in range(len(readings.indicators))])


def _in_indicator(readings: Readings, j: int) -> Flags:
    visits, steps = readings.visits, Steps.of(readings, j)
    found = np.zeros(readings.n_units, dtype=bool)
    wear, gap = steps.across(visits.mean[:, j]), steps.across(visits.time)
    # How far each step is from the line through its neighbour, whichever way and however fast the unit goes.
    bends = np.diff(wear / gap) * np.minimum(gap[1:], gap[:-1])
    bends = np.abs(bends[steps.start[1:] == steps.end[:-1]])
    if len(bends) < 5:
        return found
    # A bend holds three readings' errors, and the fall over a spell only two.
    error = np.hypot(1.4826 * np.median(bends) / np.sqrt(3), readings.resolution[j] / 2)
    too_far = error * stats.t.isf(FALSE_ALARM / readings.n_units, df=len(bends) / 3)
    present = np.isin(visits.spell[steps.end], visits.spell[visits.last])
    units = pd.DataFrame({"wear": wear, "back": wear < 0})[present].groupby(visits.unit[steps.end][present])
    # Without its largest drop, which may be a wild reading or work that nobody recorded.
    fall = units["wear"].min() - units["wear"].sum()
    found[fall.index] = (fall > too_far) & (units["back"].mean() >= MOST_STEPS)
    return found
