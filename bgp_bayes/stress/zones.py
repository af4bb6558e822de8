"""Regions in the form that the compiled simulators take."""

from collections.abc import Sequence

import numpy as np

from bgp_bayes.arrays import Floats
from bgp_bayes.decisions.passage.boundaries import crossing, extent
from bgp_bayes.decisions.pricing.renewal import RenewalProblem, mix, thresholds
from bgp_bayes.process.regions import Parallel, Region, Sum, UpperSet
from bgp_bayes.stress.bridge import BOTH, EITHER, SUM, TRACED

_COLUMNS = 16384  # in which a predicate's edge is traced
_FAR = 1e300  # a limit that is never reached, yet can be interpolated


def zones(problem: RenewalProblem, regions: Sequence[Region]) -> tuple[Floats, Floats]:
    """A row of `Zone` fields for each rising region, with b = 1; and the table of traced edges."""
    rows: list[list[float]] = []
    edges: list[Floats] = []
    low, high = problem.origin, problem.reach
    for region in regions:
        if isinstance(region, UpperSet) and len(low) == 2:
            width = (extent(region, low, high)[0] - low[0]) / (_COLUMNS - 1.5)
            points = np.column_stack([low[0] + width * (np.arange(_COLUMNS) + 0.5)] * 2)
            rows.append([TRACED, low[0], width, 1, 1, len(edges)])
            edge = crossing(region, points, 1, low[1], high[1])
            points[:, 1] = low[1]
            edges.append(np.where(region.contains(points), -np.inf, edge))
        elif isinstance(region, UpperSet):
            limit = -_FAR if region.contains(low) else crossing(region, low[None], 0, low[0], high[0])[0]
            rows.append([EITHER, limit, _FAR, 1, 1, 0])
        elif len(low) == 1:
            rows.append([EITHER, *thresholds(region), _FAR, 1, 1, 0])
        elif isinstance(region, Sum):
            rows.append([SUM, *thresholds(region), 0, *mix(region), 0])
        else:
            rows.append([BOTH if isinstance(region, Parallel) else EITHER, *region.limits, 1, 1, 0])
    return np.array(rows, dtype=float), np.array(edges, dtype=float).reshape(-1, _COLUMNS)


def for_draw(rows: Floats, b: Floats) -> Floats:
    """The zones for levels in units of 1/b."""
    scaled = rows.copy()
    scaled[:, 3 : 3 + len(b)] /= b
    return scaled
