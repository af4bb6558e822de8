"""Random numbers for loops that vectorise, which a call to NumPy's generator would prevent.

A loop takes one key from that generator, and scrambles the key and a counter with SplitMix64 (Steele, Lea and
Flood, 2014).
"""

import math

import numpy as np
from numpy.random import Generator

from bgp_bayes.bayes.sampler.vector_math import bits_of, from_bits, inlined, log, polynomial

GOLDEN, FIRST_MIX, SECOND_MIX = np.array([0x9E3779B97F4A7C15, 0xBF58476D1CE4E5B9, 0x94D049BB133111EB], "u8")
SINE_SERIES = tuple((-1) ** n / math.factorial(2 * n + 1) for n in range(8, -1, -1))


@inlined
def scrambled(key: np.uint64, counter: int) -> np.uint64:
    bits = key + np.uint64(counter) * GOLDEN
    bits = (bits ^ (bits >> np.uint64(30))) * FIRST_MIX
    bits = (bits ^ (bits >> np.uint64(27))) * SECOND_MIX
    return bits ^ (bits >> np.uint64(31))


@inlined
def new_key(rng: Generator) -> np.uint64:
    return scrambled(np.uint64(bits_of(rng.random())), 1)


@inlined
def uniform(key: np.uint64, counter: int) -> float:
    """Strictly between 0 and 1."""
    return from_bits(np.int64(scrambled(key, counter) >> np.uint64(12)) | bits_of(1.0)) - (1 - 2.0**-53)


@inlined
def exponential(key: np.uint64, counter: int) -> float:
    return -log(uniform(key, counter))


@inlined
def normal(key: np.uint64, counter: int) -> float:
    """By Box and Muller's method, which takes this counter and the next."""
    angle = math.pi * (uniform(key, counter + 1) - 0.5)
    return math.sqrt(2 * exponential(key, counter)) * angle * polynomial(SINE_SERIES, angle * angle)
