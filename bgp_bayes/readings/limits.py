"""Limits as users give them: in the order of the indicators, or by their names."""

from collections.abc import Mapping, Sequence

import numpy as np

from bgp_bayes.errors import InputError, suggest
from bgp_bayes.phrases import listed, quoted
from bgp_bayes.readings.names import name_key

Limit = float | str  # a number, or the column that holds each unit's
Limits = Limit | Sequence[Limit] | Mapping[str, Limit]


def columns_among(limits: Limits | None) -> list[str]:
    given = list(limits.values()) if isinstance(limits, Mapping) else np.ravel(np.array(limits, dtype=object))
    return [x for x in given if isinstance(x, str)]


def for_each(limits: Limits, indicators: Sequence[str]) -> list[Limit]:
    """As `in_order`, where a limit may be a column."""
    given = (
        _by_name(limits, indicators) if isinstance(limits, Mapping) else np.ravel(np.array(limits, object))
    )
    if not columns_among(limits):
        return [*in_order(limits, indicators)]
    if len(given) != len(indicators):
        raise InputError(f"limits is {limits}, but needs one for each of {listed(map(quoted, indicators))}.")
    return [
        x if isinstance(x, str) else in_order(x, [name])[0] for x, name in zip(given, indicators, strict=True)
    ]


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


def _by_name(limits: Mapping[str, Limit], indicators: Sequence[str]) -> list[Limit]:
    found: dict[str, Limit] = {}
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
