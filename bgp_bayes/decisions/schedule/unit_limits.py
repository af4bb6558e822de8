"""Limits that differ by unit, from a table."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from bgp_bayes.arrays import Floats
from bgp_bayes.decisions.schedule.fleet import Fleet
from bgp_bayes.decisions.schedule.unit_forecasts import limit_columns
from bgp_bayes.errors import InputError, suggest
from bgp_bayes.files import PathLike
from bgp_bayes.notes import Notes
from bgp_bayes.phrases import listed, quoted
from bgp_bayes.process.regions import Region, Sum
from bgp_bayes.reader import spells
from bgp_bayes.reader.cell_measures import without_measures
from bgp_bayes.reader.columns.measure_columns import HEADINGS, measured_by, plainly_holds_measures
from bgp_bayes.reader.columns.vocabulary import named_like
from bgp_bayes.reader.numerals import parse_numbers
from bgp_bayes.reader.opening import column_naming, open_table
from bgp_bayes.reader.table import Table
from bgp_bayes.readings.measures import (
    MEASURE,
    about_case,
    as_measure,
    factor,
    measure_in_name,
    without_measure,
)
from bgp_bayes.readings.names import name_key

UnitLimits: TypeAlias = PathLike | pd.DataFrame | Mapping[Any, float | Sequence[float]]


def with_own_limits(fleets: Sequence[Fleet], given: UnitLimits, notes: Notes) -> list[Fleet]:
    """`fleets` with the limits in `given`. A unit that it lacks, or an empty cell, keeps the common limit."""
    wanted = limit_columns(fleets[0])
    if not wanted:
        raise InputError("A predicate has no limits to vary by unit. Use Series, Parallel or Sum.")
    table = _with_a_column_each(_table(given, wanted), wanted)
    columns = _limit_columns(table, wanted)
    if not columns:
        names = " or ".join(quoted(label[6:] or label) for label in wanted)
        raise InputError(
            f"{table.source} has no column of limits. Name one {names}; it has {listed(table.columns)}."
        )
    unit_columns = _unit_columns(table, fleets[0])
    measure = _measure_column(table, [x for x in table.columns if x not in unit_columns])
    numbers = _numbers(
        table, {name: _measure_of(fleets[0], j) for j, name in columns.items()}, measure, notes
    )
    units = spells.labels(table, unit_columns, "unit", np.zeros(len(table.rows)), notes)
    spare = [name for name in table.columns if name not in (*unit_columns, *columns.values(), measure)]
    known = {fleet.name for fleet in fleets} - {""}
    group = next((name for name in spare if known & set(table.text(name))), None)
    groups = None if group is None else table.text(group)
    keys = pd.DataFrame({"unit": units, "group": groups})
    for values in numbers.values():
        repeated = keys[np.isfinite(values)].duplicated().reindex(keys.index, fill_value=False).to_numpy()
        table.refuse(repeated, unit_columns[0], "{} has a row already", "Keep one row for each unit.")

    changed, used = [], np.zeros(len(units), dtype=bool)
    for fleet in fleets:
        place = spells.places_among(units, fleet.readings.units)
        rows = (place >= 0) & (True if groups is None else groups == fleet.name)
        limits = fleet.own_limits.copy()
        for j, name in columns.items():
            filled = rows & np.isfinite(numbers[name])
            limits[place[filled], j] = numbers[name][filled]
        changed.append(replace(fleet, own_limits=limits))
        used |= rows
    if not used.all():
        read = fleets[0].readings.units
        hint = suggest(units[~used][0], read[:2000], f"The readings name units like {quoted(read[0])}.")
        strangers = listed(map(quoted, units[~used]))
        message = f"{table.source} gives limits for units that have no readings: {strangers}. {hint}"
        if not used.any():
            raise InputError(message)
        notes.doubt("unknown_units", message)
    if unused := [quoted(name) for name in spare if name != group]:
        # With a limit's column absent, a spare one may well be that column, misspelt.
        tell = notes.doubt if len(columns) < len(wanted) else notes.add
        tell(
            "columns_unused",
            f"{table.source}: only {listed(map(quoted, columns.values()))} gave limits, not "
            f"{listed(unused)}.",
        )
    return changed


def _table(given: UnitLimits, wanted: list[str]) -> Table:
    cells: Any = given
    if isinstance(given, Mapping):
        rows = [
            [unit, *np.ravel(np.array(x.limits if isinstance(x, Region) else x, dtype=object))]
            for unit, x in given.items()
        ]
        if not rows or any(len(row) != 1 + len(wanted) for row in rows):
            raise InputError(
                f"unit_limits needs {len(wanted)} numbers for each unit, like the common limits."
            )
        cells = pd.DataFrame(rows, columns=["unit", *wanted])
    elif not isinstance(given, str | os.PathLike | pd.DataFrame):
        raise InputError(
            f"unit_limits is a {type(given).__name__}. Give a file, a data frame or a dictionary."
        )
    return open_table(cells, "the table of limits", Notes())


def _with_a_column_each(table: Table, wanted: list[str]) -> Table:
    """From a row for each unit and indicator, if that is the layout."""
    indicators = {name_key(label[6:]): label[6:] for label in wanted if label[6:]}
    value = _limit_columns(table, ["limit"]).get(0) or _column(table, "value")
    named = [x for x in table.columns if table.where(x, lambda text: name_key(text) in indicators).all()]
    if not (value and named):
        return table
    cells = table.columns[value].to_numpy(object)
    names = np.array([indicators[name_key(text)] for text in table.text(named[0])], dtype=object)
    columns = {name: np.where(names == name, cells, "") for name in pd.unique(names)}
    measures = dict.fromkeys(columns, heading) if (heading := _heading(table, value)) else {}
    return replace(table.without(value, named[0]).with_columns(columns), measures=measures)


def _limit_columns(table: Table, wanted: list[str]) -> dict[int, str]:
    """By the limit's place, a column such as limit_NL, NL, NL limit or NL (mm)."""
    spellings = [(label, label[6:], label[6:] and f"{label[6:]} limit") for label in wanted]
    found = {j: name for j, own in enumerate(spellings) if (name := _column(table, *own))}
    for j, (label, name, _) in enumerate(spellings):
        keys = {name_key(without_measure(x)) for x in (label, name, f"{without_measure(name)} limit") if x}
        alike = [x for x in table.columns if x not in found.values() and name_key(without_measure(x)) in keys]
        if j not in found and len(alike) == 1:
            found[j] = alike[0]
    return dict(sorted(found.items()))


def _measure_column(table: Table, names: Sequence[str]) -> str | None:
    headed = [x for x in named_like(names, HEADINGS, loosely=False) if table.where(x, as_measure).any()]
    return next(iter(headed or [x for x in names if plainly_holds_measures(table, x)]), None)


def _heading(table: Table, name: str) -> str:
    return table.measures.get(name) or measure_in_name(name)


def _measure_of(fleet: Fleet, j: int) -> str:
    """A weighted sum has none."""
    return "" if isinstance(fleet.limits, Sum) else measure_in_name(fleet.readings.labels[j])


def _numbers(table: Table, wanted: dict[str, str], measure: str | None, notes: Notes) -> dict[str, Floats]:
    """The columns of limits, each in its `wanted` unit of measure where the table states another."""
    stated = {}
    beside = measured_by(table, measure, list(wanted)) if measure else []
    for name in wanted:
        table, stated[name] = without_measures(table, name)
        if measure and name in beside:
            filled = (stated[name] == "") & ~table.where(measure, table.is_missing)
            stated[name] = np.where(filled, table.text(measure), stated[name])
        stated[name] = np.where(stated[name] == "", _heading(table, name), stated[name])
    numbers = parse_numbers(table, list(wanted), None, notes)
    for name, target in wanted.items():
        for own in filter(None, pd.unique(stated[name][np.isfinite(numbers[name])])):
            ratio = _ratio(f"{table.source} gives {quoted(name)} in {own}", own, target, notes)
            numbers[name] = np.where(stated[name] == own, numbers[name] * ratio, numbers[name])
    return numbers


def _ratio(place: str, stated: str, wanted: str, notes: Notes) -> float:
    ratio = factor(stated, wanted) if wanted else None
    if ratio is None and wanted and MEASURE.fullmatch(stated):
        remedy = about_case(stated, wanted) or "Convert the limits."
        raise InputError(f"{place}, but the readings are in {wanted}. {remedy}")
    if ratio is None:
        notes.doubt("limit_measure", f"{place}. That is taken to be the readings' unit of measure too.")
    elif ratio != 1:
        notes.add("converted", f"{place}, which is converted to the readings' {wanted}.")
    return ratio or 1.0


def _column(table: Table, *spellings: str) -> str | None:
    keys = {name_key(name): name for name in table.columns}
    return next((keys[name_key(name)] for name in spellings if name and name_key(name) in keys), None)


def _unit_columns(table: Table, fleet: Fleet) -> list[str]:
    for names in (fleet.readings.unit_columns, ("unit",)):
        found = [column for name in names if (column := _column(table, name))]
        if names and len(found) == len(names):
            return found
    if column := column_naming(table, fleet.readings.units):
        return [column]
    expected = " and ".join(map(quoted, fleet.readings.unit_columns or ("unit",)))
    raise InputError(f"{table.source} does not say which unit each row is for. Add the column {expected}.")
