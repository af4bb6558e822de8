"""From a log of the signal, or of stressed periods, to a timeline for each unit."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from bgp_bayes.compiled import Floats
from bgp_bayes.errors import InputError, suggest
from bgp_bayes.notes import Note
from bgp_bayes.readings.dates import lone_moment
from bgp_bayes.readings.histories import Readings
from bgp_bayes.readings.table import listed
from bgp_bayes.stress.timeline import Timeline


@dataclass(frozen=True, eq=False)
class Log:
    of_unit: tuple[Timeline, ...]  # in the order of the readings' units
    distinct: tuple[Timeline, ...]  # a log that the fleet shares counts once
    notes: tuple[Note, ...] = ()


def read_signal(
    readings: Readings, log: pd.DataFrame, *, threshold: float, unit: str | None, time: str, signal: str
) -> Log:
    """Each row holds the signal of the step that ends at its time."""
    times, values = _times(readings, log, time), _numbers(log, signal)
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
                f"Row {log.index[rows[uneven[0] + 1]]} of the log comes {gaps[uneven[0]]:g} after the one "
                f"before it for {owner}, but the usual step is {step:g}. {remedy}Give exactly one row for "
                "every step."
            )
        edges = np.append(times[rows[0]] - step, times[rows])
        timelines.append(Timeline(edges, values[rows] > threshold, values[rows]))
    return _log(readings, timelines, unit)


def read_periods(readings: Readings, log: pd.DataFrame, *, unit: str | None, start: str, end: str) -> Log:
    """Each row is a stressed period. The log is taken as complete from first to last reading."""
    starts, ends = _times(readings, log, start), _times(readings, log, end, empty=np.inf)
    if (backward := np.flatnonzero(ends <= starts)).size:
        raise InputError(
            f"The period in row {log.index[backward[0]]} of the log does not end after it starts. Mend it."
        )
    timelines, outside, never = [], 0, []
    for owner, rows, watched in _owners(readings, log, unit):
        rows = rows[np.argsort(starts[rows])]
        if (overlap := np.flatnonzero(starts[rows[1:]] < ends[rows[:-1]])).size:
            remedy = (
                " If they belong to different units, name their column with unit=." if unit is None else ""
            )
            first, second = log.index[rows[overlap[0] : overlap[0] + 2]]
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
    notes = []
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


def _owners(
    readings: Readings, log: pd.DataFrame, unit: str | None
) -> Iterator[tuple[str, np.ndarray, Floats]]:
    """For each history of stress: whose it is, its rows of the log, and the times of its readings."""
    if unit is None:
        if twin := [name for name in readings.unit_columns if name in log.columns]:
            raise InputError(
                f"The log has a column '{twin[0]}', as the readings do. Pass unit='{twin[0]}' if each unit "
                "has its own stress, or drop the column if the fleet shares one history."
            )
        yield "the fleet", np.arange(len(log)), readings.time
        return
    names = _column(log, unit).astype(str).str.strip()
    if (strange := np.flatnonzero(~names.isin(readings.units))).size:
        name = str(names.iloc[strange[0]])
        raise InputError(
            f"Row {log.index[strange[0]]} of the log is for unit '{name}', which has no readings. Mend the "
            "name "
            f"or drop its rows. {suggest(name, readings.units) if readings.n_units <= 20 else ''}".strip()
        )
    rows = names.groupby(names.to_numpy()).indices
    for place, name in enumerate(readings.units):
        yield f"unit '{name}'", rows.get(name, np.empty(0, dtype=int)), readings.time[readings.unit == place]


def _column(log: pd.DataFrame, name: str) -> pd.Series:
    if not isinstance(log, pd.DataFrame):
        raise InputError(
            f"The log is a {type(log).__name__}. Give a data frame, such as pandas.read_csv returns."
        )
    if list(log.columns).count(name) != 1:
        raise InputError(f"The log needs one column '{name}'. {suggest(name, map(str, log.columns))}")
    return log[name]


def _numbers(log: pd.DataFrame, name: str) -> Floats:
    values = pd.to_numeric(_column(log, name), errors="coerce").to_numpy(dtype=float, na_value=np.nan)
    _require_read(log, name, ~np.isfinite(values), "a finite number")
    return values


def _times(readings: Readings, log: pd.DataFrame, name: str, empty: float = np.nan) -> Floats:
    """A column of times on the readings' axis. Cells may be blank only where `empty` stands in for them."""
    column = _column(log, name)
    blank = column.isna().to_numpy()
    if readings.epoch is None:
        wanted = "a number, as the readings' times are"
        dated = column.dtype.kind in "mM"
        values = pd.to_numeric(column, errors="coerce").to_numpy(dtype=float, na_value=np.nan) + (
            np.nan if dated else 0
        )
    else:
        wanted = "a date such as 2024-03-31, as the readings have dates"
        codes, cells = pd.factorize(column.astype(str), use_na_sentinel=False)
        dates = pd.Series(
            pd.to_datetime([lone_moment(cell) for cell in cells], utc=True).tz_localize(None)[codes]
        )
        epoch = readings.epoch.tz_convert(None) if readings.epoch.tz else readings.epoch
        values = ((dates - epoch) / pd.Timedelta(days=1)).to_numpy(dtype=float, na_value=np.nan)
    _require_read(log, name, ~np.isfinite(values) & ~(blank & ~np.isnan(empty)), wanted)
    return np.where(blank, empty, values)


def _require_read(log: pd.DataFrame, name: str, bad: np.ndarray, wanted: str) -> None:
    if bad.any():
        row = int(bad.argmax())
        raise InputError(
            f"Row {log.index[row]} of the log has '{log[name].iloc[row]}' in column '{name}'. Give {wanted}."
        )
