"""Text files: their encoding, their delimiter and their rows."""

import codecs
import csv
import io
import re
from itertools import islice
from typing import Any

from bgp_bayes.errors import InputError
from bgp_bayes.notes import Notes
from bgp_bayes.phrases import option, quoted
from bgp_bayes.readings.names import as_text

MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
CODE_PAGES = [*(f"cp{page}" for page in (*range(1250, 1259), 850, 874, 932, 949, 950)), "gb18030"]
STRAY = re.compile("[\udc80-\udcff]")  # a byte that is not UTF-8
NOT_TEXT = "is not text, a workbook or Parquet. Save its table as CSV."
DECLARED = re.compile(r'\ufeff?"?sep=(.)"?[\r\n]', re.IGNORECASE)
VALUE = re.compile(r"[+−-]?[.,]?\d[\d.,:/'’ +TZ-]*([eE][+-]?\d+)? ?%?")


def looks_like_value(cell: Any) -> bool:
    """Whether a cell seems to be a number or a date, and so not a column's name."""
    return bool(VALUE.fullmatch(as_text(cell)))


def decode(content: bytes, source: str, encoding: str | None, notes: Notes) -> str:
    encoding = encoding or next((name for mark, name in MARKS.items() if content.startswith(mark)), None)
    start = content[:2000]
    if encoding is None and start.count(0) > len(start) / 4:  # UTF-16 without its mark
        encoding = "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"
    try:
        text = content.decode(encoding or "utf-8")
    except LookupError as error:
        raise InputError(f"{quoted(encoding)} is no known encoding. Try utf-8 or cp1252.") from error
    except UnicodeError as error:
        if encoding:
            raise InputError(
                f"{source} is not valid {encoding} text. Save it again, or change {option('encoding')}."
            ) from error
        text = _legacy(content, source, notes)
    text = text.rstrip("\x1a\x00")
    if (not text and content) or re.search("[\x01-\x08]", text):
        raise InputError(f"{source} {NOT_TEXT}")
    return text


def _legacy(content: bytes, source: str, notes: Notes) -> str:
    """Text in a code page. No file says which, but the digits are the same in all: only names can suffer."""
    from charset_normalizer import from_bytes

    if re.search(b"[\x01-\x08]", content):
        raise InputError(f"{source} {NOT_TEXT}")
    text = content.decode("utf-8", "surrogateescape")
    strays = len(STRAY.findall(text))
    if len(text) - len(text.encode("ascii", "ignore")) >= 3 * strays:  # edited on two systems
        encoding = "UTF-8 with some cp1252"
        text = STRAY.sub(lambda byte: bytes([ord(byte[0]) - 0xDC00]).decode("cp1252", "replace"), text)
    elif not re.search(rb"[\x80-\xff]{3}|[\x81\x8d\x8f\x90\x9d]|([\x80-\xff][@-~]){3}", content):
        # On so little text a detector does worse than the commonest page, unless whole words are foreign.
        encoding, text = "cp1252", content.decode("cp1252")
    else:
        best = from_bytes(content, cp_isolation=CODE_PAGES).best()
        if best is None:
            raise InputError(f"{source} is in an unknown code page. State it with {option('encoding')}.")
        encoding, text = best.encoding, str(best)
    example = re.search(r"\w{0,20}[^\x00-\x7f]\w{0,20}", text)
    notes.doubt(
        "encoding",
        f"The file is not UTF-8, and was read as {encoding}. If {quoted(example[0] if example else text)} "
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
