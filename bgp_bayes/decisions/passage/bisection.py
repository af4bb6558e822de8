"""Many bisections side by side."""

from collections.abc import Callable

import numpy as np

from bgp_bayes.arrays import Flags, Floats


def bisect(inside: Callable[[Floats], Flags], low: Floats, high: Floats, halvings: int = 44) -> Floats:
    """For each bracket, the least value found to be `inside`, which must be false below some point only."""
    for _ in range(halvings):
        middle = (low + high) / 2
        entered = inside(middle)
        low, high = np.where(entered, low, middle), np.where(entered, middle, high)
    return high
