"""Tables in a web page."""

import io
from collections import defaultdict
from itertools import pairwise

import pandas as pd

from bgp_bayes.errors import InputError
from bgp_bayes.notes import Notes
from bgp_bayes.reader.sources.delimited import looks_like_value
from bgp_bayes.reader.sources.grid import Grid, sheets_named, with_tables


def load(text: str, source: str, sheets: list[str], notes: Notes) -> dict[str, Grid]:
    """The tables go by their numbers, from 1."""
    try:
        # Every cell stays text: by default, 1,5 would be read as 15 and 007 as 7.
        frames = pd.read_html(
            io.BytesIO(text.encode()),
            encoding="utf-8",
            flavor="lxml",
            thousands=None,
            keep_default_na=False,
            converters=defaultdict(lambda: str),
        )
    except (ValueError, SyntaxError) as error:
        raise InputError(
            f"{source} is a web page or an XML file without a table. Save the readings as CSV or .xlsx."
        ) from error
    grids = {str(number): _grid(frame) for number, frame in enumerate(frames, start=1)}
    if sheets:
        return {name: grids[name] for name in sheets_named(sheets, list(grids), source)}
    return with_tables(grids, source, notes)


def _grid(frame: pd.DataFrame) -> Grid:
    """With the headings as rows again. pandas repeats a merged cell, which a workbook holds only once."""
    heads = [] if frame.columns.dtype.kind == "i" else frame.columns.to_frame().to_numpy().T.tolist()
    rows = [["" if x.startswith("Unnamed: ") else x for x in map(str, row)] for row in heads]
    rows[1:] = [["" if x == above else x for above, x in zip(*pair, strict=True)] for pair in pairwise(rows)]
    for row in frame.fillna("").to_numpy().tolist():
        rows.append(row[:1] if len(set(row)) == 1 and not looks_like_value(row[0]) else row)  # a title
    return Grid(dict(enumerate(rows, start=1)))
