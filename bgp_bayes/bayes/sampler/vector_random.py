"""Random numbers for loops that vectorise, which a call to NumPy's generator would prevent.

A loop takes one key from that generator, and each of its numbers has a place of its own.
"""

import math

import numpy as np
from numpy.random import Generator

from bgp_bayes.bayes.sampler.vector_math import bits_of, inlined, log, polynomial
from bgp_bayes.process.counter_random import scramble, uniform

SINE_SERIES = tuple((-1) ** n / math.factorial(2 * n + 1) for n in range(8, -1, -1))


@inlined
def new_key(rng: Generator) -> np.uint64:
    return scramble(np.uint64(bits_of(rng.random())), 0)


@inlined
def exponential(key: np.uint64, place: int) -> float:
    return -log(uniform(key, place))


@inlined
def normal(key: np.uint64, place: int) -> float:
    """By Box and Muller's method, which takes this place and the next."""
    angle = math.pi * (uniform(key, place + 1) - 0.5)
    return math.sqrt(2 * exponential(key, place)) * angle * polynomial(SINE_SERIES, angle * angle)
