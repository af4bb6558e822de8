"""Where a rising region's boundary lies, found from its `contains` alone."""

import numpy as np

from bgp_bayes.arrays import Flags, Floats
from bgp_bayes.decisions.passage.bisection import bisect
from bgp_bayes.errors import InputError
from bgp_bayes.process.regions import Parallel, Region, Series


def crossing(region: Region, points: Floats, axis: int, low: float, high: float) -> Floats:
    """The level of indicator `axis` at which each of `points` enters `region`; infinite if not by `high`."""
    points = points.copy()

    def inside(levels: Floats) -> Flags:
        points[:, axis] = levels
        return region.contains(points)

    top = np.full(len(points), high)
    return np.where(inside(top), bisect(inside, np.full(len(points), low), top), np.inf)


def extent(region: Region, low: Floats, high: Floats) -> Floats:
    """For each indicator, the level up to `high` past which it no longer changes who is in `region`."""
    if isinstance(region, Series | Parallel):
        tops = np.array(region.limits)
    else:
        points = low + np.linspace(0, 1, 257)[:, None] ** 2 * (high - low)
        found = np.array([crossing(region, points, j, low[j], high[j]) for j in range(len(low))])
        tops = np.where(np.isfinite(found), found, -np.inf).max(axis=1)
    # An indicator that has no bearing at all still needs a range.
    return np.where(tops > low + 1e-9 * (high - low), np.minimum(tops, high), high)


def grid_over(low: Floats, high: Floats) -> Floats:
    """Levels from `low` to a little past `high`, with the indicators along the last axis."""
    lines = low + np.linspace(0, 1.1, 98)[:, None] * (high - low)
    return np.stack(np.meshgrid(*lines.T, indexing="ij"), axis=-1)


def require_upper_set(name: str, region: Region, low: Floats, high: Floats) -> None:
    inside = region.contains(grid_over(low, high)).astype(int)
    if any((np.diff(inside, axis=axis) < 0).any() for axis in range(inside.ndim)):
        raise InputError(
            f"The predicate of the {name} region turns false again as wear goes on. Give one that stays true."
        )
