"""The clock that drives wear: exposure is pace × Δ(age^power)."""

import numpy as np
from numpy.typing import ArrayLike

from bgp_bayes.compiled import Floats


def exposure(duration: ArrayLike, *, age: ArrayLike = 0.0, power: ArrayLike = 1.0) -> Floats:
    """The exposure that a unit of pace 1 gathers over `duration`, starting at `age`."""
    duration, age, power = (np.asarray(x, dtype=float) for x in (duration, age, power))
    with np.errstate(invalid="ignore"):  # a steady clock allows ages below zero
        return np.where(power == 1, duration, (age + duration) ** power - age**power)


def duration(exposure: ArrayLike, *, age: ArrayLike = 0.0, power: ArrayLike = 1.0) -> Floats:
    """How long a unit of pace 1 takes to gather `exposure`, starting at `age`."""
    exposure, age, power = (np.asarray(x, dtype=float) for x in (exposure, age, power))
    with np.errstate(invalid="ignore", over="ignore"):
        curved = np.maximum((age**power + exposure) ** (1 / power) - age, 0.0)
    return np.where((power == 1) | (exposure == 0), exposure, curved)
