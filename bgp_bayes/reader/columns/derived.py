"""Columns that follow from others, as a loss does from a thickness, and would count twice as indicators."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np
import pandas as pd

from bgp_bayes.arrays import Floats, Ints
from bgp_bayes.reader.columns.behaviour import Paths, joint, varies_within

FEWEST_ROWS, MOST_ROWS = 12, 3000
TELLING = 6.0  # how many times more the time alone must leave unexplained, since smooth wear lines up anyway


def sources_of(names: Sequence[str], values: Mapping[str, Floats], paths: Paths) -> dict[str, str]:
    """For each of `names` that follows from others, which those are.

    Of two that follow from each other, the one with the fewer digits is the source, or else the first.
    """
    rows, kept, found = paths.order[:MOST_ROWS], list(names), {}
    for name in sorted(names, key=lambda x: (_digits(values[x]), names.index(x)), reverse=True):
        others = [x for x in kept if x != name]
        for group in [*([x] for x in others), *([others] if len(others) > 1 else [])]:
            if _follows(values[name], [values[x] for x in group], paths, rows):
                found[name] = " and ".join(map(repr, group))
                kept.remove(name)
                break
    return found


def follows_the_time(values: Floats, paths: Paths) -> bool:
    """As an age does, or the number of the survey. Rounding apart, it moves with the time alone."""
    before, after = paths.pairs(values)
    steps, gaps = values[after] - values[before], paths.time[after] - paths.time[before]
    if len(steps) < FEWEST_ROWS or not gaps.any():
        return False
    read = np.isfinite(values) & np.isfinite(paths.time)
    moments = pd.Series(values[read]).groupby(paths.time[read])
    if moments.ngroups * 3 <= len(np.unique(paths.visit[read])) and (moments.nunique() == 1).all():
        return True
    off, step = np.abs(steps - steps.sum() / gaps.sum() * gaps), rounding(values)
    return bool(off.max() <= 1.01 * step < abs(np.median(steps)) / 4 or (steps[gaps > 0] == 1).all())


def rounding(values: Floats) -> float:
    """The power of 10 of which all values are multiples."""
    known = values[np.isfinite(values)][:MOST_ROWS]
    return next((10.0**-k for k in range(9) if np.allclose(known.round(k), known, 1e-12, 0)), 1e-9)


def _digits(values: Floats) -> int:
    return round(np.log10((np.nan_to_num(pd.Series(values).std()) or 1) / rounding(values)))


def _follows(column: Floats, others: Sequence[Floats], paths: Paths, rows: Ints) -> bool:
    before, after = paths.pairs(np.zeros(len(column)))
    known = np.isfinite(column[after] + others[0][before])
    moved = known & (others[0][after] != others[0][before])
    if (
        len(others) == 1
        and moved.sum() >= 5
        and np.mean(column[after] == others[0][before], where=moved) > 0.9
    ):
        return True  # the reading before
    rows = rows[np.isfinite(column[rows] + sum(x[rows] for x in others))]
    steps = paths.steps(column)
    if len(rows) < FEWEST_ROWS or (len(steps) and np.ptp(steps) < 1e-9):  # any two straight lines agree
        return False
    own, by, time = column[rows], np.column_stack([x[rows] for x in others]), paths.time[rows, None]
    error = rounding(column) ** 2 / 12 + 1e-6 * (np.mean(steps**2) if len(steps) else own.var())
    pairs = zip(_left(own, by, paths.unit[rows]), _left(own, time, paths.unit[rows]), strict=True)
    if any(left < 1.5 * error < by_time / TELLING for left, by_time in pairs):
        return True
    # A grade, or any other function that keeps the order.
    steps, by_time = (np.diff(own[np.lexsort((own, x[:, 0]))]) for x in (by, time))
    against = [
        min((x > 0).sum(), (x < 0).sum())
        for x in (steps, np.diff(own[np.lexsort((-own, by[:, 0]))]), by_time)
    ]
    unit = paths.unit[rows][np.argsort(by[:, 0])]
    mingled = np.count_nonzero(np.diff(unit)) > 2 * len(
        np.unique(unit)
    )  # or any two that rise keep the order
    decided = len(others) == 1 and mingled and not varies_within(joint(by[:, 0]), own)
    return bool(decided) and min(against[:2]) == 0 and against[2] >= TELLING and len(rows) >= 2 * FEWEST_ROWS


def _left(values: Floats, by: Floats, unit: Ints) -> Iterator[float]:
    """The variance that least squares leaves: with one line for all units, and then with one for each."""
    for groups in (np.zeros_like(unit), np.unique(unit, return_inverse=True)[1]):
        columns = np.column_stack([values, by])
        own, *rest = (x - (np.bincount(groups, x) / np.bincount(groups))[groups] for x in columns.T)
        for k, x in enumerate(rest):  # each in turn, and so taken off the later ones too
            squares = np.bincount(groups, x * x) + 1e-12 * (x @ x) + 1e-300
            own, *rest[k + 1 :] = (
                y - x * (np.bincount(groups, x * y) / squares)[groups] for y in (own, *rest[k + 1 :])
            )
        free = len(values) - (groups.max() + 1) * (1 + by.shape[1])
        yield float(own @ own / free) if free >= FEWEST_ROWS - 3 else np.nan
