"""Fitting the inspections to what a crew can do: its days, and who gets which."""

from __future__ import annotations

import bisect
import datetime as dt
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache, partial

import numpy as np
import pandas as pd
from scipy import interpolate, optimize

from bgp_bayes.arrays import Flags, Floats, Ints
from bgp_bayes.decisions.schedule.fleet import Fleet
from bgp_bayes.decisions.schedule.time_axis import Moment, TimeAxis
from bgp_bayes.decisions.wording import chance
from bgp_bayes.errors import InputError, require_count
from bgp_bayes.notes import Note
from bgp_bayes.phrases import listed

WEEKDAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
MOST_UNITS = 5000  # the solver's memory grows with the square of the units, and its time with the cube
# Of the risk curves, whose knots spread out with time.
CURVE_DRAWS, CURVE_SCALE, CURVE_GROWTH = 100, 5.0, 1.15
TIE = 1e-4  # expected days past a limit, some nine seconds: a smaller saving does not make a unit late
Curve = Callable[[Floats], Floats]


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
    by: Floats,
    deadlines: Floats,
    can_wait: Flags,
    crew: Crew,
    capacity: int,
    now: float,
    risk: float,
) -> tuple[pd.DataFrame, int]:
    """For the units in service: the day of each one's only visit, whether it is late, and its risk then.

    Also the least capacity at which the plan is in time for those that `can_wait` until an open day. `by` is
    when each falls due, and `deadlines` its last day that is in time.
    """
    units, first = len(by), crew.slots(1, 1)[0]
    waiting = can_wait & (deadlines >= first)

    def has_room(capacity: int, ahead: int) -> bool:
        return bool(
            (crew.slots(capacity, units)[ahead:][: waiting.sum()] <= np.sort(deadlines[waiting])).all()
        )

    # No plan does with less than the first. The second sees all others first, as a plan mostly does.
    floor, guess = (
        bisect.bisect_left(range(7 * units + 1), True, lo=1, key=partial(has_room, ahead=ahead))
        for ahead in (0, int((~waiting).sum()))
    )
    start, span = max(first, now), crew.slots(min(capacity, floor), units)[-1] - first
    curves = []
    for fleet in fleets:
        own = np.flatnonzero(fleet.readings.in_service)
        curves += time_at_risk(fleet, own, np.full(len(own), start), span, risk)

    @cache
    def planned_at(capacity: int) -> Floats:
        slots = crew.slots(capacity, units)
        costs = np.array([curve((slots - start).clip(min=0)) for curve in curves])
        return slots[assign(costs, slots, deadlines, by)].astype(float)

    def suffices(capacity: int) -> bool:
        return capacity >= floor and bool((planned_at(capacity) <= deadlines)[waiting].all())

    planned = planned_at(capacity)
    needed = _least(
        suffices, guess, *((floor - 1, capacity) if suffices(capacity) else (capacity, 7 * units))
    )
    serving = np.concatenate([fleet.readings.in_service for fleet in fleets])
    seen = np.full(len(serving), now)
    seen[serving] = np.maximum(planned, now)
    by_fleet = np.split(seen, np.cumsum([len(fleet) for fleet in fleets])[:-1])
    risks = [fleet.risk(days[:, None], risk)[:, 0] for fleet, days in zip(fleets, by_fleet, strict=True)]
    columns = {"late": planned > deadlines, "probability_at_planned": np.concatenate(risks)[serving]}
    return pd.DataFrame({"planned": planned, **columns}), needed


def _least(suffices: Callable[[int], bool], guess: int, short: int, enough: int) -> int:
    """Above a capacity that is `short`, up to one that is `enough`. Tries are dear, so start at a `guess`."""
    step = 1
    while enough - short > 1:
        tried = guess if short < guess < enough else (short + enough) // 2
        if suffices(tried):
            enough, guess = tried, tried - step
        else:
            short, guess = tried, tried + step
        step *= 2
    return enough


def assign(costs: Floats, slots: Floats | Ints, deadlines: Floats, by: Floats) -> Ints:
    """Each unit's slot, at the least total of `costs`. Only a tie goes to the fewest late, and then by `by`.

    `costs` is (units, slots), and `slots` holds their days in order.
    """
    rank, waits = (
        pd.Series(by).rank(ascending=False, pct=True).to_numpy(),
        (slots - slots[0]) / max(slots[-1] - slots[0], 1),
    )
    total = costs + TIE * ((slots > deadlines[:, None]) + np.outer(rank / 10, waits))
    # A slot's price changes no optimum. These are nearly the solver's own, which spares it most of its work.
    order, steps = np.argsort(-rank), np.arange(len(slots) - 1)
    with np.errstate(invalid="ignore"):  # a day that a unit cannot take costs infinitely much
        gaps = total[order[1:], steps + 1] - total[order[1:], steps]
    total[:, 1:] -= np.nan_to_num(gaps, posinf=0, neginf=0).cumsum()
    return optimize.linear_sum_assignment(total)[1]


def time_at_risk(fleet: Fleet, units: Ints, start: Floats, span: float, risk: float) -> list[Curve]:
    """For each of `units`: the days that it can expect to be past its limits, by the wait from `start`.

    The probability on the day would not do as a cost: it stops growing at 1, so a unit that has surely
    failed would cost nothing more to put off, and would be seen last. A longer `span` only adds knots.
    """
    if not len(units):
        return []
    count = int(np.log1p(span / CURVE_SCALE) / np.log(CURVE_GROWTH)) + 3
    knots, since = CURVE_SCALE * (CURVE_GROWTH ** np.arange(count) - 1), np.zeros(len(fleet))
    since[units], thinned = start - fleet.last[units], fleet.thin(CURVE_DRAWS)

    def work(some: Ints) -> Floats:
        forecast = thinned.forecast(some, risk)
        return np.column_stack([forecast.risk((since[some] + wait).clip(min=0)) for wait in knots])

    risks = np.concatenate(thinned.in_pieces(work, units))
    with np.errstate(over="ignore"):  # the slopes of a curve that is all but flat
        areas = interpolate.PchipInterpolator(knots, risks, axis=1).antiderivative()
    return [interpolate.PPoly.construct_fast(areas.c[..., k].copy(), areas.x) for k in range(len(units))]


def about_late_units(names: Sequence[str], days: Sequence[str], risks: Sequence[float]) -> list[str]:
    """A sentence on the units that are seen late, if any is: the riskiest first."""
    each = sorted(zip(risks, names, days, strict=True), key=lambda late: -late[0])
    texts = [f"{name} ({chance(risk)} on {day})" for risk, name, day in each]
    return [f"Seen late, each with its risk of being past a limit by then: {listed(texts, 12)}."] * bool(each)
