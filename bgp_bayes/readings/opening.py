"""A second table beside the readings, such as the units' limits or a log of maintenance."""

import os
from typing import Any

import pandas as pd

from bgp_bayes.errors import InputError
from bgp_bayes.readings import formats, header
from bgp_bayes.readings.table import Notes, Table


def open_table(source: Any, what: str, notes: Notes) -> Table:
    """From a file or a data frame. `what` names it where it has no name of its own."""
    name, cells = what, source
    if isinstance(source, str | os.PathLike) or hasattr(source, "read"):
        name = str(getattr(source, "name", what) if hasattr(source, "read") else source)
        cells = formats.load(source, name, sheet=None, encoding=None, notes=notes)
    elif not isinstance(source, pd.DataFrame):
        raise InputError(f"{what.capitalize()} is a {type(source).__name__}. Give a file or a data frame.")
    if isinstance(cells, pd.DataFrame):
        return header.from_frame(cells, name, notes)
    return header.from_grid(cells, name, header_row=None, wide=False, notes=notes)
