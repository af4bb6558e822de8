"""The data, settings, seeds and versions that reproduce a report."""

import hashlib
import re

import numpy as np

from bgp_bayes.decisions.schedule.fleet import Fleet
from bgp_bayes.decisions.schedule.plan import Plan
from bgp_bayes.decisions.wording import count, percent
from bgp_bayes.readings.histories import Readings

Facts = dict[str, str | list[str]]


def source_of(readings: Readings) -> str:
    """The file's name. Its folders are the author's business, and a report gets mailed on."""
    return re.split(r"[\\/]", readings.group_of or readings.source)[-1]


def of_plan(plan: Plan, seed: int, command: str) -> Facts:
    facts: Facts = {"Command": command} if command else {}
    facts["Limits"] = repr(plan.limits) if plan.limits.limits else "a predicate"
    if any(fleet.shift().any() for fleet in plan._fleets):
        facts["Limits"] = f"{plan.limits!r}, but for the own limits that the schedule shows"
    facts |= {"Risk": percent(plan.risk), "As of": plan._as_of.phrase(plan._scale)}
    if plan.capacity:
        facts["Capacity"] = f"{plan.capacity} a week"
    if (draws := min(len(fleet.draws) for fleet in plan._fleets)) > 1:
        facts["Bands"] = f"{percent(plan.interval)}, with equal tails, from {draws:,} draws"
    return facts | {"Seed": str(seed)}


def of_fit(plan: Plan, fleet: Fleet) -> Facts:
    readings, settings = fleet.readings, dict(fleet.fit.settings)
    first, last = (plan._scale.text(end(fleet.calendar.time) + fleet.offset) for end in (np.min, np.max))
    size = f"{count(readings.n_readings, 'reading')} of {count(readings.n_units)}"
    gauges = zip(readings.indicators, readings.direction, readings.resolution, strict=True)
    facts: Facts = {
        "Data": f"{source_of(readings)}: {size}, from {first} to {last}",
        "Digest": _digest(readings),
        "Indicators": "; ".join(_gauge(*gauge) for gauge in gauges),
        "As read": list(readings._notes()),
    }
    if priors := settings.pop("priors", None):
        facts["Priors"] = [f"{name} ~ {prior}" for name, prior in priors.items()]
    if fleet.fit.pooled:
        for shape, member in fleet.fit.members.items():
            facts[f"Priors of '{shape}'"] = "; ".join(
                f"{x} ~ {law}" for x, law in member.settings["priors"].items()
            )
    versions = settings.pop("versions", {})
    facts["Fit"] = ", ".join(
        f"{name}={value}"
        for name, value in settings.items()
        if value != {} and name not in ("surveys", "taken_up", "terms", "diagnostics", "prior_shifts")
    )
    if versions:
        facts["Versions"] = ", ".join(f"{name} {version}" for name, version in versions.items())
    return facts


def _gauge(name: str, direction: int, resolution: float) -> str:
    rounding = f", rounded to {resolution:g}" if resolution else ""
    return f"{name} wears {'up' if direction > 0 else 'down'}{rounding}"


def _digest(readings: Readings) -> str:
    """Tells whether two reports rest on the same readings."""
    digest = hashlib.sha256(repr((readings.units, str(readings.epoch))).encode())
    values = np.nan_to_num(readings.values, nan=-np.inf)
    for array in (
        readings.unit,
        readings.spell,
        readings.time,
        values,
        readings.covariates,
        readings.born,
        readings.replaced,
        readings.survey,
    ):
        digest.update(b"" if array is None else np.ascontiguousarray(array).tobytes())
    return digest.hexdigest()[:16]
