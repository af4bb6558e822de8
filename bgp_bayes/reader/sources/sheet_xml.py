"""An .xlsx file, rewritten where calamine would misread it.

It gives errors and unsaved formulas as empty cells and percentages as fractions, and fills in every cell up
to the farthest.
"""

import io
import re
import zipfile
from functools import cache
from xml.etree import ElementTree

import numpy as np

from bgp_bayes.reader.sources.cells import UNSAVED, address, as_percent, is_percent, strays
from bgp_bayes.readings.names import name_key

CELL = re.compile(
    rb"<(?P<space>(?:\w+:)?)c(?P<keys>(?:\s[^>]*)?)(?<!/)>(?P<body>.*?)</(?:\w+:)?c>", re.DOTALL
)
ADDRESS = re.compile(rb'<(?:\w+:)?c\s(?:[^>]*\s)?r="([A-Z]{1,3})(\d+)"[^>]*(?<!/)>')
VALUE = re.compile(rb"<(?:\w+:)?v(?:\s[^>]*)?(?<!/)>([^<]+)<")
FORMULA = re.compile(rb"<(?:\w+:)?f[\s>/]")
KEY = re.compile(rb'(\w+)="([^"]*)"')
PERCENT_FORMATS = {"9", "10"}  # those built in


def prepared(
    archive: zipfile.ZipFile, content: bytes, source: str, wanted: list[str]
) -> tuple[bytes, dict[str, list[str]]]:
    """The workbook to read, and by sheet the stray cells that it lacks."""
    percent, changed, left_out = _percent_styles(archive), {}, {}
    for name, member in _sheets(archive).items():
        if wanted and name_key(name) not in map(name_key, wanted):
            continue
        xml = archive.read(member)
        found = ADDRESS.findall(xml)
        rows, columns = np.array([int(x[1]) for x in found]), np.array([_number(x[0]) for x in found])
        far = strays(rows, columns, source, name)
        left_out[name] = list(map(address, rows[far], columns[far]))
        if far.any() or percent or b't="e"' in xml or FORMULA.search(xml):
            changed[member] = _rewritten(xml, percent, {x.encode() for x in left_out[name]})
    if not changed:
        return content, left_out
    with zipfile.ZipFile(copy := io.BytesIO(), "w") as book:
        for member in archive.namelist():
            book.writestr(member, changed.get(member) or archive.read(member))
    return copy.getvalue(), left_out


def _rewritten(xml: bytes, percent: set[bytes], far: set[bytes]) -> bytes:
    def cell(match: re.Match[bytes]) -> bytes:
        keys, value = dict(KEY.findall(match["keys"])), VALUE.search(match["body"])
        kind, text = keys.get(b"t", b"n"), None
        if keys.get(b"r") in far:
            return b""
        if value and kind == b"e":
            text = value[1]
        elif value and kind == b"n" and keys.get(b"s") in percent:
            text = as_percent(value[1].decode()).encode()
        elif not value and kind not in (b"str", b"inlineStr") and FORMULA.search(match["body"]):
            text = UNSAVED.encode()
        if text is None:
            return match[0]
        space, where = match["space"], b' r="%s"' % keys[b"r"] if b"r" in keys else b""
        return b'<%sc%s t="str"><%sv>%s</%sv></%sc>' % (space, where, space, text, space, space)

    return CELL.sub(cell, xml)


@cache
def _number(letters: bytes) -> int:
    return sum((letter - 64) * 26**i for i, letter in enumerate(letters[::-1]))


def _sheets(archive: zipfile.ZipFile) -> dict[str, str]:
    """Each sheet's file within the archive."""
    links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    targets = {link.get("Id"): link.get("Target", "").lstrip("/").removeprefix("xl/") for link in links}
    return {
        sheet.get("name", ""): f"xl/{targets[link]}"
        for sheet in ElementTree.fromstring(archive.read("xl/workbook.xml")).iterfind(".//{*}sheet")
        for key, link in sheet.items()
        if key.endswith("}id") and link in targets
    }


def _percent_styles(archive: zipfile.ZipFile) -> set[bytes]:
    if "xl/styles.xml" not in archive.namelist():
        return set()
    styles = ElementTree.fromstring(archive.read("xl/styles.xml"))
    own = {x.get("numFmtId") for x in styles.iterfind("{*}numFmts/*") if is_percent(x.get("formatCode", ""))}
    used = enumerate(styles.iterfind("{*}cellXfs/*"))
    return {b"%d" % i for i, style in used if style.get("numFmtId") in own | PERCENT_FORMATS}
