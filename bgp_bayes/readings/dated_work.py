"""Spells that are cut at the dates of the work. An unread visit on either side of each marks the moment."""

from dataclasses import replace

import numpy as np
import pandas as pd

from bgp_bayes.arrays import Flags, Floats, Ints
from bgp_bayes.notes import Notes
from bgp_bayes.phrases import listed
from bgp_bayes.readings.histories import NO_ROW, Readings, Status, Work
from bgp_bayes.readings.work_words import FAILED


def with_work(readings: Readings, records: pd.DataFrame, notes: Notes) -> Readings:
    """`records` are those of `work_records`. A flag between the same two readings is the same work."""
    records = records.sort_values(["unit", "time", "replaced"]).drop_duplicates(["unit", "time"], keep="last")
    works: list[list[Work]] = [[] for _ in readings.units]
    for number, *work in records[["unit", "time", "kind", "replaced"]].to_numpy(object).tolist():
        works[number].append(tuple(work))
    unit, replaced = records["unit"].to_numpy(np.int64), records["replaced"].to_numpy(bool)
    bounds = np.searchsorted(readings.unit, np.arange(readings.n_units + 1))
    place = _places(readings, unit, records["time"].to_numpy(float), bounds, notes)
    earlier, later = place > bounds[unit], place < bounds[unit + 1]  # whether the unit has such a reading
    before, after = (place - 1).clip(min=0), place.clip(max=len(readings.time) - 1)
    # A date without a time of day moves to after a reading that came before the work.
    time = np.where(earlier, np.maximum(records["time"], readings.time[before]), records["time"])

    rows = pd.DataFrame(
        {
            "source": np.arange(len(readings.time)),
            "time": readings.time,
            "opens": np.diff(readings.spell, prepend=-1) > 0,
            "born": np.nan if readings.born is None else readings.born,
            "replaced": False if readings.replaced is None else readings.replaced,
        }
    )
    same_gap = (np.diff(place) == 0) & (np.diff(unit) == 0)
    first, last = np.append(True, ~same_gap)[: len(unit)], np.append(~same_gap, True)[: len(unit)]
    # A reading itself opens the spell if it was taken at the work, or is its unit's first.
    itself = later & last & ((readings.time[after] == time) | ~earlier)
    flagged = later & last & earlier & rows["opens"].to_numpy()[after]
    replaced = replaced | (flagged & rows["replaced"].to_numpy()[after])
    rows.loc[place[later], "opens"] = False
    rows.loc[place[itself], "opens"] = True
    rows.loc[place[itself], "born"], rows.loc[place[itself], "replaced"] = time[itself], replaced[itself]
    marks = pd.DataFrame(
        {"source": np.where(later, after, before), "time": time, "born": time, "replaced": replaced}
    )
    ends, starts = earlier & ~(first & (readings.time[before] == time)), earlier & ~itself
    rows = pd.concat(
        [marks[ends].assign(opens=False), marks[starts].assign(opens=True), rows], ignore_index=True
    )
    marked = np.arange(len(rows)) < ends.sum() + starts.sum()
    places = np.concatenate([place[ends], place[starts], np.arange(len(readings.time))])
    order = np.lexsort((rows["opens"] & marked, rows["time"], ~marked, places, readings.unit[rows["source"]]))
    rows, marked = rows.iloc[order], marked[order]

    spell = np.cumsum(rows["opens"].to_numpy()) - 1
    arrays = {name: x[rows["source"]] for name, x in readings._row_arrays.items()}
    arrays |= {name: rows.loc[rows["opens"], name].to_numpy()[spell] for name in ("born", "replaced")}
    arrays["values"][marked], arrays["row"][marked] = np.nan, NO_ROW
    if len(unread := np.unique(unit[~later])):
        names = listed(readings.units[i] for i in unread)
        notes.add("work_since", f"Maintained since their last reading: {names}. That work is taken as done.")
    arrays |= {"spell": spell, "time": rows["time"].to_numpy(float)}
    return replace(readings, works=tuple(works), status=_status_after(readings, works, notes), **arrays)


def _status_after(readings: Readings, works: list[list[Work]], notes: Notes) -> tuple[Status | None, ...]:
    """A replacement puts a unit back in service. So does a later repair, if it had failed."""

    def is_back(word: str, since: float, own: list[Work]) -> bool:
        return any(time >= since if new else time > since and FAILED.search(word) for time, _, new in own)

    pairs = zip(readings.status, works, strict=False)
    status = tuple(None if gone and is_back(*gone, own) else gone for gone, own in pairs)
    if back := [
        name for name, *x in zip(readings.units, readings.status, status, strict=False) if x[0] != x[1]
    ]:
        notes.doubt(
            "back_in_service",
            f"These units left service but had work done since, so they stay in the plan: {listed(back)}.",
        )
    return status if any(status) else ()


def _places(readings: Readings, unit: Ints, time: Floats, bounds: Ints, notes: Notes) -> Ints:
    """The row before which each work came. One on the day of a reading goes where the level falls."""
    whole_day = (time % 1 == 0) & (readings.epoch is not None)
    low, high = np.zeros((2, len(unit)), dtype=np.int64)
    for k, (start, end) in enumerate(zip(bounds[unit], bounds[unit + 1], strict=True)):
        low[k] = start + np.searchsorted(readings.time[start:end], time[k])
        high[k] = start + np.searchsorted(
            readings.time[start:end], time[k] + (1 - 1e-9) * whole_day[k], "right"
        )
    falls, flagged = _falls(readings)
    # At a unit's edge there is no fall to see. The work goes there unless the level clearly falls elsewhere.
    sizes = np.where(flagged, np.inf, np.nan_to_num(falls, nan=0.5))
    places = np.array([a + sizes[a : b + 1].argmax() for a, b in zip(low, high, strict=True)], dtype=np.int64)
    if len(tied := low[(high > low) & (places > bounds[unit])]):
        notes.add(
            "work_order",
            f"Readings on the day of a work are put before or after it by their level: "
            f"{readings.rows_named(tied)}.",
        )
    return places


def _falls(readings: Readings) -> tuple[Floats, Flags]:
    """Before each row, and after the last: the step against the usual way, in usual steps; and any flag."""
    same_unit = np.diff(readings.unit) == 0
    steps = pd.DataFrame(np.diff(readings.values, axis=0))
    steps[~same_unit] = np.nan
    moved = steps[steps != 0]
    falls = -(steps * np.sign(np.sign(moved).sum()) / moved.abs().median()).mean(axis=1).to_numpy()
    return np.pad(falls, 1, constant_values=np.nan), np.pad(same_unit & (np.diff(readings.spell) > 0), 1)
