"""Readings that have both a date and a meter: they are fitted by usage, and planned by the calendar.

Logs, statuses and new readings are joined by date. So the readings are put together on dates, and only then
turned to usage, in a way that can be undone.
"""

from dataclasses import replace

import numpy as np
import pandas as pd

from bgp_bayes.arrays import Flags, Floats, Ints
from bgp_bayes.errors import InputError
from bgp_bayes.phrases import option, quoted
from bgp_bayes.readings.histories import NO_ROW, Readings


def by_usage(dated: Readings) -> Readings:
    """With each unit's use so far as its time. A meter that restarts at a maintenance is added up."""
    if dated.meter is None:
        return dated
    name = dated.more_options["usage"]
    used, restart = _added_up(dated, dated.meter, name)
    born = np.full(len(used), np.nan) if dated.born is None else dated.born.copy()
    unit, use, days = stretches(dated.unit, dated.time, used, dated.meter)
    total, span = (np.bincount(unit, x, dated.n_units) for x in (use, days))
    rate = np.where(span > 0, total / span.clip(min=1e-300), use.sum() / (days.sum() or 1))
    for k, rows in enumerate(np.split(np.arange(len(used)), np.flatnonzero(np.diff(dated.unit)) + 1)):
        known = rows[np.isfinite(used[rows])]
        line = dated.time[known], used[known], rate[k]
        born[rows] = _use_at(born[rows], *line)
        used[rows] = np.where(np.isfinite(used[rows]), used[rows], _use_at(dated.time[rows], *line))
    # A meter that has restarted says where the work lies, and how old the unit is.
    next_read = np.cumsum((dated.row != NO_ROW)[::-1])[::-1]
    at_work = pd.Series(restart).groupby([dated.unit, next_read]).transform("first").to_numpy()
    used = np.where((dated.row == NO_ROW) & np.isfinite(at_work), at_work, used)
    born = np.where((dated.row == NO_ROW) & np.isfinite(at_work), np.minimum(born, at_work), born)
    restart = pd.Series(restart).groupby(dated.spell).transform("first").to_numpy()
    born = np.where(np.isnan(restart), born, restart)
    return replace(
        dated,
        time=used,
        born=None if np.isnan(born).all() else born,
        epoch=None,
        time_column=name,
        date=dated.time,
        born_date=dated.born,
        date_epoch=dated.epoch,
        date_column=dated.time_column,
    )


def by_date(readings: Readings) -> Readings:
    """The inverse of `by_usage`. Other readings stay as they are."""
    if readings.date is None:
        return readings
    return replace(
        readings,
        time=readings.date,
        born=readings.born_date,
        epoch=readings.date_epoch,
        time_column=readings.date_column,
        date=None,
        born_date=None,
        date_epoch=None,
        date_column="",
    )


def use_before_restart(readings: Readings) -> Floats:
    """Each unit's use that its meter does not show now."""
    if readings.meter is None:
        return np.zeros(readings.n_units)
    hidden = pd.Series(readings.time - readings.meter).where(readings.row != NO_ROW)
    if _work_restarts(*_meter_steps(readings, readings.meter)[1:]):  # so has any since the last reading
        hidden = hidden.fillna(pd.Series(readings.time).where(readings._after_work))
    return hidden.groupby(readings.unit).last().to_numpy()


def _meter_steps(readings: Readings, meter: Floats) -> tuple[Ints, Flags, Flags]:
    """The rows where the meter was read; and since the one before, whether it fell and work was done."""
    rows = np.flatnonzero(np.isfinite(meter) & (readings.row != NO_ROW))
    same_unit = np.diff(readings.unit[rows], prepend=-1) == 0
    falls = np.diff(meter[rows], prepend=0) < 0
    return rows, falls & same_unit, (np.diff(readings.spell[rows], prepend=-1) > 0) & same_unit


def _work_restarts(falls: Flags, maintained: Flags) -> bool:
    return bool(falls.sum() > maintained.sum() / 2)


def _added_up(dated: Readings, meter: Floats, name: str) -> tuple[Floats, Floats]:
    """The use at each row, and the use at which its meter restarted, if it just has. NaN where unknown."""
    remedy = f"or give {option('usage')} as '' to go by the date."
    known = np.isfinite(meter) & (dated.row != NO_ROW)
    if (lacking := ~known & np.isfinite(dated.values).any(axis=1)).any():
        raise InputError(f"{dated.place(lacking)}: the reading has no {quoted(name)}. Fill it in, {remedy}")
    rows, falls, maintained = _meter_steps(dated, meter)
    before, unit = np.roll(meter[rows], 1), dated.unit[rows]
    if (odd := falls & ~maintained).any():
        where = dated.place(np.isin(np.arange(len(meter)), rows[odd]))
        raise InputError(
            f"{where}: {quoted(name)} is lower than at the unit's reading before, with no maintenance "
            f"between. Mend it, mark the maintenance, {remedy}"
        )
    if _work_restarts(falls, maintained):  # the rest had only run further than before, if they could have
        days = np.diff(dated.time[rows], prepend=np.nan)
        steady = ~maintained & (np.diff(unit, prepend=-1) == 0) & (days > 0)
        fastest = ((meter[rows] - before)[steady] / days[steady]).max() if steady.any() else np.inf
        falls |= maintained & (meter[rows] <= 2 * fastest * np.maximum(days, 1))
    carried = pd.Series(before * falls).groupby(unit).cumsum().to_numpy()
    used, restart = np.full((2, len(meter)), np.nan)
    used[rows], restart[rows[falls]] = meter[rows] + carried, carried[falls]
    return used, restart


def stretches(unit: Ints, date: Floats, used: Floats, meter: Floats) -> tuple[Ints, Floats, Floats]:
    """The unit, use and days from each row to the next. The use up to a meter's restart was never read."""
    known = np.isfinite(used)
    unit, date, used, meter = unit[known], date[known], used[known], meter[known]
    use, days = np.diff(used), np.diff(date)
    kept = (
        (np.diff(unit) == 0) & (days > 0) & np.isclose(use, np.diff(meter), rtol=1e-6, atol=1e-9 * used.max())
    )
    return unit[1:][kept], use[kept], days[kept]


def _use_at(dates: Floats, known: Floats, used: Floats, rate: float) -> Floats:
    """Straight between the `known` dates, and at the mean `rate` outside them."""
    return np.interp(dates, known, used) + rate * (dates - dates.clip(known[0], known[-1]))
