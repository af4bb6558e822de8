"""Rows of a parameter and its value, as a column for each parameter."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from bgp_bayes.arrays import Flags, Ints
from bgp_bayes.notes import Notes
from bgp_bayes.phrases import listed, quoted
from bgp_bayes.reader.columns import behaviour, vocabulary
from bgp_bayes.reader.columns.behaviour import holds_labels, is_numeric
from bgp_bayes.reader.columns.choice import Choice, Given
from bgp_bayes.reader.columns.vocabulary import named_like
from bgp_bayes.reader.layouts.work_rows import with_work_as_action
from bgp_bayes.reader.sources import sizes
from bgp_bayes.reader.table import Table
from bgp_bayes.readings.names import name_key


def choose(choice: Choice, wanted: Sequence[str]) -> None:
    """Give out the roles "parameter" and "value", if any. `wanted` are the user's indicators."""
    table, chosen = choice.table, choice.chosen
    given = choice.one("parameter")
    if "parameter" in chosen and not given:
        return
    named = (
        [given]
        if given
        else named_like(choice.free, vocabulary.PARAMETER_WORDS | {"measured", "type"}, loosely=False)
    )
    named = [
        x
        for x in named
        if x == given
        or (
            vocabulary.holding([x], vocabulary.PARAMETER_WORDS)
            and holds_labels(table, x, 1)
            and not is_numeric(table, x)
        )
    ]
    # With nothing else to name the units, channels are the units.
    owners = [
        x for x in choice.free if x not in named and holds_labels(table, x, 1) and len(table.labels(x)[1]) > 1
    ]
    if not (given or owners or chosen.get("unit")) and vocabulary.holding(named, vocabulary.TAG_WORDS):
        return
    if lacking := {name_key(name) for name in wanted if not table.has(name)}:
        named = named or [
            x
            for x in choice.free
            if holds_labels(table, x, 1) and lacking & set(map(name_key, table.labels(x)[1]))
        ]
    if not named or not (given or lacking or len(table.labels(named[0])[1]) > 1):
        return
    numeric = [
        x for x in (*chosen.get("indicators", ()), *choice.free) if x != named[0] and is_numeric(table, x)
    ]
    values = chosen.get("value") or named_like(numeric, vocabulary.VALUE_WORDS, loosely=False)
    values = values or chosen.get("indicators") or [name for name in numeric if not holds_labels(table, name)]
    if len(values) > 1:
        records = [
            x for x in vocabulary.holding(values, vocabulary.RECORD_WORDS) if not _has_decimals(table, x)
        ]
        records += [x for x in values if behaviour.counts_rows(table, x)]
        values = [x for x in values if x not in records] or values
    if len(values) != 1:
        if not (given or lacking):
            return
        raise choice.undecided(
            f"which column holds the value of each {quoted(named[0])}",
            "value",
            values,
            [{"value": x} for x in values or numeric],
        )
    chosen |= {"parameter": (named[0],), "value": (values[0],)}
    chosen.pop("indicators", None)


def _has_decimals(table: Table, name: str) -> bool:
    return bool((behaviour.rough_numbers(table, name) % 1 > 0).any())


def spread(choice: Choice, given: Given, limited: Sequence[str], *, later: bool) -> dict[str, str]:
    """Put each parameter's values in a column. Returns the columns with their units of measure."""
    indicators = given["indicators"]
    works = with_work_as_action(choice, given, [*(indicators or ()), *limited])
    table, chosen, notes = choice.table, choice.chosen, choice.notes
    (parameter,), (value,), measure = chosen["parameter"], chosen["value"], choice.one("measure")
    read = ~table.where(value, table.is_missing)
    table.refuse(
        read & (table.text(parameter) == ""), parameter, "the parameter is not named", "Fill the cell in."
    )
    codes, labels = table.labels(parameter)
    # Of spellings that differ only in letter case or spacing, the first stands for all.
    first_spelling = {name_key(label): label for label in labels[::-1]}
    names = np.array([first_spelling[name_key(label)] for label in labels], dtype=object)[codes]
    keys = behaviour.key(table, [*chosen.get("group", ()), *chosen["unit"], *chosen["time"]])
    visit = behaviour.joint(keys, pd.Series(keys).groupby([keys, names]).cumcount().to_numpy())
    first = np.unique(visit, return_index=True)[1]
    kinds = [name for name in pd.unique(names[~works]) if name]
    # New readings need not hold every indicator of the fit.
    if later and set(map(name_key, indicators or ())) & set(map(name_key, kinds)):
        kinds += [name for name in indicators or () if name_key(name) not in map(name_key, kinds)]
    sizes.require_size(table.source, "cells", len(kinds) * len(first), sizes.MAX_CELLS)
    wide = table.without(parameter, value, *filter(None, [measure])).take(first)
    columns, cell_rows, measures = {}, {}, dict[str, str]()

    def put(column: str, source: str, rows: np.ndarray) -> None:
        columns[column], cell_rows[column] = np.full(len(first), "", dtype=object), table.rows[first]
        columns[column][visit[rows]] = table.columns[source].to_numpy(dtype=object)[rows]
        cell_rows[column][visit[rows]] = table.rows[rows]

    others = [name for name in choice.free if name in wide.columns and name not in table.part_columns]
    roles = "reset", "action", "status", "covariates", "last_work", "installed", "unit_age", "survey", "usage"
    for column in dict.fromkeys([*others, *(x for role in roles for x in chosen.get(role, ()))]):
        blank = table.where(column, table.is_missing)  # the entry may stand on any one row of a visit
        marked = ~blank & ~table.where(
            column, lambda text: text.casefold() in vocabulary.NO or vocabulary.IN_SERVICE.fullmatch(text)
        )
        if column == choice.one("status"):
            marked = _statuses_that_hold(table, column, visit, notes)
        put(column, column, np.argsort(1 * ~blank + marked, kind="stable"))
    for kind in kinds:
        column = kind if kind not in wide.columns else f"{kind} ({parameter})"
        put(column, value, np.flatnonzero(names == kind))
        if measure:
            put(measures.setdefault(column, f"{measure} of {kind}"), measure, np.flatnonzero(names == kind))
    notes.add(
        "parameters",
        f"Each row holds one {quoted(parameter)}, with its {quoted(value)}: {listed(kinds, 10)}.",
    )
    choice.table = replace(wide.with_columns(columns), cell_rows=cell_rows)
    chosen |= {
        "measure": tuple(measures.values()),
        "beside": tuple(x for x in others if is_numeric(table, x)),
    }
    if indicators and [name_key(name) for name in indicators] == [name_key(value)]:
        choice.take("indicators", kinds)
    return measures


def _statuses_that_hold(table: Table, column: str, visit: Ints, notes: Notes) -> Flags:
    """Where the rows of a visit differ, "failed" is likelier said of one measurement than of the unit."""
    gone = table.where(column, vocabulary.says_gone)
    serving = ~gone & ~table.where(column, table.is_missing)
    if (overruled := gone & np.isin(visit, visit[serving])).any():
        notes.doubt(
            "status_differs",
            f"{quoted(table.text(column)[overruled][0])} in {table.rows_named(overruled)} is taken to be "
            "said of one measurement, so its unit stays in the plan. If it is the unit's status, put it on "
            "each row of that visit.",
        )
    return serving
