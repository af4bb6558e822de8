"""When units were maintained or installed: from a log, or from columns of the readings' own table."""

from __future__ import annotations

import difflib
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from bgp_bayes.compiled import Flags, Floats, Ints
from bgp_bayes.errors import InputError, suggest
from bgp_bayes.readings import spells
from bgp_bayes.readings.columns.roles import Roles
from bgp_bayes.readings.columns.vocabulary import REPLACEMENT, TIME_WORDS, UNIT_WORDS, named_like, words
from bgp_bayes.readings.dates import holds_dates
from bgp_bayes.readings.histories import Readings
from bgp_bayes.readings.layouts.header import EmptyTableError
from bgp_bayes.readings.numerals import is_number, parse_numbers
from bgp_bayes.readings.opening import open_table, times_on_axis
from bgp_bayes.readings.options import Options, as_list
from bgp_bayes.readings.table import Notes, Table, as_text, listed, name_key, option, quoted

KIND_WORDS = (
    words("kind type art"),
    words("action activity operation intervention maßnahme"),
    words("work task"),
)
BY_AGE = "(age)"  # the kind of a work that only an age shows
DAYS_IN = {"hour": 1 / 24, "day": 1.0, "week": 7.0, "month": 365.25 / 12, "year": 365.25}


def work_records(
    table: Table, roles: Roles, readings: Readings, told: pd.DataFrame, options: Options, notes: Notes
) -> pd.DataFrame | None:
    """Each work's `unit`, `time`, `kind` and whether it `replaced`. `table` has the readings' rows.

    `told` has the unit, time and kind of the works that words in the table tell of. Work on a unit that has
    no readings has the unit −1, and its `name`.
    """
    found = list(_from_columns(table, roles, readings, options, notes))
    if len(told):
        found.append(told.assign(replaced=are_replacements(told["kind"].to_numpy(), options, notes)))
    if options.maintenance is not None:
        try:
            found.append(_from_log(table, roles, readings, options, notes))
        except EmptyTableError:
            notes.doubt("empty_log", "The log of maintenance holds no work.")
            found.append(_records(readings.unit[:0], readings.time[:0], "", False))
        except InputError as error:  # a fault of the log's rows belongs to no group
            raise InputError(str(error)) from error
    return pd.concat(found).dropna(subset="time") if found else None


def are_replacements(kinds: np.ndarray, options: Options, notes: Notes) -> Flags:
    """Which `kinds` of work put in a new unit: those that the user names, or else those that say so."""
    known = list(dict.fromkeys(kinds))
    if options.replacement_kinds is not None:
        return np.isin(kinds, _named(known, options, "replacement_kinds"))
    if named := [kind for kind in known if REPLACEMENT.search(kind)]:
        notes.add(
            "replacement_kinds",
            f"Taken for replacements: {listed(map(quoted, named))}. Name others with "
            f"{option('replacement_kinds')}.",
        )
    return np.isin(kinds, named)


def counted(kinds: np.ndarray, options: Options, notes: Notes) -> Flags:
    """Which `kinds` of work count as maintenance."""
    known = list(dict.fromkeys(kinds))
    if options.maintenance_kinds is None:
        return np.ones(len(kinds), dtype=bool)
    named = _named(known, options, "maintenance_kinds") + _named(known, options, "replacement_kinds")
    if others := [kind for kind in known if kind and kind not in named]:
        tell = notes.add if named else notes.doubt
        tell("kinds_left_out", f"These kinds of work do not count: {listed(map(quoted, others))}.")
    return np.isin(kinds, named)


def _named(known: Sequence[str], options: Options, name: str) -> list[str]:
    wanted = {name_key(as_text(kind)): kind for kind in as_list(getattr(options, name)) if kind}
    found = [kind for kind in known if name_key(kind) in wanted]
    for key, kind in wanted.items():
        # A later file need not hold every kind, but a near miss is a slip.
        near = difflib.get_close_matches(key, set(map(name_key, known)) - set(wanted), cutoff=0.8)
        if key not in map(name_key, found) and near:
            raise InputError(
                f"No work is of the kind {quoted(kind)}, which {option(name)} names. {suggest(kind, known)}"
            )
    return found


def _records(unit: Ints, time: Floats, kind: object, replaced: object) -> pd.DataFrame:
    return pd.DataFrame({"unit": unit, "time": time, "kind": kind, "replaced": replaced, "name": ""})


def _from_columns(
    table: Table, roles: Roles, readings: Readings, options: Options, notes: Notes
) -> Iterator[pd.DataFrame]:
    for name, replaced in ((roles.last_work, False), (roles.installed, True)):
        if name:
            yield _records(
                readings.unit, times_on_axis(table, name, readings.epoch, options, notes), "", replaced
            )
    if name := roles.unit_age:
        age = parse_numbers(table, [name], options.decimal_mark, notes)[name]
        table.refuse(age < 0, name, "the age {} is below 0", "Correct it, or leave the cell empty.")
        known = np.flatnonzero(np.isfinite(age))
        unit, time, age = readings.unit[known], readings.time[known], age[known]
        same_unit = np.diff(unit) == 0
        # An age that never changes is that at the first reading. One that falls shows maintenance.
        opens = np.append(True, ~same_unit | (np.diff(age) < 0))[: len(age)]
        passed, aged = (np.diff(x)[~opens[1:]].sum() for x in (time, age))
        step = next((10.0**-k for k in range(6) if np.allclose(age, age.round(k), rtol=0)), 0.0)
        if readings.epoch is not None:
            length = _days_in(table, name, passed, aged, notes)
            age, step = age * length, step * length
        elif aged and not 0.8 * passed < aged < 1.25 * passed:
            raise InputError(
                f"{table.source}: the ages in {quoted(name)} rise {aged / passed:.3g} times as fast as "
                f"{quoted(roles.time)} does. Give both in one unit."
            )
        earliest = np.append(-np.inf, np.where(same_unit, time[:-1], -np.inf))[: len(age)]
        if aged:  # so does one that is less than the time since the reading before, however it was rounded
            opens |= time - age - step > earliest
        yield _records(unit[opens], np.maximum(time - age, earliest)[opens], BY_AGE, False)


def _days_in(table: Table, name: str, days: float, aged: float, notes: Notes) -> float:
    """How many days one of the ages is: by the column's name, or by how far they rose in so many `days`."""
    named = [word for word in DAYS_IN if word in name.casefold()]
    fitting = [word for word, length in DAYS_IN.items() if 0.8 * days < aged * length < 1.25 * days]
    if len(found := named or fitting) != 1:
        raise InputError(
            f"{table.source}: cannot tell in what the ages of {quoted(name)} are counted. Put one of "
            f"{listed(f'{word}s' for word in DAYS_IN)} into its name, or give dates with "
            f"{option('installed')}."
        )
    notes.add("age_unit", f"The ages in {quoted(name)} are counted in {found[0]}s.")
    return DAYS_IN[found[0]]


def _from_log(table: Table, roles: Roles, readings: Readings, options: Options, notes: Notes) -> pd.DataFrame:
    log = open_table(options.maintenance, "the maintenance log", notes)
    log = replace(log, missing=table.missing)
    unit_columns = _columns(log, roles.unit, UNIT_WORDS, "unit") if roles.unit else []
    named = (
        [] if roles.unit else [x for x in named_like(list(log.columns), UNIT_WORDS) if x not in roles.group]
    )
    if named and len(set(log.text(named[0]))) > 1:
        raise InputError(
            f"{log.source} has work on several units, in {quoted(named[0])}, but the readings name none. Add "
            "that column to the readings, or keep only this unit's work."
        )
    free = [name for name in log.columns if name not in (*unit_columns, *roles.group)]
    dated = [name for name in free if holds_dates(log, name)]
    (when,) = dated if len(dated) == 1 else _columns(log, [roles.time], TIME_WORDS, "date")
    time = times_on_axis(log, when, readings.epoch, options, notes)
    free.remove(when)
    texts = [name for name in free if not _is_numeric(log, name)]
    named = [found[0] for vocabulary in KIND_WORDS if (found := named_like(texts, vocabulary))]
    kind = named[:1] or (texts if len(texts) == 1 else [])
    if not kind and options.maintenance_kinds is not None:
        raise InputError(f"{log.source} does not say what kind each work was. Name that column 'kind'.")
    kinds = log.text(kind[0]) if kind else np.full(len(time), "", dtype=object)
    counts = counted(kinds, options, notes)
    log.refuse(np.isnan(time) & counts, when, "the date is missing", "Fill it in, or delete the row.")
    unit, names = _units(log.take(np.flatnonzero(counts)), unit_columns, table, roles, readings, notes)
    kinds, time = kinds[counts], time[counts]
    numbers = pd.Series(kinds[unit >= 0]).value_counts()
    sorts = listed(f"{number} {quoted(name)}" for name, number in numbers.items() if name)
    notes.add("maintenance_log", f"{log.source} dates {numbers.sum()} works{f': {sorts}' if sorts else ''}.")
    return _records(unit, time, kinds, are_replacements(kinds, options, notes)).assign(name=names)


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
) -> tuple[Ints, np.ndarray]:
    """Each entry's place among the units, or −1 for a unit that has no readings; and its name."""
    names, units = spells.labels(log, columns, "unit", None, notes), np.array(readings.units, dtype=object)
    shared = len(set(units)) < len(units)
    if table.group is not None and shared:
        groups = spells.labels(log, _columns(log, roles.group, frozenset(), "group"), "group", None, notes)
        names = groups + " / " + names
        units = table.group[np.flatnonzero(np.diff(readings.unit, prepend=-1))] + " / " + units
    found = spells.places_among(names, units)
    if strangers := list(dict.fromkeys(names[found < 0])):
        hint = suggest(strangers[0], units[:2000], f"The readings name units like {quoted(units[0])}.")
        notes.doubt(
            "unknown_units",
            f"{log.source} has work on units with no readings here: {listed(map(quoted, strangers))}. {hint}",
        )
    own = [x for x in log.columns if name_key(x) in map(name_key, roles.group)]
    # A fit may have a unit of a stranger's name in several groups.
    if table.group is not None and not shared and len(own) == len(roles.group) == 1:
        groups = log.text(own[0])
        names = np.where((found < 0) & np.isin(groups, table.group), groups + " / " + names, names)
    return found, names
