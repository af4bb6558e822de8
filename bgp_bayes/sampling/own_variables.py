"""A slice sampler for the free variables that a user adds (Neal, 2003).

It needs no gradient, and no tuning.
"""

from collections.abc import Callable, Mapping

import numpy as np

from bgp_bayes.arrays import Floats

MOST_STEPS, MOST_TRIES = 30, 100  # outwards, and then within


def start_of(point: Mapping[str, np.ndarray]) -> dict[str, Floats]:
    """By variable, (2, …): its values, and the widths of their slices.

    A count is the whole part of its value.
    """
    return {name: np.stack([x + 0.5 * (x.dtype.kind != "f"), np.ones(x.shape)]) for name, x in point.items()}


def slice_each(
    own: Mapping[str, Floats], logp: Callable[[], float], rng: np.random.Generator, *, adapt: bool
) -> None:
    """Move each number of `own` in place. `logp` reads them there."""
    for values, widths in (x.reshape(2, -1) for x in own.values()):
        for i in range(len(values)):
            before = values[i]
            _slice(values, i, widths[i], logp, rng)
            if adapt:
                widths[i] += 0.1 * (3 * abs(values[i] - before) - widths[i])


def _slice(values: Floats, i: int, width: float, logp: Callable[[], float], rng: np.random.Generator) -> None:
    start, height = values[i], logp() - rng.standard_exponential()

    def inside(x: float) -> bool:
        values[i] = x
        return logp() > height

    low, left = start - width * rng.random(), rng.integers(MOST_STEPS)
    high, right = low + width, MOST_STEPS - 1 - left
    while left and inside(low):
        low, left = low - width, left - 1
    while right and inside(high):
        high, right = high + width, right - 1
    for _ in range(MOST_TRIES):
        if inside(x := rng.uniform(low, high)):
            return
        low, high = (x, high) if x < start else (low, x)
    values[i] = start
