"""From a log of the signal, or of stressed periods, to a timeline for each unit."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from bgp_bayes.arrays import Floats
from bgp_bayes.errors import InputError, UnsureError, suggest
from bgp_bayes.notes import Note, Notes
from bgp_bayes.phrases import listed
from bgp_bayes.reader import spells
from bgp_bayes.reader.cell_measures import without_measures
from bgp_bayes.reader.numerals import parse_numbers
from bgp_bayes.reader.opening import open_table, times_on_axis
from bgp_bayes.reader.options import Options
from bgp_bayes.reader.sources.parts import Data
from bgp_bayes.reader.table import Table
from bgp_bayes.readings.histories import Readings
from bgp_bayes.stress.timeline import Timeline


@dataclass(frozen=True, eq=False)
class Log:
    of_unit: tuple[Timeline, ...]  # in the order of the readings' units
    distinct: tuple[Timeline, ...]  # a log that the fleet shares counts once
    notes: tuple[Note, ...] = ()


def read_signal(
    readings: Readings, source: Data, *, threshold: float, unit: str | None, time: str, signal: str
) -> Log:
    """Each row holds the signal of the step that ends at its time."""
    log = open_table(source, "the log", found := Notes())
    times, values = _times(readings, log, time, found), _numbers(log, signal, found)
    timelines, step = [], None
    for owner, rows, _ in _owners(readings, log, unit):
        if len(rows) < 2:
            raise InputError(f"The log has {len(rows)} rows for {owner}. Give its signal at every step.")
        rows = rows[np.argsort(times[rows], kind="stable")]
        gaps = np.diff(times[rows])
        step = step or float(np.median(gaps))
        # Half a step would be ambiguous. A twentieth lets a daily log through a change to summer time.
        uneven = np.flatnonzero((np.abs(gaps - step) > step / 20) | (gaps == 0))
        if len(uneven):
            remedy = "If the log covers several units, name their column with unit=. " if unit is None else ""
            raise InputError(
                f"Row {log.rows[rows[uneven[0] + 1]]} of the log comes {gaps[uneven[0]]:g} after the one "
                f"before it for {owner}, but the usual step is {step:g}. {remedy}Give exactly one row for "
                "every step."
            )
        edges = np.append(times[rows[0]] - step, times[rows])
        timelines.append(Timeline(edges, values[rows] > threshold, values[rows]))
    return _log(readings, timelines, unit, tuple(found.doubts))


def read_periods(readings: Readings, source: Data, *, unit: str | None, start: str, end: str) -> Log:
    """Each row is a stressed period. The log is taken as complete from first to last reading."""
    log = open_table(source, "the log", found := Notes())
    # The two columns are read as one, so that a date in either settles the order of day and month.
    both = log.take(np.tile(np.arange(len(log.rows)), 2))
    names = [_column(log, name) for name in (start, end)]
    both = both.with_columns({names[0]: np.concatenate([log.columns[x].to_numpy(object) for x in names])})
    both = replace(both, origin=np.repeat(names, len(log.rows)), stacked=(names[0],))
    starts, ends = np.split(_times(readings, both, start, found, needed=len(log.rows)), 2)
    ends = np.nan_to_num(ends, nan=np.inf, posinf=np.inf)
    if (backward := np.flatnonzero(ends <= starts)).size:
        raise InputError(
            f"The period in row {log.rows[backward[0]]} of the log does not end after it starts. Mend it."
        )
    timelines, outside, never = [], 0, []
    for owner, rows, watched in _owners(readings, log, unit):
        rows = rows[np.argsort(starts[rows])]
        if (overlap := np.flatnonzero(starts[rows[1:]] < ends[rows[:-1]])).size:
            remedy = (
                " If they belong to different units, name their column with unit=." if unit is None else ""
            )
            first, second = log.rows[rows[overlap[0] : overlap[0] + 2]]
            raise InputError(
                f"The periods in rows {first} and {second} of the log overlap. Merge them.{remedy}"
            )
        low, high = watched.min(), watched.max()
        outside += ((ends[rows] <= low) | (starts[rows] >= high)).sum()
        if not len(rows):
            never.append(owner)
        edges = np.unique(np.concatenate([[low, high], starts[rows], ends[rows]]).clip(low, high))
        edges = edges if len(edges) > 1 else np.repeat(edges, 2)  # a unit that was read only once
        on = np.searchsorted(starts[rows], edges[:-1], "right") > np.searchsorted(
            ends[rows], edges[:-1], "right"
        )
        timelines.append(Timeline(edges, on))
    notes = list(found.doubts)
    if outside:
        notes.append(
            Note(
                "periods_outside",
                f"{outside} periods lie before the first reading or after the last, and are not used.",
            )
        )
    if never:
        notes.append(
            Note(
                "never_stressed",
                f"Taken as never stressed, as the log has no period for them: {listed(never)}.",
            )
        )
    return _log(readings, timelines, unit, tuple(notes))


def _log(
    readings: Readings, timelines: list[Timeline], unit: str | None, notes: tuple[Note, ...] = ()
) -> Log:
    if unit is None:
        shared = (
            (Note("shared_stress", "One history of stress is taken to hold for every unit."),)
            if readings.n_units > 1
            else ()
        )
        return Log(tuple(timelines) * readings.n_units, tuple(timelines), shared + notes)
    return Log(tuple(timelines), tuple(timelines), notes)


def _owners(readings: Readings, log: Table, unit: str | None) -> Iterator[tuple[str, np.ndarray, Floats]]:
    """For each history of stress: whose it is, its rows of the log, and the times of its readings."""
    if unit is None:
        if twin := [name for name in readings.unit_columns if log.has(name)]:
            raise InputError(
                f"The log has a column '{twin[0]}', as the readings do. Pass unit='{twin[0]}' if each unit "
                "has its own stress, or drop the column if the fleet shares one history."
            )
        yield "the fleet", np.arange(len(log.rows)), readings.time
        return
    names = spells.labels(log, [_column(log, unit)], "unit", None, Notes())
    places = spells.places_among(names, readings.units)
    if (strange := np.flatnonzero(places < 0)).size:
        name = str(names[strange[0]])
        raise InputError(
            f"Row {log.rows[strange[0]]} of the log is for unit '{name}', which has no readings. Mend the "
            "name "
            f"or drop its rows. {suggest(name, readings.units) if readings.n_units <= 20 else ''}".strip()
        )
    rows = pd.Series(places).groupby(places).indices
    for place, name in enumerate(readings.units):
        yield f"unit '{name}'", rows.get(place, np.empty(0, dtype=int)), readings.time[readings.unit == place]


def _column(log: Table, name: str) -> str:
    if not log.has(name):
        raise InputError(f"The log needs one column '{name}'. {suggest(name, log.columns)}")
    return log.find(name, "log")


def _numbers(log: Table, name: str, notes: Notes) -> Floats:
    name = _column(log, name)
    try:
        values = parse_numbers(without_measures(log, name)[0], [name], None, notes)[name]
    except UnsureError as error:  # the reader's options do not reach a log
        raise InputError(f"{str(error).rpartition('. ')[0]}. Give a plain number.") from error
    log.refuse(np.isnan(values), name, "the signal is missing", "Give a finite number.")
    return values


def _times(readings: Readings, log: Table, name: str, notes: Notes, needed: int | None = None) -> Floats:
    """A column of times on the readings' axis. Only cells after the `needed` ones may be empty."""
    name = _column(log, name)
    # Where its own dates do not show their order, a log is taken to write them as the readings do.
    order = readings.more_options.get("date_order")
    try:
        values = times_on_axis(log, name, readings.epoch, Options(), notes)
    except UnsureError as error:
        if order is None or not any("date_order" in x for x in error.answers):
            raise InputError(
                re.sub(r" State \w+ or \w+ with --date-order.*", " Write dates as 2024-03-31.", str(error))
            ) from error
        values = times_on_axis(log, name, readings.epoch, Options(date_order=order), notes)
    log.refuse(
        np.isnan(values) & (np.arange(len(values)) < (needed or len(values))),
        name,
        "the time is missing",
        "Fill it in.",
    )
    return values
