"""Rows that sum up the others, or give their limits, and pass for a unit."""

import re
import warnings
from collections.abc import Sequence

import numpy as np
import pandas as pd

from bgp_bayes.arrays import Flags, Floats
from bgp_bayes.notes import Notes
from bgp_bayes.phrases import listed, quoted
from bgp_bayes.reader.columns import behaviour
from bgp_bayes.reader.columns.derived import rounding
from bgp_bayes.reader.table import Table

STATISTICS = ("mean", "median", "min", "max", "sum", "std", "count")
SUMMARY = re.compile(r"total|aver|mean|median|m(ax|in)|sum|mittel|gesamt|moyen|medi[ao]", re.IGNORECASE)
LIMIT = re.compile(r"limit|grenz|threshold|toleran|allow", re.IGNORECASE)


def without_summaries(
    table: Table, unit: Sequence[str], time: str, indicators: Sequence[str], notes: Notes
) -> Table:
    """A name is doubted if it has no time, or is unlike the other names. Its values must bear that out."""
    if not unit:
        return table
    codes, names = table.labels(unit[0])
    times, shapes = behaviour.rough_times(table, time), pd.Series(names).str.replace(r"\d+", "0", regex=True)
    undated = np.bincount(codes, ~table.where(time, table.is_missing), len(names)) == 0
    odd = undated | (~shapes.duplicated(keep=False) & ~shapes.str.contains("0")).to_numpy()
    if not odd.any() or (~odd).sum() < 2 or (odd & ~undated).sum() > 8:
        odd = undated
    if not odd.any() or odd.all():
        return table
    values = np.column_stack([behaviour.rough_numbers(table, name) for name in indicators])
    real, found = ~odd[codes], np.zeros(len(names), dtype=bool)
    for code in np.flatnonzero(odd):
        rows = np.flatnonzero((codes == code) & np.isfinite(values).any(axis=1))
        if not len(rows):
            continue
        if undated[code]:  # of the rows above it, back to the last such row; or of all
            start = np.flatnonzero(np.append(True, ~real[: rows[-1]]))[-1]
            groups = [np.isin(np.arange(len(real)), np.arange(start, rows[-1])), real]
            sums_up = any(_sum_up(values[rows[-1:]], [values[x]]) for x in groups if x.any())
            sums_up |= bool(SUMMARY.search(names[code])) and not shapes[~odd].eq(shapes[code]).any()
        else:
            sums_up = _sum_up(values[rows], [values[real & (times == moment)] for moment in times[rows]])
        fixed = not np.nan_to_num(np.ptp(values[rows], axis=0)).any()
        found[code] = sums_up or (
            fixed and bool(LIMIT.search(names[code]) or _beyond(values[rows[0]], values[real]))
        )
    if found.any():
        text = f"Left out {listed(map(quoted, names[found]))}: totals, averages or limits, and no units."
        notes.add("rows_left_out", text)
    return table.take(np.flatnonzero(~found[codes])) if found.any() else table


def _sum_up(own: Floats, others: Sequence[Floats]) -> bool:
    """Whether one statistic of each of the `others` gives each row of `own`, but for rounding."""
    step = np.array([rounding(column) for column in own.T])
    for how in STATISTICS:
        found = np.array([pd.DataFrame(x).agg(how).to_numpy() for x in others])
        if (np.abs(found - own) <= 0.51 * step)[np.isfinite(own)].all():
            return True
    return False


def _beyond(own: Floats, others: Floats) -> Flags:
    """Whether it lies past all readings. A unit that merely stands still does so among them."""
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # a column without readings
        return ((own > np.nanmax(others, axis=0)) | np.isnan(own)).all()
