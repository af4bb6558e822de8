"""The column of times: it orders each unit's rows, and is dates or was set beforehand. Names break ties."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from bgp_bayes.arrays import Floats, Ints
from bgp_bayes.phrases import option, quoted
from bgp_bayes.reader.columns import behaviour
from bgp_bayes.reader.columns.behaviour import Paths
from bgp_bayes.reader.columns.choice import Choice
from bgp_bayes.reader.columns.vocabulary import (
    CALENDAR_WORDS,
    OTHER_TIME_WORDS,
    TIME_WORDS,
    USAGE_WORDS,
    holding,
    named_like,
    names_a_measurement,
    words,
)
from bgp_bayes.reader.dates import holds_dates
from bgp_bayes.reader.table import Table

METERS = USAGE_WORDS - words("age life alter âge edad")
CLERICAL_WORDS = words(
    "entry entered created modified updated exported received report reported next due planned "
    "target scheduled previous last"
)
LEAD = 2.5  # in the points of `_as_a_time`


def likely_times(choice: Choice, order: str | None) -> list[str]:
    """The columns of dates, and numbers that are named like a time. Empty if there are none."""
    table, parts = choice.table, choice.table.part_columns
    free = [name for name in choice.free if name not in parts]
    timely = set(named_like(free, TIME_WORDS))
    dated = [name for name in free if holds_dates(table, name, order if name in timely else None)]
    named = named_like(
        [x for x in numbers_of(choice) if x not in dated], TIME_WORDS | OTHER_TIME_WORDS, loosely=False
    )
    if dated:  # a year or a month beside a date only repeats it, and a place along a line is no time
        return dated + [x for x in named if not holding([x], CALENDAR_WORDS | words("km mile miles"))]
    if len(named) == 1:
        return named
    found = [] if named else [x for x in parts if holds_dates(table, x) and x in choice.free]
    # The reading of its cells will say what is wrong with them.
    unread = [
        x for x in named_like(free, TIME_WORDS, loosely=False) if not behaviour.holds_clock_times(table, x)
    ]
    return found or ([] if named else unread)


def numbers_of(choice: Choice) -> list[str]:
    table = choice.table
    free = [name for name in choice.free if name not in table.part_columns]
    return [x for x in free if behaviour.is_numeric(table, x) or behaviour.holds_durations(table, x)]


def choose_time(choice: Choice, names: Sequence[str], unit: Ints) -> str:
    """Among `names`, for rows that have their `unit`."""
    table = choice.table
    # A time tells a unit's rows apart, which a date of construction does not.
    spread = {x: behaviour.joint(unit, table.distinct(x)[0]).max() - unit.max() for x in names}
    names = [x for x in names if spread[x] >= max(spread.values()) / 2]
    if dated := [name for name in names if holds_dates(table, name)]:
        names = _among_dates(table, dated, unit)
    elif len(names) > 1:
        points = _as_a_time(table, names, unit)
        names = sorted(
            (x for x in names if points[x] > max(points.values()) - LEAD), key=lambda x: -points[x]
        )
    if len(names) != 1:
        raise choice.undecided("which column holds the time", "time", names, [{"time": x} for x in names])
    return names[0]


def _among_dates(table: Table, names: list[str], unit: Ints) -> list[str]:
    """Dates that lie within a day of one another will do alike, so the earliest stands for them."""
    if len(names) == 1:
        return names
    days = {name: behaviour.rough_times(table, name) for name in names}
    full = [name for name in names if np.isfinite(days[name]).mean() > 0.9] or names
    full = [x for x in full if not holding([x], CLERICAL_WORDS)] or full
    full = named_like(full, TIME_WORDS, loosely=False) or full
    first = min(full, key=lambda name: np.nanmean(days[name]))
    return [x for x in full if x == first or not np.nanmax(np.abs(days[x] - days[first])) < 1]


def _as_a_time(table: Table, names: Sequence[str], unit: Ints) -> dict[str, float]:
    """Points, roughly log odds. Wear rises too, but a time was set beforehand and never goes back."""
    order, points, against = np.argsort(unit, kind="stable"), {}, {}
    same, longest = np.diff(unit[order]) == 0, np.bincount(unit).max()
    for name in names:
        values = behaviour.rough_numbers(table, name)
        steps, distinct = np.diff(values[order])[same], np.unique(values[np.isfinite(values)])
        moves = np.abs(steps[np.nan_to_num(steps) != 0]).round(9)
        even = len(moves) > 2 and np.mean(moves == np.median(moves)) > 0.7
        shared = unit.max() >= 2 and len(distinct) <= 1.5 * longest and len(moves) > 0.9 * len(distinct)
        counts = behaviour.counts_rows(table, name) and np.ptp(values) < 3 * len(values)
        numbering = (len(moves) and (moves == 1).all()) or counts
        gaps = Paths(unit, values).steps(values)
        regular = len(gaps) > 10 and gaps.std() < 0.3 * gaps.mean() and not (even or shared or numbering)
        named = bool(named_like([name], TIME_WORDS | OTHER_TIME_WORDS, loosely=False))
        points[name] = (
            (0.75 if numbering else 4) * bool(even or shared)
            + 2 * regular
            + 2 * (pd.Series(values).groupby(unit).min() == 0).all()
            + 1.5 * (distinct % 1 == 0).all()
            + (6 if named else 2.5 * bool(holding([name], (TIME_WORDS | OTHER_TIME_WORDS) - {"t"})))
            - 4 * names_a_measurement(name)
            - 4 * (counts and unit.any())
        )
        against[name] = min((steps < 0).sum(), (steps > 0).sum())
    if min(against.values()) < 0.1 * same.sum():  # the rows are in order
        points = {x: points[x] - min(1.5 * (against[x] - min(against.values())), 6) for x in names}
    return points


def choose_usage(choice: Choice, paths: Paths, *, infer: bool) -> None:
    """Beside dates, one meter that is read with every row and rises is what wear goes by."""
    table, found = choice.table, []
    if "usage" in choice.chosen or not holds_dates(table, choice.chosen["time"][0]):
        return
    read = np.isfinite([behaviour.rough_numbers(table, x) for x in choice.chosen["indicators"]]).any(axis=0)
    meters = [x for x in holding(choice.free, METERS) if not names_a_measurement(x)]
    for name in (x for x in meters if behaviour.is_numeric(table, x)):
        before, after = paths.pairs(values := behaviour.rough_numbers(table, name))
        steps = values[after] - values[before]
        if len(steps) and np.mean(steps >= 0) > 0.7 and np.mean(steps > 0) > 0.4:
            marked = _only_slips(values, before, after) or any(map(choice.one, ("reset", "action")))
            found.append((name, np.isfinite(values[read]).all() and marked))
    if infer and len(found) == 1 and found[0][1]:
        choice.chosen["usage"] = (found[0][0],)
    elif found:
        text = f"Wear is taken to go by the date. If it goes by {quoted(found[0][0])}, name that with"
        choice.notes.add("usage_unused", f"{text} {option('usage')}.")


def _only_slips(values: Floats, before: Ints, after: Ints) -> bool:
    """Whether a meter falls, if at all, only at a few lone entries, which the reader names."""
    earlier, later = np.full(len(values), -np.inf), np.full(len(values), np.inf)
    earlier[after], later[before] = values[before], values[after]
    falls = values[after] < values[before]
    lone = (earlier[before] <= values[after]) | (values[before] <= later[after])
    return bool(lone[falls].all() and falls.sum() <= max(1, len(falls) / 20))
