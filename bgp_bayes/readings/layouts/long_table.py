"""From a table as it was laid out to one whose rows each have a unit and a time."""

from dataclasses import replace

from bgp_bayes.readings.columns.choice import Given
from bgp_bayes.readings.layouts import time_columns, wide
from bgp_bayes.readings.layouts.parameters import without_bad_quality
from bgp_bayes.readings.options import Options
from bgp_bayes.readings.table import MISSING, Notes, Table


def long_table(table: Table, options: Options, group: list[str] | None, notes: Notes) -> tuple[Table, Given]:
    """The table, and the roles that the user or the layout gives its columns."""
    table = without_bad_quality(replace(table, missing=MISSING | options.missing_words, _found={}), notes)
    given = options.columns() | {"group": group}
    time = next(iter(given["time"] or ()), None)
    if options.wide:
        return wide.stack(table, options.wide, given, notes)
    table = time_columns.with_joined_time(table, time, notes)
    # An update names the columns that stacking made for the fit.
    complete = all(given[role] and all(map(table.has, given[role] or ())) for role in ("unit", "time"))
    if not complete and (layout := wide.infer_layout(table)):
        return wide.stack(table, layout, given, notes)
    if not (time and table.has(time)) and (pairs := wide.stems_and_times(table)):
        return wide.stack_stems(table, pairs, given, notes)
    table, time = time_columns.with_dated_parts(table, time)
    return table, given | ({"time": [time]} if time else {})
