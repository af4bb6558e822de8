"""Visits at which nothing was read, but something is known: that the unit was new, or that it had failed.

`Readings.failure_limits` says what a failed unit had passed. It has the `shape` of the region, any `weights`,
and by unit its `limits`. Those of a sum are one number, and the others are by indicator.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from bgp_bayes.arrays import Floats, Ints
from bgp_bayes.readings.histories import NO_ROW, Readings

SAME_TIME = 1e-6


class Failed(NamedTuple):
    """The failures that came after the last reading of their spell."""

    unit: Ints
    date: Floats
    row: Ints  # the last one before each


def unread_failures(readings: Readings) -> Failed:
    dates, found = readings.time if readings.date is None else readings.date, []
    bounds = np.searchsorted(readings.unit, np.arange(readings.n_units + 1))
    for unit, own in enumerate(readings.failures):
        spells = set()
        for date in sorted(own):
            rows = np.arange(bounds[unit], bounds[unit + 1])
            if not len(before := rows[dates[rows] < date - SAME_TIME]):
                continue
            spell = readings.spell[before[-1]]
            later = rows[(rows > before[-1]) & (readings.spell[rows] == spell)]
            if np.isnan(readings.values[later]).all() and spell not in spells:
                found.append((unit, date, before[-1]))
                spells.add(spell)
    unit, date, row = np.array(found, dtype=float).reshape(-1, 3).T
    return Failed(unit.astype(np.int64), date, row.astype(np.int64))


def counted_failures(readings: Readings) -> Ints:
    """The visits that mark a failure whose limits are known."""
    unit, date, row = unread_failures(readings)
    dates, after = readings.time if readings.date is None else readings.date, (row + 1) % len(readings.time)
    visits, own = readings.visits.of_row[after], readings.failure_limits.get("limits", {})
    marked = (np.abs(dates[after] - date) <= SAME_TIME) & (readings.spell[after] == readings.spell[row])
    # A meter that stood still leaves no wear in which to fail.
    marked &= visits > readings.visits.of_row[row]
    return visits[marked & np.isin(np.array(readings.units)[unit], list(own))]


def with_unread_visits(dated: Readings) -> Readings:
    """With a row for each that it lacks. `dated` is not yet turned to usage."""
    visits, failed = dated.visits, unread_failures(dated)
    young = visits.first[np.isfinite(visits.nominal).any(axis=1) & (visits.age[visits.first] > 0)]
    opening = np.searchsorted(visits.of_row, young)
    after = (failed.row + 1) % len(dated.time)
    lacking = (dated.spell[after] != dated.spell[failed.row]) | (dated.time[after] > failed.date + SAME_TIME)
    lacking |= after == 0
    lacking &= np.isin(np.array(dated.units)[failed.unit], list(dated.failure_limits.get("limits", {})))
    if not len(source := np.concatenate([opening, failed.row[lacking]])):
        return dated
    born = 0.0 if dated.born is None else np.nan_to_num(dated.born[opening])
    time = np.concatenate([dated.time, born + np.zeros(len(opening)), failed.date[lacking]])
    source = np.concatenate([np.arange(len(dated.time)), source])
    order = np.lexsort((time, dated.spell[source]))
    arrays = {name: x[source[order]] for name, x in dated._row_arrays.items()}
    arrays["time"] = time[order]
    marks = order >= len(dated.time)
    arrays["values"][marks], arrays["row"][marks] = np.nan, NO_ROW
    return replace(dated, **arrays)


def without_failures(readings: Readings) -> Readings:
    """As if none were known after each unit's last reading."""
    if not any(readings.failures):
        return readings
    visits, failed = readings.visits, counted_failures(readings)
    dates = readings.time if readings.date is None else readings.date
    last = np.maximum.reduceat(
        np.where(readings.row == NO_ROW, -np.inf, dates),
        readings.unit.searchsorted(np.arange(readings.n_units)),
    )
    earlier = tuple(
        [x for x in own if x <= until] for own, until in zip(readings.failures, last, strict=True)
    )
    return replace(readings, failures=earlier).select(
        ~np.isin(visits.of_row, failed[np.isin(failed, visits.last)])
    )
