"""From a long table whose columns have their roles to sorted, validated histories."""

from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from bgp_bayes.arrays import Flags, Ints
from bgp_bayes.errors import InputError
from bgp_bayes.notes import GroupedUnit, Notes
from bgp_bayes.phrases import listed, option, quoted
from bgp_bayes.reader import events
from bgp_bayes.reader.attributes import with_attributes
from bgp_bayes.reader.columns.roles import Roles
from bgp_bayes.reader.columns.vocabulary import says_gone
from bgp_bayes.reader.covariates import covariate
from bgp_bayes.reader.nominal_levels import nominal_cells, with_new_states
from bgp_bayes.reader.opening import times_on_axis
from bgp_bayes.reader.options import MORE_ROLES, Options, as_list
from bgp_bayes.reader.sorted_rows import SortedRows, sorted_rows
from bgp_bayes.reader.table import Table
from bgp_bayes.reader.work_records import with_recorded_work
from bgp_bayes.readings import direction_and_rounding as gauges
from bgp_bayes.readings import entries, scales
from bgp_bayes.readings.classes import likely_classes
from bgp_bayes.readings.histories import Readings, Status
from bgp_bayes.readings.limits import Limits, for_each
from bgp_bayes.readings.names import name_key
from bgp_bayes.readings.rows import rows_named
from bgp_bayes.readings.screening import Screened, screened, worth_keeping
from bgp_bayes.readings.usage import by_usage
from bgp_bayes.readings.work_words import FAILED


def assemble(table: Table, roles: Roles, options: Options, notes: Notes) -> tuple[Readings, np.ndarray]:
    """The readings, and the group of each. Units of different groups differ, whatever their names."""
    _require_kinds(roles, options)
    rows = sorted_rows(table, roles, options, notes)
    emptied = np.zeros(len(rows.unit), dtype=bool)
    dated, keep, groups = _dated(rows, emptied, roles, options, own := Notes(date_order=notes.date_order))
    cells, meter = _screened_by_group(dated, groups, options, notes)
    if cells.any() or np.isfinite(meter).any():
        # All that was inferred is inferred again, as if the file had never held those entries.
        values, mended = rows.values.copy(), None if rows.meter is None else rows.meter.copy()
        values[keep] = np.where(cells, np.nan, values[keep])
        if mended is not None:
            mended[keep] = np.where(np.isfinite(meter), meter, mended[keep])
        emptied[keep] = cells.any(axis=1)
        rows = replace(rows, values=values, meter=mended)
        dated, keep, groups = _dated(rows, emptied, roles, options, own := Notes(date_order=notes.date_order))
    _note_other_columns(roles, dated, notes)
    notes.extend(own)
    readings = by_usage(dated)
    if roles.usage:
        meaning = (
            f"fitted by {quoted(roles.usage)}, in which a policy's times count too, and planned in dates"
        )
        if options.usage is None:  # a column that only happens to rise would change every number
            remedy = f"Confirm that by naming it with {option('usage')}, or give '' there to go by the dates."
            notes.doubt("usage", f"Wear is {meaning}. {remedy}")
        else:
            notes.add("usage", f"Wear is {meaning}.")
    return readings, groups[readings.unit]


def _note_other_columns(roles: Roles, readings: Readings, notes: Notes) -> None:
    nominal = [x.rpartition("=")[2] for x in readings.more_options.get("nominal", ())]
    classes = [x.name for x in likely_classes(readings) if x.name in roles.others]
    if classes:
        notes.add(
            "class_columns", f"Labels by which a fit may find that wear differs: {listed(classes, 10)}."
        )
    if unused := [name for name in roles.others if name not in (*nominal, *classes)]:
        notes.add("columns_unused", f"Columns not used: {listed(unused, 10)}.")


def _screened_by_group(dated: Readings, groups: np.ndarray, options: Options, notes: Notes) -> Screened:
    """Each group has its own wear, and so its own measure of what is plausible."""
    opening = np.flatnonzero(np.append(True, groups[1:] != groups[:-1]))
    bounds, found = [*np.searchsorted(dated.unit, opening), len(dated.unit)], []
    for group, (start, end) in zip(groups[opening], pairwise(bounds), strict=True):
        own = dated.select(slice(start, end)) if len(opening) > 1 else dated
        names = [GroupedUnit(group, name) for name in own.units]
        found.append(screened(own, as_list(options.as_typed or ()), names, notes))
    return Screened(*map(np.concatenate, zip(*found, strict=True)))


def _dated(
    rows: SortedRows, emptied: Flags, roles: Roles, options: Options, notes: Notes
) -> tuple[Readings, Flags, np.ndarray]:
    """The readings before any meter becomes their time, which of `rows` they hold, and each unit's group.

    The user has been told of the rows that were `emptied`.
    """
    table, unit, spell, names = rows.table, rows.unit, rows.spell, [name for _, name in rows.units]
    told = ~rows.blank | (rows.work != "") | rows.resets
    gone = events.statuses(table, rows.status, unit, rows.time, told, rows.values, options, notes)
    failures = _failures(rows, roles, gone, options, notes)
    keep = worth_keeping(rows.blank, rows.resets, unit, spell, bool(roles.covariates))
    if not keep.any():
        raise InputError(f"{table.source}: no row has both a time and a reading. Fill them in.")
    _note_left_out(rows, keep, emptied, options, notes)
    kept = np.unique(unit[keep])
    readings = Readings(
        units=tuple(names),
        indicators=roles.indicators,
        unit=unit,
        spell=spell,
        time=rows.time,
        values=rows.values,
        row=table.rows,
        direction=(1,) * len(roles.indicators),
        resolution=(0.0,) * len(roles.indicators),
        covariates=np.empty((len(unit), 0)),
        epoch=rows.epoch,
        unit_columns=roles.unit,
        group_columns=tuple(roles.group),
        time_column=roles.time,
        reset_column=roles.reset,
        born=rows.born,
        meter=rows.meter,
        replaced=np.isin(spell, spell[rows.replaced]) if rows.replaced.any() else None,
        more_options=_more_options(roles, options, notes),
        inferred_roles={x: y for x in ("status", "action", "parameter", "value") if (y := getattr(roles, x))},
        measures=rows.measures,
        status=tuple(map(gone.get, range(len(names)))) if gone else (),
        other_status=_other_status(rows, gone, kept, options),
        failures=tuple(failures.get(i, ()) for i in range(len(names))) if failures else (),
        given_limits=None if options.limits is None else for_each(options.limits, roles.indicators),
        source=table.source,
        parts=table.parts,
    ).select(keep)
    table = table.take(np.flatnonzero(keep)) if not keep.all() else table
    readings = with_attributes(readings, table, roles, options)
    if roles.covariates:
        columns = [
            covariate(table, name, x[keep], readings, options, notes) for name, x in rows.covariates.items()
        ]
        readings = replace(readings, covariates=np.column_stack(columns), covariate_names=roles.covariates)
    if roles.survey:
        readings = _with_surveys(readings, table, roles.survey)
    if options.unit is None and readings.n_units == 1 and rows.back_and_forth and not table.parts:
        notes.doubt(
            "times_back_and_forth",
            "All readings are taken as one unit's, yet the time runs back and forth. If there are several "
            f'units, name their column with {option("unit")}; if not, give "" for it.',
        )
    worked = rows.work != ""
    works = pd.DataFrame({"unit": pd.Index(kept).get_indexer(unit[worked]), "time": rows.time[worked]})
    whose = pd.DataFrame([rows.units[i] for i in unit[worked]], columns=["group", "name"])
    works = works.assign(kind=rows.work[worked]).join(whose)
    readings = scales.with_one_scale(readings, options.scale_change, notes)
    readings = nominal_cells(table, readings, roles, options, notes)
    groups = np.array([rows.units[i][0] for i in kept], dtype=object)
    return _finished(readings, table, roles, works, options, notes), keep, groups


def _failures(
    rows: SortedRows, roles: Roles, gone: dict[int, Status], options: Options, notes: Notes
) -> dict[int, list[float]]:
    """By unit, the dates of its failures.

    One from a column of such dates also joins those that are `gone`.
    """
    words = [x for x in pd.unique(rows.status) if FAILED.search(x) and says_gone(x)]
    dates = np.where(np.isin(rows.status, words) & rows.blank, rows.time, np.nan)
    if roles.failed:
        own = times_on_axis(rows.table, roles.failed, rows.epoch, options, notes)
        last_read = pd.Series(rows.time).where(~rows.blank).groupby(rows.unit).transform("max")
        gone |= {int(rows.unit[k]): ("failed", float(own[k])) for k in np.flatnonzero(own >= last_read)}
        dates = np.where(np.isnan(own), dates, own)
    return {int(i): sorted(set(x)) for i, x in pd.Series(dates, rows.unit).dropna().groupby(level=0)}


def _other_status(
    rows: SortedRows, gone: dict[int, Status], kept: Ints, options: Options
) -> dict[str, Status]:
    """What an update needs beside `status`: that of units not read, and who is said to be in service."""
    found = {i: status for i, status in gone.items() if i not in kept}
    if options.continues_a_fit:
        stated = np.flatnonzero(rows.status != "")
        found |= {rows.unit[k]: ("", float(rows.time[k])) for k in stated if rows.unit[k] not in gone}
    return {GroupedUnit(*rows.units[i]): status for i, status in found.items()}


def _note_left_out(rows: SortedRows, keep: Flags, emptied: Flags, options: Options, notes: Notes) -> None:
    table, telling = rows.table, (rows.work != "") | (rows.status != "") | emptied
    if len(dropped := np.append(rows.idle, table.rows[~keep & ~telling])):
        what = f"{len(dropped)} empty cells" if table.stacked else rows_named(dropped, table.parts)
        notes.add("no_reading", f"Left out {what}: no reading.")
    if rows.meter is not None:
        since = ~pd.Series(keep[::-1]).groupby(rows.unit[::-1]).cummax().to_numpy()[::-1]
        if (
            metered := since & ~telling & np.isfinite(rows.meter) & np.isin(rows.unit, rows.unit[keep])
        ).any():
            notes.doubt(
                "later_meter",
                f"The meter in {table.rows_named(metered)} has no reading of wear beside it, and is not "
                "used. Compare it with the usage at which the unit is due.",
            )
    # In an update, a unit of the fit may have only a work or a status to add.
    if len(unread := np.setdiff1d(rows.unit, rows.unit[keep | (telling & options.continues_a_fit)])):
        names = listed(rows.units[i][1] for i in unread)
        notes.doubt("units_left_out", f"Left out units with no reading at all: {names}.")


def _finished(
    readings: Readings, table: Table, roles: Roles, told: pd.DataFrame, options: Options, notes: Notes
) -> Readings:
    """With the dated work and the gauges, and with a note of whatever looks odd."""
    _note_oddities(readings, notes)
    readings = with_recorded_work(table, roles, readings, told, options, notes)
    readings = with_new_states(readings, roles, options, notes)
    direction, resolution = options.gauges(roles.indicators)
    limits = None if options.limits is None else _usual_limits(options.limits, readings)
    on_gauges = Notes()  # told after any wrong entry, from which they may follow
    readings = gauges.with_gauges(readings, direction, resolution, limits, on_gauges)
    for suspect in entries.suspects(readings):
        notes.doubt(suspect.note.code, suspect.note)
    if collinear := entries.collinear_covariates(readings):
        notes.doubt("covariates", " ".join(entries.about_collinear(collinear)))
    notes.extend(on_gauges)
    return readings


def _usual_limits(limits: Limits, readings: Readings) -> list[float] | None:
    """For a column, its median. None if a limit is in some other table."""
    columns = {name_key(name): cells for name, cells in readings.attributes.items()}
    found = [
        pd.to_numeric(pd.Series(columns.get(name_key(x), [""])), errors="coerce").dropna()
        if isinstance(x, str)
        else [x]
        for x in for_each(limits, readings.indicators)
    ]
    return [float(np.median(x)) for x in found] if all(map(len, found)) else None


def _require_kinds(roles: Roles, options: Options) -> None:
    for name in ("maintenance_kinds", "replacement_kinds"):
        if getattr(options, name) and not (roles.reset or roles.action or options.maintenance is not None):
            raise InputError(
                f"{option(name)} chooses among kinds of work, but nothing names any. Give the log with "
                f"{option('maintenance')}, or the column with {option('reset')}."
            )


def _more_options(roles: Roles, options: Options, notes: Notes) -> dict[str, Any]:
    """What later files need, to be read alike. Those need not have a status, or the same layout."""
    found = {
        name: x for name in MORE_ROLES if name not in ("status", "action") and (x := getattr(roles, name))
    }
    given = ("status", "action", "parameter", "value", "last_work", "date_order", "scale_change")
    found = {name: x for name in given if (x := getattr(options, name)) is not None} | found
    if options.date_order is None and notes.date_order:
        found["date_order"] = notes.date_order  # which a few later dates may not show
    words = {
        x: getattr(options, x)
        for x in (
            "maintenance_kinds",
            "replacement_kinds",
            "out_of_service",
            "as_typed",
            "leave_out",
            "unused",
        )
    }
    words["position"] = roles.position or None
    words["missing"] = as_list(options.missing) or None
    return found | {name: list(map(str, as_list(x))) for name, x in words.items() if x is not None}


def _with_surveys(readings: Readings, table: Table, column: str) -> Readings:
    names = table.text(column)
    unnamed = (names == "") & np.isfinite(readings.values).any(axis=1)
    table.refuse(unnamed, column, "the survey is not named", f"Fill it in, or drop {option('survey')}.")
    survey, found = pd.factorize(names)
    return replace(readings, survey=survey, survey_names=tuple(found))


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
