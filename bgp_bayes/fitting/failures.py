"""Readings whose failures count in a fit, since the limits that they passed are known."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from bgp_bayes.arrays import Floats
from bgp_bayes.decisions.schedule.limit_table import UnitLimits
from bgp_bayes.decisions.schedule.unit_limits import ByColumn, GivenLimits, own_limits
from bgp_bayes.errors import InputError
from bgp_bayes.notes import Notes
from bgp_bayes.process.regions import Sum, UpperSet
from bgp_bayes.readings.histories import Readings
from bgp_bayes.readings.unread_visits import unread_failures, with_unread_visits
from bgp_bayes.readings.usage import by_date, by_usage


def counting_failures(
    groups: Mapping[str, Readings], limits: GivenLimits = None, unit_limits: UnitLimits | None = None
) -> dict[str, Readings]:
    """Without any limits here, those hold that the readings have counted already, or were read with."""
    first = next(iter(groups.values()))
    if limits is None and unit_limits is None:
        if first.failure_limits or first.given_limits is None:
            return dict(groups)
        limits = ByColumn(first.given_limits)
    if isinstance(limits, UpperSet) or not any(len(unread_failures(x).unit) for x in groups.values()):
        return dict(groups)
    found = own_limits(groups, limits, unit_limits, None, Notes())
    region, counted = found.common, {}
    if len(region.limits) != (1 if isinstance(region, Sum) else len(first.indicators)):
        raise InputError(f"limits is {region}, but needs one for each of {', '.join(first.indicators)}.")
    for name, readings in groups.items():
        own = found.failure.get(name, np.tile(region.limits, (readings.n_units, 1)))
        rule: dict[str, Any] = {"shape": type(region).__name__.lower()}
        if isinstance(region, Sum):
            rule["weights"] = list(region.weights or np.ones(len(readings.indicators)))
            rule["limits"] = dict(zip(readings.units, own[:, 0].tolist(), strict=True))
        else:
            rule["limits"] = _by_indicator(readings, own)
        counted[name] = by_usage(with_unread_visits(replace(by_date(readings), failure_limits=rule)))
    return counted


def _by_indicator(readings: Readings, limits: Floats) -> dict[str, dict[str, float]]:
    """Blocks are fitted apart, so of three or more indicators only the nearest to its limit is blamed."""
    blamed, visits = np.ones(limits.shape, dtype=bool), readings.visits
    if len(readings.indicators) > 2:
        wear = (visits.filled_mean[visits.ends] - visits.filled_mean[visits.ends - 1]).sum(axis=0)
        worst = np.maximum.reduceat(visits.filled_mean, np.append(0, visits.last[:-1] + 1))
        time_left = (limits * readings.direction - worst) / wear.clip(min=1e-300)
        blamed = np.arange(limits.shape[1]) == time_left.argmin(axis=1)[:, None]
    return {
        unit: {name: x for name, x, keep in zip(readings.indicators, own, kept, strict=True) if keep}
        for unit, own, kept in zip(readings.units, limits.tolist(), blamed, strict=True)
    }
