"""Names of units and columns, as text."""

import re
import unicodedata
from functools import lru_cache
from typing import Any

import pandas as pd


def as_text(cell: Any) -> str:
    """A cell as a label, without stray or invisible spaces. A workbook's 7.0 was typed as 7."""
    if not isinstance(cell, str):
        if cell is None or pd.isna(cell) is True:
            return ""
        cell = str(int(cell) if isinstance(cell, float) and cell.is_integer() else cell)
    elif cell.isascii() and cell.isprintable() and " " not in cell and '"' not in cell:
        return cell  # as most are, and a long file should not wait for the rest
    if not cell.isascii():
        cell = re.sub("[\ufeff\u200b\u200e\u200f]", "", unicodedata.normalize("NFC", cell))
    cell = cell.replace("\x00", "")  # the padding of fixed-width exports
    if cell.startswith('="') and cell.endswith('"'):  # how exports keep a spreadsheet from eating zeros
        cell = cell[2:-1]
    return " ".join(cell.split())


@lru_cache(maxsize=4096)
def name_key(name: str) -> str:
    return re.sub(r"[\s_-]+", "", as_text(name).casefold())


def spelling_key(name: str) -> str:
    """The same for km 102, KM102 and km-102. Between two digits a mark matters: 1-12 is not 11-2."""
    if re.fullmatch(r"\d+([.,]\d*)?", name):  # as a spreadsheet rewrites 007 and 12.0
        return re.sub(r"^0+(?=\d)|\.0*$", "", name.replace(",", "."))
    return re.sub(r"(?<=[^\W\d_])[ _-]+(?=\w)|(?<=\d)[ _-]+(?=[^\W\d_])", "", name.casefold())
