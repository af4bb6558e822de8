"""Cells that stand for the one above: ditto marks, and the blanks under a merged cell."""

import numpy as np
import pandas as pd

from bgp_bayes.arrays import Flags
from bgp_bayes.notes import Notes
from bgp_bayes.phrases import quoted
from bgp_bayes.reader.table import Table

DITTO = frozenset(
    {'"', '""', "''", "〃", "”", "„", "»", '-"-', "ditto", "do.", "dto", "dto.", "dito", "idem"}
)


def without_dittos(table: Table, notes: Notes) -> Table:
    for name in (x for x in table.columns if table.columns[x].dtype.kind == "O"):
        codes, cells = table.distinct(name)
        marks = np.array(
            [isinstance(x, str) and len(x) < 8 and x.strip().casefold() in DITTO for x in cells]
        )[codes]
        if marks.any() and not marks[0]:
            notes.add("ditto", f"The ditto marks in {quoted(name)} stand for the cell above.")
            table = _filled(table, name, marks)
    return table


def unmerged(table: Table) -> dict[str, np.ndarray]:
    """The columns that may be merged cells, as they would then read.

    There each entry heads a run of blanks. A cell that was only forgotten stands among repeated entries.
    """
    found = {}
    for name in (x for x in table.columns if len(table.distinct(x)[1]) <= 0.7 * len(table.rows)):
        codes, blank = table.labels(name)[0], table.where(name, lambda text: not text)
        if blank.mean() >= 0.3 and not blank[0] and not (np.diff(codes) == 0)[~blank[1:]].any():
            found[name] = _filled(table, name, blank).columns[name].to_numpy()
    return found


def _filled(table: Table, name: str, gaps: Flags) -> Table:
    above = np.maximum.accumulate(np.arange(len(gaps)) * ~gaps)
    return table.with_columns({name: pd.Series(table.columns[name]).to_numpy(object)[above]})
