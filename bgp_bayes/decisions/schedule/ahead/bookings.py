"""A crew's diary: which days still have room."""

from __future__ import annotations

import itertools
from collections import Counter

import numpy as np

from bgp_bayes.arrays import Ints
from bgp_bayes.decisions.schedule.crew import Crew


class Bookings:
    """A week takes its share of the `capacity`, and a day an even part of that, rounded up."""

    def __init__(self, crew: Crew, capacity: int | None) -> None:
        self.crew, self.capacity = crew, capacity
        self._days: Counter[int] = Counter()
        self._weeks: Counter[int] = Counter()
        self._shut: set[int] = set()

    def offer(self, earliest: Ints, deadlines: Ints) -> Ints:
        """A day for each visit in turn, none of which is booked yet."""
        draft = Bookings(self.crew, self.capacity)
        draft._days, draft._weeks, draft._shut = self._days.copy(), self._weeks.copy(), self._shut.copy()
        days = []
        for first, last in zip(earliest.tolist(), deadlines.tolist(), strict=True):
            days.append(draft._find(first, last))
            draft.book(days[-1])
        return np.array(days, dtype=np.int64)

    def book(self, day: int) -> None:
        self._days[day] += 1
        self._weeks[self.crew.monday(day)] += 1

    def _find(self, earliest: int, deadline: int) -> int:
        """The last day with room from `earliest` to `deadline`, or else the first after them."""
        days = itertools.chain(
            range(deadline, earliest - 1, -1), itertools.count(max(deadline + 1, earliest))
        )
        return next(day for day in days if day not in self._shut and self._has_room(day))

    def _has_room(self, day: int) -> bool:
        room = self.crew.is_open(day)
        if room and self.capacity is not None:
            open_days, share = self.crew.week(monday := self.crew.monday(day), self.capacity)
            room = self._weeks[monday] < share and self._days[day] < share / len(open_days)
        if not room:
            self._shut.add(day)
        return room
