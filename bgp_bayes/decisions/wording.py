"""Regions, probabilities and durations in a planner's words."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from bgp_bayes.process.draws import Draws
from bgp_bayes.process.regions import Parallel, Region, Sum, UpperSet

YEAR = 365.25  # days


def describe(region: Region, draws: Draws, *, digits: int = 6, own: bool = False) -> str:
    """What puts a unit in `region`, or in its `own` of that shape, to follow the word "when"."""
    if isinstance(region, UpperSet):
        return "the given predicate holds"
    if isinstance(region, Sum):
        weights = region.weights or (1.0,) * draws.n_indicators
        terms = [
            ("− " if weight < 0 else "+ ") + (name if abs(weight) == 1 else f"{abs(weight):g} × {name}")
            for weight, name in zip(weights, draws.indicators, strict=True)
        ]
        verb = _verb(weights[0] * draws.direction[0])
        return f"{' '.join(terms).removeprefix('+ ')} {verb} {setting(region.limit, digits)}"
    parts = zip(draws.indicators, draws.direction, region.limits, strict=True)
    joint = " and " if isinstance(region, Parallel) else " or "
    return joint.join(
        f"{name} {_verb(sign)} {'its own limit' if own else setting(limit, digits)}"
        for name, sign, limit in parts
    )


def significant(value: float, digits: int) -> str:
    """`value` to so many digits, without an exponent."""
    return np.format_float_positional(value, precision=digits, fractional=False, trim="-")


def setting(value: float, digits: int) -> str:
    """A limit or a time to act on. Neither a typed one nor a whole digit is ever rounded."""
    if float(typed := significant(value, 6)) == value or not math.isfinite(value):
        return typed
    return significant(value, max(digits, len(str(int(abs(value))))))


def percent(probability: float) -> str:
    """A probability that the user chose, with all its digits."""
    return f"{100 * probability:.6g}%"


def amounts(values: ArrayLike, width: float, *, up: bool = False) -> Any:
    """A column of numbers as text, all to two significant digits of `width`, their uncertainty."""
    numbers = np.asarray(values, dtype=float)
    sizes = np.abs(numbers[np.isfinite(numbers)])
    width = width if 0 < width < math.inf else sizes.max(initial=0) / 100 or 10
    decimals = min(1 - math.floor(math.log10(width)), 15)
    rounded = np.ceil(numbers * 10.0**decimals - 1e-9) / 10.0**decimals if up else numbers.round(decimals)
    texts = [f"{x + 0.0:,.{max(decimals, 0)}f}" if abs(x) < 1e15 else f"{x:.3g}" for x in rounded.ravel()]
    return np.array(texts, dtype=object).reshape(numbers.shape)[()]


def chances(probability: float, risk: float) -> str:
    """`chance` for a column: every cell has the decimals that tell `risk` from its neighbours."""
    decimals = max(-math.floor(math.log10(100 * risk / 2)), 0)
    least = 10.0 ** -(decimals + 2)
    if least <= probability <= 1 - least:
        return f"{probability:.{decimals}%}"
    return f"<{least:.{decimals}%}" if probability < 0.5 else f">{1 - least:.{decimals}%}"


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


def span(duration: float, unit: str) -> str:
    """A rough duration, to two digits of its own and with its `unit`. Days become years where that suits."""
    if not math.isfinite(duration):
        return "unknown" if math.isnan(duration) else "no end"
    unit, size = handy_unit(duration, unit)
    return f"{amounts(duration / size, duration / size or 10)} {unit}".strip()


def handy_unit(duration: float, unit: str) -> tuple[str, float]:
    """The unit in which people would give this duration, and its size in `unit`."""
    if unit == "days" and duration >= 2 * YEAR:
        return "years", YEAR
    if unit == "days" and 0 < duration < 1:
        return "hours", 1 / 24
    return unit, 1.0


def count(number: int, noun: str = "unit") -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def _verb(direction: float) -> str:
    return "reaches" if direction > 0 else "falls to"


def in_money(texts: Any, currency: str) -> Any:
    """An amount or an array of them, with a sign before or a code after."""
    form = f"{{}} {currency}".strip() if currency[-1:].isalpha() or not currency else f"{currency}{{}}"
    return np.frompyfunc(lambda text: form.replace("{}", text), 1, 1)(texts)
