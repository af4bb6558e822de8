"""A table's rows in the order of unit, spell and time, with what each tells."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from bgp_bayes.arrays import Flags, Floats, Ints
from bgp_bayes.errors import InputError
from bgp_bayes.notes import Notes
from bgp_bayes.phrases import option, quoted
from bgp_bayes.reader import events, spells
from bgp_bayes.reader.cell_values import values_of
from bgp_bayes.reader.columns.behaviour import Paths
from bgp_bayes.reader.columns.roles import Roles
from bgp_bayes.reader.columns.vocabulary import NO, YEAR_WORDS, YES, named_like, says_gone, says_work
from bgp_bayes.reader.options import Options
from bgp_bayes.reader.restarts import Lives, find_lives
from bgp_bayes.reader.table import MISSING, Table
from bgp_bayes.reader.work_kinds import are_replacements
from bgp_bayes.readings.rows import PART


@dataclass(frozen=True, kw_only=True, eq=False)
class SortedRows:
    """The arrays run along the rows of `table`, some of which hold no reading."""

    table: Table
    units: list[tuple[str, str]]  # each one's group and name
    unit: Ints
    time: Floats
    values: Floats
    covariates: dict[str, Floats]
    meter: Floats | None
    resets: Flags  # the first after maintenance
    replaced: Flags  # the same, where that was a replacement
    born: Floats | None
    work: np.ndarray  # the kind of any work at that time
    status: np.ndarray
    epoch: pd.Timestamp | None
    measures: tuple[str, ...]
    idle: Ints  # the source's rows that tell of nothing, and have no unit or no time
    back_and_forth: bool  # whether the time runs both ways down the source

    @property
    def blank(self) -> Flags:
        return np.asarray(np.isnan(self.values).all(axis=1))

    @property
    def spell(self) -> Ints:
        return np.cumsum(self.resets | (np.diff(self.unit, prepend=-1) > 0)) - 1


def sorted_rows(table: Table, roles: Roles, options: Options, notes: Notes) -> SortedRows:
    table, work, status = events.words_of_events(table, roles, options, notes)
    numbers, epoch, measures = values_of(table, roles, options, notes)
    values = np.column_stack([numbers[name] for name in roles.indicators])
    idle = np.isnan(values).all(axis=1) & _unmarked(table, roles) & (work == "")
    placed = _placed(table, roles, numbers[roles.time], idle, status, notes)
    left_out = table.rows[np.setdiff1d(np.flatnonzero(idle), placed)]
    table = table.take(placed) if len(placed) < len(idle) else table
    time, values, work = pd.Series(numbers[roles.time][placed]), values[placed], work[placed]
    units, unit = _units(table, roles, time.to_numpy(), notes)
    # A status without a date is the unit's last entry.
    time = time.fillna(time.groupby(unit).transform("max")).fillna(0).to_numpy()
    values[_in_an_earlier_part(table, unit, time, values, notes)] = np.nan

    if roles.action:
        work = np.where(
            work == "",
            events.work_in_actions(table, roles.action, Paths(unit, time), values, options, notes),
            work,
        )
    if roles.reset:
        table = events.with_kinds_that_count(table, roles.reset, Paths(unit, time), values, options, notes)
    lives = None if epoch is not None else _lives(table, roles, unit, time, values, options, notes)
    life, start = lives or (np.zeros(len(unit), dtype=np.int64), 0.0)
    order = spells.in_order(table, roles.reset, unit, time + start)
    back_and_forth = {-1, 1} <= set(np.sign(np.diff(time)))
    table, unit, time = table.take(order), unit[order], (time + start)[order]
    opens = np.diff(unit, prepend=-1) > 0
    restarts = (np.diff(life[order], prepend=0) != 0) & ~opens
    marked = spells.find_resets(table, roles.reset, unit, time, notes) if roles.reset else restarts & False
    born = None
    if lives:
        born = np.where(opens | restarts, lives.start[order], np.nan)
    elif (
        epoch is None
        and named_like([roles.time], YEAR_WORDS, loosely=False)
        and time.min(initial=9999) > 1800
    ):
        born = np.where(opens, time, np.nan)  # no unit dates from the year 0
    first = np.maximum.accumulate(np.arange(len(unit)) * (opens | restarts | marked))  # of each row's spell
    return SortedRows(
        table=table,
        units=units,
        unit=unit,
        time=time,
        values=values[order],
        covariates={name: numbers[name][placed[order]] for name in roles.covariates},
        meter=numbers[roles.usage][placed[order]] if roles.usage else None,
        resets=marked | restarts,
        replaced=restarts | _replacements(table, roles.reset, marked, options, notes),
        born=None if born is None else born[first],
        work=work[order],
        status=status[placed[order]],
        epoch=epoch,
        measures=measures if any(measures) else (),
        idle=left_out,
        back_and_forth=back_and_forth,
    )


def _lives(
    table: Table, roles: Roles, unit: Ints, time: Floats, values: Floats, options: Options, notes: Notes
) -> Lives | None:
    if options.unit is None and not roles.unit and not roles.reset:  # each run is likelier another unit
        return None
    lives = find_lives(table, roles.time, roles.reset, unit, time, values, notes)
    if lives and (options.maintenance is not None or roles.last_work or roles.installed):
        raise InputError(
            f"{table.source}: {quoted(roles.time)} restarts, so it cannot date the work. Mark it with "
            f"{option('reset')}."
        )
    return lives


def _unmarked(table: Table, roles: Roles) -> Flags:
    """The rows that say nothing of maintenance."""
    marked = table.where(roles.action, says_work) if roles.action else np.zeros(len(table.rows), dtype=bool)
    if roles.reset:
        marked |= ~table.where(
            roles.reset, lambda x: table.is_missing(x) or x.casefold() in NO or says_gone(x)
        )
    return ~marked


def _placed(table: Table, roles: Roles, time: Floats, idle: Flags, status: np.ndarray, notes: Notes) -> Ints:
    """The rows that belong to a unit and a time. An `idle` one, which tells of nothing, needs neither."""
    declared = table.where(roles.time, lambda text: text.casefold() in table.missing - MISSING) & ~idle
    declared &= declared.sum() <= len(declared) / 2
    if declared.any():
        notes.doubt("no_time", f"Left out {table.rows_named(declared)}, whose time is declared missing.")
    table.refuse(
        np.isnan(time) & ~idle & ~declared,
        roles.time,
        "the time is missing",
        "Fill it in, or delete the row.",
    )
    placed = np.isfinite(time) | (idle & (status != ""))
    for name in roles.unit:
        nameless = table.text(name) == ""
        placed &= ~(idle & nameless)
    if not placed.any():
        raise InputError(f"{table.source}: no row has both a time and a reading. Fill them in.")
    return np.flatnonzero(placed)


def _units(table: Table, roles: Roles, time: Floats, notes: Notes) -> tuple[list[tuple[str, str]], Ints]:
    """Each unit's group and name, in order, and each row's place among them."""
    names = spells.labels(table, roles.unit, "unit", time, notes)
    keys = list(zip([""] * len(names) if table.group is None else table.group, names, strict=True))
    units = sorted(set(keys), key=lambda key: (key[0], spells.natural(key[1])))
    place = {key: i for i, key in enumerate(units)}
    return units, np.array([place[key] for key in keys])


def _in_an_earlier_part(table: Table, unit: Ints, time: Floats, values: Floats, notes: Notes) -> Flags:
    """Exports overlap, and a reading that two of them hold was still taken only once."""
    if not table.parts:
        return np.zeros(len(unit), dtype=bool)
    same = pd.DataFrame(np.column_stack([unit, time, values])).fillna(np.inf)
    part = pd.Series(table.rows // PART)
    again = (part > part.groupby([same[x] for x in same]).transform("min")).to_numpy() & np.isfinite(
        values
    ).any(axis=1)
    if again.any():
        notes.add("in_two_parts", f"Left out {table.rows_named(again)}: an earlier file or sheet has them.")
    return again


def _replacements(table: Table, reset: str | None, resets: Flags, options: Options, notes: Notes) -> Flags:
    found = np.zeros(len(resets), dtype=bool)
    if reset and resets.any():
        # Under a plain flag, the column's name says what was done.
        kinds = np.array(
            [reset if x.casefold() in YES else x for x in table.text(reset)[resets]], dtype=object
        )
        found[resets] = are_replacements(kinds, options, notes)
    return found
