"""Find the table in a grid: its header, and the rows above and among the data that are not data."""

import re
from collections import Counter
from collections.abc import Sequence
from itertools import islice, pairwise
from typing import Any

import numpy as np
import pandas as pd

from bgp_bayes.errors import InputError
from bgp_bayes.notes import Notes
from bgp_bayes.phrases import listed, option, quoted
from bgp_bayes.reader.layouts import two_rows
from bgp_bayes.reader.sources import sizes
from bgp_bayes.reader.sources.delimited import looks_like_value
from bgp_bayes.reader.sources.grid import Grid
from bgp_bayes.reader.sources.sizes import require_size
from bgp_bayes.reader.table import Table
from bgp_bayes.readings.measures import as_measure
from bgp_bayes.readings.names import as_text, name_key
from bgp_bayes.readings.rows import PART, rows_named

UNNAMED = re.compile(r"column \d+|Unnamed: \d+")
SUMMARY = re.compile(r"((grand |sub-?)?totals?|sum|summe|gesamt|mean|average):?", re.IGNORECASE)


class EmptyTableError(InputError):
    """A table has no row under its header."""


def from_frame(frame: pd.DataFrame, source: str, notes: Notes) -> Table:
    """Rows go by the frame's index where that counts them, and else by position from 0."""
    require_size(source, "rows", len(frame), sizes.MAX_ROWS)
    index = frame.index
    named = [level for level in index.names if level is not None and level not in frame.columns]
    counts = pd.api.types.is_integer_dtype(index) and index.is_unique and named in ([], ["row"])
    rows = index.to_numpy(dtype=np.int64) if counts and (index < PART).all() else np.arange(len(frame))
    if not counts and (named or isinstance(index, pd.DatetimeIndex)):
        frame = frame.reset_index(named) if named else frame.reset_index(names="date", allow_duplicates=True)
    header, measures = [as_text(name) for name in frame.columns], dict[str, str]()
    if frame.columns.nlevels == 2:
        levels = [[as_text(x) for x in frame.columns.get_level_values(k)] for k in (0, 1)]
        upper, lower = ([re.sub(r"^Unnamed: \d+_level_\d$", "", x) for x in level] for level in levels)
        header, measures = two_rows.joined(upper, lower)
    names = _distinct_names(header, notes)
    if frame.empty:
        raise EmptyTableError(f"{source} holds no readings. Give a table with a row for each.")
    columns = {name: frame.iloc[:, i] for i, name in enumerate(names)}
    return Table(source=source, columns=columns, rows=rows, measures=measures)


def from_grid(grid: Grid, source: str, *, header_row: int | None, wide: bool, notes: Notes) -> Table:
    rows = {number: row for number, row in grid.rows.items() if any(map(as_text, row))}
    if len(rows) < 2:
        raise EmptyTableError(f"{source} holds no readings. Give a header row, and a row for each reading.")
    first_rows = dict(islice(rows.items(), 100))
    header_row = grid.header_row if header_row is None else header_row
    if header_row is not None and header_row not in rows:
        raise InputError(f"{source} has nothing in row {header_row}. Change {option('header_row')}.")
    pair = two_rows.find(first_rows)
    if pair and header_row in (None, pair[0]):
        (top, header_row), (header, measures) = pair, two_rows.joined(*(rows[number] for number in pair))
        notes.add("two_header_rows", f"Rows {top} and {header_row} together name the columns.")
    else:
        top = header_row = _find_header(first_rows, source, wide) if header_row is None else header_row
        header = [as_text(cell) for cell in rows[header_row]]
        under = next((row for number, row in first_rows.items() if number > header_row), [])
        shown = {name: as_measure(cell) for name, cell in zip(header, under, strict=False)}
        measures = {} if any(map(looks_like_value, under)) else {name: x for name, x in shown.items() if x}
    if above := [number for number in rows if number < top]:
        notes.add("rows_above_header", f"Left out {rows_named(above)}, above the header in row {top}.")
    body = _data_rows({number: row for number, row in rows.items() if number > header_row}, header, notes)
    if not body:
        raise EmptyTableError(
            f"{source} holds no readings under the header in row {header_row}. Add them, or name the "
            f"header with {option('header_row')}."
        )
    width = len(header)
    require_size(source, "cells", width * len(body), sizes.MAX_CELLS)
    _check_widths(body, header, source, notes)
    cells = np.full((len(body), width), "", dtype=object)
    for i, row in enumerate(body.values()):
        cells[i, : len(row)] = row[:width]
    columns = {
        name: pd.Series(cells[:, i], dtype=object)
        for i, name in enumerate(_distinct_names(header, notes))
        if header[i] or any(map(as_text, cells[:, i]))
    }
    return Table(
        source=source,
        columns=columns,
        rows=np.array(list(body)),
        delimiter=grid.delimiter,
        measures=measures,
        counts_from_1904=grid.counts_from_1904,
    )


def _find_header(rows: dict[int, list[Any]], source: str, wide: bool) -> int:
    """The fullest row of names; failing that, as in a wide table, the first row that is about full."""
    filled = {number: sum(bool(as_text(cell)) for cell in row) for number, row in rows.items()}
    values = {number: sum(map(looks_like_value, row)) for number, row in rows.items()}
    most = max(filled.values())
    if most < 2:
        raise InputError(
            f"{source} has only one column. Give a time and an indicator at least, with commas, semicolons "
            "or tabs between them."
        )
    usual = Counter(count for count in filled.values() if count > 1).most_common(1)[0][0]
    data = [number for number in rows if values[number] >= 2 and filled[number] >= usual]
    names = [
        n for n in rows if not values[n] and filled[n] >= max(2, usual - 1) and n < min(data, default=n + 1)
    ]
    if names:
        return max(names, key=filled.__getitem__)
    first = next(number for number in rows if filled[number] >= max(2, usual - 1))
    if values[first] == filled[first] and as_text(rows[first][0]) and not wide:
        raise InputError(
            f"{source}, row {first}: the table starts with values, not with column names. Add a header row, "
            f"or name it with {option('header_row')}."
        )
    return first


def _data_rows(body: dict[int, list[Any]], header: list[str], notes: Notes) -> dict[int, list[Any]]:
    keys = list(filter(None, map(name_key, header))) or [""]
    first = next(iter(body), None)
    left_out: dict[str, list[int]] = {}
    kept = {}
    leads = [next(filter(None, map(as_text, row))) for row in body.values()]
    running = {lead for lead, after in pairwise(leads) if lead == after}  # a name, whatever it says
    odd = {x for x in set(leads) if name_key(x) == keys[0] or SUMMARY.fullmatch(x) or x.startswith("# ")}
    for (number, row), lead in zip(body.items(), leads, strict=True):
        # Most rows plainly open with a name and a value, and a long file should not wait for the rest.
        if (
            lead not in odd
            and number != first
            and row[0] == lead
            and len(row) > 1
            and str(row[1])[:1].isdigit()
        ):
            kept[number] = row
            continue
        second = next(islice(filter(None, map(as_text, row)), 1, None), None)
        if name_key(lead) == keys[0] and list(filter(None, map(name_key, row))) == keys:
            reason = "the header again"
        elif SUMMARY.fullmatch(lead) and lead not in running:
            reason = "a total or an average"
        elif lead.startswith("# ") and not any(map(looks_like_value, row[1:])):
            reason = "a comment"
        elif second is None and not any(map(looks_like_value, re.split("[,;\t]", lead)[1:] or [lead])):
            reason = "a lone piece of text"
        elif number == first and not any(re.match(r"\W*\d", as_text(cell)) for cell in row):
            reason = "text under the header, such as units of measure"
        else:
            kept[number] = row
            continue
        left_out.setdefault(reason, []).append(number)
    for reason, numbers in left_out.items():
        notes.add("rows_left_out", f"Left out {rows_named(numbers)}: {reason}.")
    return kept


def _check_widths(body: dict[int, list[Any]], header: Sequence[str], source: str, notes: Notes) -> None:
    width = len(header)
    for number, row in body.items():
        if extra := next(filter(None, map(as_text, row[width:])), None):
            raise InputError(
                f"{source}, row {number}: {quoted(extra)} lies beyond the header's {width} columns. Name the "
                "column, or put quotes round any cell that holds the delimiter, such as a decimal comma."
            )
    named = max(i for i, name in enumerate(header) if name) + 1
    if short := [number for number, row in body.items() if len(row) < named]:
        notes.doubt(
            "short_rows",
            f"There are fewer cells than columns in {rows_named(short)}. The last columns count as empty "
            "there; make sure that no cell was skipped and that the file is whole.",
        )


def _distinct_names(header: Sequence[str], notes: Notes) -> list[str]:
    names: dict[str, None] = {}
    repeated = []
    for place, given in enumerate(header, start=1):
        name = given or f"column {place}"
        while name in names:
            name = f"{name} ({place})"
        if given and name != given:
            repeated.append(quoted(name))
        names[name] = None
    if repeated:
        notes.doubt("repeated_names", f"Some columns share a name. The later ones go by {listed(repeated)}.")
    return list(names)
