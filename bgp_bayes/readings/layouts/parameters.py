"""Rows of a parameter and its value, and a historian's tags, as a column for each parameter."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from bgp_bayes.readings.columns import behaviour, vocabulary
from bgp_bayes.readings.columns.behaviour import holds_labels, is_numeric
from bgp_bayes.readings.columns.choice import Choice, Given
from bgp_bayes.readings.columns.vocabulary import named_like
from bgp_bayes.readings.sources import sizes
from bgp_bayes.readings.table import Notes, Table, listed, name_key, quoted

SEPARATORS = re.compile(r"([./\\:|_ -]+|(?<=\d)(?=[^\W\d_]{2}))")
BAD_QUALITY = re.compile(r"bad|invalid|uncertain|questionable", re.IGNORECASE)


def with_tags_split(table: Table, given: Given, notes: Notes) -> tuple[Table, Given]:
    """A tag such as km101.NL becomes two columns, unless another column names the unit."""
    free = [
        name
        for name in table.columns
        if not any(
            name_key(name) in map(name_key, x or ()) for role, x in given.items() if role != "parameter"
        )
    ]
    if given["parameter"] is not None:
        tags = [table.find(name, "parameter") for name in given["parameter"]]
    else:
        tags = (
            named_like(free, vocabulary.TAG_WORDS, loosely=False)
            if named_like(list(table.columns), vocabulary.VALUE_WORDS, loosely=False)
            else []
        )
    tag = next((name for name in tags if not is_numeric(table, name)), None)
    if tag is None:
        return table, given
    asset, parameter = f"{tag} (asset)", f"{tag} (parameter)"
    others = [x for x in named_like(free, vocabulary.UNIT_WORDS) if x != tag and holds_labels(table, x, 1)]
    others = [
        x
        for x in others
        if not named_like([x], frozenset({"unit", "units"}), loosely=False) or len(table.labels(x)[1]) > 4
    ]
    codes, labels = table.labels(tag)
    if (asset not in given["unit"] if given["unit"] else others) or not (halves := _halves(list(labels))):
        return table, given
    notes.add(
        "tags",
        f"Each {quoted(tag)} joins an asset and a parameter: {quoted(labels[0])} is {quoted(halves[1][0])} "
        f"of {quoted(halves[0][0])}.",
    )
    table = table.without(tag).with_columns(
        {name: np.array(x, dtype=object)[codes] for name, x in zip((asset, parameter), halves, strict=True)}
    )
    return table, given | {"unit": given["unit"] or [asset], "parameter": [parameter]}


def _halves(tags: Sequence[str]) -> tuple[list[str], list[str]] | None:
    """The assets and the parameters, by the cut at which the assets share their parameters best."""
    pieces = [SEPARATORS.split(tag) for tag in tags if tag]
    # An ending that all share, such as .PV, names no parameter.
    while len({tuple(x[-2:]) for x in pieces}) == 1 and min(map(len, pieces)) > 3:
        pieces = [x[:-2] for x in pieces]
    found = []
    for cut in (*range(-2, -8, -2), *range(1, 7, 2)):
        if not pieces or min(map(len, pieces)) <= abs(cut):
            continue
        sides = ["".join(x[:cut]) for x in pieces], ["".join(x[cut + 1 :]) for x in pieces]
        for assets, names in (sides, sides[::-1]):
            kinds = set(names)
            positions = kinds <= {"L", "R", "LH", "RH", "left", "right", "Left", "Right"}
            if not any(name[:1].isdigit() or not name for name in kinds) and not positions and all(assets):
                filled = len(pieces) / (len(set(assets)) * len(kinds))
                numbered = any(re.search(r"\d", name) for name in kinds)
                found.append(
                    (
                        (
                            filled < 0.6,
                            len(kinds) == 1,
                            numbered,
                            names is not sides[1],
                            len(set(assets)) == 1,
                            -filled,
                        ),
                        assets,
                        names,
                    )
                )
    if (
        not found
        or (best := min(found, key=lambda x: x[0]))[0][0]
        or (best[0][1] and best[0][3])
        or (best[0][2] and best[0][4])
    ):
        return None
    owners, kinds_in_turn = iter(best[1]), iter(best[2])
    return [tag and next(owners) for tag in tags], [tag and next(kinds_in_turn) for tag in tags]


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
    if len(values) != 1:
        if not (given or lacking):
            return
        guess = {"value": (values or numeric)[0]} if values or numeric else None
        raise choice.undecided(
            f"which column holds the value of each {quoted(named[0])}", "value", values, guess
        )
    chosen |= {"parameter": (named[0],), "value": (values[0],)}
    chosen.pop("indicators", None)


def spread(choice: Choice, indicators: Sequence[str] | None) -> dict[str, str]:
    """Put each parameter's values in a column. Returns the columns with their units of measure."""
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
    kinds = [name for name in pd.unique(names) if name]
    sizes.require_size(table.source, "cells", len(kinds) * len(first), sizes.MAX_CELLS)
    wide = table.without(parameter, value, *filter(None, [measure])).take(first)
    columns, cell_rows, measures = {}, {}, dict[str, str]()

    def put(column: str, source: str, rows: np.ndarray) -> None:
        columns[column], cell_rows[column] = np.full(len(first), "", dtype=object), table.rows[first]
        columns[column][visit[rows]] = table.columns[source].to_numpy(dtype=object)[rows]
        cell_rows[column][visit[rows]] = table.rows[rows]

    for role in ("reset", "action", "status", "covariates", "last_work", "installed", "unit_age", "survey"):
        for column in chosen.get(role, ()):  # which may stand on any one row of a visit
            blank = table.where(column, table.is_missing)
            marked = ~blank & ~table.where(
                column, lambda text: text.casefold() in vocabulary.NO or vocabulary.IN_SERVICE.fullmatch(text)
            )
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
    others = [name for name in choice.free if name in wide.columns]
    choice.table = replace(wide.with_columns(columns), cell_rows=cell_rows)
    chosen |= {
        "measure": tuple(measures.values()),
        "beside": tuple(x for x in others if is_numeric(table, x)),
    }
    if indicators and [name_key(name) for name in indicators] == [name_key(value)]:
        choice.take("indicators", kinds)
    return measures


def without_bad_quality(table: Table, notes: Notes) -> Table:
    """A historian keeps values that it marks as bad."""
    for name in named_like(list(table.columns), vocabulary.words("quality qualität qualité"), loosely=False):
        bad = table.where(name, BAD_QUALITY.match)
        if (
            bad.any()
            and not bad.all()
            and named_like(list(table.columns), vocabulary.TAG_WORDS, loosely=False)
        ):
            notes.doubt(
                "bad_quality",
                f"Left out {table.rows_named(bad)}, whose {quoted(name)} is "
                f"{quoted(table.text(name)[bad][0])}.",
            )
            return table.take(np.flatnonzero(~bad))
    return table
