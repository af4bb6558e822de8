"""What all workbooks share: cells that show other than they hold, and cells far from the table."""

import re
from collections.abc import Sequence
from decimal import Decimal
from functools import cache

import numpy as np

from bgp_bayes.arrays import Flags, Ints
from bgp_bayes.errors import InputError
from bgp_bayes.phrases import quoted
from bgp_bayes.reader.sources import sizes

UNSAVED = "#UNSAVED"  # stands for a formula whose value the file does not hold
FAR_ROWS, FAR_COLUMNS = 1000, 100  # so many empty ones cut a cell off from the table
MOST_STRAYS = 20


@cache
def is_percent(number_format: str) -> bool:
    """A quoted or escaped sign is only text, and does not scale the number."""
    return "%" in re.sub(r'"[^"]*"|[\\_*].|\[[^]]*\]', "", number_format)


def as_percent(fraction: float | str) -> str:
    """With an exponent, so that no decimal point can pass for a thousands separator."""
    return f"{Decimal(f'{float(fraction):.15g}') * 100:e}%"


def address(row: int, column: int) -> str:
    letters = ""
    while column:
        column, rest = divmod(column - 1, 26)
        letters = chr(65 + rest) + letters
    return f"{letters}{row}"


def strays(rows: Sequence[int] | Ints, columns: Sequence[int] | Ints, source: str, sheet: str) -> Flags:
    """Which filled cells to leave out. A sheet is loaded as a full rectangle, which they would blow up."""
    places = np.array([rows, columns], dtype=np.int64)
    far = np.zeros(places.shape[1], dtype=bool)
    for own, gap in zip(places, (FAR_ROWS, FAR_COLUMNS), strict=True):
        used = np.unique(np.append(own, 0))
        for edge in used[1:][np.diff(used) > gap]:
            if (own >= edge).sum() <= MOST_STRAYS:
                far |= own >= edge
    height, width = places[:, ~far].max(axis=1, initial=0).tolist()
    sizes.require_size(source, "rows", height, sizes.MAX_ROWS)
    if height * width > sizes.MAX_CELLS:
        raise InputError(
            f"{source} is too large: its sheet {quoted(sheet)} reaches to {address(height, width)}, and the "
            f"limit is {sizes.MAX_CELLS:,} cells. Delete what lies beyond the table."
        )
    return far
