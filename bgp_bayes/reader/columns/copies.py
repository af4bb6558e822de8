"""Columns that follow from others, as another scale or a mean does, and would count twice as indicators."""

from collections.abc import Mapping, Sequence

import numpy as np

from bgp_bayes.arrays import Floats
from bgp_bayes.reader.columns.behaviour import Paths

MOST_ROWS = 5000


def copies_among(names: Sequence[str], values: Mapping[str, Floats], paths: Paths) -> list[str]:
    """Those that follow from earlier ones."""
    copies: list[str] = []
    for k, name in enumerate(names):
        earlier = [x for x in names[:k] if x not in copies]
        # Indicators that are read on different days have few rows in common.
        groups = [*([x] for x in earlier), *([earlier] if len(earlier) > 1 else [])]
        if any(_follows(values[name], [values[x] for x in group], paths) for group in groups):
            copies.append(name)
    return copies


def _follows(column: Floats, others: Sequence[Floats], paths: Paths) -> bool:
    rows = np.column_stack([*others, column])
    whole = rows.sum(axis=1)
    levels = rows[np.isfinite(whole)][:MOST_ROWS]
    if len(levels) < 10 * len(others):
        return False
    levels = levels - levels.mean(axis=0)
    if not _unexplained(levels[:, -1], levels[:, :-1]) < 1e-5 * levels[:, -1].var():
        return False
    # Even steps, or units of very different sizes, line up any two columns. A copy shares the unevenness too.
    before, after = (x[:MOST_ROWS] for x in paths.pairs(whole))
    if len(before) < len(others) + 4:
        return False
    place = np.zeros(len(column))
    place[paths.order] = np.arange(len(paths.order))
    steps, trend = (x[after] - x[before] for x in (rows, np.column_stack([place, paths.time])))
    left = _unexplained(steps[:, -1], steps[:, :-1]) + 1e-12 * np.mean(steps[:, -1] ** 2)
    return bool(_unexplained(steps[:, -1], trend) > 100 * left)


def _unexplained(values: Floats, by: Floats) -> float:
    """The mean square that a least-squares fit leaves."""
    return float(np.mean((values - by @ np.linalg.lstsq(by, values, rcond=None)[0]) ** 2))
