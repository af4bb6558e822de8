"""What a table says of each unit as a whole: its class, its limits and its place along a line."""

from dataclasses import replace

import numpy as np
import pandas as pd

from bgp_bayes.reader.columns.behaviour import is_numeric
from bgp_bayes.reader.columns.position_columns import places
from bgp_bayes.reader.columns.roles import Roles
from bgp_bayes.reader.numerals import number
from bgp_bayes.reader.options import Options
from bgp_bayes.reader.table import Table
from bgp_bayes.readings.histories import Readings
from bgp_bayes.readings.limits import columns_among

MOST_CHANGING = 0.2  # the share of the units in which a column may change, as a line's speed does


def with_attributes(readings: Readings, table: Table, roles: Roles, options: Options) -> Readings:
    """`table` has the readings' rows. Where a column changes within a unit, its latest entry holds."""
    wanted = {table.find(x, "limits") for x in columns_among(options.limits) if table.has(x)}
    reread = max((np.bincount(readings.unit) > 1).sum(), 1)
    found = {}
    for name in (x for x in table.columns if x not in (roles.time, *roles.indicators)):
        codes, labels = table.labels(name)
        filled = np.flatnonzero(labels[codes] != "")
        unit, codes = readings.unit[filled], codes[filled]
        changing = len(np.unique(unit[1:][(np.diff(unit) == 0) & (np.diff(codes) != 0)]))
        if name in (*roles.unit, *wanted) or (len(filled) and changing <= MOST_CHANGING * reread):
            if (mark := options.decimal_mark) and is_numeric(table, name):
                labels = np.array([x if np.isnan(y := number(x, mark)) else f"{y:.15g}" for x in labels])
            latest = pd.Series(labels[codes], dtype=object).groupby(unit).last()
            found[name] = tuple(map(str, latest.reindex(range(readings.n_units), fill_value="")))
    if not roles.position:
        return replace(readings, attributes=found)
    last = table.take(np.searchsorted(readings.unit, np.arange(readings.n_units), "right") - 1)
    lines = [" / ".join(last.text(x)[k] for x in roles.lines) for k in range(readings.n_units)]
    start, *end = (places(last, x).tolist() for x in roles.position)
    ends = end[0] if end else [None] * len(start)
    return replace(readings, attributes=found, places=tuple(zip(lines, start, ends, strict=True)))
