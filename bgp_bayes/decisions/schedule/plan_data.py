"""What a plan holds: a row for each unit, and the order in which they are urgent."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from bgp_bayes.arrays import Floats
from bgp_bayes.decisions.schedule.ahead.actions import MAINTAIN_NOW
from bgp_bayes.decisions.schedule.ahead.diary import INSPECT
from bgp_bayes.decisions.schedule.ahead.reading_bands import ReadingBands, reading_bands
from bgp_bayes.decisions.schedule.ahead.workload import Workload
from bgp_bayes.decisions.schedule.as_of import AsOf
from bgp_bayes.decisions.schedule.fleet import Fleet
from bgp_bayes.decisions.schedule.programme.result import WorkProgramme
from bgp_bayes.decisions.schedule.tiers import tiers_in
from bgp_bayes.decisions.schedule.time_axis import TimeAxis
from bgp_bayes.errors import InputError
from bgp_bayes.notes import Note
from bgp_bayes.process.regions import Region
from bgp_bayes.results import Plottable

TIME_COLUMNS = (
    "due",
    "due_lower",
    "due_upper",
    "last_reading",
    "planned",
    "action_by",
    "rule_due",
    "job_date",
)


def names(rows: pd.DataFrame) -> list[str]:
    return (rows["group"] + " / " + rows["unit"] if "group" in rows else rows["unit"]).tolist()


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

    workload: Workload | None = None  # with a horizon
    programme: WorkProgramme | None = None

    # For the plots, the page and the exports. Times are on the axis of `_scale`.
    _rows: pd.DataFrame
    _shapes: tuple[dict[str, Any], ...]  # of any pools
    _waits_by_shape: pd.DataFrame  # beside `_rows`, with a column for each shape
    _out_of_service: pd.DataFrame
    _fleets: tuple[Fleet, ...]
    _scale: TimeAxis
    _as_of: AsOf
    _other_limits: Mapping[str, Floats]  # beside `_rows`: any alert limits and tiers, by name
    _alert: str = ""  # when a policy calls for a repair, in words
    _visits: pd.DataFrame | None = None  # of a late calendar; `place` is the unit's among `_rows`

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
        return self._rows.assign(**{name: self._scale.zoned(self._rows[name]) for name in self._time_columns})

    @property
    def _time_columns(self) -> list[str]:
        return [
            *self._rows.columns.intersection(TIME_COLUMNS),
            *(f"tier_{x}_due" for x in tiers_in(self._rows)),
        ]

    @property
    def visits(self) -> pd.DataFrame:
        """The crew's visits in order: the unit, its `visit` from 1, the day `planned`, `task` and risk."""
        if "planned" not in self._rows:
            raise InputError("This plan has no crew. Give plan_fleet a capacity, or visits='late'.")
        rows = self._visit_rows()
        return rows.assign(planned=self._scale.zoned(rows["planned"]))

    def _visit_rows(self) -> pd.DataFrame:
        rows = (
            self._rows.assign(visit=1, place=self._rows.index, task=INSPECT)
            if self._visits is None
            else self._visits
        )
        who = self._rows.loc[rows["place"], self._rows.columns.intersection(["group", "unit"])]
        own = rows[["visit", "planned", "task", "late", "probability_at_planned"]].set_axis(who.index)
        return pd.concat([who, own], axis=1).sort_values("planned", kind="stable", ignore_index=True)

    @cached_property
    def _bands(self) -> ReadingBands:
        """Beside `_rows`."""
        parts = [reading_bands(x, x.among(self._rows), self.interval) for x in self._fleets]
        return ReadingBands(*map(np.concatenate, zip(*parts, strict=True)))

    def _for_the_next(self) -> pd.DataFrame:
        """Beside `_rows`: what a later plan needs, to say what has changed."""
        digests = {fleet.name: fleet.digest for fleet in self._fleets}
        fit = self._rows["group"].map(digests) if "group" in self._rows else digests[""]
        forecast = [self._bands.text(k) for k in range(len(self._rows))]
        return pd.DataFrame({"risk": self.risk, "interval": self.interval, "fit": fit, "forecast": forecast})

    def _saved_rows(self) -> pd.DataFrame:
        return self.to_frame().join(self._for_the_next())

    def _by_urgency(self, *, planned: bool = True) -> pd.DataFrame:
        """The overdue, worst first, and then by due date; or in the crew's order, where it is `planned`."""
        rows = self._rows
        overdue = rows["probability_past_limit"].round(3).where(rows["status"] != "upcoming", -1.0)
        first = [rows["action"] != MAINTAIN_NOW] if planned and "action" in rows else []
        crew = [rows["planned"]] if planned and "planned" in rows else []
        return rows.iloc[np.lexsort([self._time_left(), -overdue, *first, *crew])]

    def _time_left(self) -> pd.Series:
        """From the time at which each unit is judged to its due date."""
        return self._rows["due"] - self._as_of.of_units(self._rows["last_reading"])
