"""Limits that differ by unit, from a table."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from bgp_bayes.decisions.schedule.fleet import Fleet
from bgp_bayes.decisions.schedule.unit_forecasts import limit_columns
from bgp_bayes.errors import InputError, suggest
from bgp_bayes.files import PathLike
from bgp_bayes.process.regions import Region
from bgp_bayes.readings import spells
from bgp_bayes.readings.numerals import parse_numbers
from bgp_bayes.readings.opening import open_table
from bgp_bayes.readings.table import Notes, Table, listed, name_key, quoted

UnitLimits: TypeAlias = PathLike | pd.DataFrame | Mapping[Any, float | Sequence[float]]


def with_own_limits(fleets: Sequence[Fleet], given: UnitLimits, notes: Notes) -> list[Fleet]:
    """`fleets` with the limits in `given`. A unit that it lacks, or an empty cell, keeps the common limit."""
    wanted = limit_columns(fleets[0])
    if not wanted:
        raise InputError("A predicate has no limits to vary by unit. Use Series, Parallel or Sum.")
    table = _table(given, wanted)
    columns = {j: name for j, label in enumerate(wanted) if (name := _column(table, label, label[6:]))}
    if not columns:
        names = " or ".join(quoted(label[6:] or label) for label in wanted)
        raise InputError(
            f"{table.source} has no column of limits. Name one {names}; it has {listed(table.columns)}."
        )
    numbers = parse_numbers(table, list(columns.values()), None, notes)
    unit_columns = _unit_columns(table, fleets[0])
    units = spells.labels(table, unit_columns, "unit", np.zeros(len(table.rows)), notes)
    spare = [name for name in table.columns if name not in (*unit_columns, *columns.values())]
    known = {fleet.name for fleet in fleets} - {""}
    group = next((name for name in spare if known & set(table.text(name))), None)
    groups = None if group is None else table.text(group)
    repeated = pd.DataFrame({"unit": units, "group": groups}).duplicated().to_numpy()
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


def _column(table: Table, *spellings: str) -> str | None:
    keys = {name_key(name): name for name in table.columns}
    return next((keys[name_key(name)] for name in spellings if name and name_key(name) in keys), None)


def _unit_columns(table: Table, fleet: Fleet) -> list[str]:
    for names in (fleet.readings.unit_columns, ("unit",)):
        found = [column for name in names if (column := _column(table, name))]
        if names and len(found) == len(names):
            return found
    expected = " and ".join(map(quoted, fleet.readings.unit_columns or ("unit",)))
    raise InputError(f"{table.source} does not say which unit each row is for. Add the column {expected}.")
