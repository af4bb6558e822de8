"""Random variates that depend on a key and a place alone, so that two policies can meet the same wear."""

import math

import numpy as np
from scipy import special

from bgp_bayes.process.counter_random import scramble, uniform
from bgp_bayes.runtime.compiled import kernel

# Without reference counts, which would cost more than the variates.
_OPTIONS = {"_nrt": False, "no_cfunc_wrapper": True, "no_cpython_wrapper": True}
routine, inlined = kernel(**_OPTIONS), kernel(**_OPTIONS, forceinline=True)

PLACES = 32  # of a key, which are the caller's. Further tries use those beyond
NORMALS = special.ndtri((np.arange(2**16) + 0.5) / 2**16).astype(np.float32)  # their variance is 1 − 2e-5


@inlined
def normal(key: np.uint64, place: int) -> float:
    return np.float64(NORMALS[scramble(key, place) >> np.uint64(48)])


@routine
def _gamma_from_one(key: np.uint64, place: int, shape: float) -> float:
    """By Marsaglia and Tsang's method, for a shape of at least 1. It moves smoothly with the shape."""
    d = shape - 1 / 3
    c = 1 / math.sqrt(9 * d)
    while True:
        x = normal(key, place)
        u = (np.int64(scramble(key, place) & np.uint64(2**32 - 1)) + 0.5) / 2**32
        root = 1 + c * x
        v = root * root * root
        # The first test bounds the second by its series, and nearly always spares the logs.
        if (1 - u) * 108 * d * min(root, 1.0) > x**4 or (
            root > 0 and math.log(u) < x * x / 2 + d * (1 - v + math.log(v))
        ):
            return d * v
        place += 2 * PLACES


@inlined
def _log_shrinkage(key: np.uint64, place: int, shape: float) -> float:
    """What turns a variate of shape + 1 into one of a `shape` under 1."""
    return math.log(uniform(key, place + PLACES)) / max(shape, 1e-300) if shape < 1 else 0.0


@routine
def gamma(key: np.uint64, place: int, shape: float) -> float:
    if shape >= 1:
        return _gamma_from_one(key, place, min(shape, 1e300))
    shrinkage = _log_shrinkage(key, place, shape) if shape > 0 else -math.inf
    return _gamma_from_one(key, place, shape + 1) * math.exp(shrinkage) if shrinkage > -60 else 0.0


@routine
def early_part(key: np.uint64, place: int, growth: float, early: float, late: float) -> float:
    """The gamma bridge: how much of `growth` came in the first of two spans with these shapes.

    It takes two places.
    """
    if growth == 0:
        return 0.0
    log_odds = _log_shrinkage(key, place + 1, late) - _log_shrinkage(key, place, early)
    if abs(log_odds) > 18:  # all but 1e-8 of it
        return growth * (log_odds < 0)
    odds = _gamma_from_one(key, place + 1, late + (late < 1)) / _gamma_from_one(
        key, place, early + (early < 1)
    )
    return growth / (1 + (odds * math.exp(log_odds) if log_odds else odds))
