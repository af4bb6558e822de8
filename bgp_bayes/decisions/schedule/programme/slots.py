"""When work is possible: each of the user's dates, or else runs of open days."""

from __future__ import annotations

import math
from collections import Counter
from dataclasses import dataclass

import numpy as np

from bgp_bayes.arrays import Floats, Ints
from bgp_bayes.decisions.schedule.crew import Crew
from bgp_bayes.decisions.schedule.programme.request import Programme
from bgp_bayes.decisions.schedule.time_axis import TimeAxis
from bgp_bayes.errors import InputError
from bgp_bayes.phrases import listed

MOST_SLOTS, FEWEST_SLOTS, CHOICES = 53, 12, 8000  # beyond so many pairs of a set and a week, weeks are joined


@dataclass(frozen=True, eq=False)
class Slots:
    """The solver chooses among these.

    Risk is judged up to a slot's last day, and after work from its first, which errs on the safe side.
    """

    days: list[Floats]
    room: Floats  # the units that each can take
    most_units: float  # on a day
    week: dict[float, tuple[int, float]]  # by day: its Monday, and the units that this week can take

    @property
    def firsts(self) -> Floats:
        return np.array([days[0] for days in self.days])

    @property
    def lasts(self) -> Floats:
        return np.array([days[-1] for days in self.days])

    @classmethod
    def of(
        cls, asked: Programme, scale: TimeAxis, crew: Crew | None, now: float, end: float, sizes: Ints
    ) -> Slots:
        """`sizes` are those of the sets."""
        most, capacity, largest = asked.most_units or math.inf, asked.capacity or math.inf, int(sizes.max())
        for name, bound in {"most_units": most, "capacity": capacity}.items():
            if largest > bound:
                raise InputError(
                    f"No programme can exist: {largest} units must be worked on together, but {name} is "
                    f"{bound}. Raise it, or change together."
                )
        if asked.dates is not None:
            dates = _within(asked, scale, crew, now, end)
            if asked.capacity and crew and max(Counter(crew.monday(int(x)) for x in dates).values()) > 1:
                raise InputError("Two dates share a week, and so its capacity. Give most_units in its place.")
            room = np.full(len(dates), min(most, capacity), dtype=float)
            return cls([np.array([x]) for x in dates], room, most, dict.fromkeys(dates, (0, math.inf)))
        if crew is None:
            raise InputError(
                f"The times in '{scale.name}' are plain numbers, with no open days. Give the "
                "programme its dates, as such numbers."
            )
        weeks, week = [], dict[float, tuple[int, float]]()
        for monday in range(crew.monday(crew.first), int(end) + 1, 7):
            open_days, share = crew.week(monday, asked.capacity or 1)
            if days := [float(x) for x in open_days if x <= end]:
                # Whole sets must fit a day and a week.
                units = min(
                    len(days) * (most - most % largest) if asked.most_units else math.inf,
                    share - share % largest if asked.capacity else math.inf,
                )
                weeks.append((days if asked.most_units else days[:1], units))
                week |= dict.fromkeys(days, (monday, units))
        if not weeks:
            raise InputError(
                "No programme can exist: every day within the horizon is closed. Open one, or look further."
            )
        step = math.ceil(len(weeks) / np.clip(CHOICES // len(sizes), FEWEST_SLOTS, MOST_SLOTS))
        runs = [weeks[:1], *(weeks[k : k + step] for k in range(1, len(weeks), step))]
        bounded = bool(asked.most_units or asked.capacity)
        return cls(
            [np.concatenate([days for days, _ in run])[: None if bounded else 1] for run in runs],
            np.array([sum(room for _, room in run) for run in runs], dtype=float),
            most,
            week,
        )

    def days_of(self, slot: int, sizes: Ints) -> Floats:
        """The first day with room for each of the sets in turn."""
        on_day, in_week, found = Counter[float](), Counter[int](), []
        for size in sizes.tolist():
            free = (
                day
                for day in self.days[slot].tolist()
                if on_day[day] + size <= self.most_units
                and in_week[self.week[day][0]] + size <= self.week[day][1]
            )
            found.append(day := next(free, float(self.days[slot][-1])))
            on_day[day] += size
            in_week[self.week[day][0]] += size
        return np.array(found)


def _within(asked: Programme, scale: TimeAxis, crew: Crew | None, now: float, end: float) -> list[float]:
    every = sorted({scale.parse("A date of the programme", x) for x in asked.dates or ()})
    dates = [x for x in every if (float(scale.day_numbers(now)) if scale.dated else now) <= x <= end]
    if not dates:
        raise InputError(
            "No programme can exist: none of its dates "
            f"({listed(map(scale.in_days().text, every)) or 'none'}) lies "
            f"between the plan's, {scale.text(now)}, and the horizon, {scale.text(end)}. Give "
            "later dates, or change --as-of or --horizon."
        )
    if crew and (shut := [x for x in dates if not crew.is_open(int(x))]):
        raise InputError(
            f"The programme has work on {listed(map(scale.in_days().text, shut))}, which --closed "
            "rules out. Drop one of the two."
        )
    return dates
