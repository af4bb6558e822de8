"""The joint law of (Y1 + Y3, Y2 + Y3), for independent gamma variables of unit scale and shapes s1, s2, s3.

Given Y3 the two are independent, so each probability is one integral. Neither is taken as 1 minus
something, so that tiny probabilities keep their digits.
"""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from bgp_bayes.arrays import Floats

# A tanh-sinh rule on (0, 1). Its nodes crowd at both ends, where the pieces below put all that is sharp.
_STEP = 1 / 32
_GRID = np.arange(-100, 101) * _STEP
_NODES = special.expit(np.pi * np.sinh(_GRID))
_WEIGHTS = _STEP * np.pi * np.cosh(_GRID) * _NODES * _NODES[::-1]
_BATCH = 2000  # points at a time, to bound memory

Tail = Callable[[Floats, Floats], Floats]


def one_below(x: ArrayLike, shape: ArrayLike) -> Floats:
    """P(Y < x). A shape of 0 is no wear at all."""
    x, shape = np.asarray(x, dtype=float), np.asarray(shape, dtype=float)
    return np.where(x <= 0, 0.0, np.where(shape == 0, 1.0, special.gammainc(shape, x)))


def one_above(x: ArrayLike, shape: ArrayLike) -> Floats:
    """P(Y ≥ x)."""
    x, shape = np.asarray(x, dtype=float), np.asarray(shape, dtype=float)
    return np.where(x <= 0, 1.0, np.where(shape == 0, 0.0, special.gammaincc(shape, x)))


def both_below(x1: ArrayLike, x2: ArrayLike, s1: ArrayLike, s2: ArrayLike, s3: ArrayLike) -> Floats:
    """P(Y1 + Y3 < x1 and Y2 + Y3 < x2). The arguments broadcast, and any shape may be 0."""
    return _in_batches(_below, x1, x2, s1, s2, s3)


def both_above(x1: ArrayLike, x2: ArrayLike, s1: ArrayLike, s2: ArrayLike, s3: ArrayLike) -> Floats:
    """P(Y1 + Y3 ≥ x1 and Y2 + Y3 ≥ x2). The arguments broadcast, and any shape may be 0."""
    return _in_batches(_above, x1, x2, s1, s2, s3)


def _below(x: Floats, own: Floats, common: Floats) -> Floats:
    return _integral(one_below, x, own, common, top=x.min(axis=0))


def _above(x: Floats, own: Floats, common: Floats) -> Floats:
    top = x.max(axis=0)
    return _integral(one_above, x, own, common, top=top) + one_above(top, common)


def _in_batches(probability: Callable[[Floats, Floats, Floats], Floats], *arguments: ArrayLike) -> Floats:
    stacked = np.array(np.broadcast_arrays(*arguments), dtype=float)
    points = stacked.reshape(5, -1)
    shape = points[2:4] + points[4]
    # Past this point a tail is below the smallest float, so infinite limits need no case of their own.
    points[:2] = points[:2].clip(0, shape + 40 * np.sqrt(shape) + 800)
    result = np.empty(points.shape[1])
    for start in range(0, len(result), _BATCH):
        batch = points[:, start : start + _BATCH]
        result[start : start + _BATCH] = probability(batch[:2], batch[2:4], batch[4])
    return result.clip(0, 1).reshape(stacked.shape[1:])


def _integral(tail: Tail, x: Floats, own: Floats, common: Floats, *, top: Floats) -> Floats:
    """∫ tail(x1 − y, s1) · tail(x2 − y, s2) · (density of Y3 at y) dy, from 0 to `top`."""
    # Below shape 1 the density is infinite at 0. The tails' value there is taken out and integrated exactly.
    at_zero = np.where(common < 1, tail(x, own).prod(axis=0), 0.0)
    total = at_zero * one_below(top, common)
    # Cut at the density's peak, at each tail's drop, at the kink, and where Y3 lies given a limit is met.
    share = np.divide(common, own + common, out=np.zeros_like(own), where=own + common > 0)
    cuts = np.vstack([np.zeros_like(top), common, x - own, x * share, x.min(axis=0), top])
    cuts = np.sort(cuts.clip(0, top), axis=0)
    for start, width in zip(cuts[:-1], np.diff(cuts, axis=0), strict=True):
        rows = np.flatnonzero((width > 1e-290) & (common > 0))
        y = start[rows, None] + width[rows, None] * _NODES
        shape = common[rows, None]
        mass = np.exp((shape - 1) * np.log(y) - y - special.gammaln(shape)) * width[rows, None]
        tails = tail(x[:, rows, None] - y, own[:, rows, None]).prod(axis=0)
        total[rows] += (mass * (tails - at_zero[rows, None])) @ _WEIGHTS
    return total
