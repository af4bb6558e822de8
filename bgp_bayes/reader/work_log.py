"""A log of maintenance: the unit, date and kind of each work that was done."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from bgp_bayes.arrays import Flags, Ints
from bgp_bayes.errors import InputError, suggest
from bgp_bayes.notes import Notes
from bgp_bayes.phrases import listed, quoted
from bgp_bayes.reader import spells
from bgp_bayes.reader.columns.roles import Roles
from bgp_bayes.reader.columns.vocabulary import (
    STATUS_WORDS,
    TIME_WORDS,
    UNIT_WORDS,
    holding,
    named_like,
    parts,
    says_work,
    words,
)
from bgp_bayes.reader.dates import holds_dates
from bgp_bayes.reader.numerals import is_number
from bgp_bayes.reader.opening import column_naming, open_table, times_on_axis
from bgp_bayes.reader.options import Options
from bgp_bayes.reader.table import Table
from bgp_bayes.reader.work_kinds import counted
from bgp_bayes.readings.histories import Readings
from bgp_bayes.readings.names import name_key

KIND_WORDS = (
    words("kind type art worktype"),
    words("action activity operation intervention maßnahme"),
    words("work task"),
)
# The states of an order, in words and in the codes of SAP and Maximo.
DONE = re.compile(
    r"\b(comp|clos|clsd|done|finish|execut|teco|cnf|erledigt|abgeschlossen|termin)", re.IGNORECASE
)
NOT_DONE = re.compile(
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
    """Each work's `unit`, `time` and `kind`. A unit without readings is −1, and goes by its `name`."""
    log = open_table(options.maintenance, "the maintenance log", notes)
    log = replace(log, missing=table.missing)
    unit_columns = _unit_columns(log, roles.unit, readings) if roles.unit else []
    named = (
        [] if roles.unit else [x for x in named_like(list(log.columns), UNIT_WORDS) if x not in roles.group]
    )
    if named and len(set(log.text(named[0]))) > 1:
        raise InputError(
            f"{log.source} has work on several units, in {quoted(named[0])}, but the readings name none. Add "
            "that column to the readings, or keep only this unit's work."
        )
    free = [name for name in log.columns if name not in (*unit_columns, *roles.group)]
    when = _date_column(log, free, roles.time, notes)
    time = times_on_axis(log, when, readings.epoch, options, notes)
    states = [name for name in holding(free, STATUS_WORDS - {"condition"}) if _holds_states(log, name)]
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
    log.refuse(np.isnan(time) & counts, when, "the date is missing", "Fill it in, or delete the row.")
    unit, groups, names = _units(
        log.take(np.flatnonzero(counts)), unit_columns, table, roles, readings, notes
    )
    kinds, time = kinds[counts], time[counts]
    numbers = pd.Series(kinds[unit >= 0]).value_counts()
    sorts = listed(f"{number} {quoted(name)}" for name, number in numbers.items() if name)
    notes.add("maintenance_log", f"{log.source} dates {numbers.sum()} works{f': {sorts}' if sorts else ''}.")
    return pd.DataFrame({"unit": unit, "time": time, "kind": kinds, "group": groups, "name": names})


def _unit_columns(log: Table, names: Sequence[str], readings: Readings) -> list[str]:
    if not all(map(log.has, names)) and (column := column_naming(log, readings.units)):
        return [column]
    return _columns(log, names, UNIT_WORDS, "unit")


def _date_column(log: Table, free: Sequence[str], time: str, notes: Notes) -> str:
    if len(dated := [name for name in free if holds_dates(log, name)]) == 1:
        return dated[0]
    past = {x: text for x in dated if not AHEAD.search(text := " ".join(parts(x)))}
    said = (x for pattern in WHEN_DONE for x, text in past.items() if re.search(pattern, text))
    when = next(said, None) or _columns(log, [time], TIME_WORDS, "date")[0]
    if dated:
        notes.add("log_date", f"Of the dates in {log.source}, {quoted(when)} is taken for that of the work.")
    return when


def _says_undone(state: str) -> bool:
    return bool(NOT_DONE.search(state) or (NOT_YET.search(state) and not DONE.match(state)))


def _holds_states(log: Table, name: str) -> bool:
    """A status of "tamped" or "renewed" is the kind of work, and not the state of its order."""
    if _is_numeric(log, name) or holds_dates(log, name):
        return False
    return bool(log.where(name, _says_undone).any() or not log.where(name, says_work).any())


def _done(log: Table, column: str, notes: Notes) -> Flags:
    """By the state of each order."""
    states, undone = log.text(column), log.where(column, _says_undone)
    if undone.any():
        notes.doubt(
            "work_not_done",
            f"{log.source}: left out {log.rows_named(undone)}, whose {quoted(column)} is "
            f"{listed(map(quoted, pd.unique(states[undone])))}. If that work was done, correct it.",
        )
    if (unknown := ~undone & ~log.where(column, lambda x: log.is_missing(x) or DONE.search(x))).any():
        notes.doubt(
            "work_state",
            f"{log.source}: work whose {quoted(column)} is {listed(map(quoted, pd.unique(states[unknown])))} "
            "is taken as done. Delete the rows of any that was not.",
        )
    return ~undone


def _is_numeric(log: Table, name: str) -> bool:
    return all(is_number(text) for text in set(log.text(name)) if text)


def _columns(log: Table, names: Sequence[str], vocabulary: frozenset[str], what: str) -> list[str]:
    """The log's columns that are named as the readings' are, or else the one that says `what` it is."""
    keys = {name_key(name): name for name in log.columns}
    if all(name_key(name) in keys for name in names):
        return [keys[name_key(name)] for name in names]
    if len(found := named_like(list(log.columns), vocabulary)) != 1:
        raise InputError(
            f"{log.source}: cannot tell which column gives each work's {what}. It has {listed(log.columns)}. "
            f"Name it as in the readings: {listed(map(quoted, names))}."
        )
    return found


def _units(
    log: Table, columns: list[str], table: Table, roles: Roles, readings: Readings, notes: Notes
) -> tuple[Ints, np.ndarray, np.ndarray]:
    """Each entry's place among the units, or −1 for a unit that has no readings; its group; and its name."""
    names, units = spells.labels(log, columns, "unit", None, notes), np.array(readings.units, dtype=object)
    shared, groups, keys = len(set(units)) < len(units), np.full(len(names), "", dtype=object), names
    if table.group is not None and shared:
        groups = spells.labels(log, _columns(log, roles.group, frozenset(), "group"), "group", None, notes)
        keys = groups + " / " + names
        units = table.group[np.flatnonzero(np.diff(readings.unit, prepend=-1))] + " / " + units
    found = spells.places_among(keys, units)
    if strangers := list(dict.fromkeys(keys[found < 0])):
        hint = suggest(strangers[0], units[:2000], f"The readings name units like {quoted(units[0])}.")
        notes.doubt(
            "unknown_units",
            f"{log.source} has work on units with no readings here: {listed(map(quoted, strangers))}. {hint}",
        )
    own = [x for x in log.columns if name_key(x) in map(name_key, roles.group)]
    # A fit may have a unit of a stranger's name in several groups.
    if table.group is not None and not shared and len(own) == len(roles.group) == 1:
        groups = np.where(np.isin(log.text(own[0]), table.group), log.text(own[0]), "")
    return found, groups, names
