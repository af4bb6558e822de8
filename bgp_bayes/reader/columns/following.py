"""How closely each row follows the one before it, if certain columns name the unit.

Under the right unit, readings come at like intervals, and each lies near the one before. Names play no part.
"""

from collections.abc import Collection, Mapping

import numpy as np
import pandas as pd

from bgp_bayes.arrays import Floats, Ints
from bgp_bayes.reader.columns.behaviour import Paths, varies_within

LEAD = 5.0  # the difference in score, a log-likelihood, from which one candidate clearly leads
STRAYS = 0.1  # the share of the steps that need not follow, as after maintenance
EVENEST = 0.3  # intervals that scatter by less than this share of their length earn no more
MOST_STEPS = 10_000  # which are ample to tell wear from weather
CLEAR = 3.5  # so many sds are no chance


class Following:
    """Scores would-be units under one would-be `time`. `values` has each column that may wear, by name."""

    def __init__(self, time: Floats, values: Mapping[tuple[str, int], Floats]) -> None:
        known = np.flatnonzero(np.isfinite(time))
        self.rows = known[np.argsort(time[known], kind="stable")]
        self.time = time[self.rows]
        moments = np.unique(self.time, return_inverse=True)[1]
        self.columns = {}
        for key, column in values.items():
            read = np.isfinite(own := column[self.rows])
            # One that the time alone decides, as it does the weather of a survey, tells nothing of a unit.
            shared = len(self.time) > 2 * moments.max(initial=0) + 2
            if read.sum() < 4 or (shared and not varies_within(moments, own)):
                continue
            if _numbers_the_records(own[read]):
                continue
            by = np.column_stack([np.ones(len(own)), self.time - self.time.mean()])
            apart = np.abs(own - by @ np.linalg.lstsq(by[read], own[read], rcond=None)[0])
            if (spread := apart[read].mean()) > 1e-3 * own[read].std():
                self.columns[key] = own, read, np.minimum(apart / spread, 3), spread

    def score(self, unit: Ints, without: Collection[str] = ()) -> float:
        """How much likelier the rows are as paths of these units than as unrelated readings."""
        unit = unit[self.rows]
        order = np.argsort(unit, kind="stable")

        def steps_among(rows: Ints) -> tuple[Ints, Ints, Floats]:
            gaps = np.diff(self.time[rows])
            later = (np.diff(unit[rows]) == 0) & (gaps > 0)
            return rows[:-1][later], rows[1:][later], gaps[later]

        total = _of_gaps(steps_among(order)[2])
        for (name, _), (values, read, apart, spread) in self.columns.items():
            if name not in without:
                before, after, gaps = steps_among(order[read[order]])
                total += _of_steps(values[after] - values[before], gaps, apart[after], spread)
        return total


def _numbers_the_records(values: Floats) -> bool:
    """Whole numbers that were given out in the order of time, as those of orders are."""
    return bool(
        not (values % 1).any()
        and len(np.unique(values)) == len(values)
        and np.mean(np.diff(values) > 0) > 0.9
    )


def _of_gaps(gaps: Floats) -> float:
    """The gaps between unrelated readings scatter by as much as their length."""
    if len(gaps) < 3:
        return 0.0
    gaps = np.minimum(gaps, 5 * np.median(gaps))
    return max(-(len(gaps) - 2) * np.log(max(gaps.std() / gaps.mean(), EVENEST)), 0.0)


def _of_steps(steps: Floats, gaps: Floats, apart: Floats, spread: float) -> float:
    """Each reading as the one before plus the usual rate, against the fleet's trend. Both are Laplace."""
    if len(steps) < 3 or np.mean(steps == 0) > 0.7:  # it describes the unit, and does not wear
        return 0.0
    off = np.abs(steps - np.median(steps / gaps) * gaps)
    scale = max(np.minimum(off, np.quantile(off, 1 - STRAYS)).mean(), spread / 50)
    gain = np.log(STRAYS + (1 - STRAYS) * spread / scale * np.exp(apart - off / scale)).sum() - 2
    one_way = abs(np.sign(steps).sum()) / np.sqrt(len(steps))
    return float(max(gain, 0.0) * np.clip(one_way / 3, 0.25, 1))


def own_paths(paths: Paths, labels: Ints, values: Collection[Floats], slack: float) -> float:
    """In sds: how far the rows of one visit keep to their `labels`' side of it, from one visit to the next.

    Replicates scatter about one path, and two wheels on an axle each keep to their own. A row within `slack`
    usual steps of its visit's mean is on neither side.
    """
    split, found = paths.split(labels), [0.0]
    for column in values:
        read = np.isfinite(column)
        means = np.bincount(paths.visit, np.where(read, column, 0)) / np.bincount(paths.visit, read).clip(
            min=1
        )
        off, steps = column - means[paths.visit], np.abs(split.steps(column))
        side = np.sign(off) * (np.abs(off) > (slack * np.median(steps) if len(steps) else 0) + 1e-12)
        before, after = split.pairs(side)
        same = side[before] * side[after]
        # The sides of one visit add up to nothing, so of two rows only one is news.
        found.append(same.sum() / np.sqrt(2 * np.abs(same).sum() or 1))
    return max(found)


def memory(paths: Paths, values: Floats) -> tuple[float, float]:
    """In sds, how far a unit keeps its place in the fleet; and how much of the fleet's moving is one way.

    Wear does both. The weather is the same for all that are read in one season, and comes and goes.
    """
    before, after = (x[:MOST_STEPS] for x in paths.pairs(values))
    rows = np.union1d(before, after)
    if len(before) < 3:
        return 0.0, 1.0
    seasons = max(min(round(len(rows) / len(np.unique(paths.unit[rows]))), len(rows) // 5), 2)
    season = (np.searchsorted(np.sort(paths.time[rows]), paths.time[rows]) * seasons) // len(rows)
    by_season, place = pd.Series(values[rows]).groupby(season), np.zeros(len(values))
    place[rows] = (by_season.rank() - 0.5) / by_season.transform("size") - 0.5
    both, moves = place[before] * place[after], np.diff(by_season.median())
    # Maintenance too keeps the fleet's level from going one way, but does not move all units together.
    together = np.var(values[rows] - by_season.transform("mean")) < 0.7 * np.var(values[rows])
    net = abs(moves.sum()) / (np.abs(moves).sum() or 1) if together else 1.0
    return float(both.sum() / (np.sqrt(both @ both) or 1)), float(net)
