"""Which units each entry of a log speaks of: by name, by class or by a stretch of line."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from bgp_bayes.arrays import Flags
from bgp_bayes.errors import InputError, suggest
from bgp_bayes.notes import Notes
from bgp_bayes.phrases import listed, quoted
from bgp_bayes.reader import spells
from bgp_bayes.reader.columns.roles import Roles
from bgp_bayes.reader.columns.vocabulary import (
    UNIT_WORDS,
    WEAK_UNIT_WORDS,
    holding,
    named_like,
    words,
)
from bgp_bayes.reader.opening import column_naming
from bgp_bayes.reader.options import Options
from bgp_bayes.reader.scope_columns import columns_in, range_in, require_lines, shared_with
from bgp_bayes.reader.table import Table
from bgp_bayes.readings.histories import Readings
from bgp_bayes.readings.names import name_key
from bgp_bayes.readings.scopes import Scope


def scope_columns(log: Table, roles: Roles, readings: Readings) -> tuple[list[str], list[str]]:
    """The attributes and the stretch by which an entry may speak of several units. None if each names one."""
    own = [x for x in (*roles.group, *roles.unit) if log.has(x)]
    stretch, whole = range_in(log, readings), all(map(log.has, roles.unit))
    if len(stretch) < 2 and (whole or column_naming(log, readings.units)):
        gaps = whole and any((log.text(log.find(x, "unit")) == "").any() for x in roles.unit[1:])
        return own * gaps, []
    if stretch and not (whole and not set(roles.unit) & set(columns_in(log, [], stretch))):
        require_lines(log, readings)
        return [x for x in dict.fromkeys([*roles.group, *roles.lines]) if log.has(x)], stretch
    if whole:
        return [], []
    # An axle's number recurs in every vehicle, so a name counts from its first part.
    if log.has(roles.unit[0]):
        return own, []
    assemblies = holding(shared_with(log, readings), UNIT_WORDS | WEAK_UNIT_WORDS | words("wheelset radsatz"))
    others = [x for x in named_like(list(log.columns), UNIT_WORDS) if x not in readings.attributes]
    return ([*assemblies, *own] if assemblies and not others else []), []


def naming_columns(log: Table, roles: Roles, readings: Readings) -> list[str]:
    if not roles.unit:
        named = [x for x in named_like(list(log.columns), UNIT_WORDS) if x not in roles.group]
        if named and len(set(log.text(named[0]))) > 1:
            raise InputError(
                f"{log.source} has work on several units, in {quoted(named[0])}, but the readings name none. "
                "Add that column to the readings, or keep only this unit's work."
            )
        return []
    if not all(map(log.has, roles.unit)) and (column := column_naming(log, readings.units)):
        return [column]
    return columns_like(log, roles.unit, UNIT_WORDS, "unit")


def columns_like(log: Table, names: Sequence[str], vocabulary: frozenset[str], what: str) -> list[str]:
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


def units_within(
    log: Table, scopes: list[Scope], readings: Readings, options: Options, notes: Notes
) -> pd.DataFrame:
    """A row for each `entry` of the log and each unit in its scope."""
    found = list(map(readings._finder.units_in, scopes))
    if (none := np.array([not len(x) for x in found], dtype=bool)).any():
        cause = f"{log.source}: the work in {log.rows_named(none)} is on no unit that has readings here."
        _tell_unmatched(
            f"{cause} The readings name units like {quoted(readings.units[0])}.", none, options, notes
        )
    rows = [(k, unit, scopes[k]) for k, units in enumerate(found) for unit in units.tolist() or [-1]]
    works = pd.DataFrame(rows, columns=["entry", "unit", "scope"]).astype({"entry": int, "unit": int})
    return works.assign(group="", name="")


def units_named(
    log: Table,
    columns: list[str],
    table: Table,
    roles: Roles,
    readings: Readings,
    options: Options,
    notes: Notes,
) -> pd.DataFrame:
    """Each entry's place among the units, or −1 for a unit that has no readings; its group; and its name."""
    names, units = spells.labels(log, columns, "unit", None, notes), np.array(readings.units, dtype=object)
    shared, groups, keys = len(set(units)) < len(units), np.full(len(names), "", dtype=object), names
    if table.group is not None and shared:
        groups = spells.labels(
            log, columns_like(log, roles.group, frozenset(), "group"), "group", None, notes
        )
        keys = groups + " / " + names
        units = table.group[np.flatnonzero(np.diff(readings.unit, prepend=-1))] + " / " + units
    found = spells.places_among(keys, units)
    if strangers := list(dict.fromkeys(keys[found < 0])):
        hint = suggest(strangers[0], units[:2000], f"The readings name units like {quoted(units[0])}.")
        cause = f"{log.source} has work on units with no readings here: {listed(map(quoted, strangers))}."
        _tell_unmatched(f"{cause} {hint}", found < 0, options, notes)
    own = [x for x in log.columns if name_key(x) in map(name_key, roles.group)]
    # A fit may have a unit of a stranger's name in several groups.
    if table.group is not None and not shared and len(own) == len(roles.group) == 1:
        groups = np.where(np.isin(log.text(own[0]), table.group), log.text(own[0]), "")
    return pd.DataFrame({"entry": np.arange(len(found)), "unit": found, "group": groups, "name": names})


def _tell_unmatched(message: str, unmatched: Flags, options: Options, notes: Notes) -> None:
    if unmatched.all() and not options.continues_a_fit:
        raise InputError(f"{message} No work matches a unit, so name them alike, or drop the log.")
    notes.doubt("unknown_units", message)
