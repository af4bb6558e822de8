"""Units that have failed or were retired: they leave the plan, and are listed apart."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from bgp_bayes.decisions.schedule.finding import Finding
from bgp_bayes.decisions.schedule.fleet import Fleet
from bgp_bayes.decisions.wording import count
from bgp_bayes.notes import Note
from bgp_bayes.phrases import listed
from bgp_bayes.readings.unread_visits import counted_failures
from bgp_bayes.readings.work_words import FAILED


def out_of_service(fleets: Sequence[Fleet]) -> pd.DataFrame:
    """A row for each: any group, the unit, its status, and `since`, the time of its last entry."""
    rows = [
        (fleet.name, unit, status[0], status[1] + fleet.offset)
        for fleet in fleets
        for unit, status in zip(fleet.readings.units, fleet.calendar.status, strict=False)
        if status
    ]
    frame = pd.DataFrame(rows, columns=["group", "unit", "status", "since"])
    return frame if fleets[0].name else frame.drop(columns="group")


def failed_within_limits(fleet: Fleet) -> Iterator[Finding]:
    """A failure that no reading foretold says that the limits may not be where units fail."""
    readings, visits = fleet.readings, fleet.readings.visits
    failed = [k for k, status in enumerate(readings.status) if status and FAILED.search(status[0])]
    if not failed:
        return
    worst = np.fmax.reduceat(visits.mean, visits.first)[visits.spell[visits.last]]
    worst = np.nan_to_num(worst, nan=-np.inf) + fleet.shift() * readings.direction
    past = fleet.limits.rising(fleet.draws).contains(worst)
    # Where the fit counts a failure, it has judged whether wear could have got there.
    fitted = (np.median(fleet.level, axis=1) + fleet.shift()) * readings.direction
    past |= np.isin(visits.last, counted_failures(readings)) & fleet.limits.rising(fleet.draws).contains(
        fitted
    )
    if names := [readings.units[unit] for unit in failed if not past[unit]]:
        text = (
            f"{count(len(names))} failed with no reading past a limit: {listed(names)}. Unless wear went "
            "past it after the last reading, or the cause was another, the limits are too lax and every "
            "date is too late."
        )
        yield Finding(Note("failed_within_limits", text, names))


def other_limits(fleet: Fleet) -> Iterator[Finding]:
    """A fit that counts failures depends on its limits."""
    readings, rule = fleet.readings, fleet.readings.failure_limits
    units = np.unique(readings.visits.unit[counted_failures(readings)])

    def same(unit: int) -> bool:
        own, now = rule["limits"][readings.units[unit]], fleet.own_limits[unit]
        if rule["shape"] == "sum":
            weights = getattr(fleet.limits, "weights", None) or np.ones(len(readings.indicators))
            return bool(np.allclose([own, *rule["weights"]], [*now, *weights]))
        return all(np.isclose(x, now[readings.indicators.index(name)]) for name, x in own.items())

    if len(units) and not (rule["shape"] == type(fleet.limits).__name__.lower() and all(map(same, units))):
        own = rule["limits"][name := readings.units[units[0]]]
        shown = listed(f"{x} {y:g}" for x, y in own.items()) if isinstance(own, dict) else f"{own:g}"
        text = (
            f"The fit took its failed units to have passed other limits than this plan's: {rule['shape']} "
            f"limits, for {name} of {shown}. That is right if units fail there. If not, fit again."
        )
        yield Finding(Note("other_limits", text))
