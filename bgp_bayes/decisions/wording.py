"""Regions, probabilities and durations in a planner's words."""

import math

import numpy as np

from bgp_bayes.process.draws import Draws
from bgp_bayes.process.regions import Parallel, Region, Sum, UpperSet


def describe(region: Region, draws: Draws, *, digits: int = 6) -> str:
    """What puts a unit in `region`, to follow the word "when"."""
    if isinstance(region, UpperSet):
        return "the given predicate holds"
    if isinstance(region, Sum):
        weights = region.weights or (1.0,) * draws.n_indicators
        terms = [
            ("− " if weight < 0 else "+ ") + (name if abs(weight) == 1 else f"{abs(weight):g} × {name}")
            for weight, name in zip(weights, draws.indicators, strict=True)
        ]
        verb = _verb(weights[0] * draws.direction[0])
        return f"{' '.join(terms).removeprefix('+ ')} {verb} {significant(region.limit, digits)}"
    parts = zip(draws.indicators, draws.direction, region.limits, strict=True)
    joint = " and " if isinstance(region, Parallel) else " or "
    return joint.join(f"{name} {_verb(sign)} {significant(limit, digits)}" for name, sign, limit in parts)


def significant(value: float, digits: int) -> str:
    """`value` to so many digits, without an exponent."""
    return np.format_float_positional(value, precision=digits, fractional=False, trim="-")


def percent(probability: float) -> str:
    """A probability that the user chose, with all its digits."""
    return f"{100 * probability:.6g}%"


def chance(probability: float) -> str:
    """A probability that we estimated, never rounded to a certainty."""
    if probability < 0.001:
        return "<0.1%"
    if probability > 0.99:
        return ">99%"
    return f"{probability:.1%}" if probability < 0.0995 else f"{probability:.0%}"


def deadline(duration: float) -> str:
    """A time not to be overrun, so rounded down, to three digits."""
    if not 0 < duration < math.inf:
        return "never" if duration > 0 else "0"
    decimals = max(2 - math.floor(math.log10(duration)), 0)
    return f"{math.floor(duration * 10**decimals) / 10**decimals:.{decimals}f}"


def count(number: int, noun: str = "unit") -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def _verb(direction: float) -> str:
    return "reaches" if direction > 0 else "falls to"
