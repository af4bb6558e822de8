"""The sheets of an .ods file. It stores a run of like cells once, and calamine would unroll every run."""

import datetime as dt
import re
import zipfile
from typing import Any
from xml.etree import ElementTree

import pandas as pd

from bgp_bayes.reader.sources import sizes
from bgp_bayes.reader.sources.cells import UNSAVED, address, as_percent, strays
from bgp_bayes.reader.sources.grid import Grid

Cell = tuple[int, int, Any]  # its row and column, from 1, and its value


def load(archive: zipfile.ZipFile, source: str) -> tuple[dict[str, Grid], dict[str, list[str]]]:
    """The sheets, and the stray cells that each lacks."""
    grids, left_out, cells, row, total, from_1904 = {}, {}, list[Cell](), 1, 0, False
    with archive.open("content.xml") as stream:
        for _, element in ElementTree.iterparse(stream):
            tag = element.tag.rpartition("}")[2]
            if tag == "null-date":
                from_1904 = _keys(element).get("date-value", "").startswith("1904")
            elif tag == "table-row":
                height, column = int(_keys(element).get("number-rows-repeated", 1)), 1
                for cell in element:
                    width = int((keys := _keys(cell)).get("number-columns-repeated", 1))
                    if (value := _value(cell, keys)) != "":
                        sizes.require_size(source, "cells", total := total + height * width, sizes.MAX_CELLS)
                        cells += ((row + i, column + j, value) for i in range(height) for j in range(width))
                    column += width
                row += height
                element.clear()
            elif tag == "table":
                name = _keys(element).get("name", "")
                far = strays([x[0] for x in cells], [x[1] for x in cells], source, name)
                left_out[name] = [address(*x[:2]) for x, gone in zip(cells, far, strict=True) if gone]
                kept = [x for x, gone in zip(cells, far, strict=True) if not gone]
                grids[name], cells, row = Grid(_rows(kept), counts_from_1904=from_1904), [], 1
    return grids, left_out


def _keys(element: ElementTree.Element) -> dict[str, str]:
    return {key.rpartition("}")[2]: value for key, value in element.items()}


def _value(cell: ElementTree.Element, keys: dict[str, str]) -> Any:
    for blank in cell.iterfind("{*}p//{*}s"):
        blank.text = " "
    text = " ".join("".join(line.itertext()) for line in cell.iterfind("{*}p"))
    kind = keys.get("value-type")
    if kind == "error" or ("formula" in keys and re.match(r"#[A-Z]|Err:\d", text)):
        return text
    if "date-value" in keys:
        moment = dt.datetime.fromisoformat(keys["date-value"])
        return moment.date() if moment.time() == dt.time() else moment
    if "time-value" in keys:
        span = pd.Timedelta(keys["time-value"]).to_pytimedelta()
        return span if span.days else (dt.datetime.min + span).time()
    if "boolean-value" in keys:
        return keys["boolean-value"] == "true"
    if "value" in keys and kind != "string":
        return as_percent(keys["value"]) if kind == "percentage" else float(keys["value"])
    return keys.get("string-value", text) or (UNSAVED if "formula" in keys and kind != "string" else "")


def _rows(cells: list[Cell]) -> dict[int, list[Any]]:
    width = max((column for _, column, _ in cells), default=0)
    rows = {row: [""] * width for row in sorted({row for row, _, _ in cells})}
    for row, column, value in cells:
        rows[row][column - 1] = value
    return rows
