"""Tables in a web page, or in the XML that older exports name .xls."""

from html.parser import HTMLParser

from bgp_bayes.errors import InputError
from bgp_bayes.notes import Notes
from bgp_bayes.reader.sources import sizes
from bgp_bayes.reader.sources.grid import Grid, sheets_named, with_tables


class _Tables(HTMLParser):
    """A merged cell fills only its first column, as in a workbook. Below the header it fills each row."""

    def __init__(self, source: str) -> None:
        super().__init__()
        self.source, self.cells = source, 0
        self.tables: list[list[dict[int, list[str]]]] = []
        self.open: list[tuple[list[dict[int, list[str]]], dict[int, tuple[int, list[str]]]]] = []
        self.cell: list[str] | None = None

    def handle_starttag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
        tag, given = tag.removeprefix("ss:"), {name.removeprefix("ss:"): x or "" for name, x in attrs}

        def number(name: str, usual: int) -> int:
            return min(int(given[name]), 16_384) if given.get(name, "").isdecimal() else usual

        if tag == "table":
            self.tables.append([])
            self.open.append((self.tables[-1], {}))
            self.cell = None
        elif tag in ("tr", "row") and self.open:
            rows, spans = self.open[-1]
            rows.append({column: cell for column, (last, cell) in spans.items() if len(rows) <= last})
            sizes.require_size(self.source, "rows", len(rows), sizes.MAX_ROWS)
        elif tag in ("td", "th", "cell") and self.open and self.open[-1][0]:
            (rows, spans), self.cell = self.open[-1], []
            column = max(number("index", 1) - 1, 0)
            while column in rows[-1]:
                column += 1
            for skipped in range(column):
                rows[-1].setdefault(skipped, [])
            width, height = (number(a, 1) + number(b, 0) for a, b in _SPANS)
            self.cells += max(width, 1) * max(height, 1) + number("index", 0)
            sizes.require_size(self.source, "cells", self.cells, sizes.MAX_CELLS)
            for k in range(max(width, 1)):
                rows[-1][column + k] = [] if k else self.cell
                spans[column + k] = len(rows) + height - 2, [] if k or len(rows) == 1 else self.cell
        elif tag == "br":
            self.handle_data(" ")

    def handle_endtag(self, tag: str) -> None:
        tag = tag.removeprefix("ss:")
        if tag in ("td", "th", "cell", "tr", "row", "table"):
            self.cell = None
        if tag == "table" and self.open:
            self.open.pop()

    def handle_data(self, data: str) -> None:
        if self.cell is not None:
            self.cell.append(data)


_SPANS = (("colspan", "mergeacross"), ("rowspan", "mergedown"))


def load(text: str, source: str, sheets: list[str], notes: Notes) -> dict[str, Grid]:
    """The tables go by their numbers, from 1."""
    parser = _Tables(source)
    parser.feed(text)
    grids: dict[str, Grid] = {}
    for table in filter(None, parser.tables):
        width = max(max(row, default=0) for row in table) + 1
        sizes.require_size(source, "cells", width * len(table), sizes.MAX_CELLS)
        rows = (["".join(row.get(column, ())) for column in range(width)] for row in table)
        grids[str(len(grids) + 1)] = Grid(dict(enumerate(rows, start=1)))
    if not grids:
        raise InputError(
            f"{source} is a web page or an XML file without a table. Export the readings as CSV."
        )
    if sheets:
        return {name: grids[name] for name in sheets_named(sheets, list(grids), source)}
    return with_tables(grids, source, notes)
