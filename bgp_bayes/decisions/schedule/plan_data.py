"""What a plan holds: a row for each unit, and the order in which they are urgent."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from bgp_bayes.decisions.schedule.as_of import AsOf
from bgp_bayes.decisions.schedule.fleet import Fleet
from bgp_bayes.decisions.schedule.time_axis import TimeAxis
from bgp_bayes.notes import Note
from bgp_bayes.process.regions import Region
from bgp_bayes.results import Plottable

TIME_COLUMNS = ("due", "due_lower", "due_upper", "last_reading", "planned")


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class PlanData(Plottable):
    """`Plan` adds the words and the exports, which are built on this."""

    limits: Region
    risk: float
    interval: float
    capacity: int | None
    capacity_needed: int | None  # the least at which only units that are late already stay so
    doubts: tuple[Note, ...]
    notes: tuple[Note, ...]

    # For the plots, the page and the exports. Times are on the axis of `_scale`.
    _rows: pd.DataFrame
    _shapes: tuple[dict[str, Any], ...]  # of any pools
    _waits_by_shape: pd.DataFrame  # beside `_rows`, with a column for each shape
    _out_of_service: pd.DataFrame
    _fleets: tuple[Fleet, ...]
    _scale: TimeAxis
    _as_of: AsOf

    @property
    def as_of(self) -> Any:
        """The date or time of the plan. Where each unit is judged at its own, that of the latest reading."""
        now = self._as_of.time
        return self._scale.zoned([now])[0] if self._scale.dated else now

    @property
    def out_of_service(self) -> pd.DataFrame:
        """The units that have failed or were retired, and so have no row: their status, and since when."""
        return self._out_of_service.assign(since=self._scale.zoned(self._out_of_service["since"]))

    def to_frame(self) -> pd.DataFrame:
        """A row for each unit in service, in the order of the readings."""
        return self._rows.assign(
            **{name: self._scale.zoned(self._rows[name]) for name in TIME_COLUMNS if name in self._rows}
        )

    def _by_urgency(self, *, planned: bool = True) -> pd.DataFrame:
        """The overdue, worst first, and then by due date; or in the crew's order, where it is `planned`."""
        rows = self._rows
        overdue = rows["probability_past_limit"].round(3).where(rows["status"] != "upcoming", -1.0)
        crew = [rows["planned"]] if planned and self.capacity else []
        return rows.iloc[np.lexsort([self._time_left(), -overdue, *crew])]

    def _time_left(self) -> pd.Series:
        """From the time at which each unit is judged to its due date."""
        return self._rows["due"] - self._as_of.of_units(self._rows["last_reading"])
