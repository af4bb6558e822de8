"""Rows of cells as a file has them, and the choice among a file's sheets."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import islice
from typing import Any

from bgp_bayes.errors import InputError, suggest
from bgp_bayes.notes import Notes
from bgp_bayes.phrases import listed, quoted
from bgp_bayes.reader.sources.delimited import looks_like_value
from bgp_bayes.readings.names import name_key


@dataclass(frozen=True)
class Grid:
    """Header and titles among them, by the number that a spreadsheet would show."""

    rows: dict[int, list[Any]]
    delimiter: str = ""
    header_row: int | None = None  # where the format itself tells
    counts_from_1904: bool = False
    hidden: bool = False


def sheets_named(wanted: Iterable[str], names: Sequence[str], source: str) -> list[str]:
    keys = {name_key(name): name for name in names}
    for name in wanted:
        if name_key(name) not in keys:
            raise InputError(f"{source} has no sheet {quoted(name)}. {suggest(str(name), names)}")
    return list(dict.fromkeys(name if name in names else keys[name_key(name)] for name in wanted))


def with_tables(grids: dict[str, Grid], source: str, notes: Notes) -> dict[str, Grid]:
    """The sheets that hold a table, be it of one row under the same header as another's."""
    if len(grids) == 1:
        return grids
    filled = {
        name: [sum(map(looks_like_value, row)) for row in islice(grid.rows.values(), 100)]
        for name, grid in grids.items()
    }
    tables = {name for name, counts in filled.items() if sum(count >= 2 for count in counts) >= 2}
    tables = tables or {name for name, counts in filled.items() if sum(count >= 1 for count in counts) >= 2}
    tables = tables or {name for name, counts in filled.items() if any(counts)}
    if not tables:
        raise InputError(f"{source} has no sheet with a table of readings. It has {listed(grids, 20)}.")
    headers = set.union(*(_rows_of_names(grids[name]) for name in tables))
    tables |= {name for name in grids if any(filled[name]) and _rows_of_names(grids[name]) & headers}
    if others := [name for name in grids if name not in tables]:
        notes.add("sheet", f"Left out sheets that hold no table: {listed(map(quoted, others))}.")
    return {name: grid for name, grid in grids.items() if name in tables}


def _rows_of_names(grid: Grid) -> set[frozenset[str]]:
    rows = (row for row in islice(grid.rows.values(), 20) if not any(map(looks_like_value, row)))
    return {keys for row in rows if len(keys := frozenset(map(name_key, row)) - {""}) >= 2}
