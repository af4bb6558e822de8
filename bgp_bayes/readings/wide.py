"""Stack a wide table, with a column for each unit or each time, into a long one."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from bgp_bayes.errors import InputError
from bgp_bayes.readings.dates import is_date
from bgp_bayes.readings.formats import MAX_ROWS, require_size
from bgp_bayes.readings.numerals import is_number
from bgp_bayes.readings.roles import RESET_WORDS, TIME_WORDS, UNIT_WORDS, named_like
from bgp_bayes.readings.table import Notes, Table, listed, option, quoted

Given = dict[str, Sequence[str] | None]
INDICATOR_WORDS = frozenset({"indicator", "variable", "measure", "parameter", "quantity"})


def infer_layout(table: Table) -> str | None:
    """Only columns named by numbers or dates give a wide table away."""
    others = [name for name in table.columns if not _is_time(name)]
    if len(table.columns) - len(others) < 3:
        return None
    if named_like(others, TIME_WORDS):
        return None if named_like(others, UNIT_WORDS) else "units"
    return "times" if named_like(others, UNIT_WORDS) or not any(map(is_number, table.columns)) else None


def stack(table: Table, layout: str, given: Given, notes: Notes) -> tuple[Table, Given]:
    """The long table, and the roles of its columns."""
    made, kept = ("unit", "time") if layout == "units" else ("time", "unit")
    if given[made]:
        raise InputError(f"With a column for each {made}, no column holds the {made}. Drop {option(made)}.")
    named = [
        table.find(name, role)
        for role, names in given.items()
        if role != "indicators"
        for name in names or ()
    ]
    free = [name for name in table.columns if name not in named]
    labels = named_like(free, INDICATOR_WORDS, loosely=False)[:1]
    free = [name for name in free if name not in labels]
    vocabulary = TIME_WORDS if layout == "units" else UNIT_WORDS
    if given[kept] is None:
        first = [name for name in free[:1] if layout == "units" or not _is_time(name)]
        given = given | {kept: named_like(free, vocabulary, loosely=False)[:1] or first}
        free = [name for name in free if name not in (given[kept] or ())]
    resets = named_like(free, RESET_WORDS, loosely=False)
    spread = [name for name in free if (_is_time(name) if layout == "times" else name not in resets)]
    if not spread or (layout == "units" and not given["time"]):
        hint = "Name each by a date or a plain number" if layout == "times" else "Add them after the times"
        raise InputError(f"{table.source} has no column for each {made}. {hint}, or drop {option('wide')}.")
    require_size(table.source, "readings", len(spread) * len(table.rows), MAX_ROWS)
    notes.add("wide", f"The table is wide, with a column for each {made}: {listed(spread)}.")

    carried = replace(table, columns={name: x for name, x in table.columns.items() if name not in spread})
    long = carried.take(np.tile(np.arange(len(table.rows)), len(spread)))
    origin = np.repeat(np.array(spread, dtype=object), len(table.rows))
    cells = np.concatenate([table.columns[name].to_numpy(dtype=object) for name in spread])
    if labels:
        values, long, origin = _by_indicator(long, labels[0], cells, origin)
        indicators = given["indicators"] or (list(values) if len(values) <= 2 else None)
    else:
        indicators = given["indicators"] or ["value"]
        if len(indicators) > 1:
            raise InputError(
                f"{table.source} is wide, so two indicators need a column named 'indicator' that says which "
                "one each row holds. Add it, or give one indicator."
            )
        values = {indicators[0]: cells}
    heading = made if made not in long.columns else f"{made} (heading)"
    if clash := set(values) & {*long.columns, heading}:
        raise InputError(f"{table.source}: {quoted(min(clash))} is a column already. Rename the indicator.")
    new = {name: pd.Series(x, dtype=object) for name, x in {heading: origin, **values}.items()}
    long = replace(long, columns=long.columns | new, origin=origin, stacked=tuple(new))
    return long, given | {made: [heading], "indicators": indicators}


def _by_indicator(
    long: Table, label: str, cells: np.ndarray, origin: np.ndarray
) -> tuple[dict[str, np.ndarray], Table, np.ndarray]:
    """Bring the indicators of one unit and time, which have a row each, side by side."""
    names = long.text(label)
    long.refuse(names == "", label, "the indicator is not named", "Fill the cell in.")
    long = replace(long, columns={name: x for name, x in long.columns.items() if name != label})
    keys = [origin, *map(long.text, long.columns)]
    repeat = pd.Series(names).groupby([*keys, names]).cumcount()
    visit = pd.Series(names).groupby([*keys, repeat], sort=False).ngroup().to_numpy()
    first = np.unique(visit, return_index=True)[1]
    distinct = pd.unique(names)
    require_size(long.source, "readings", len(distinct) * len(first), 2 * MAX_ROWS)
    values = {name: np.full(len(first), "", dtype=object) for name in distinct}
    for name, column in values.items():
        column[visit[names == name]] = cells[names == name]
    return values, long.take(first), origin[first]


def _is_time(name: str) -> bool:
    return is_number(name) or is_date(name)
