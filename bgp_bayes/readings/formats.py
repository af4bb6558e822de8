"""From a file of any supported format to its cells, within the size limits."""

import io
import re
import zipfile
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any

import pandas as pd

from bgp_bayes.errors import InputError, suggest
from bgp_bayes.files import PathLike
from bgp_bayes.readings import delimited
from bgp_bayes.readings.table import Notes, listed, name_key, option, quoted

MAX_BYTES = 100_000_000
MAX_UNPACKED_BYTES = 300_000_000
MAX_ROWS = 1_000_000
MAX_CELLS = 20_000_000

FOREIGN = {
    b"\x1f\x8b": "a compressed archive. Unpack it first",
    b"%PDF": "a PDF document. Save its table as CSV",
    b"\x89HDF": "a saved fit or another HDF5 file. Give the inspection file",
    b"SQLite format": "a database. Export its table as CSV",
}


@dataclass(frozen=True)
class Grid:
    """Rows of cells, header and titles among them, by the number that a spreadsheet would show."""

    rows: dict[int, list[Any]]
    delimiter: str = ""


def require_size(source: str, what: str, size: int, limit: int) -> None:
    if size > limit:
        raise InputError(
            f"{source} is too large: the limit is {limit:,} {what}. "
            "Keep only the columns and the period that you need, or split the fleet."
        )


def load(
    file: PathLike | IO[Any], source: str, *, sheet: str | None, encoding: str | None, notes: Notes
) -> Grid | pd.DataFrame:
    """The file's cells. Its content tells the format, since names often lie."""
    content = _content(file, source)
    require_size(source, "bytes", len(content), MAX_BYTES)
    if isinstance(content, bytes) and content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        return _workbook(content, source, sheet, notes)
    if sheet is not None:
        raise InputError(f"{source} is not a workbook, so it has no sheets. Leave out {option('sheet')}.")
    if isinstance(content, bytes):
        if content.startswith(b"PAR1") and b"\x00" in content:
            return _parquet(content, source)
        for start, kind in FOREIGN.items():
            if content.startswith(start):
                raise InputError(f"{source} is {kind}.")
        content = delimited.decode(content, source, encoding, notes)
    require_size(source, "rows", max(content.count("\n"), content.count("\r")), MAX_ROWS)
    delimiter = delimited.find_delimiter(content)
    require_size(source, "cells", content.count(delimiter), MAX_CELLS)
    return Grid(delimited.split(content, delimiter, source), delimiter)


def _content(file: PathLike | IO[Any], source: str) -> bytes | str:
    try:
        if hasattr(file, "read"):
            return file.read(MAX_BYTES + 1)
        path = Path(file).expanduser()
        if path.is_dir():
            raise InputError(f"{source} is a folder. Give the file in it that holds the readings.")
        require_size(source, "bytes", path.stat().st_size, MAX_BYTES)
        with path.open("rb") as stream:
            return stream.read(MAX_BYTES + 1)
    except FileNotFoundError as error:
        raise InputError(f"{source} does not exist. Check its name and folder.") from error
    except UnicodeError as error:
        raise InputError(f"{source} was opened in the wrong encoding. Give its path instead.") from error
    except OSError as error:
        raise InputError(f"Cannot read {source}: {error.strerror or error}. Check the file.") from error


def _parquet(content: bytes, source: str) -> pd.DataFrame:
    import pyarrow
    import pyarrow.parquet

    try:
        file = pyarrow.parquet.ParquetFile(io.BytesIO(content))
        about = file.metadata
        require_size(source, "rows", about.num_rows, MAX_ROWS)
        require_size(source, "cells", about.num_rows * about.num_columns, MAX_CELLS)
        unpacked = sum(about.row_group(i).total_byte_size for i in range(about.num_row_groups))
        require_size(source, "bytes once unpacked", unpacked, MAX_UNPACKED_BYTES)
        return file.read().to_pandas()
    except InputError:
        raise
    except (pyarrow.ArrowException, OSError, ValueError, KeyError, TypeError) as error:
        raise InputError(f"{source} is a damaged or incomplete Parquet file. Export it again.") from error


def _workbook(content: bytes, source: str, sheet: str | None, notes: Notes) -> Grid:
    from python_calamine import CalamineWorkbook

    try:
        if content.startswith(b"PK"):
            _require_modest(content, source)
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        name = _choose_sheet(book, source, sheet)
        rows = book.get_sheet_by_name(name).to_python(skip_empty_area=False)
    except InputError:
        raise
    except Exception as error:  # each layer of a damaged workbook fails in its own way
        raise InputError(
            f"{source} cannot be opened as a workbook: it is damaged, protected by a password or some other "
            "kind of archive. Save it again as a plain .xlsx or CSV file."
        ) from error
    if len(book.sheet_names) > 1:
        notes.add("sheet", f"Read the sheet {quoted(name)}, of {listed(book.sheet_names)}.")
    return Grid(dict(enumerate(rows, start=1)))


def _require_modest(content: bytes, source: str) -> None:
    """A sheet is loaded as a full rectangle, so one stray cell far away can exhaust the memory."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        unpacked = sum(member.file_size for member in archive.infolist())
        require_size(source, "bytes once unpacked", unpacked, MAX_UNPACKED_BYTES)
        for name in archive.namelist():
            if not re.fullmatch(r"xl/worksheets/[^/]+\.xml", name):
                continue
            height = width = 0
            for cell in re.finditer(rb'<c r="([A-Z]{1,3})(\d+)"[^>/]*>', archive.read(name)):
                column = sum((letter - 64) * 26**i for i, letter in enumerate(cell[1][::-1]))
                height, width = max(height, int(cell[2])), max(width, column)
            require_size(source, "rows", height, MAX_ROWS)
            require_size(source, "cells, counted up to a sheet's farthest", height * width, MAX_CELLS)


def _choose_sheet(book: Any, source: str, sheet: str | None) -> str:
    names: list[str] = book.sheet_names
    if sheet is not None:
        for name in names:
            if name_key(name) == name_key(sheet):
                return name
        raise InputError(f"{source} has no sheet {quoted(sheet)}. {suggest(str(sheet), names)}")
    if len(names) == 1:
        return names[0]
    tables = [name for name in names if _holds_table(book.get_sheet_by_name(name).to_python(nrows=100))]
    if len(tables) != 1:
        raise InputError(
            f"{source} has several sheets: {listed(tables or names, 20)}. Choose one with {option('sheet')}."
        )
    return tables[0]


def _holds_table(rows: list[list[Any]]) -> bool:
    return sum(sum(map(delimited.looks_like_value, row)) >= 2 for row in rows) >= 2
