"""A log of maintenance: the unit, date and kind of each work that was done."""

import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import PurePath

import numpy as np
import pandas as pd

from bgp_bayes.arrays import Flags, Floats
from bgp_bayes.errors import InputError
from bgp_bayes.notes import Notes
from bgp_bayes.phrases import listed, quoted
from bgp_bayes.reader.columns.behaviour import looks_numeric, rough_numbers
from bgp_bayes.reader.columns.event_columns import is_switch, switched_on
from bgp_bayes.reader.columns.roles import Roles
from bgp_bayes.reader.columns.vocabulary import (
    STATUS_WORDS,
    TIME_WORDS,
    YES,
    holding,
    named_like,
    parts,
    says_work,
    words,
)
from bgp_bayes.reader.dates import holds_dates
from bgp_bayes.reader.layouts.bad_rows import as_asked, require_columns
from bgp_bayes.reader.layouts.header import EmptyTableError
from bgp_bayes.reader.log_units import columns_like, naming_columns, scope_columns, units_named, units_within
from bgp_bayes.reader.numerals import is_number
from bgp_bayes.reader.opening import open_table, times_on_axis
from bgp_bayes.reader.options import Options
from bgp_bayes.reader.scope_columns import columns_in, scopes_of
from bgp_bayes.reader.table import Table
from bgp_bayes.reader.work_kinds import counted
from bgp_bayes.reader.work_support import DONE_WORD, supported
from bgp_bayes.readings.histories import Readings

KIND_WORDS = (
    words("kind type art worktype"),
    words("action activity operation intervention maßnahme"),
    words("work task"),
)
CLERICAL = words(
    "by crew team gang contractor technician fitter supervisor operator user author shift depot plant machine"
)
# The states of an order, in words and in the codes of SAP and Maximo.
DONE = re.compile(
    r"\b(comp|clos|clsd|done|finish|execut|teco|cnf|erledigt|abgeschlossen|termin)", re.IGNORECASE
)
GIVEN_UP = re.compile(
    r"cancel|pending|reject|defer|postpon|progress|storn|annul|\b(not|can|wappr|wmatl|wsch|inprg|crtd)\b",
    re.IGNORECASE,
)
# These give way to a first word that says done, as in "Completed as planned".
NOT_YET = re.compile(r"\b(plan|geplant|schedul|open|offen|request|appr)", re.IGNORECASE)
# Of several dates, those that say when the work was done. The surest come first.
WHEN_DONE = (
    r"\bact(ual)? ?(finish|end|compl)",
    r"complet|\bdone|performed|erledigt",
    r"\bact(ual|start|\b)",
    r"^(finish|end)(ed)?( date| on)?$",
)
AHEAD = re.compile(r"plan|sched|target|\bdue|next|expect|estimat|requir")


def logged_work(
    table: Table, roles: Roles, readings: Readings, options: Options, notes: Notes
) -> pd.DataFrame:
    """Each work's `unit`, `time` and `kind`. One not read is −1, and goes by its `name` or `scope`."""
    whole = replace(open_table(options.maintenance, "the maintenance log", notes), missing=table.missing)
    whole = replace(whole, source=PurePath(whole.source).name)  # its notes reach a page that is mailed on
    require_columns(table, options, whole)
    if not len((log := as_asked(whole, options, notes, may_empty=True)).rows):
        raise EmptyTableError("The log holds no work.")
    shared, stretch = scope_columns(log, roles, readings)
    unit_columns = columns_in(log, shared, stretch) or naming_columns(log, roles, readings)
    free = [name for name in log.columns if name not in (*unit_columns, *roles.group)]
    when = _date_column(log, free, roles.time, notes)
    time = times_on_axis(log, when, readings.epoch, options, notes)
    states = [name for name in holding(free, STATUS_WORDS - {"condition"}) if _holds_states(log, name)]
    states += [x for x in free if x not in states and DONE.search(x) and is_switch(log, x)]
    free = [name for name in free if name not in (when, *states)]
    texts = [name for name in free if not _is_numeric(log, name)]
    named = [found[0] for vocabulary in KIND_WORDS if (found := named_like(texts, vocabulary))]
    kind = named[:1] or (texts if len(texts) == 1 else [])
    if not kind and options.maintenance_kinds is not None:
        raise InputError(f"{log.source} does not say what kind each work was. Name that column 'kind'.")
    kinds = log.text(kind[0]) if kind else np.full(len(time), "", dtype=object)
    counts = counted(kinds, options, notes)
    for name in states:
        counts &= _done(log, name, notes)
    if (unfinished := np.isnan(time) & counts).any() and any(
        re.search(x, when.casefold()) for x in WHEN_DONE
    ):
        text = f"left out {log.rows_named(unfinished)}, whose {quoted(when)} is empty."
        notes.doubt("work_not_done", f"{log.source}: {text} If that work was done, fill it in.")
        counts &= ~unfinished
    log.refuse(np.isnan(time) & counts, when, "the date is missing", "Fill it in, or delete the row.")
    log, kinds, time = log.take(np.flatnonzero(counts)), kinds[counts], time[counts]
    if shared or stretch:
        works = units_within(log, scopes_of(log, shared, stretch), readings, options, notes)
    else:
        works = units_named(log, unit_columns, table, roles, readings, options, notes)
    works = works.assign(time=time[works["entry"]], kind=kinds[works["entry"]])
    labels = _labels(log, free, states, readings).iloc[works["entry"]].reset_index(drop=True)
    works = works[supported(works, labels, next(iter(kind), None), readings, options, notes)]
    numbers = works[works["unit"] >= 0]["kind"].value_counts()
    sorts = listed(f"{number} {quoted(name)}" for name, number in numbers.items() if name)
    notes.add("maintenance_log", f"{log.source} dates {numbers.sum()} works{f': {sorts}' if sorts else ''}.")
    return works


def _labels(log: Table, free: Sequence[str], states: Sequence[str], readings: Readings) -> pd.DataFrame:
    """What describes each work. Who did it does not, nor does what the readings too say of its unit."""
    labels = pd.DataFrame(index=range(len(log.rows)))
    for name in (x for x in free if not (holding([x], CLERICAL) or holds_dates(log, x))):
        if not set(log.text(name)) <= set(readings.attributes.get(name, ())):
            labels[name] = (
                _short_of_done(rough_numbers(log, name)) if looks_numeric(log, name) else log.text(name)
            )
    for name in states:
        labels[name] = [DONE_WORD if DONE.search(x) or x.casefold() in YES else x for x in log.text(name)]
    return labels


def _short_of_done(numbers: Floats) -> list[str]:
    """Of a column of numbers, only a 0 describes a work, or a percentage under the usual 100."""
    least = 100 if np.mean(numbers == 100) >= 0.5 else 1e-9
    return [f"{x:.0f}" if 0 <= x < least else "" for x in numbers]


def _date_column(log: Table, free: Sequence[str], time: str, notes: Notes) -> str:
    if len(dated := [name for name in free if holds_dates(log, name)]) == 1:
        return dated[0]
    past = {x: text for x in dated if not AHEAD.search(text := " ".join(parts(x)))}
    said = (x for pattern in WHEN_DONE for x, text in past.items() if re.search(pattern, text))
    when = next(said, None) or columns_like(log, [time], TIME_WORDS, "date")[0]
    if dated:
        notes.add("log_date", f"Of the dates in {log.source}, {quoted(when)} is taken for that of the work.")
    return when


def _says_undone(state: str) -> bool:
    return bool(GIVEN_UP.search(state) or (NOT_YET.search(state) and not DONE.match(state)))


def _holds_states(log: Table, name: str) -> bool:
    """A status of "tamped" or "renewed" is the kind of work, and not the state of its order."""
    if _is_numeric(log, name) or holds_dates(log, name):
        return False
    return bool(log.where(name, _says_undone).any() or not log.where(name, says_work).any())


def _done(log: Table, column: str, notes: Notes) -> Flags:
    """By the state of each order."""
    states, undone = log.text(column), log.where(column, _says_undone)
    if is_switch(log, column):
        undone = ~switched_on(log, column)
    if undone.any():
        notes.doubt(
            "work_not_done",
            f"{log.source}: left out {log.rows_named(undone)}, whose {quoted(column)} is "
            f"{listed(map(quoted, pd.unique(states[undone])))}. If that work was done, correct it.",
        )
    return ~undone


def _is_numeric(log: Table, name: str) -> bool:
    return all(is_number(text) for text in set(log.text(name)) if text)
