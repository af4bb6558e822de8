"""Rows that are no readings: those that the user leaves out, and those that an export marks as bad."""

import re
from functools import partial

import numpy as np

from bgp_bayes.arrays import Flags
from bgp_bayes.errors import InputError
from bgp_bayes.notes import Notes
from bgp_bayes.phrases import option, quoted
from bgp_bayes.reader.columns import behaviour
from bgp_bayes.reader.columns.choice import Given
from bgp_bayes.reader.columns.event_columns import is_switch, switched_on
from bgp_bayes.reader.columns.vocabulary import NO, TAG_WORDS, VALUE_WORDS, named_like, words
from bgp_bayes.reader.options import Options, as_list
from bgp_bayes.reader.table import Table
from bgp_bayes.readings.names import name_key

BAD = re.compile(r"bad|invalid|uncertain|questionable", re.IGNORECASE)
QUALITY_WORDS = words("quality qualität qualité")
VOID_WORDS = words("storno storniert cancelled canceled voided invalid questionable")
REVERSAL_WORDS = words("reversal reversed")
OPC_GOOD = 192  # the least code of good quality in OPC DA


def as_asked(table: Table, options: Options, notes: Notes, *, may_empty: bool = False) -> Table:
    """Without the rows that the user leaves out, and the columns that are to stay unused.

    Those that it lacks may be another table's, such as the log's.
    """
    for entry in as_list(options.leave_out or ()):
        column, _, value = entry.partition("=")
        if table.has(column):
            name = table.find(column, "leave_out")
            rows = table.where(name, partial(_says, value))
            if rows.all() and not may_empty:
                raise InputError(
                    f"{table.source}: {quoted(entry)} leaves out every row. Change {option('leave_out')}."
                )
            if rows.any():
                notes.add(
                    "rows_left_out",
                    f"Left out {table.rows_named(rows)}, whose {quoted(name)} is {quoted(value)}.",
                )
                table = table.take(np.flatnonzero(~rows))
    return table.without(*(table.find(x, "unused") for x in as_list(options.unused or ()) if table.has(x)))


def _says(value: str, cell: str) -> bool:
    return name_key(cell) == name_key(value)


def require_columns(table: Table, options: Options, log: Table | None = None) -> None:
    """That each column which the options name is the table's or the log's. Later readings may lack some."""
    for role in () if options.continues_a_fit else ("leave_out", "unused"):
        for entry in as_list(getattr(options, role) or ()):
            column = entry if role == "unused" else entry.partition("=")[0]
            if name_key(column) not in map(name_key, (*table.headings, *(log.columns if log else ()))):
                table.find(column, role)


def without_bad_rows(table: Table, given: Given, notes: Notes) -> Table:
    """A column that the user gives a role is not taken for such marks."""
    taken = {name_key(name) for names in given.values() for name in names or ()}
    for name in [x for x in table.columns if name_key(x) not in taken]:
        if (bad := _marked(table, name)) is None or not bad.any() or bad.all():
            continue
        rows = f"{table.rows_named(bad)}, whose {quoted(name)} is {quoted(table.text(name)[bad][0])}"
        if named_like([name], frozenset({"status"})):  # which may be the asset's, even beside tags
            notes.doubt("bad_quality", f"Kept {rows}. To leave such rows out, name that column 'quality'.")
        else:
            notes.doubt("bad_quality", f"Left out {rows}. To keep such rows, rename that column.")
            table = table.take(np.flatnonzero(~bad))
    return table


def _marked(table: Table, name: str) -> Flags | None:
    def has(vocabulary: frozenset[str]) -> bool:
        return bool(named_like(list(table.columns), vocabulary, loosely=False))

    bare = re.sub(r"[ _]ind(icator)?\.?$", "", name, flags=re.IGNORECASE)
    if named_like([bare], VOID_WORDS, loosely=False) and is_switch(table, name):
        return switched_on(table, name)
    # SAP puts an X among empty cells. A yes or a 1 may say that a vehicle ran reversed.
    if named_like([bare], REVERSAL_WORDS, loosely=False) and set(table.labels(name)[1]) <= {"X", ""}:
        return switched_on(table, name)
    said = named_like([name], QUALITY_WORDS | {"good", "status"}, loosely=False)
    # Outside a historian's tags and values, "bad" is said of the asset, and marks the readings that matter.
    if not (said and has(VALUE_WORDS) and has(TAG_WORDS)):
        return None
    if not named_like([name], QUALITY_WORDS) and not has(words("tag tagname")):
        return None
    if name.casefold() == "good" and is_switch(table, name):
        return table.where(name, lambda text: text.casefold() in NO)
    codes = behaviour.rough_numbers(table, name)
    return codes < OPC_GOOD if np.mean(codes == OPC_GOOD) > 0.5 else table.where(name, BAD.match)
