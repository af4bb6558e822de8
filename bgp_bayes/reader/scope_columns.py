"""The columns by which a second table speaks of several units at once."""

from collections.abc import Sequence

import numpy as np

from bgp_bayes.errors import InputError
from bgp_bayes.phrases import quoted
from bgp_bayes.reader.columns.position_columns import (
    FROM_WORDS,
    LINE_WORDS,
    TO_WORDS,
    columns_of,
    places,
    rough_places,
)
from bgp_bayes.reader.columns.vocabulary import holding, named_like
from bgp_bayes.reader.dates import holds_dates
from bgp_bayes.reader.table import Table
from bgp_bayes.readings.histories import Readings
from bgp_bayes.readings.scopes import Scope


def range_in(table: Table, readings: Readings) -> list[str]:
    """The column where each row's stretch starts and any where it ends, if the units have their places."""
    if not readings.places:
        return []
    along = [
        x for x in table.columns if not holds_dates(table, x) and np.isfinite(rough_places(table, x)).any()
    ]
    position = readings.more_options["position"]
    own = [x for x in position if table.has(x) or all(map(table.has, x.split("+")))]
    if len(own) == 2:
        return own
    starts, ends = (holding(along, words) for words in (FROM_WORDS, TO_WORDS))
    if len(starts) == len(ends) == 2:  # each in miles and chains
        return ["+".join(starts), "+".join(ends)]
    start = starts[:1] or [x for x in own if x == position[0]]
    return start + ends[:1] if start else []


def shared_with(table: Table, readings: Readings, besides: Sequence[str] = ()) -> list[str]:
    """The units' attributes that `table` has a column for."""
    return [x for x in readings.attributes if table.has(x) and table.find(x, "unit") not in besides]


def columns_in(table: Table, attributes: Sequence[str], stretch: Sequence[str]) -> list[str]:
    return [*(table.find(x, "unit") for x in attributes), *(y for x in stretch for y in columns_of(table, x))]


def scopes_of(table: Table, attributes: Sequence[str], stretch: Sequence[str]) -> list[Scope]:
    """One for each row. An empty cell stands for all, as for both wheels of an axle."""
    cells = [table.text(table.find(x, "unit")) for x in attributes]
    if not stretch:
        empty = np.all([x == "" for x in cells], axis=0)
        table.refuse(empty, table.find(attributes[0], "unit"), "no unit is named", "Fill it in.")
    ends = [places(table, x).tolist() for x in stretch]
    return [
        Scope({name: x[k] for name, x in zip(attributes, cells, strict=True) if x[k]}, *(x[k] for x in ends))
        for k in range(len(table.rows))
    ]


def require_lines(table: Table, readings: Readings) -> None:
    """The same kilometres recur on every line."""
    for name in named_like(list(readings.attributes), LINE_WORDS, loosely=False):
        if len(set(readings.attributes[name])) > 1 and not table.has(name):
            raise InputError(
                f"{table.source} goes by the place along a line, but the units differ in {quoted(name)}. Add "
                "that column. An empty cell in it stands for all."
            )
