"""Text files: their encoding, their delimiter and their rows."""

import codecs
import csv
import io
import logging
import re
from itertools import islice
from typing import Any

from bs4.dammit import UnicodeDammit

from bgp_bayes.errors import InputError
from bgp_bayes.notes import Notes
from bgp_bayes.phrases import option, quoted
from bgp_bayes.readings.names import as_text

logging.getLogger("bs4.dammit").setLevel(logging.ERROR)  # `decode` has its own message for what it would log
NOT_TEXT = "is not text, a workbook or Parquet. Save its table as CSV."
DECLARED = re.compile(r'\ufeff?"?sep=(.)"?[\r\n]', re.IGNORECASE)
VALUE = re.compile(r"[+−-]?[.,]?\d[\d.,:/'’ +TZ-]*([eE][+-]?\d+)? ?%?")


def looks_like_value(cell: Any) -> bool:
    """Whether a cell seems to be a number or a date, and so not a column's name."""
    return bool(VALUE.fullmatch(as_text(cell)))


def decode(content: bytes, source: str, encoding: str | None, notes: Notes) -> str:
    """In the `encoding` that is stated, or that the file's mark gives; else as UTF-8, or as cp1252."""
    remedy = f"Save it as UTF-8, or state its encoding with {option('encoding')}."
    try:
        stated = [codecs.lookup(encoding).name] if encoding else []
    except LookupError as error:
        raise InputError(f"{quoted(encoding)} is no known encoding. Try utf-8 or cp1252.") from error
    found = UnicodeDammit(content, stated, user_encodings=["utf-8", "cp1252"])
    text, used = (found.unicode_markup or "").rstrip("\x1a\x00"), found.original_encoding or "utf-8"
    if stated and used != stated[0] and content:
        raise InputError(f"{source} is not valid {encoding} text. {remedy}")
    if (not text and content) or re.search("[\x01-\x08]", text):
        raise InputError(f"{source} {NOT_TEXT}")
    if found.contains_replacement_characters and content:
        raise InputError(f"{source} is in an unknown code page. {remedy}")
    if text[:2000].count("\x00") > len(text[:2000]) / 3:
        raise InputError(f"{source} seems to be UTF-16 without its mark. {remedy} Try utf-16-le.")
    if not stated and not used.startswith("utf"):
        if mixed := re.search(rb"[\xc2\xc3][\x80-\xbf]", content):  # one name could be read in two ways
            row = content.count(b"\n", 0, mixed.start()) + 1
            raise InputError(f"{source} is UTF-8 in row {row}, but not throughout. {remedy}")
        example = re.search(r"\w{0,20}[^\x00-\x7f]\w{0,20}", text)
        notes.doubt(
            "encoding",
            f"The file is not UTF-8, and was read as {used}. If {quoted(example[0] if example else text)} "
            f"looks wrong, state the code page with {option('encoding')}.",
        )
    return text


def find_delimiter(text: str) -> str:
    """The delimiter that lays bare the most numbers. Counting fields would be fooled by decimal commas."""
    if declared := DECLARED.match(text):
        return declared[1]
    lines = list(islice(filter(str.strip, text[:1_000_000].splitlines()), 200))

    def score(delimiter: str) -> tuple[int, int]:
        rows = [line.split(delimiter) for line in lines if delimiter in line]
        return sum(looks_like_value(cell.strip(' "')) for row in rows for cell in row), len(rows)

    common = [mark for mark in "\t;|," if score(mark)[1] > len(lines) / 4]
    # Only a comma can stand inside a number, so any other mark that is on every line comes first.
    for mark in common:
        if mark in lines[0] and score(mark)[1] == len(lines) and score(mark)[0] and "," not in lines[0]:
            return mark
    return max(common, key=score) if common else " "


def split(text: str, delimiter: str, source: str) -> dict[int, list[Any]]:
    """The rows, by the line that each starts on."""
    if delimiter != "\t":  # a quote must touch its delimiter
        text = re.sub(f'"[ \t]+(?=[{re.escape(delimiter)}\r\n]|$)', '"', text)
    reader = csv.reader(io.StringIO(text, newline=None), delimiter=delimiter, skipinitialspace=True)
    rows: dict[int, list[Any]] = {}
    line = 1
    try:
        for row in reader:
            # A note may run over lines, but lines that are full of delimiters were rows of their own.
            if reader.line_num > line and any(_swallowed(cell, delimiter) for cell in row):
                raise csv.Error
            rows[line] = row
            line = reader.line_num + 1
    except csv.Error as error:
        raise InputError(
            f"{source}, row {line}: a quotation mark is not closed, or a cell is far too long. Mend the row."
        ) from error
    if DECLARED.match(text):
        del rows[1]
    return rows


def _swallowed(cell: str, delimiter: str) -> bool:
    later = [line.split(delimiter) for line in cell.split("\n")[1:]]
    return any(sum(map(looks_like_value, line)) >= 2 for line in later)
