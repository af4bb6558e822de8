"""A table of limits, with a row for each unit or class of units."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import compress
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from bgp_bayes.arrays import Floats, Ints
from bgp_bayes.errors import InputError, suggest
from bgp_bayes.files import PathLike
from bgp_bayes.notes import Notes
from bgp_bayes.phrases import listed, option, quoted
from bgp_bayes.process.regions import Region
from bgp_bayes.reader import spells
from bgp_bayes.reader.cell_measures import without_measures
from bgp_bayes.reader.columns.behaviour import is_numeric
from bgp_bayes.reader.columns.measure_columns import HEADINGS, measured_by, plainly_holds_measures
from bgp_bayes.reader.columns.vocabulary import named_like
from bgp_bayes.reader.numerals import parse_numbers
from bgp_bayes.reader.opening import column_naming, open_table
from bgp_bayes.reader.scope_columns import columns_in, range_in, require_lines, scopes_of, shared_with
from bgp_bayes.reader.table import Table
from bgp_bayes.readings.histories import Readings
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


class LimitTable:
    """`names` are those of the indicators, or the empty name for a sum."""

    def __init__(
        self, given: UnitLimits, names: Sequence[str], groups: Mapping[str, Readings], notes: Notes
    ) -> None:
        self.wanted = [f"limit_{name}" if name else "limit" for name in names]
        self.table = table = _with_a_column_each(_table(given, self.wanted), self.wanted)
        self.named, self.used = _limit_columns(table, self.wanted), list[str]()
        self.groups, self.notes = groups, notes
        self.keys, self.units = self._units(next(iter(groups.values())))
        spare = [name for name in table.columns if name not in (*self.keys, *self.named.values())]
        self.measure = _measure_column(table, spare)
        if group := next((x for x in spare if (set(groups) - {""}) & set(table.text(x))), None):
            self.keys.append(group)
            for name, own in self.units.items():
                own[:] = [x if y == name else x[:0] for x, y in zip(own, table.text(group), strict=True)]

    def limits(self, column: str, measure: str) -> dict[str, Floats]:
        """By group, in that unit of `measure`. NaN for a unit that the table lacks, and for an empty cell."""
        self.used.append(name := self.table.find(column, "limits"))
        others = [x for x in self.named.values() if x != name]
        values, found = numbers_in(self.table, name, measure, self.measure, self.notes, others), {}
        for group, units in self.units.items():
            found[group] = own = np.full(self.groups[group].n_units, np.nan)
            again = np.zeros(len(values), dtype=bool)
            for k in np.flatnonzero(np.isfinite(values)):
                again[k], own[units[k]] = np.isfinite(own[units[k]]).any(), values[k]
            self.table.refuse(again, self.keys[0], "{} has a row already", "Keep one row for each unit.")
        return found

    def finish(self) -> None:
        """Tell of the columns that gave no limit."""
        source = self.table.source
        if not self.used:
            names = " or ".join(quoted(label[6:] or label) for label in self.wanted)
            raise InputError(
                f"{source} has no column of limits. Name one {names}, or choose it with {option('limits')} "
                f"INDICATOR=COLUMN. It has {listed(self.table.columns)}."
            )
        if unused := [
            quoted(x) for x in self.table.columns if x not in (*self.keys, *self.used, self.measure)
        ]:
            # With a limit's column absent, a spare one may well be that column, misspelt.
            tell = self.notes.doubt if len(self.used) < len(self.wanted) else self.notes.add
            only = listed(map(quoted, self.used))
            tell("columns_unused", f"{source}: only {only} gave limits, not {listed(unused)}.")

    def _units(self, first: Readings) -> tuple[list[str], dict[str, list[Ints]]]:
        """The columns that say whom a row is for, and by group the units of each row."""
        table, found = self.table, dict[str, list[Ints]]()
        stretch = range_in(table, first)
        if len(stretch) < 2 and (keys := _unit_columns(table, first)):
            names = spells.labels(table, keys, "unit", np.zeros(len(table.rows)), self.notes)
            for group, readings in self.groups.items():
                places = spells.places_among(names, readings.units)
                found[group] = [places[k : k + (x >= 0)] for k, x in enumerate(places)]
            self._doubt_strangers(names, found, first)
            return keys, found
        besides = [*self.named.values(), *columns_in(table, [], stretch)]
        if stretch:
            require_lines(table, first)
        if not ((shared := shared_with(table, first, besides)) or stretch):
            expected = " and ".join(map(quoted, first.unit_columns or ("unit",)))
            raise InputError(
                f"{table.source} does not say which unit each row is for. Add the column {expected}, or one "
                "of the readings' that gives a unit's class."
            )
        scopes = scopes_of(table, shared, stretch)
        found = {name: list(map(x._finder.units_in, scopes)) for name, x in self.groups.items()}
        keys = columns_in(table, shared, stretch)
        if not any(len(x) for own in found.values() for x in own):
            like = f", such as {quoted(first.attributes[shared[0]][0])}" if shared else ""
            raise InputError(
                f"{table.source}: no unit has a row's {listed(map(quoted, keys))}. Write them as "
                f"the readings do{like}."
            )
        for name, readings in self.groups.items():
            covered = np.isin(np.arange(readings.n_units), np.concatenate(found[name]))
            if others := list(compress(readings.units, ~covered & readings.in_service)):
                text = f"{table.source} has no row for the {listed(map(quoted, keys))} of {listed(others)}."
                self.notes.doubt("unknown_class", f"{text} They keep the common limits.")
        return keys, found

    def _doubt_strangers(self, names: np.ndarray, found: dict[str, list[Ints]], first: Readings) -> None:
        used = np.any([[len(x) for x in own] for own in found.values()], axis=0)
        if not used.all():
            read = first.units
            hint = suggest(names[~used][0], read[:2000], f"The readings name units like {quoted(read[0])}.")
            strangers = listed(map(quoted, names[~used]))
            message = f"{self.table.source} gives limits for units that have no readings: {strangers}. {hint}"
            if not used.any():
                raise InputError(message)
            self.notes.doubt("unknown_units", message)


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


def numbers_in(
    table: Table, name: str, wanted: str, measure: str | None, notes: Notes, beside_it: Sequence[str] = ()
) -> Floats:
    """A column of limits, in the `wanted` unit. Its cells, its heading or `measure` may state another.

    The columns `beside_it` help to tell the decimal mark.
    """
    beside = measure and name in measured_by(
        table, measure, [x for x in table.columns if is_numeric(table, x)]
    )
    table, stated = without_measures(table, name)
    for other in beside_it:
        table = without_measures(table, other)[0]
    if measure and beside:
        stated = np.where(
            (stated == "") & ~table.where(measure, table.is_missing), table.text(measure), stated
        )
    stated = np.where(stated == "", _heading(table, name), stated)
    numbers = parse_numbers(table, [name, *beside_it], None, notes)[name]
    for own in filter(None, pd.unique(stated[np.isfinite(numbers)])):
        ratio = _ratio(f"{table.source} gives {quoted(name)} in {own}", own, wanted, notes)
        numbers = np.where(stated == own, numbers * ratio, numbers)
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


def _unit_columns(table: Table, readings: Readings) -> list[str]:
    for names in (readings.unit_columns, ("unit",)):
        found = [column for name in names if (column := _column(table, name))]
        if names and len(found) == len(names):
            return found
    return [column] if (column := column_naming(table, readings.units)) else []
