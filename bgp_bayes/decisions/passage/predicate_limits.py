"""Any region's outside as a signed sum of quadrants, whose probabilities we know."""

import numpy as np

from bgp_bayes.arrays import Flags, Floats
from bgp_bayes.decisions.passage.bisection import bisect
from bgp_bayes.errors import InputError
from bgp_bayes.process.regions import Parallel, Series, Sum, UpperSet

FAR = 1e9  # wear, in units of 1/b, that counts as never reached


def corners(region: Series | Parallel) -> Floats:
    """Rows (x1, x2, sign): the quadrants below (x1, x2) add up to the outside of `region`."""
    first, second = region.limits
    if isinstance(region, Series):
        return np.array([[first, second, 1.0]])
    return np.array([[first, np.inf, 1.0], [np.inf, second, 1.0], [first, second, -1.0]])


def distance(region: Sum | UpperSet, levels: Floats, headings: Floats) -> Floats:
    """How many `headings` lead from `levels` into `region`; infinity if none do."""

    def inside(steps: Floats) -> Flags:
        with np.errstate(all="ignore"):
            return region.contains(levels + steps[..., None] * headings)

    shape = np.broadcast_shapes(levels.shape, headings.shape)[:-1]
    low, high = np.zeros(shape), np.full(shape, np.inf)
    for steps in np.geomspace(FAR, 1e-3, 41):  # from afar, so as to notice a way out of the region
        entered = inside(np.full(shape, steps))
        if (entered & (low > 0)).any():
            raise _not_an_upper_set()
        low, high = np.where(~entered & (low == 0), steps, low), np.where(entered, steps, high)
    never = np.isinf(high)
    high = bisect(inside, low, np.where(never, low, high))
    return np.where(never, np.inf, np.where(inside(np.zeros(shape)), 0.0, high))


def traced_corners(region: Sum | UpperSet, levels: Floats, b: Floats, *, step: float) -> Floats:
    """`corners` for a predicate: its edge, as seen from `levels`, followed in small steps.

    `step` is in √(b · wear), where wear has the same spread at every size. A straight run along an axis
    costs nothing, so that right angles come out exact.
    """
    origin = levels.min(axis=0)
    if region.contains(origin):
        return np.empty((0, 3))

    def edge(angles: Floats) -> Floats:
        headings = np.sin(np.column_stack([angles, 1 - angles]) * np.pi / 2) ** 2
        return (
            np.minimum(distance(region, origin, headings / b), FAR / headings.max(axis=1))[:, None] * headings
        )

    # Frequent inspections often see one indicator move alone, so the ends of the edge matter most.
    ends = 0.5 ** np.arange(1, 12)
    angles = np.unique(np.concatenate([[0, 1], ends, 1 - ends]))
    points = edge(angles)
    size = np.sqrt(points[len(points) // 2].max())
    step *= np.clip(size, 0.2, 1)
    reach = 2 * size + 3  # steps may lengthen beyond it: wear gets there only long after failure
    for _ in range(40):
        sides = np.diff(reach * np.arctan(np.sqrt(points) / reach), axis=0) * [1, -1]
        if (sides < -1e-4 * reach).any():
            raise _not_an_upper_set()
        coarse = np.flatnonzero(sides.prod(axis=1) > max(step, 1e-4 * size) ** 2)
        if not len(coarse):
            break
        between = (angles[coarse] + angles[coarse + 1]) / 2
        angles, points = (
            np.insert(angles, coarse + 1, between),
            np.insert(points, coarse + 1, edge(between), 0),
        )

    # Each step is a strip: the quadrant at its right edge, less the one at its left.
    x, y = (origin + points / b).T
    height = (y[1:] + y[:-1]) / 2
    wide = np.diff(points[:, 0]) > 1e-10 * points[1:, 0]
    right = np.column_stack([x[1:], height, np.ones_like(height)])[wide]
    left = np.column_stack([x[:-1], height, -np.ones_like(height)])[wide]
    return np.concatenate([right, left])


def _not_an_upper_set() -> InputError:
    return InputError(
        "The predicate turns false again as wear goes on, so it is no failure region. Write it so that a "
        "unit that is worse in one indicator, and no better in the other, has also failed."
    )
