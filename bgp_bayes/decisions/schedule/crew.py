"""Fitting the inspections to what a crew can do: its days, and who gets which."""

from __future__ import annotations

import bisect
import datetime as dt
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import interpolate, optimize

from bgp_bayes.compiled import Flags, Floats, Ints
from bgp_bayes.decisions.schedule.fleet import Fleet
from bgp_bayes.decisions.schedule.time_axis import Moment, TimeAxis
from bgp_bayes.errors import InputError, require_count
from bgp_bayes.notes import Note
from bgp_bayes.readings.table import listed

WEEKDAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
MOST_UNITS = 5000  # the solver's memory grows with the square of the units, and its time with the cube
CURVE_DRAWS, CURVE_POINTS = 100, 32  # for the risk curves that rank the assignments


@dataclass(frozen=True, kw_only=True)
class Crew:
    """The days on which a crew works. Days are counted from the plan's epoch."""

    first: int  # the plan's own day
    weekday: int  # of day 0; Monday is 0
    closed_weekdays: frozenset[int]
    closed_spans: tuple[tuple[int, int], ...]  # first and last day
    note: Note

    @classmethod
    def of(cls, scale: TimeAxis, as_of: float, closed: Moment | Sequence[Moment]) -> Crew:
        if scale.epoch is None:
            raise InputError(
                f"A crew works by the week, but the times in '{scale.name}' are plain numbers, with no "
                "calendar. If they count use, give --usage-rate, or name them with --usage beside a column "
                "of dates. Or drop the capacity, and work down the due times."
            )
        weekdays, spans = set(), []
        entries = [closed] if isinstance(closed, Moment | int) else list(closed)
        for entry in entries:
            word = str(entry).strip().casefold()
            if len(word) > 2 and (named := [i for i, day in enumerate(WEEKDAYS) if day.startswith(word)]):
                weekdays.update(named)
                continue
            try:
                ends = entry.split("..", 1) if isinstance(entry, str) else [entry]
                days = [int(scale.day_numbers(scale.parse("closed", end))) for end in ends]
            except InputError:
                days = []
            if not days or days[0] > days[-1]:
                raise InputError(
                    f"The closed day '{entry}' is not understood. Give a weekday (sat), a date (2025-12-25), "
                    "or a first and last date (2025-12-24..2026-01-02)."
                )
            spans.append((days[0], days[-1]))
        if len(weekdays) == 7:
            raise InputError("Every day of the week is closed. Leave at least one open.")
        return cls(
            first=int(scale.day_numbers(as_of)),
            weekday=scale.epoch.astype(dt.datetime).weekday(),
            closed_weekdays=frozenset(weekdays),
            closed_spans=tuple(spans),
            note=Note(
                "crew",
                f"The crew is off on: {listed(entries, 12)}." if entries else "The crew works every day.",
            ),
        )

    def is_open(self, day: int) -> bool:
        shut = (day + self.weekday) % 7 in self.closed_weekdays
        return day >= self.first and not shut and not any(a <= day <= b for a, b in self.closed_spans)

    def monday(self, day: int) -> int:
        return day - (day + self.weekday) % 7

    def week(self, monday: int, capacity: int) -> tuple[list[int], int]:
        """Its open days, and their share of the `capacity`, rounded up."""
        open_days = [day for day in range(monday, monday + 7) if self.is_open(day)]
        return open_days, -(-capacity * len(open_days) // (7 - len(self.closed_weekdays)))

    def slots(self, capacity: int, needed: int) -> Ints:
        """The days of the first `needed` inspections, spread evenly over each week's open days."""
        days: list[int] = []
        monday = self.monday(self.first)
        while len(days) < needed:
            open_days, share = self.week(monday, capacity)
            days += [open_days[k * len(open_days) // share] for k in range(min(share, needed))]
            monday += 7
        return np.array(days[:needed])


def require_capacity(capacity: int, units: int) -> None:
    require_count("capacity", capacity)
    if units > MOST_UNITS:
        raise InputError(
            f"A capacity plan takes up to {MOST_UNITS:,} units, not {units:,}. Plan each crew apart."
        )


def early_visits(
    fleets: Sequence[Fleet],
    due: pd.Series,
    deadlines: Floats,
    urgent: Flags,
    crew: Crew,
    capacity: int,
    now: float,
    risk: float,
) -> pd.DataFrame:
    """For the units in service: the day of each one's only visit, whether it is late, and its risk."""
    serving = np.concatenate([fleet.readings.in_service for fleet in fleets])
    slots = crew.slots(capacity, len(due))
    # Where risks are too small to tell apart, the earlier deadline goes first.
    rank = due.rank(ascending=False, pct=True).to_numpy()
    costs = time_at_risk(fleets, now, slots, risk)[serving] + 1e-6 * np.outer(rank, slots - slots[0])
    planned: Floats = slots[assign(costs, slots, deadlines, urgent)].astype(float)
    seen = np.full(len(serving), now)
    seen[serving] = np.maximum(planned, now)
    by_fleet = np.split(seen, np.cumsum([len(fleet) for fleet in fleets])[:-1])
    chances = [fleet.risk(days[:, None], risk)[:, 0] for fleet, days in zip(fleets, by_fleet, strict=True)]
    then = np.concatenate(chances)[serving]
    return pd.DataFrame({"planned": planned, "late": planned > deadlines, "probability_at_planned": then})


def assign(costs: Floats, slots: Ints, deadlines: Floats, urgent: Flags) -> Ints:
    """Each unit's slot. The `urgent` come first; then as few as possible are late; then `costs` are least.

    `costs` is (units, slots), and `slots` holds their days in order.
    """
    chosen = np.empty(len(slots), dtype=np.int64)
    for units, start in ((np.flatnonzero(urgent), 0), (np.flatnonzero(~urgent), int(urgent.sum()))):
        if len(units):
            columns = slice(start, start + len(units))
            block = costs[units, columns]
            # One more late unit must outweigh any saving in risk.
            penalty = 1 + np.ptp(block, axis=1).sum()
            late = slots[columns] > deadlines[units, None]
            chosen[units] = start + optimize.linear_sum_assignment(block + penalty * late)[1]
    return chosen


def capacity_needed(crew: Crew, deadlines: Floats, urgent: Flags) -> int:
    """The least capacity that is in time for every unit whose deadline is not before the first open day."""
    waiting = np.sort(deadlines[~urgent & (deadlines >= crew.slots(1, 1)[0])])
    ahead = int(urgent.sum())

    def suffices(capacity: int) -> bool:
        return bool((crew.slots(capacity, ahead + len(waiting))[ahead:] <= waiting).all())

    return bisect.bisect_left(range(7 * len(deadlines) + 1), True, lo=1, key=suffices)


def time_at_risk(fleets: Sequence[Fleet], as_of: float, days: Ints, risk: float) -> Floats:
    """(units, days): the days that each unit can expect to spend past its limits if it is seen only then.

    The probability on the day would not do as a cost: it stops growing at 1, so a unit that has surely
    failed would cost nothing more to put off, and would be seen last.
    """
    horizon = max(float(days.max()) - as_of, 1.0)
    knots = as_of + horizon * np.linspace(0, 1, CURVE_POINTS) ** 1.5
    curves = np.concatenate([fleet.thin(CURVE_DRAWS).risk(knots, risk) for fleet in fleets])
    with np.errstate(over="ignore"):  # the slopes of a curve that is all but flat
        return interpolate.PchipInterpolator(knots, curves, axis=1).antiderivative()(np.maximum(days, as_of))
