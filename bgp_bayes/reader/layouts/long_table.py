"""From a table as it was laid out to one whose rows each have a unit and a time."""

from dataclasses import replace

from bgp_bayes.notes import Notes
from bgp_bayes.reader.columns.choice import Given
from bgp_bayes.reader.layouts import time_columns, wide
from bgp_bayes.reader.layouts.bad_rows import as_asked, without_bad_rows
from bgp_bayes.reader.layouts.merged_cells import without_dittos
from bgp_bayes.reader.layouts.tags import with_tags_stacked
from bgp_bayes.reader.options import Options
from bgp_bayes.reader.table import MISSING, Table


def long_table(table: Table, options: Options, group: list[str] | None, notes: Notes) -> tuple[Table, Given]:
    """The table, and the roles that the user or the layout gives its columns."""
    given = options.roles() | {"group": group}
    table = replace(table, missing=MISSING | options.missing_words, headings=tuple(table.columns), _found={})
    table = without_bad_rows(as_asked(without_dittos(table, notes), options, notes), given, notes)
    time = next(iter(given["time"] or ()), None)
    if options.wide:
        return wide.stack(table, options.wide, given, notes)
    table = time_columns.with_joined_time(table, time, notes)
    # An update names the columns that stacking made for the fit, however few it has to stack.
    lacking = {role: x[0] for role in ("unit", "time") if (x := given[role]) and not table.has(x[0])}
    if lacking.get("unit", "").startswith("tag ") or not (given["unit"] or given["indicators"]):
        table = with_tags_stacked(table, notes)
    if options.settled and lacking == {"unit": "unit"}:
        return wide.stack(table, "units", given, notes)
    made = options.settled and lacking.get("time") in ("time", "year")
    if (lacking or not (given["unit"] and time)) and (layout := wide.infer_layout(table, 1 if made else 3)):
        return wide.stack(table, layout, given, notes)
    if not (time and table.has(time)) and (pairs := wide.stems_and_times(table, 1 if made else 2)):
        return wide.stack_stems(table, pairs, given, notes)
    table, time = time_columns.with_dated_parts(table, time)
    return table, given | ({"time": [time]} if time else {})
