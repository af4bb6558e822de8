"""Random numbers that depend on a key and a place alone, by SplitMix64 (Steele, Lea and Flood, 2014).

Unlike a stream they can be asked for in any order, and a loop over them vectorises.
"""

import numpy as np

from bgp_bayes.runtime.compiled import kernel

GOLDEN, FIRST_MIX, SECOND_MIX = np.array([0x9E3779B97F4A7C15, 0xBF58476D1CE4E5B9, 0x94D049BB133111EB], "u8")
BITS_OF_ONE = np.float64(1).view(np.uint64)


@kernel(forceinline=True)
def scramble(key: np.uint64, place: int) -> np.uint64:
    """Output number `place` of the generator that starts from `key`."""
    bits = key + np.uint64(place + 1) * GOLDEN
    bits = (bits ^ (bits >> np.uint64(30))) * FIRST_MIX
    bits = (bits ^ (bits >> np.uint64(27))) * SECOND_MIX
    return bits ^ (bits >> np.uint64(31))


@kernel(forceinline=True)
def uniform(key: np.uint64, place: int) -> float:
    """Strictly between 0 and 1. The bits fill a number between 1 and 2, which needs no conversion."""
    return np.uint64(scramble(key, place) >> np.uint64(12) | BITS_OF_ONE).view(np.float64) - (1 - 2.0**-53)
