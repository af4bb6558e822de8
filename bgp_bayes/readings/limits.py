"""Limits as users give them: in the order of the indicators, or by their names."""

from collections.abc import Mapping, Sequence

import numpy as np

from bgp_bayes.errors import InputError, suggest
from bgp_bayes.phrases import listed, quoted
from bgp_bayes.readings.names import name_key

Limits = float | Sequence[float] | Mapping[str, float]


def in_order(limits: Limits, indicators: Sequence[str]) -> list[float]:
    """One limit for each of `indicators`. Names match whatever their letter case and spacing."""
    given = _by_name(limits, indicators) if isinstance(limits, Mapping) else limits
    try:
        numbers = np.ravel(np.asarray(given, dtype=float))
    except (TypeError, ValueError):
        numbers = np.array([])
    if len(numbers) != len(indicators) or not np.isfinite(numbers).all():
        raise InputError(
            f"limits is {limits}, but needs one finite number for each indicator, in this order: "
            f"{', '.join(indicators)}."
        )
    return numbers.tolist()


def _by_name(limits: Mapping[str, float], indicators: Sequence[str]) -> list[float]:
    found: dict[str, float] = {}
    for name, limit in limits.items():
        alike = [name] if name in indicators else [x for x in indicators if name_key(x) == name_key(name)]
        if len(alike) != 1:
            raise InputError(
                f"{quoted(name)} has a limit, but is no indicator. {suggest(str(name), indicators)}"
            )
        if alike[0] in found:
            raise InputError(f"{quoted(alike[0])} has two limits. Give it one.")
        found[alike[0]] = limit
    if lacking := [name for name in indicators if name not in found]:
        raise InputError(
            f"There is no limit for {listed(map(quoted, lacking))}. Give one for each indicator, or fit only "
            "those that have one, with --indicators."
        )
    return [found[name] for name in indicators]
