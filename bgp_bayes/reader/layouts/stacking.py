"""One table from several files or sheets, with their names in columns of their own."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from bgp_bayes.errors import InputError, UnsureError
from bgp_bayes.notes import Notes
from bgp_bayes.phrases import listed, option, quoted
from bgp_bayes.reader.columns.behaviour import is_numeric, rough_numbers
from bgp_bayes.reader.dates import holds_dates
from bgp_bayes.reader.layouts import header
from bgp_bayes.reader.options import Options, as_list
from bgp_bayes.reader.sources import formats, sizes
from bgp_bayes.reader.sources.parts import Part
from bgp_bayes.reader.table import Table
from bgp_bayes.readings.names import name_key
from bgp_bayes.readings.rows import PART


class Sheet(NamedTuple):
    file: str
    sheet: str
    table: Table


def table_of(name: str, parts: Sequence[Part], options: Options, notes: Notes) -> Table:
    sheets: list[Sheet] = []
    for part in parts:
        sheets += _sheets(part, options, notes, alone=len(parts) == 1)
        sizes.require_size(name, "rows", sum(len(x.table.rows) for x in sheets), sizes.MAX_ROWS)
    if not sheets:
        raise header.EmptyTableError(f"{name} holds no readings. Give a header, and a row for each reading.")
    table = sheets[0].table if len(sheets) == 1 else _stacked(name, sheets, notes)
    asked = {name_key(x) for names in options.roles().values() for x in names or ()}
    for column in ("file", "sheet"):
        labels = np.array([getattr(x, column) for x in sheets], dtype=object)
        if not table.has(column) and (len(set(labels)) > 1 or (column in asked and all(labels))):
            table = table.with_columns({column: labels.repeat([len(x.table.rows) for x in sheets])})
            table = replace(table, part_columns=(*table.part_columns, column))
    return replace(table, source=name)


def _sheets(part: Part, options: Options, notes: Notes, *, alone: bool) -> list[Sheet]:
    """A file's tables. Sheets with other columns are other tables, among which the user must choose."""
    wanted = [] if options.sheet is None else list(map(str, as_list(options.sheet)))
    loaded: formats.Sheets = {"": part.content} if isinstance(part.content, pd.DataFrame) else {}
    if not isinstance(part.content, pd.DataFrame):
        loaded = formats.load(part.content, part.name, sheets=wanted, encoding=options.encoding, notes=notes)
    found, faults = [], []
    for sheet, cells in loaded.items():
        name, own = f"{part.name}, sheet {quoted(sheet)}" if len(loaded) > 1 else part.name, Notes()
        try:
            if not isinstance(cells, pd.DataFrame):
                table = header.from_grid(
                    cells, name, header_row=options.header_row, wide=bool(options.wide), notes=own
                )
            elif options.header_row is None:
                table = header.from_frame(cells, name, own)
            else:
                raise InputError(
                    f"The columns of {name} are named already. Leave out {option('header_row')}."
                )
            found.append(Sheet(part.label, sheet, table))
        except header.EmptyTableError:
            if alone and len(loaded) == 1:
                raise
            own.doubt("empty_part", "It holds no readings.")
        except InputError:
            if len(loaded) == 1 or wanted:
                raise
            faults.append(sheet)
        notes.extend(own, "" if alone and len(loaded) == 1 else f"{Path(name).name}: ")
    alike = defaultdict(list)
    for each in found:
        alike[frozenset(map(name_key, each.table.columns))].append(each)
    if not wanted and (len(alike) > 1 or faults):
        # A later sheet may have gained a column of remarks.
        kinds = defaultdict(list)
        for each in sorted(found, key=lambda x: -_decimals(x.table)):
            kinds[frozenset(_figures(each.table))].append(each)
        measured = [x for x in kinds.values() if _decimals(x[0].table)]
        raise UnsureError(
            f"{part.name} has several sheets, with different columns: {listed(loaded, 20)}. Choose those "
            f"with the readings with {option('sheet')}.",
            *({"sheet": [x.sheet for x in found if x in own]} for own in kinds.values()),
            leads=len(measured) == 1,
        )
    return found


def _figures(table: Table) -> set[str]:
    """The columns that hold numbers or dates."""
    return {name_key(x) for x in table.columns if is_numeric(table, x) or holds_dates(table, x)}


def _adds_remarks(table: Table, widest: Table) -> bool:
    """Whether it has columns of its own, all of text with gaps. A full one may be the units', renamed."""
    own = [name for name in table.columns if not widest.has(name)]
    gaps = all(table.where(name, table.is_missing).any() for name in own)
    return bool(own) and gaps and _figures(table) == _figures(widest)


def _decimals(table: Table) -> float:
    """How many cells look like readings. A register of units or of orders has few."""
    return (
        sum(int((rough_numbers(table, name) % 1 > 0).sum()) for name in table.columns) + len(table.rows) / 100
    )


def _stacked(name: str, sheets: Sequence[Sheet], notes: Notes) -> Table:
    tables = [x.table for x in sheets]
    widest = max(tables, key=lambda table: len(table.columns))
    names = {name_key(column): column for column in widest.columns}
    for table in tables:
        if _adds_remarks(table, widest):
            names |= {name_key(x): x for x in table.columns if name_key(x) not in names}
    sizes.require_size(name, "cells", len(names) * sum(len(x.rows) for x in tables), sizes.MAX_CELLS)
    columns, measures = defaultdict(list), dict[str, str]()
    for table in tables:
        own = {name_key(column): column for column in table.columns}
        if strange := [column for key, column in own.items() if key not in names]:
            raise InputError(
                f"{table.source} has the columns {listed(strange)}, which {widest.source} lacks, so the two "
                "cannot be stacked. Name their columns alike, or give only the files of readings."
            )
        if lacking := [column for key, column in names.items() if key not in own]:
            notes.doubt("columns_lacking", f"{table.source} lacks {listed(lacking)}, taken as empty there.")
        if table.counts_from_1904 != widest.counts_from_1904:
            raise InputError(
                f"Of {table.source} and {widest.source}, one counts its dates from 1904. Save both as CSV."
            )
        for key, column in names.items():
            cells = table.columns[own[key]] if key in own else pd.Series([""] * len(table.rows))
            columns[column].append(cells)
            if (measure := table.measures.get(own.get(key, ""))) and measures.setdefault(
                column, measure
            ) != measure:
                raise InputError(
                    f"{table.source} gives {quoted(column)} in {measure}, and another part in "
                    f"{measures[column]}. Convert one, or give the unit of measure in a column."
                )
    parts = tuple(Path(table.source.removeprefix(f"{name}, ")).name for table in tables)
    parts = parts if len(set(parts)) == len(parts) else tuple(table.source for table in tables)
    notes.add("stacked", f"Stacked {len(parts)} tables: {listed(parts, 3)}.")
    return replace(
        widest,
        columns={column: _joined(cells) for column, cells in columns.items()},
        rows=np.concatenate([table.rows + PART * k for k, table in enumerate(tables, start=1)]),
        parts=parts,
        measures=measures,
        _found={},
    )


def _joined(columns: Sequence[pd.Series]) -> pd.Series:
    """Columns of different types keep their own cells: joined as floats, long identifiers would merge."""
    same = len({column.dtype for column in columns}) == 1
    return pd.concat([x if same else x.astype(object) for x in columns], ignore_index=True)
