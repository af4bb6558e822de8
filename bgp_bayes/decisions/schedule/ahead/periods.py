"""The horizon, cut into periods that a planner counts in."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from bgp_bayes.arrays import Floats
from bgp_bayes.decisions.plausibility import longest_watch
from bgp_bayes.decisions.schedule.as_of import AsOf
from bgp_bayes.decisions.schedule.fleet import Fleet
from bgp_bayes.decisions.schedule.time_axis import TimeAxis
from bgp_bayes.errors import InputError, require_positive

YEAR, MOST_DAYS = 365.0, 36_525.0
# From so many days on: the period, pandas' name for its first days, and how one is written.
CALENDAR = (
    (8 * YEAR, "year", "YS", "{:%Y}"),
    (2.1 * YEAR, "quarter", "QS", "{0:%Y} Q{0.quarter}"),
    (100, "month", "MS", "{:%Y-%m}"),
    (20, "week", "W-MON", "{:%Y-%m-%d}"),
    (3, "day", "D", "{:%Y-%m-%d}"),
)


@dataclass(frozen=True, eq=False)
class Periods:
    edges: Floats  # times from the plan's own: 0 first, and the horizon last
    labels: tuple[str, ...]
    name: str  # of one period

    @classmethod
    def of(cls, horizon: float, scale: TimeAxis, as_of: AsOf) -> Periods:
        """The first and the last period of a calendar may be parts."""
        require_positive("horizon", horizon)
        if scale.dated and horizon > MOST_DAYS:
            raise InputError(f"The horizon is {horizon:g} days, which is over a century. Give a shorter one.")
        for least, name, frequency, form in CALENDAR if scale.dated and not as_of.own else ():
            if horizon >= least:
                start = pd.Timestamp(scale.when(as_of.time).item())
                firsts = pd.date_range(start.normalize(), start + pd.Timedelta(days=horizon), freq=frequency)
                ahead = np.array([scale.parse("", day) for day in firsts]) - as_of.time
                inside = (ahead > 0) & (ahead < horizon - (1e-6 if name == "day" else 1))
                labels = tuple(map(form.format, [start, *firsts[inside]]))
                return cls(np.array([0, *ahead[inside], horizon]), labels, name)
        step = _round(horizon / 12, up=True)
        edges = np.append(np.arange(0, horizon * (1 - 1e-9), step), horizon)
        ends = edges[1:] + (0 if as_of.own or scale.dated else as_of.time)
        return cls(edges, tuple(f"to {x:.10g}" for x in ends), "period")

    @property
    def horizon(self) -> float:
        return float(self.edges[-1])

    def __len__(self) -> int:
        return len(self.labels)


def usual_horizon(fleets: Sequence[Fleet], scale: TimeAxis) -> float:
    """A year, unless the times are plain numbers or span only weeks: then about half the longest record."""
    watched = max(longest_watch(fleet.calendar) for fleet in fleets)
    return YEAR if scale.dated and watched > YEAR / 4 else _round(watched / 2 or 1.0, up=False)


def _round(value: float, *, up: bool) -> float:
    """1, 2 or 5 times a power of 10."""
    choices = 10.0 ** math.floor(math.log10(value)) * np.array([1, 2, 5, 10])
    return float(
        choices[choices >= value * (1 - 1e-9)][0] if up else choices[choices <= value * (1 + 1e-9)][-1]
    )
