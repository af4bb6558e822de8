"""Estimators that need no joint density: moments, and each indicator's own maximum likelihood."""

import math
from collections.abc import Callable

import numpy as np
from scipy import optimize, special

from bgp_bayes.arrays import Floats
from bgp_bayes.classical.increments import Increments, Parameters


def moments(data: Increments) -> Parameters:
    """Match unbiased estimates of the mean and the covariance for a unit of time."""
    total = data.time.sum()
    rate = data.wear.sum(axis=0) / total
    residuals = data.wear / rate - data.time[:, None]
    covariance = residuals.T @ residuals / (total - data.time @ data.time / total)
    a = 1 / np.diag(covariance)
    rho = covariance[0, 1] * math.sqrt(a[0] * a[1]) if len(a) == 2 else 0.0
    return Parameters(a, a / rate, float(rho))


def marginal(data: Increments) -> Parameters:
    """Each indicator's a and b by maximum likelihood. That says nothing of ρ, which comes from moments."""
    rough = moments(data)
    rate = rough.a / rough.b
    a = np.array([_shape_rate(data.time, x, guess) for x, guess in zip(data.wear.T, rough.a, strict=True)])
    return Parameters(a, a / rate, rough.rho)


def _shape_rate(time: Floats, wear: Floats, guess: float) -> float:
    """The root of the likelihood equation for a, with b at its best value for each a."""
    level = time @ (np.log(wear) + math.log(time.sum() / wear.sum()))
    return positive_root(lambda a: level + time @ (math.log(a) - special.digamma(a * time)), guess)


def shape_rate_given(time: Floats, log_y: Floats, guess: float) -> float:
    """The most likely shape rate of gamma increments of scale 1, from their logarithms."""
    level = time @ log_y
    return positive_root(lambda alpha: level - time @ special.digamma(alpha * time), guess)


def positive_root(falling: Callable[[float], float], guess: float) -> float:
    """Where a falling function of a positive number crosses 0."""
    reach = 2.0
    while reach < 1e100 and not falling(guess / reach) > 0 > falling(guess * reach):
        reach *= reach
    span = math.log(reach)
    return guess * math.exp(optimize.brentq(lambda z: falling(guess * math.exp(z)), -span, span))
