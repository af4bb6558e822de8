"""Validated inspection histories, and the visits, spells and increments that they hold."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bgp_bayes.arrays import Flags, Floats, Ints
from bgp_bayes.notes import Note, doubts_among
from bgp_bayes.phrases import listed
from bgp_bayes.readings.rows import PART, place, rows_named
from bgp_bayes.readings.scopes import Finder, Place, Scope
from bgp_bayes.readings.surveys import Surveys
from bgp_bayes.readings.visits import Visits
from bgp_bayes.results import Result

NO_ROW = -1  # the `row` of an unread visit that only marks a date: of work, of installation or of failure
BY_AGE = "(age)"  # the kind of a work that only an age shows
Work = tuple[float, str, bool]
Status = tuple[str, float]  # the word by which a unit is out of service, and the time of its last entry

# The fields of `Readings` that have an entry for each row. Those from `born` on may be None.
ROW_FIELDS = (
    *("unit", "spell", "time", "row", "values", "covariates"),
    *("born", "replaced", "survey", "meter", "date", "born_date", "nominal"),
)


class Steps(NamedTuple):
    """One indicator's steps: from each visit at which it was read to the next such visit of the spell."""

    start: Ints
    end: Ints

    @classmethod
    def of(cls, readings: Readings, j: int) -> Steps:
        read = np.flatnonzero(readings.visits.count[:, j])
        within = np.diff(readings.visits.spell[read]) == 0
        return cls(read[:-1][within], read[1:][within])

    @classmethod
    def from_new(cls, readings: Readings, j: int) -> Steps:
        """With those from a nominal value to the first reading, for `Visits.known`."""
        known = np.flatnonzero(np.isfinite(readings.visits.known[:, j]))
        within = np.diff(readings.visits.spell[known]) == 0
        return cls(known[:-1][within], known[1:][within])

    def across(self, values: Floats) -> Floats:
        """The change over each step in `values`, which has the visits along its last axis."""
        return values[..., self.end] - values[..., self.start]


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Readings(Result):
    """A fleet's readings, one row each, sorted by unit, spell and time. `read` makes them.

    A spell is a unit between two resets. Rows of one spell and time are replicates.
    """

    units: tuple[str, ...]
    indicators: tuple[str, ...]
    unit: Ints  # place in `units`
    spell: Ints  # counts up from 0 through the whole fleet
    time: Floats  # days since `epoch` for dates
    values: Floats  # (rows, indicators) in the user's scale; NaN where missing
    row: Ints  # where the user finds the reading in the source
    direction: tuple[int, ...]  # +1 for a rising indicator, -1 for a falling one
    resolution: tuple[float, ...]  # 0 where values are not rounded
    covariates: Floats  # (rows, covariates) over the interval that the row ends; never NaN
    covariate_names: tuple[str, ...] = ()
    epoch: pd.Timestamp | None = None  # None where times are plain numbers
    unit_columns: tuple[str, ...] = ("unit",)
    time_column: str = "time"
    reset_column: str | None = None
    born: Floats | None = None  # the time from which each row's age counts; NaN where nothing dates it
    replaced: Flags | None = None  # the rows of spells that a replacement opened
    survey: Ints | None = None  # place in `survey_names`, where a column names the surveys
    survey_names: tuple[str, ...] = ()
    nominal: Floats | None = None  # (rows, indicators): the level at which a new unit starts, or NaN
    meter: Floats | None = None  # the usage as it was read, where there are dates too
    # Once usage is the time: what `time`, `born`, `epoch` and `time_column` were. See `readings.usage`.
    date: Floats | None = None
    born_date: Floats | None = None
    date_epoch: pd.Timestamp | None = None
    date_column: str = ""
    work_log: str = ""  # the name of the log of maintenance, if one was given
    # The dated works, each as (time, kind, replaced), so that later readings can be joined: those of each
    # unit, and by name those of units that were not read.
    works: tuple[Sequence[Work], ...] = ()
    other_works: Mapping[str, Sequence[Work]] = field(default_factory=dict)
    wide_works: tuple[tuple[Scope, Work], ...] = ()  # and those on a class of units, or a stretch of line
    attributes: Mapping[str, Sequence[str]] = field(default_factory=dict)  # by column, each unit's entry
    places: tuple[Place | None, ...] = ()  # of each unit, if they lie along a line
    headings: tuple[str, ...] = ()  # of all the table's columns
    inferred_roles: Mapping[str, str] = field(
        default_factory=dict
    )  # which a later file may lay out otherwise
    more_options: Mapping[str, Any] = field(default_factory=dict)  # of `read`, on surveys, work and ages
    measures: tuple[str, ...] = ()  # each indicator's unit of measure, if any is stated
    status: tuple[Status | None, ...] = ()  # of each unit, if any is out of service
    # By name: that of units that were not read; or no word, and when a unit was last said to be in service.
    other_status: Mapping[str, Status] = field(default_factory=dict)
    failures: tuple[Sequence[float], ...] = ()  # of each unit, the dates of any that have no reading
    given_limits: Any = None  # as `read` was given them
    # Those which the failures are taken to have passed. See `readings.unread_visits`.
    failure_limits: Mapping[str, Any] = field(default_factory=dict)
    group_columns: tuple[str, ...] = ()  # by which these units were parted from others
    group_of: str = ""  # for a group's readings, the source that held all groups
    source: str = "the data frame"
    parts: tuple[str, ...] = ()  # the files or sheets that were stacked, which `row` counts in
    notes: tuple[Note, ...] = ()  # what was inferred or left out, and why

    @property
    def n_units(self) -> int:
        return len(self.units)

    @property
    def n_readings(self) -> int:
        return int((self.row != NO_ROW).sum())

    @property
    def n_spells(self) -> int:
        return int(self.spell[-1]) + 1

    @property
    def _after_work(self) -> Flags:
        """The rows that maintenance came just before."""
        return _changes(self.spell) & ~_changes(self.unit)

    @property
    def in_service(self) -> Flags:
        """For each unit, whether it is still to be planned."""
        return np.array([x is None for x in self.status or [None] * self.n_units])

    @property
    def labels(self) -> tuple[str, ...]:
        """The indicators' names, with any unit of measure."""
        pairs = zip(self.indicators, self.measures or [""] * len(self.indicators), strict=True)
        return tuple(
            name if not x or re.search(rf"\W{re.escape(x)}\W?$", name) else f"{name} ({x})"
            for name, x in pairs
        )

    def rows_named(self, rows: Flags | Ints) -> str:
        """Where the user finds these of our rows."""
        return self.named_rows(self.row[rows].tolist())

    def named_rows(self, numbers: Iterable[int]) -> str:
        """The same for values of `row`."""
        return rows_named(numbers, self.parts)

    def place(self, rows: Flags) -> str:
        """The file and the row of the first of `rows`."""
        return place(self.source, int(self.row[rows].min()), self.parts)

    @property
    def ends_with_work(self) -> bool:
        """Whether the latest entry of all is a dated maintenance, and no reading."""
        return bool((self.time[self._after_work] > self.time[self.row != NO_ROW].max()).any())

    @property
    def time_unit(self) -> str:
        """Empty for plain times, of which the data do not say what they count."""
        return "days" if self.epoch is not None else self.time_column * (self.date is not None)

    @property
    def options(self) -> dict[str, Any]:
        """Keywords with which `read` takes later readings of the same fleet in the same way."""
        return {
            "unit": list(self.unit_columns) or [""],
            "time": self.date_column or self.time_column,
            "indicators": list(self.indicators),
            "reset": self.reset_column or "",
            "covariates": list(self.covariate_names) or None,
            "resolution": list(self.resolution),
            "direction": ["up" if sign > 0 else "down" for sign in self.direction],
            "installed": "",
            "nominal": [""],
            **self.more_options,
        }

    @cached_property
    def visits(self) -> Visits:
        opens = _changes(self.spell) | _changes(self.time)
        of_row, rows = np.cumsum(opens) - 1, np.flatnonzero(opens)
        unit, spell, time = self.unit[rows], self.spell[rows], self.time[rows]
        count = np.add.reduceat(np.isfinite(self.values).astype(np.int64), rows)
        with np.errstate(invalid="ignore"):
            mean = np.add.reduceat(np.nan_to_num(self.values), rows) / count * self.direction
        first = np.flatnonzero(_changes(spell))
        after_reset, places = ~_changes(unit[first]), np.arange(len(first))
        born = np.full(len(first), np.nan) if self.born is None else self.born[rows[first]]
        replaced = after_reset & (False if self.replaced is None else self.replaced[rows[first]])
        undated = after_reset & np.isnan(born) & count[first].any(axis=1)
        # Age counts from the last reset, else from time 0; dates have no 0, so from the first reading.
        new = (~after_reset & np.isnan(born) & (self.epoch is None) & (self.date is None)) | (
            np.isfinite(born) & (False if self.replaced is None else self.replaced[rows[first]])
        )
        nominal = np.full((len(first), len(self.indicators)), np.nan)
        if self.nominal is not None:
            nominal[new] = self.nominal[rows[first[new]]] * self.direction
        born = np.where(np.isnan(born), time[first] * (after_reset | (self.epoch is not None)), born)
        return Visits(
            of_row=of_row,
            unit=unit,
            spell=spell,
            time=time,
            age=time - born[spell],
            count=count,
            mean=mean,
            covariates=np.add.reduceat(self.covariates, rows) / np.bincount(of_row)[:, None],
            first=first,
            after_reset=after_reset.astype(np.int64),
            ends=np.flatnonzero(~_changes(spell)),
            last=np.flatnonzero(np.roll(_changes(unit), -1)),
            replaced=replaced,
            repairs=places - np.maximum.accumulate(places * (replaced | ~after_reset)),
            nominal=nominal,
            window=(time[first] - time[first - 1]) * undated,
        )

    @cached_property
    def _finder(self) -> Finder:
        """Of the units in a class or a stretch of line."""
        return Finder(self.n_units, self.attributes, self.places)

    @cached_property
    def surveys(self) -> Surveys:
        """By the column that names them, or else by day or by plain time."""
        time, epoch = (self.time, self.epoch) if self.date is None else (self.date, self.date_epoch)
        keys: np.ndarray = time.round(9)
        if self.survey is not None:
            keys = np.array(self.survey_names, dtype=object)[self.survey]
        elif epoch is not None:
            keys = as_given(time, epoch).tz_localize(None).to_numpy().astype("datetime64[D]").astype(str)
        return Surveys.of(keys, time, np.isfinite(self.values).sum(axis=1) > 0)

    def survey_title(self, name: str) -> str:
        if self.survey is not None:
            return f"the survey '{name}'"
        return f"the survey of {name}" if self.time_unit else f"the survey at {self.time_column} {name}"

    def start_moments(self) -> tuple[Floats, Floats]:
        """The mean and sd of each indicator's `start_readings`, in the user's scale."""
        starts = [self.visits.start_readings(j) * sign for j, sign in enumerate(self.direction)]
        return np.array([x.mean() for x in starts]), np.array([x.std() for x in starts])

    def when(self, time: Floats) -> Any:
        """Times as the user gave them: dates, or plain numbers."""
        return as_given(time, self.epoch)

    def select(self, keep: Flags | slice) -> Readings:
        """The rows marked in `keep`, without the units and spells that this empties."""
        units, unit = np.unique(self.unit[keep], return_inverse=True)
        arrays = {name: x[keep] for name, x in self._row_arrays.items()}
        arrays |= {"unit": unit, "spell": np.unique(self.spell[keep], return_inverse=True)[1]}
        whole = len(units) == self.n_units

        def kept(each: Sequence[Any]) -> Any:
            return each if whole or not each else tuple(each[i] for i in units)

        arrays |= {
            name: kept(getattr(self, name)) for name in ("units", "works", "status", "places", "failures")
        }
        return replace(self, attributes={name: kept(x) for name, x in self.attributes.items()}, **arrays)

    def of_indicators(self, names: Sequence[str]) -> Readings:
        """Some of the indicators, in that order. Every row stays, so that all share their visits."""
        places = [self.indicators.index(name) for name in names]
        own = {x: getattr(self, x) for x in ("indicators", "direction", "resolution", "measures")}
        kept: dict[str, Any] = {name: x and tuple(x[j] for j in places) for name, x in own.items()}
        kept["nominal"] = None if self.nominal is None else self.nominal[:, places]
        return replace(self, values=self.values[:, places], **kept)

    @property
    def _row_arrays(self) -> dict[str, Any]:
        return {name: x for name in ROW_FIELDS if (x := getattr(self, name)) is not None}

    def to_frame(self) -> pd.DataFrame:
        """One row a reading, under the user's column names, with the spell counted within each unit."""
        columns: list[tuple[str, Any]] = [
            (" / ".join(self.unit_columns) or "unit", np.array(self.units, dtype=object)[self.unit]),
            *([] if self.date is None else [(self.date_column, as_given(self.date, self.date_epoch))]),
            (self.time_column, self.when(self.time)),
            *zip(self.indicators, self.values.T, strict=True),
            *zip(self.covariate_names, self.covariates.T, strict=True),
        ]
        if self.n_spells > self.n_units:
            columns.append(("spell", 1 + self.spell - self.spell[_changes(self.unit)][self.unit]))
        if self.parts:
            columns.append(("part", np.array(["", *self.parts], dtype=object)[self.row.clip(min=0) // PART]))
        frame = pd.concat([pd.Series(values, name=name) for name, values in columns], axis=1)
        return frame.set_axis(pd.Index(np.fmod(self.row, PART), name="row"))

    def _doubts(self) -> Iterable[Note]:
        return doubts_among(self.notes)

    def _title(self) -> str:
        return f"{self.source}: {self.n_readings} readings of {self.n_units} units, in {self.n_spells} spells"

    def _table(self) -> pd.DataFrame:
        return pd.DataFrame(
            {
                "wears": ["up" if sign > 0 else "down" for sign in self.direction],
                "read": np.isfinite(self.values).sum(axis=0),
                "missing": np.isnan(self.values[self.row != NO_ROW]).sum(axis=0),
                "from": np.nanmin(self.values, axis=0),
                "to": np.nanmax(self.values, axis=0),
                "resolution": [f"{step:g}" if step else "none" for step in self.resolution],
            },
            index=list(self.labels),
        )

    def _notes(self) -> tuple[str, ...]:
        roles = {
            "Unit": ", ".join(self.unit_columns),
            "Time": self.time_column + ("" if self.epoch is None else " (dates; durations are in days)"),
            "Position": ", ".join(self.more_options.get("position", ())),
            "Dates": self.date_column,
            "Maintenance": ", ".join(
                filter(None, [self.reset_column, *map(self.more_options.get, ("action", "last_work"))])
            ),
            "Age": ", ".join(filter(None, map(self.more_options.get, ("installed", "unit_age")))),
            "When new": ", ".join(self.more_options.get("nominal", ())),
            "Covariates": ", ".join(self.covariate_names),
            "Survey": self.more_options.get("survey"),
            "Out of service": listed(
                f"{name} ({x[0]})" for name, x in zip(self.units, self.status, strict=False) if x
            ),
        }
        return (" ".join(f"{role}: {column}." for role, column in roles.items() if column), *self.notes)


def as_given(time: Floats, epoch: pd.Timestamp | None) -> Any:
    return time if epoch is None else epoch + pd.to_timedelta(time, unit="D").round("ms")


def _changes(values: np.ndarray) -> Flags:
    """True at the first value, and wherever a value differs from the one before."""
    return np.concatenate([[True], values[1:] != values[:-1]])
