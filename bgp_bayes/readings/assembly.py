"""From a long table whose columns have their roles to sorted, validated histories."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from bgp_bayes.compiled import Flags, Floats, Ints
from bgp_bayes.errors import InputError
from bgp_bayes.readings import entries, events, gauges, scales, spells
from bgp_bayes.readings.cell_values import values_of
from bgp_bayes.readings.columns.roles import Roles
from bgp_bayes.readings.columns.vocabulary import NO, YEAR_WORDS, YES, named_like, says_gone
from bgp_bayes.readings.covariates import covariate
from bgp_bayes.readings.dated_work import require_effect, with_work
from bgp_bayes.readings.histories import Readings
from bgp_bayes.readings.limits import in_order
from bgp_bayes.readings.options import MORE_ROLES, Options, as_list
from bgp_bayes.readings.restarts import find_lives
from bgp_bayes.readings.table import MISSING, PART, Notes, Table, listed, option, quoted
from bgp_bayes.readings.work_records import are_replacements, work_records


def assemble(table: Table, roles: Roles, options: Options, notes: Notes) -> tuple[Readings, np.ndarray]:
    """The readings, and the group of each. Units of different groups differ, whatever their names."""
    _require_kinds(roles, options)
    table, work, status = events.words_of_events(table, roles, options, notes)
    numbers, epoch, measures = values_of(table, roles, options, notes)
    values, time = np.column_stack([numbers[name] for name in roles.indicators]), numbers[roles.time]
    blank = np.isfinite(values).sum(axis=1) == 0
    placed = _placed(table, roles, time, blank & _unmarked(table, roles.reset) & (work == ""), status, notes)
    whole, table = table, table.take(placed) if len(placed) < len(time) else table
    values, blank, work, status = values[placed], blank[placed], work[placed], status[placed]
    units, unit = _units(table, roles, time[placed], notes)
    # A status without a date is the unit's last entry.
    time = (
        pd.Series(time[placed])
        .fillna(pd.Series(time[placed]).groupby(unit).transform("max"))
        .fillna(0)
        .to_numpy()
    )
    blank |= _in_an_earlier_part(table, unit, time, values, notes)

    table, kinds = events.with_kinds_that_count(table, roles, options, unit, time, values, notes)
    lives = (
        None
        if epoch is not None or (options.unit is None and not roles.unit and not roles.reset)
        else find_lives(table, roles.time, roles.reset, unit, time, values, notes)
    )
    if lives and (options.maintenance is not None or roles.last_work or roles.installed):
        raise InputError(
            f"{table.source}: {quoted(roles.time)} restarts, so it cannot date the work. Mark it with "
            f"{option('reset')}."
        )
    time = time + lives.start if lives else time
    rows = spells.in_order(table, roles.reset, unit, time)
    unit, opens = unit[rows], np.diff(unit[rows], prepend=-1) > 0
    resets = np.zeros(len(rows), dtype=bool)
    if roles.reset:
        resets = spells.find_resets(table.take(rows), roles.reset, unit, time[rows], notes)
    restarts = (
        (np.diff(lives.life[rows], prepend=0) != 0) & ~opens if lives else np.zeros(len(rows), dtype=bool)
    )
    spell = np.cumsum(resets | restarts | opens) - 1
    replacing = restarts | _replacements(table.take(rows), roles.reset, resets, options, notes)
    born = None
    if lives:
        born = np.where(opens | restarts, lives.start[rows], np.nan)[
            np.flatnonzero(np.diff(spell, prepend=-1))
        ][spell]
    elif epoch is None and named_like([roles.time], YEAR_WORDS, loosely=False) and time.min() > 1800:
        born = np.where(
            spell == spell[opens][unit], time[rows][opens][unit], np.nan
        )  # no unit dates from the year 0
    gone = events.statuses(
        table.take(rows),
        status[rows],
        unit,
        time[rows],
        (~blank | (work != ""))[rows] | resets,
        options,
        notes,
    )

    keep = _worth_keeping(blank[rows], resets | restarts, unit, spell, bool(roles.covariates))
    if not keep.any():
        raise InputError(f"{table.source}: no row has both a time and a reading. Fill them in.")
    used = placed[rows[keep | (work[rows] != "") | (status[rows] != "")]]
    if len(
        dropped := np.setdiff1d(
            np.flatnonzero(
                np.isfinite(np.column_stack([numbers[x] for x in roles.indicators])).sum(axis=1) == 0
            ),
            used,
        )
    ):
        what = f"{len(dropped)} empty cells" if table.stacked else whole.rows_named(dropped)
        notes.add("no_reading", f"Left out {what}: no reading.")
    if len(unread := np.setdiff1d(unit, unit[keep])):
        notes.doubt(
            "units_left_out", f"Left out units with no reading at all: {listed(units[i][1] for i in unread)}."
        )
    readings = Readings(
        units=tuple(name for _, name in units),
        indicators=roles.indicators,
        unit=unit,
        spell=spell,
        time=time[rows],
        values=np.where(blank[:, None], np.nan, values)[rows],
        row=table.rows[rows],
        direction=(1,) * len(roles.indicators),
        resolution=(0.0,) * len(roles.indicators),
        covariates=np.empty((len(rows), 0)),
        epoch=epoch,
        unit_columns=roles.unit,
        time_column=roles.time,
        reset_column=roles.reset,
        born=born,
        replaced=np.isin(spell, spell[replacing]) if replacing.any() else None,
        more_options=_more_options(roles, options, kinds),
        measures=measures if any(measures) else (),
        status=tuple(map(gone.get, range(len(units)))) if gone else (),
        source=table.source,
        parts=table.parts,
    ).select(keep)
    kept_units = np.unique(unit[keep])
    told = pd.DataFrame({"unit": np.searchsorted(kept_units, unit), "time": time[rows], "kind": work[rows]})
    told = told[(work[rows] != "") & np.isin(unit, kept_units)]
    table = table.take(rows[keep])
    if roles.covariates:
        columns = [
            covariate(table, x, numbers[x][placed[rows[keep]]], readings, options, notes)
            for x in roles.covariates
        ]
        readings = replace(readings, covariates=np.column_stack(columns), covariate_names=roles.covariates)
    if roles.survey:
        readings = _with_surveys(readings, table, roles.survey)
    if (
        options.unit is None
        and readings.n_units == 1
        and {-1, 1} <= set(np.sign(np.diff(time)))
        and not table.parts
    ):
        notes.doubt(
            "times_back_and_forth",
            "All readings are taken as one unit's, yet the time runs back and forth. If there are several "
            f'units, name their column with {option("unit")}; if not, give "" for it.',
        )
    readings = _finished(
        scales.with_one_scale(readings, options.scale_change, notes), table, roles, told, options, notes
    )
    return readings, np.array([units[i][0] for i in kept_units], dtype=object)[readings.unit]


def _finished(
    readings: Readings, table: Table, roles: Roles, told: pd.DataFrame, options: Options, notes: Notes
) -> Readings:
    """With the dated work and the gauges, and with a note of whatever looks odd."""
    _note_oddities(readings, notes)
    records = work_records(table, roles, readings, told, options, notes)
    if records is not None:
        log = options.maintenance
        name = (
            "the maintenance log" if isinstance(log, pd.DataFrame) else str(getattr(log, "name", log) or "")
        )
        strangers, records = records[records["unit"] < 0], records[records["unit"] >= 0]
        others = {
            str(unit): [tuple(work) for work in own[["time", "kind", "replaced"]].to_numpy(object).tolist()]
            for unit, own in strangers.groupby("name")
        }
        readings = with_work(replace(readings, work_log=name, other_works=others), records, notes)
    direction, resolution = options.gauges(roles.indicators)
    limits = None if options.limits is None else in_order(options.limits, roles.indicators)
    on_gauges = Notes()  # told after any wrong entry, from which they may follow
    readings = gauges.with_gauges(readings, direction, resolution, limits, on_gauges)
    if records is not None and options.maintenance_kinds is None:
        require_effect(readings, records)
    for suspect in entries.suspects(readings):
        notes.doubt(suspect.note.code, suspect.note)
    if collinear := entries.collinear_covariates(readings):
        notes.doubt("covariates", " ".join(entries.about_collinear(collinear)))
    notes.extend(on_gauges)
    return readings


def _require_kinds(roles: Roles, options: Options) -> None:
    for name in ("maintenance_kinds", "replacement_kinds"):
        if getattr(options, name) and not (roles.reset or roles.action or options.maintenance is not None):
            raise InputError(
                f"{option(name)} chooses among kinds of work, but nothing names any. Give the log with "
                f"{option('maintenance')}, or the column with {option('reset')}."
            )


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
    return np.flatnonzero(placed)


def _units(table: Table, roles: Roles, time: Floats, notes: Notes) -> tuple[list[tuple[str, str]], Ints]:
    """Each unit's group and name, in order, and each row's place among them."""
    names = spells.labels(table, roles.unit, "unit", time, notes)
    keys = list(zip(np.full(len(names), "") if table.group is None else table.group, names, strict=True))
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


def _more_options(roles: Roles, options: Options, kinds: list[str] | None) -> dict[str, Any]:
    """What later files need, to be read alike. Those need not have a status, or the same layout."""
    columns = {name: x for name in MORE_ROLES if (x := getattr(roles, name))}
    if options.status is None:
        columns.pop("status", None)
    columns |= {
        name: x
        for name in ("status", "action", "parameter", "value")
        if (x := getattr(options, name)) is not None
    }
    words = {
        name: getattr(options, name) for name in ("maintenance_kinds", "replacement_kinds", "out_of_service")
    }
    words["maintenance_kinds"] = kinds or words["maintenance_kinds"]
    return columns | {name: list(map(str, as_list(x))) for name, x in words.items() if x is not None}


def _with_surveys(readings: Readings, table: Table, column: str) -> Readings:
    names = table.text(column)
    unnamed = (names == "") & np.isfinite(readings.values).any(axis=1)
    table.refuse(unnamed, column, "the survey is not named", f"Fill it in, or drop {option('survey')}.")
    survey, found = pd.factorize(names)
    return replace(readings, survey=survey, survey_names=tuple(found))


def _unmarked(table: Table, reset: str | None) -> Flags:
    """The rows that say nothing of maintenance."""
    if reset is None:
        return np.ones(len(table.rows), dtype=bool)
    return table.where(reset, lambda word: table.is_missing(word) or word.casefold() in NO or says_gone(word))


def _worth_keeping(blank: Flags, resets: Flags, unit: Ints, spell: Ints, covariates: bool) -> Flags:
    """A row without a reading still dates a maintenance, or gives the covariates of part of an interval."""
    so_far = pd.Series(~blank | resets).groupby(spell).cummax().to_numpy()
    to_come = pd.Series(~blank[::-1]).groupby(spell[::-1]).cummax().to_numpy()[::-1]
    return (~blank | resets | (covariates & so_far & to_come)) & np.isin(unit, unit[~blank])


def _note_oddities(readings: Readings, notes: Notes) -> None:
    visits = readings.visits
    if (repeated := visits.count.max(axis=1)[visits.of_row] > 1).any():
        notes.add(
            "replicates",
            f"Readings of one unit at one time are replicates: {readings.rows_named(repeated)}. If they "
            f"are of different units, add the column that tells them apart to {option('unit')}.",
        )
        copies = pd.DataFrame(np.column_stack([visits.of_row, readings.values])).duplicated().to_numpy()
        if copies.sum() >= (np.bincount(visits.of_row[repeated]) - 1).clip(min=0).sum():
            notes.doubt(
                "exact_copies",
                f"Every replicate is an exact copy ({readings.rows_named(copies)}), which makes the "
                "gauge look perfect. Delete rows that were entered twice.",
            )
    names = np.array(readings.units, dtype=object)
    if len(single := names[np.bincount(visits.unit) == 1]):
        notes.add("read_once", f"Units read only once: {listed(single)}.")
    for j, indicator in enumerate(readings.indicators):
        if len(never := names[np.bincount(visits.unit, visits.count[:, j]) == 0]):
            notes.add("never_read", f"Units with no reading of {quoted(indicator)}: {listed(never)}.")
