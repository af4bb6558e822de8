"""The sheets of an Excel or OpenDocument workbook, as a user sees them."""

import datetime
import io
import warnings
import zipfile
from collections.abc import Iterator
from functools import cache
from typing import Any

import numpy as np

from bgp_bayes.errors import InputError
from bgp_bayes.notes import Notes
from bgp_bayes.phrases import listed, option, quoted
from bgp_bayes.reader.sources import open_document, sizes
from bgp_bayes.reader.sources.cells import UNSAVED, address, as_percent, is_percent, strays
from bgp_bayes.reader.sources.grid import Grid, sheets_named, with_tables

Strays = dict[str, list[str]]  # by sheet, the addresses of cells that lie far from all others


def load(content: bytes, source: str, sheets: list[str], notes: Notes) -> dict[str, Grid]:
    try:
        grids, left_out = _read(content, source, sheets)
    except (InputError, MemoryError):
        raise
    except Exception as error:  # each layer of a damaged workbook fails in its own way
        raise InputError(
            f"{source} cannot be opened as a workbook: it is damaged, protected by a password or some other "
            "kind of archive. Save it again as a plain .xlsx or CSV file."
        ) from error
    if sheets:
        notes.add("sheet", f"Read the sheet{'s' * (len(grids) > 1)} {listed(map(quoted, grids))}.")
    else:
        grids = with_tables(grids, source, notes)
        if (hidden := [name for name, grid in grids.items() if grid.hidden]) and len(hidden) < len(grids):
            text = (
                f"Left out hidden sheets: {listed(map(quoted, hidden))}. If they hold readings, name all with"
            )
            notes.doubt("hidden_sheets", f"{text} {option('sheet')}.")
            grids = {name: grid for name, grid in grids.items() if not grid.hidden}
    for name in grids:
        if far := left_out.get(name):
            notes.doubt(
                "stray_cells", f"Left out {listed(far)} of the sheet {quoted(name)}, far from its table."
            )
    return grids


def _read(content: bytes, source: str, sheets: list[str]) -> tuple[dict[str, Grid], Strays]:
    if not content.startswith(b"PK"):
        return _xls(content, source, sheets), {}
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        unpacked = sum(member.file_size for member in archive.infolist())
        sizes.require_size(source, "bytes once unpacked", unpacked, sizes.MAX_UNPACKED_BYTES)
        if "content.xml" in archive.namelist():
            grids, left_out = open_document.load(archive, source)
            return {x: grids[x] for x in sheets_named(sheets, list(grids), source) or grids}, left_out
        if "xl/workbook.bin" in archive.namelist():
            return _xlsb(content, source, sheets), {}
    with warnings.catch_warnings(action="ignore", category=UserWarning):  # of styles, which we do not read
        return _xlsx(content, source, sheets)


def _xlsx(content: bytes, source: str, sheets: list[str]) -> tuple[dict[str, Grid], Strays]:
    import openpyxl

    book, grids, left_out = openpyxl.load_workbook(io.BytesIO(content), read_only=True), {}, {}
    results = cache(lambda: openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True))
    names = [sheet.title for sheet in book.worksheets]
    for name in sheets_named(sheets, names, source) or names:
        cells, formulas = {}, set()
        for cell in _cells(book[name]):
            if cell.data_type == "f":
                formulas.add((cell.row, cell.column))
            if cell.value is not None:
                cells[cell.row, cell.column] = _as_shown(cell)
        for cell in _cells(results()[name]) if formulas else ():
            if (cell.row, cell.column) in formulas:
                no_value = "" if cell.data_type == "str" else UNSAVED  # a formula may give the empty text
                cells[cell.row, cell.column] = no_value if cell.value is None else _as_shown(cell)
        places = np.reshape(list(cells), (-1, 2)).astype(int)
        far = strays(places[:, 0], places[:, 1], source, name)
        left_out[name], (height, width) = (
            [address(*x) for x in places[far]],
            places[~far].max(axis=0, initial=0),
        )
        rows = {i: [cells.get((i, j), "") for j in range(1, width + 1)] for i in range(1, height + 1)}
        grids[name] = Grid(
            rows, counts_from_1904=book.epoch.year == 1904, hidden=book[name].sheet_state != "visible"
        )
    return grids, left_out


def _cells(sheet: Any) -> Iterator[Any]:
    """Those that the file holds."""
    sheet.reset_dimensions()  # exports often state them wrongly
    return (cell for row in sheet.iter_rows() for cell in row if hasattr(cell, "row"))


def _as_shown(cell: Any) -> Any:
    return as_percent(cell.value) if cell.data_type == "n" and is_percent(cell.number_format) else cell.value


def _xls(content: bytes, source: str, sheets: list[str]) -> dict[str, Grid]:
    import xlrd

    book = xlrd.open_workbook(file_contents=content, formatting_info=True, logfile=io.StringIO())
    formats = [book.format_map[style.format_key].format_str or "" for style in book.xf_list]

    def as_shown(cell: Any) -> Any:
        match cell.ctype:
            case xlrd.XL_CELL_ERROR:
                return xlrd.error_text_from_code[cell.value]
            case xlrd.XL_CELL_BOOLEAN:
                return bool(cell.value)
            case xlrd.XL_CELL_DATE if formats[cell.xf_index].startswith(("[h", "[m", "[s")):
                return datetime.timedelta(days=cell.value)
            case xlrd.XL_CELL_DATE:
                moment = xlrd.xldate_as_datetime(cell.value, book.datemode)
                return moment.time() if cell.value < 1 else moment
            case xlrd.XL_CELL_NUMBER if is_percent(formats[cell.xf_index]):
                return as_percent(cell.value)
        return cell.value

    return {
        name: Grid(
            {
                i: list(map(as_shown, row))
                for i, row in enumerate(book.sheet_by_name(name).get_rows(), start=1)
            },
            counts_from_1904=bool(book.datemode),
            hidden=bool(book.sheet_by_name(name).visibility),
        )
        for name in sheets_named(sheets, book.sheet_names(), source) or book.sheet_names()
    }


def _xlsb(content: bytes, source: str, sheets: list[str]) -> dict[str, Grid]:
    from python_calamine import CalamineWorkbook

    book = CalamineWorkbook.from_filelike(io.BytesIO(content))
    return {
        name: Grid(dict(enumerate(book.get_sheet_by_name(name).to_python(skip_empty_area=False), start=1)))
        for name in sheets_named(sheets, book.sheet_names, source) or book.sheet_names
    }
