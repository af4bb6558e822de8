"""A nominal value that was typed as the first reading of many units, none of which was measured then.

From a true common start, the first step is wear like the next ones. From a nominal value it also holds
how far the unit was from nominal, so it lies outside the range of the next ones.
"""

from typing import NamedTuple

import numpy as np
from scipy import stats

from bgp_bayes.arrays import Flags, Floats, Ints
from bgp_bayes.readings.histories import Readings

ORIGINS = (0, 1, 100)  # from which wear is counted, so that they are true by definition
FALSE_ALARM = 0.005
FEWEST = 3  # units that share a value
NEXT_STEPS = 4  # with which a unit's first is compared
BEND = 4  # under a power of age, the first step is to the second at most as the second to the third, to this


class CommonStart(NamedTuple):
    rows: Flags
    nominal: bool  # or else the steps from it bear it out, or are too few to tell


def common_start(readings: Readings, j: int) -> CommonStart:
    """The rows in which units open with a value of indicator j that a gauge would not give so many."""
    visits = readings.visits
    read = np.flatnonzero((visits.count[:, j] > 0) & (visits.after_reset[visits.spell] == 0))
    unit, time, value = visits.unit[read], visits.time[read], visits.mean[read, j] * readings.direction[j]
    start = np.searchsorted(unit, unit)
    place = np.arange(len(read)) - start
    moved = np.cumsum(value != value[start])
    opening = moved == moved[start]
    # A unit's only value is all that is known of it, and stays.
    shared = np.isin(value[start], _shared(value, place)) & np.isin(unit, unit[~opening])
    rows = np.isin(visits.of_row, read[shared & opening]) & np.isfinite(readings.values[:, j])
    # Where wear rested at the start, its first step is only part of one, and the start was read again.
    rested = np.isin(unit, unit[opening & (place > 0)])
    if not rows.any() or rested[place == 0].mean() > 1 / 4:
        return CommonStart(rows, False)
    steps = (place > 0) & (place <= 1 + NEXT_STEPS) & ~rested
    steps &= (shared | (place > 1)) & (np.diff(time, prepend=0) > 0)
    wear, gap = (np.diff(x, prepend=0)[steps] for x in (value, time))
    return CommonStart(rows, _first_steps_differ(wear, gap, place[steps]))


def _shared(value: Floats, place: Ints) -> Floats:
    """The first values that most units share, with one for each size of part."""
    firsts, counts = np.unique(value[place == 0], return_counts=True)
    common = (counts >= max(FEWEST, counts.sum() / 10)) & ~np.isin(firsts, ORIGINS)
    seconds = np.unique(value[place == 1], return_counts=True)[1]

    def ties(counts: Ints) -> float:
        return float((counts * (counts - 1)).sum() / max(counts.sum() * (counts.sum() - 1), 1))

    # A coarse gauge gives many units one value at every visit.
    typed = counts[common].sum() >= counts.sum() / 2 and ties(counts) > 2 * ties(seconds)
    return firsts[common & typed]


def _first_steps_differ(wear: Floats, gap: Floats, place: Ints) -> bool:
    first, second, later = place == 1, place == 2, place > 1
    if first.sum() < FEWEST or second.sum() < FEWEST:
        return False
    wear = wear * (np.sign(wear[later].sum()) or 1)  # the first steps may have misled the inferred direction
    mean_rate = wear[later].sum() / gap[later].sum()
    scale = np.maximum(gap / np.median(gap[later]), 1)
    excess = (wear - mean_rate * gap) / scale
    low, high = np.quantile(excess[later], [0.05, 0.95])
    least, most = (np.where(first, x, 1) for x in _bend(wear, gap, place))
    slack = 1e-9 * abs(wear).max()
    outside = wear < least * mean_rate * gap + low * scale - slack
    outside |= wear > most * (mean_rate * gap + high * scale) + slack
    chance = stats.hypergeom.sf(outside[first].sum() - 1, len(wear), outside.sum(), first.sum())
    return bool(chance < FALSE_ALARM and outside[first].mean() > 1 / 3)


def _bend(wear: Floats, gap: Floats, place: Ints) -> tuple[float, float]:
    """The least and the most that the first step's rate may be, over that of the next ones.

    Wear that beds in or gathers pace does so from the second step to the third too.
    """
    second, third = place == 2, place == 3
    if third.sum() < FEWEST or min(wear[second].sum(), wear[third].sum()) <= 0:
        return 1 / BEND, BEND
    rates = [wear[x].sum() / gap[x].sum() for x in (second, third)]
    errors = [
        np.linalg.norm((wear - rate * gap)[x]) / wear[x].sum()
        for x, rate in zip((second, third), rates, strict=True)
    ]
    ratio = rates[0] / rates[1]
    return min(ratio, 1) ** BEND, min(max(ratio * (1 + np.hypot(*errors) / 2), 1), 10) ** BEND
