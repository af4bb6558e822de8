"""Units of measure that stand in the cells, or in a column beside them."""

import numpy as np
import pandas as pd

from bgp_bayes.arrays import Floats
from bgp_bayes.notes import Notes
from bgp_bayes.phrases import quoted
from bgp_bayes.reader.table import Table
from bgp_bayes.readings.measures import about_case, factor, measure_in_name, split_measure
from bgp_bayes.readings.names import as_text


def without_measures(table: Table, name: str) -> tuple[Table, np.ndarray]:
    """The table with bare numbers in a column, and the unit of measure that followed each."""
    if table.columns[name].dtype.kind in "biufmM":
        return table, np.full(len(table.rows), "", dtype=object)
    codes, cells = table.distinct(name)
    pairs = [
        split_measure(as_text(cell)) if isinstance(cell, str) and not cell[-1:].isdigit() else (cell, "")
        for cell in cells
    ]
    measures = np.array([measure or "%" * str(cell).endswith("%") for cell, measure in pairs], dtype=object)
    if any(measure for _, measure in pairs):
        bare = [pair[0] if pair[1] else cell for cell, pair in zip(cells, pairs, strict=True)]
        table = table.with_columns({name: np.array(bare, dtype=object)[codes]})
    return table, measures[codes]


def in_one_measure(
    table: Table, name: str, values: Floats, measures: np.ndarray, notes: Notes
) -> tuple[Floats, str]:
    """`values` in the header's unit of measure, or else the commonest of their `measures`; and that unit."""
    read = np.isfinite(values)
    counts = pd.Series(measures[read & (measures != "")]).value_counts(sort=False)
    if counts.empty:
        return values, table.measures.get(name, "")
    heading, bare = table.measures.get(name) or measure_in_name(name), read & (measures == "")
    commonest = str(counts.idxmax())
    mixed = len(counts) > 1 and factor(commonest, heading)
    target = heading if heading and (bare.any() or mixed) else commonest
    if heading and factor(target, heading) != 1:
        notes.doubt(
            "measure_differs",
            f"{quoted(name)} is headed {heading}, but its rows say {target}. Give its limit in {target}.",
        )
    if not heading and bare.sum() > read.sum() / 2:
        remedy = (
            "Give every cell its unit of measure, or put that of the others in the header, as in 'gap (mm)'."
        )
        table.refuse(
            read & ~bare, name, f"{{}} is in {target}, but most cells do not say what they are in", remedy
        )
    for other in counts.index:
        rows, ratio = read & (measures == other), factor(other, target)
        table.refuse(
            rows & (ratio is None),
            name,
            f"{{}} is in {other}, which no factor turns into the {target} of other rows",
            about_case(other, target) or "Give the column one unit of measure.",
        )
        if ratio is not None and ratio != 1:
            table.refuse(
                bare & (not heading),
                name,
                f"{{}} could be in {other} or in {target}",
                "Add its unit of measure.",
            )
            values = np.where(rows, values * ratio, values)
            notes.doubt(
                "converted",
                f"{quoted(name)} is converted from {other} to {target} in {table.rows_named(rows)}. Give "
                f"its limit in {target}.",
            )
    return values, target
