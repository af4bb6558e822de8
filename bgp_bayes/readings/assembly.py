"""From a long table whose columns have their roles to sorted, validated histories."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from bgp_bayes.compiled import Flags, Floats, Ints
from bgp_bayes.errors import InputError
from bgp_bayes.readings import entries, gauges, spells
from bgp_bayes.readings.dated_work import require_effect, with_work
from bgp_bayes.readings.dates import SPREADSHEET_EPOCH, holds_dates, parse_dates
from bgp_bayes.readings.histories import Readings
from bgp_bayes.readings.limits import in_order
from bgp_bayes.readings.numerals import parse_numbers
from bgp_bayes.readings.options import MORE_ROLES, Options, as_list
from bgp_bayes.readings.roles import Roles, named_like
from bgp_bayes.readings.table import Notes, Table, listed, option, quoted, rows_named
from bgp_bayes.readings.work_records import are_replacements, counted, work_records


def assemble(table: Table, roles: Roles, options: Options, notes: Notes) -> tuple[Readings, np.ndarray]:
    """The readings, and the group of each. Units of different groups differ, whatever their names."""
    table = _with_kinds_that_count(table, roles, options, notes)
    group = np.full(len(table.rows), "") if table.group is None else table.group
    numbers, epoch = _parse(table, roles, options, notes)
    if options.zero_is_missing:
        numbers |= {name: np.where(numbers[name] == 0, np.nan, numbers[name]) for name in roles.indicators}
    values = np.column_stack([numbers[name] for name in roles.indicators])
    for name in roles.indicators:
        if np.isnan(numbers[name]).all():
            raise InputError(f"{table.source}: {quoted(name)} holds no reading. See {option('indicators')}.")
    time = numbers[roles.time]
    blank = np.isfinite(values).sum(axis=1) == 0
    idle = blank & _unmarked(table, roles.reset)
    table.refuse(np.isnan(time) & ~idle, roles.time, "the time is missing", "Fill it in, or delete the row.")
    for name in roles.unit:
        time = np.where(idle & (table.text(name) == ""), np.nan, time)
    placed = np.flatnonzero(np.isfinite(time))

    names = spells.labels(table.take(placed), roles.unit, "unit", time[placed], notes)
    keys = list(zip(group[placed], names, strict=True))
    units = sorted(set(keys), key=lambda key: (key[0], spells.natural(key[1])))
    place = {key: i for i, key in enumerate(units)}
    unit = np.array([place[key] for key in keys])
    order = spells.in_order(table.take(placed), roles.reset, unit, time[placed])
    unit, rows = unit[order], placed[order]

    resets = np.zeros(len(rows), dtype=bool)
    if roles.reset:
        resets = spells.find_resets(table.take(rows), roles.reset, unit, time[rows], notes)
    spell = np.cumsum(resets | (np.diff(unit, prepend=-1) > 0)) - 1
    replaced = None
    if roles.reset and resets.any():
        cells = table.take(rows[resets]).text(roles.reset)
        # Under a plain flag, the column's name says what was done.
        kinds = np.array([roles.reset if x.casefold() in spells.YES else x for x in cells], dtype=object)
        if (named := are_replacements(kinds, options, notes)).any():
            replaced = np.isin(spell, spell[resets][named])
    keep = _worth_keeping(blank[rows], resets, unit, spell, bool(roles.covariates))
    if len(dropped := np.setdiff1d(np.arange(len(time)), rows[keep])):
        what = f"{len(dropped)} empty cells" if table.stacked else rows_named(table.rows[dropped])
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
        values=values[rows],
        row=table.rows[rows],
        direction=(1,) * len(roles.indicators),
        resolution=(0.0,) * len(roles.indicators),
        covariates=np.empty((len(rows), 0)),
        epoch=epoch,
        unit_columns=roles.unit,
        time_column=roles.time,
        reset_column=roles.reset,
        replaced=replaced,
        more_options=_more_options(roles, options),
        source=table.source,
    ).select(keep)
    rows = rows[keep]
    if roles.covariates:
        columns = [_covariate(table, x, numbers[x], rows, readings, options, notes) for x in roles.covariates]
        readings = replace(readings, covariates=np.column_stack(columns), covariate_names=roles.covariates)
    if roles.survey:
        readings = _with_surveys(readings, table.take(rows), roles.survey)
    _note_oddities(readings, notes)
    groups = group[rows][np.flatnonzero(np.diff(readings.unit, prepend=-1))]
    records = work_records(table.take(rows), roles, readings, options, notes)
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
    if options.unit is None and readings.n_units == 1 and {-1, 1} <= set(np.sign(np.diff(time[placed]))):
        notes.doubt(
            "times_back_and_forth",
            "All readings are taken as one unit's, yet the time runs back and forth. If there are several "
            f'units, name their column with {option("unit")}; if not, give "" for it.',
        )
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
    return readings, groups[readings.unit]


def _with_kinds_that_count(table: Table, roles: Roles, options: Options, notes: Notes) -> Table:
    """Without a log, the kinds are words of the column of maintenance. Any that do not count become 0."""
    if options.maintenance is not None:
        return table
    for name in ("maintenance_kinds", "replacement_kinds"):
        if getattr(options, name) and not roles.reset:
            raise InputError(
                f"{option(name)} chooses among kinds of work, but nothing names any. Give the log with "
                f"{option('maintenance')}, or the column with {option('reset')}."
            )
    if options.maintenance_kinds is None or not roles.reset:
        return table
    kinds = table.text(roles.reset)
    marks = pd.Series(np.where(counted(kinds, options, notes), kinds, "0"), dtype=object)
    return replace(table, columns=table.columns | {roles.reset: marks})


def _more_options(roles: Roles, options: Options) -> dict[str, Any]:
    columns = {name: x for name in MORE_ROLES if (x := getattr(roles, name))}
    kinds = {name: getattr(options, name) for name in ("maintenance_kinds", "replacement_kinds")}
    return columns | {name: list(map(str, as_list(x))) for name, x in kinds.items() if x is not None}


def _with_surveys(readings: Readings, table: Table, column: str) -> Readings:
    names = table.text(column)
    unnamed = (names == "") & np.isfinite(readings.values).any(axis=1)
    table.refuse(unnamed, column, "the survey is not named", f"Fill it in, or drop {option('survey')}.")
    survey, found = pd.factorize(names)
    return replace(readings, survey=survey, survey_names=tuple(found))


def _parse(
    table: Table, roles: Roles, options: Options, notes: Notes
) -> tuple[dict[str, Floats], pd.Timestamp | None]:
    """The time, the indicators and the covariates as numbers, and the epoch if the times are dates."""
    table = replace(table, columns=table.columns | {x: _as_switch(table, x) for x in roles.covariates})
    names = [*roles.indicators, *roles.covariates]
    times = table.columns[roles.time]
    if pd.api.types.is_timedelta64_dtype(times):
        notes.add("durations", f"The durations in {quoted(roles.time)} are counted in days.")
        table = replace(table, columns=table.columns | {roles.time: times / pd.Timedelta(days=1)})
    elif holds_dates(table, roles.time):
        days, epoch = parse_dates(table, roles.time, options.date_order, notes)
        return parse_numbers(table, names, options.decimal_mark, notes) | {roles.time: days}, epoch
    numbers = parse_numbers(table, [roles.time, *names], options.decimal_mark, notes)
    known = numbers[roles.time][np.isfinite(numbers[roles.time])]
    called_date = named_like([roles.time], frozenset({"date", "datum", "fecha"}))
    if called_date and len(known) and known.min() > 20_000 and known.max() < 80_000:
        notes.add(
            "serial_dates",
            f"The numbers in {quoted(roles.time)} are taken as a spreadsheet's dates: 43831 is 2020-01-01.",
        )
        start = np.floor(known.min())
        return numbers | {roles.time: numbers[roles.time] - start}, SPREADSHEET_EPOCH + pd.Timedelta(
            days=start
        )
    return numbers, None


def _as_switch(table: Table, name: str) -> pd.Series:
    """A column of yes and no as 1 and 0; any other as it is."""
    words = pd.Series(table.text(name), dtype=object).str.casefold()
    if words.isin(spells.YES | spells.NO | table.missing).all():
        return words.mask(words.isin(spells.YES), "1").mask(words.isin(spells.NO), "0")
    return table.columns[name]


def _unmarked(table: Table, reset: str | None) -> Flags:
    """The rows that say nothing of maintenance."""
    if reset is None:
        return np.ones(len(table.rows), dtype=bool)
    return np.array([table.is_missing(word) or word.casefold() in spells.NO for word in table.text(reset)])


def _worth_keeping(blank: Flags, resets: Flags, unit: Ints, spell: Ints, covariates: bool) -> Flags:
    """A row without a reading still dates a maintenance, or gives the covariates of part of an interval."""
    so_far = pd.Series(~blank | resets).groupby(spell).cummax().to_numpy()
    to_come = pd.Series(~blank[::-1]).groupby(spell[::-1]).cummax().to_numpy()[::-1]
    return (~blank | resets | (covariates & so_far & to_come)) & np.isin(unit, unit[~blank])


def _covariate(
    table: Table, name: str, column: Floats, rows: Ints, readings: Readings, options: Options, notes: Notes
) -> Floats:
    values, visits = pd.Series(column[rows]), readings.visits
    if values.nunique() < 2:
        raise InputError(
            f"{table.source}: the covariate {quoted(name)} never varies, so its effect cannot be told. "
            f"Take it out of {option('covariates')}."
        )
    empty = values.isna().to_numpy()
    values = values.fillna(values.groupby(visits.of_row).transform("mean"))
    # The first visit of a spell ends no interval, so the fit does not need its covariates.
    needed = values.isna().to_numpy() & ~np.isin(visits.of_row, visits.first)
    if not options.fill_covariates:
        table.refuse(
            np.isin(np.arange(len(column)), rows[needed]),
            name,
            "the covariate is missing",
            f"Fill it in, or carry it over from the unit's other rows with {option('fill_covariates')}.",
        )
    # A first visit looks ahead, to the interval that it opens; any other looks back.
    ahead, back = values.groupby(readings.unit).bfill(), values.groupby(readings.unit).ffill()
    carried = back.where(needed, ahead).fillna(ahead).fillna(back)
    if empty.any():
        tell = notes.doubt if needed.any() else notes.add
        tell(
            "covariates_filled",
            f"{quoted(name)} is missing in {rows_named(readings.row[empty])}: "
            f"{(empty & carried.notna()).sum()} filled from the unit's other rows, and "
            f"{carried.isna().sum()} with the fleet's mean, {values.mean():.4g}.",
        )
    return carried.fillna(values.mean()).to_numpy()


def _note_oddities(readings: Readings, notes: Notes) -> None:
    visits = readings.visits
    if (repeated := visits.count.max(axis=1)[visits.of_row] > 1).any():
        notes.add(
            "replicates",
            f"Readings of one unit at one time are replicates: {rows_named(readings.row[repeated])}. If they "
            f"are of different units, add the column that tells them apart to {option('unit')}.",
        )
        copies = pd.DataFrame(np.column_stack([visits.of_row, readings.values])).duplicated().to_numpy()
        if copies.sum() >= (np.bincount(visits.of_row[repeated]) - 1).clip(min=0).sum():
            notes.doubt(
                "exact_copies",
                f"Every replicate is an exact copy ({rows_named(readings.row[copies])}), which makes the "
                "gauge look perfect. Delete rows that were entered twice.",
            )
    names = np.array(readings.units, dtype=object)
    if len(single := names[np.bincount(visits.unit) == 1]):
        notes.add("read_once", f"Units read only once: {listed(single)}.")
    for j, indicator in enumerate(readings.indicators):
        if len(never := names[np.bincount(visits.unit, visits.count[:, j]) == 0]):
            notes.add("never_read", f"Units with no reading of {quoted(indicator)}: {listed(never)}.")
