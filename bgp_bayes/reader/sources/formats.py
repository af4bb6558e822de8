"""From the content of a file to its cells. The content tells the format, since names often lie."""

import io
import json
import re
from typing import Any

import pandas as pd

from bgp_bayes.errors import InputError
from bgp_bayes.notes import Notes
from bgp_bayes.phrases import option
from bgp_bayes.reader.sources import delimited, sizes, web_tables, workbooks
from bgp_bayes.reader.sources.grid import Grid
from bgp_bayes.reader.sources.sizes import require_size

FOREIGN = {
    b"\x1f\x8b": "a compressed archive. Unpack it first",
    b"%PDF": "a PDF document. Save its table as CSV",
    b"\x89HDF": "a saved fit or another HDF5 file. Give the inspection file",
    b"SQLite format": "a database. Export its table as CSV",
}
JSON = re.compile(r'\s*(\[\s*[\[{]|\{\s*")')
MARKUP = re.compile(r"\s*<(\?xml|!doctype|!--|html|head|meta|body|table|style|div)\b", re.IGNORECASE)

Sheets = dict[str, Grid | pd.DataFrame]


def load(
    content: bytes | str, source: str, *, sheets: list[str], encoding: str | None, notes: Notes
) -> Sheets:
    """The cells by sheet: the `sheets` asked for, or else all that hold a table. Most files have one, ""."""
    require_size(source, "bytes", len(content), sizes.MAX_BYTES)
    if isinstance(content, bytes):
        if content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
            return dict(workbooks.load(content, source, sheets, notes))
        for start, kind in FOREIGN.items():
            if content.startswith(start):
                raise InputError(f"{source} is {kind}.")
        if not (content.startswith(b"PAR1") and b"\x00" in content):
            content = delimited.decode(content, source, encoding, notes)
    if isinstance(content, str) and MARKUP.match(content):
        return dict(web_tables.load(content, source, sheets, notes))
    if sheets:
        raise InputError(f"{source} is not a workbook, so it has no sheets. Leave out {option('sheet')}.")
    if isinstance(content, bytes):
        return {"": _parquet(content, source)}
    if JSON.match(content):
        return {"": _json(content, source)}
    require_size(source, "rows", max(content.count("\n"), content.count("\r")), sizes.MAX_ROWS)
    delimiter = delimited.find_delimiter(content)
    require_size(source, "cells", content.count(delimiter), sizes.MAX_CELLS)
    return {"": Grid(delimited.split(content, delimiter, source), delimiter)}


def _parquet(content: bytes, source: str) -> pd.DataFrame:
    import pyarrow
    import pyarrow.parquet

    try:
        file = pyarrow.parquet.ParquetFile(io.BytesIO(content))
        about = file.metadata
        require_size(source, "rows", about.num_rows, sizes.MAX_ROWS)
        require_size(source, "cells", about.num_rows * about.num_columns, sizes.MAX_CELLS)
        unpacked = sum(about.row_group(i).total_byte_size for i in range(about.num_row_groups))
        require_size(source, "bytes once unpacked", unpacked, sizes.MAX_UNPACKED_BYTES)
        # A long text that repeats is stored once, so only the batches show what the table will take.
        batches, unpacked = [], 0
        for batch in file.iter_batches(batch_size=256):
            batches.append(batch)
            unpacked += batch.nbytes
            require_size(source, "bytes once unpacked", unpacked, sizes.MAX_UNPACKED_BYTES)
        # One empty cell would turn a column of long identifiers into floats, which merges them.
        return pyarrow.Table.from_batches(batches, file.schema_arrow).to_pandas(integer_object_nulls=True)
    except InputError:
        raise
    except (pyarrow.ArrowException, OSError, ValueError, KeyError, TypeError) as error:
        raise InputError(f"{source} is a damaged or incomplete Parquet file. Export it again.") from error


def _json(text: str, source: str) -> Grid:
    """Records, in a list or a line each, and under any wrapper. Row n is the nth record."""
    try:
        try:
            found = json.loads(text)
        except json.JSONDecodeError as error:
            if error.msg != "Extra data":
                raise
            found = [json.loads(line) for line in text.splitlines() if line.strip()]
        records = _records(found, source)
    except (ValueError, RecursionError) as error:
        if isinstance(error, InputError):
            raise
        raise InputError(f"{source} starts as JSON, but is not: {error}. Export it again.") from error
    names = list(dict.fromkeys(name for record in records for name in record))
    require_size(source, "rows", len(records), sizes.MAX_ROWS)
    require_size(source, "cells", len(records) * len(names), sizes.MAX_CELLS)
    rows: list[list[Any]] = [names, *([record.get(name) for name in names] for record in records)]
    return Grid(dict(enumerate(rows)), header_row=0)


def _records(found: Any, source: str) -> list[dict[str, Any]]:
    """Flat records. One that holds a list of records, as a unit may its readings, lends them its fields."""
    if isinstance(found, list) and all(isinstance(each, dict) for each in found):
        return [record for each in found for record in _records(each, source)]
    if not isinstance(found, dict):
        raise InputError(f"{source} is JSON, but holds no list of records. Give a record for each reading.")
    if columns := _by_column(found):
        return [dict(zip(found, row, strict=True)) for row in zip(*columns, strict=True)]
    fields, lists = dict[str, Any](), []
    for name, value in found.items():
        if isinstance(value, list) and all(isinstance(each, dict) for each in value):
            lists += [_records(value, source)] if value else []
        elif isinstance(value, dict):
            if len(inner := _records(value, source)) == 1:
                fields |= {f"{name}.{key}": x for key, x in inner[0].items()}
            else:
                lists.append(inner)
        else:
            fields[name] = json.dumps(value) if isinstance(value, list) else value
    if len(lists) > 1:
        raise InputError(f"{source} has several lists of records side by side. Export the readings alone.")
    return (
        [{f"{x} (outer)" if x in each else x: y for x, y in fields.items()} | each for each in lists[0]]
        if lists
        else [fields]
    )


def _by_column(found: dict[str, Any]) -> list[list[Any]]:
    """The columns of an object that has one for each name, as a list or by row number."""
    columns = [
        list(x.values()) if isinstance(x, dict) and all(map(str.isdigit, x)) else x for x in found.values()
    ]
    flat = all(isinstance(x, list) and not any(isinstance(cell, dict | list) for cell in x) for x in columns)
    return columns if flat and len(columns) > 1 and len(set(map(len, columns))) == 1 else []
