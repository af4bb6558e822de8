"""The sheets of an Excel or OpenDocument workbook, as a user sees them."""

import io
import re
import zipfile
from collections.abc import Iterator
from typing import Any

from bgp_bayes.errors import InputError
from bgp_bayes.notes import Notes
from bgp_bayes.phrases import listed, quoted
from bgp_bayes.reader.sources import open_document, sheet_xml, sizes
from bgp_bayes.reader.sources.cells import as_percent, is_percent
from bgp_bayes.reader.sources.grid import Grid, sheets_named, with_tables

Strays = dict[str, list[str]]  # by sheet, the addresses of cells that lie far from all others


def load(content: bytes, source: str, sheets: list[str], notes: Notes) -> dict[str, Grid]:
    try:
        grids, strays = _read(content, source, sheets)
    except InputError:
        raise
    except MemoryError:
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
    for name in grids:
        if far := strays.get(name):
            notes.doubt(
                "stray_cells", f"Left out {listed(far)} of the sheet {quoted(name)}, far from its table."
            )
    return grids


def _read(content: bytes, source: str, sheets: list[str]) -> tuple[dict[str, Grid], Strays]:
    from python_calamine import CalamineWorkbook

    strays: Strays = {}
    from_1904 = False
    if zipped := content.startswith(b"PK"):
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            unpacked = sum(member.file_size for member in archive.infolist())
            sizes.require_size(source, "bytes once unpacked", unpacked, sizes.MAX_UNPACKED_BYTES)
            if "content.xml" in archive.namelist():
                grids, strays = open_document.load(archive, source)
                return {x: grids[x] for x in sheets_named(sheets, list(grids), source) or grids}, strays
            if "xl/workbook.xml" in archive.namelist():
                from_1904 = bool(re.search(rb'date1904="(1|true)"', archive.read("xl/workbook.xml")))
                content, strays = sheet_xml.prepared(archive, content, source, sheets)
    book = CalamineWorkbook.from_filelike(io.BytesIO(content))
    rows = {
        name: book.get_sheet_by_name(name).to_python(skip_empty_area=False)
        for name in sheets_named(sheets, book.sheet_names, source) or book.sheet_names
    }
    if not zipped:
        import xlrd

        old = xlrd.open_workbook(file_contents=content, formatting_info=True, logfile=io.StringIO())
        from_1904 = bool(old.datemode)
        for name, own in rows.items():
            for i, j, text in _as_shown(old, name):
                own[i][j] = text
    return {
        name: Grid(dict(enumerate(x, start=1)), counts_from_1904=from_1904) for name, x in rows.items()
    }, strays


def _as_shown(book: Any, name: str) -> Iterator[tuple[int, int, str]]:
    """The errors and percentages of an .xls sheet, which calamine gives as empty cells and as fractions."""
    import xlrd

    if name not in book.sheet_names():  # a chart
        return
    sheet = book.sheet_by_name(name)
    percent = [is_percent(book.format_map[style.format_key].format_str or "") for style in book.xf_list]
    for i, row in enumerate(sheet.get_rows()):
        for j, cell in enumerate(row):
            if cell.ctype == xlrd.XL_CELL_ERROR:
                yield i, j, xlrd.error_text_from_code[cell.value]
            elif cell.ctype == xlrd.XL_CELL_NUMBER and percent[cell.xf_index]:
                yield i, j, as_percent(cell.value)
