"""When units were maintained or installed: from a log, or from columns of the readings' own table."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from bgp_bayes.arrays import Floats, Ints
from bgp_bayes.errors import InputError
from bgp_bayes.notes import GroupedUnit, Notes
from bgp_bayes.phrases import listed, option, quoted
from bgp_bayes.reader.columns.roles import Roles
from bgp_bayes.reader.layouts.header import EmptyTableError
from bgp_bayes.reader.numerals import parse_numbers
from bgp_bayes.reader.opening import times_on_axis
from bgp_bayes.reader.options import Options
from bgp_bayes.reader.table import RowError, Table
from bgp_bayes.reader.work_kinds import are_replacements
from bgp_bayes.reader.work_log import logged_work
from bgp_bayes.reader.work_support import supported
from bgp_bayes.readings.dated_work import with_work
from bgp_bayes.readings.histories import BY_AGE, Readings
from bgp_bayes.readings.scopes import Scope

DAYS_IN = {"hour": 1 / 24, "day": 1.0, "week": 7.0, "month": 365.25 / 12, "year": 365.25}


def with_recorded_work(
    table: Table, roles: Roles, readings: Readings, told: pd.DataFrame, options: Options, notes: Notes
) -> Readings:
    """Cut into spells at each dated work. `table` has the readings' rows.

    `told` has the unit, time and kind of the works that words in the table tell of. Work on a unit that has
    no readings has the unit −1, its `name`, and its `group` if that is known.
    """
    found = list(_from_columns(table, roles, readings, options, notes))
    if len(told):
        column = roles.action or roles.reset or "kind"
        labels = pd.DataFrame({column: told["kind"]})
        told = told[supported(told, labels, column, readings, options, notes)]
        found.append(told.assign(replaced=are_replacements(told["kind"].to_numpy(), options, notes)))
    if (log := options.maintenance) is not None:
        name = "the maintenance log" if isinstance(log, pd.DataFrame) else str(getattr(log, "name", log))
        readings = replace(readings, work_log=name)
        try:
            works = logged_work(table, roles, readings, options, notes)
            found.append(works.assign(replaced=are_replacements(works["kind"].to_numpy(), options, notes)))
        except EmptyTableError:
            notes.doubt("empty_log", "The log of maintenance holds no work.")
            found.append(_records(readings.unit[:0], readings.time[:0], "", False))
        except RowError as error:  # a fault of the log's rows belongs to no group
            raise InputError(str(error)) from error
    if not found:
        return readings
    records = pd.concat(found).dropna(subset="time")
    scopes = records.get("scope", pd.Series(None, index=records.index, dtype=object))
    works = list(map(tuple, records[["time", "kind", "replaced"]].to_numpy(object).tolist()))
    others: dict[str, list[Any]] = defaultdict(list)
    wide = {}
    for unit, *whose, scope, work in zip(
        records["unit"], records["group"], records["name"], scopes, works, strict=True
    ):
        if isinstance(scope, Scope):
            wide[id(scope)] = scope, work
        elif unit < 0:
            others[GroupedUnit(*map(str, whose))].append(work)
    remembered = {"known_work": list(dict.fromkeys(notes.known_work))} if notes.known_work else {}
    readings = replace(
        readings,
        other_works=dict(others),
        wide_works=tuple(wide.values()),
        more_options={**readings.more_options, **remembered},
    )
    return with_work(readings, records[records["unit"] >= 0], notes)


def _records(unit: Ints, time: Floats, kind: object, replaced: object) -> pd.DataFrame:
    return pd.DataFrame(
        {"unit": unit, "time": time, "kind": kind, "replaced": replaced, "group": "", "name": ""}
    )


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
