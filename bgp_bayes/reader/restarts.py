"""Hours or distance that restart when a part is replaced.

A unit's present life keeps the user's own times, so that its due time is on the counter that it has now.
Earlier lives are moved back to end where the next one starts.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from bgp_bayes.arrays import Flags, Floats, Ints
from bgp_bayes.notes import Notes
from bgp_bayes.phrases import option, quoted
from bgp_bayes.reader.columns import behaviour
from bgp_bayes.reader.columns.vocabulary import NO
from bgp_bayes.reader.table import Table


class Lives(NamedTuple):
    life: Ints  # of each row, counted up within its unit
    start: Floats  # the time at which that life's counter stood at 0


def find_lives(
    table: Table, column: str, reset: str | None, unit: Ints, time: Floats, values: Floats, notes: Notes
) -> Lives | None:
    """From a numbered life, or from the order of the rows. None if the time never restarts."""
    life = _by_counter(table, reset, unit, time) if reset else None
    if life is None:
        life = _by_order(table, column, reset, unit, time, values, notes)
    if life is None:
        return None
    ends = pd.Series(time).groupby([unit, life]).max()
    # Each life starts as long before 0 as it and all later ones, but for the present, lasted.
    starts = ends.groupby(level=0).transform("last") - ends[::-1].groupby(level=0).cumsum()[::-1]
    firsts = pd.DataFrame({"unit": unit, "life": life, "time": time}).sort_values("time", kind="stable")
    rows = (
        firsts[firsts["life"] > firsts.groupby("unit")["life"].transform("min")]
        .drop_duplicates(["unit", "life"])
        .index
    )
    tell = notes.add if reset else notes.doubt
    tell(
        "restarts",
        f"{quoted(column)} restarts at {table.rows_named(rows.to_numpy())}, which is taken for a "
        "replacement. Earlier lives are shown before "
        f"0.{'' if reset else ' If those rows are only out of order, sort the file.'}",
    )
    return Lives(life, starts.loc[list(zip(unit, life, strict=True))].to_numpy())


def _by_counter(table: Table, reset: str, unit: Ints, time: Floats) -> Ints | None:
    number = behaviour.rough_numbers(table, reset)
    if not np.isfinite(number).all() or len(set(number[number > 0])) < 2:
        return None
    spans = pd.Series(time).groupby([unit, number]).agg(["min", "max", "size"])
    before = spans["max"].groupby(level=0).shift()
    later = spans["min"] < before
    # Numbered flags, as in 0 0 2 0 3, stand on one row each.
    if not later.any() or later.sum() < before.count() / 2 or spans["size"][later].max() < 2:
        return None
    return later.groupby(level=0).cumsum().loc[list(zip(unit, number, strict=True))].to_numpy()


def _by_order(
    table: Table, column: str, reset: str | None, unit: Ints, time: Floats, values: Floats, notes: Notes
) -> Ints | None:
    order = np.argsort(unit, kind="stable")
    steps = np.diff(time[order])[np.diff(unit[order]) == 0]
    if (steps < 0).sum() > (steps > 0).sum():  # the newest come first
        order = order[::-1]
    same = np.diff(unit[order], prepend=-1) == 0
    steps = np.diff(time[order], prepend=np.nan)
    falls = same & (steps < 0)
    if not falls.any():
        return None
    life = np.empty(len(unit), dtype=np.int64)
    marked = np.zeros(len(unit), dtype=bool) if reset is None else _marked(table, reset, order)
    if (falls & marked).sum() >= 0.8 * falls.sum() and (falls & marked).sum() >= (same & marked).sum() / 2:
        life[order] = np.cumsum(falls & marked)
        return (
            life if _wrong_way(life, unit, time, values) <= _wrong_way(0 * life, unit, time, values) else None
        )
    # A counter that restarts goes back to near its start, and then runs on for a while.
    first = pd.Series(time[order]).groupby(unit[order]).transform("first").to_numpy()
    restarts = falls & (time[order] <= np.maximum(0.35 * np.roll(time[order], 1), first))
    if restarts.sum() < 0.8 * falls.sum() or 2 * falls.sum() > (same & (steps > 0)).sum():
        return None
    life[order] = np.cumsum(restarts)
    _require_restored(table, column, order, restarts, same, values[order])
    values = np.where(np.isin(unit, unit[order][restarts])[:, None], values, np.nan)
    apart, mixed = (_wrong_way(x, unit, time, values) for x in (life, 0 * life))
    again = pd.DataFrame({"unit": unit, "time": time}).duplicated(keep=False).to_numpy()
    if mixed > 2 * apart + 0.05 and not again[np.isin(unit, unit[order][restarts])].all():
        return life
    if mixed > apart:
        notes.doubt(
            "restarts",
            f"{quoted(column)} goes back to its start at {table.rows_named(order[restarts])}, but the rows "
            f"are taken as one life. If a part was replaced there, mark it with {option('reset')}.",
        )
    return None


def _require_restored(
    table: Table, column: str, order: Ints, restarts: Flags, same: Flags, values: Floats
) -> None:
    """A counter that wraps, or was exchanged, must not pass for a new part. Rows come in that `order`."""
    steps = np.diff(values, axis=0, prepend=np.nan)
    usual = np.nan_to_num(steps[same & ~restarts])
    steps = steps * np.sign(np.sign(usual).sum(axis=0))
    # Were the rows only out of order, the level would go back with the time.
    goes_on = restarts & (steps > 0).any(axis=1) & ~(steps < 0).any(axis=1)
    table.refuse(
        np.isin(np.arange(len(order)), order[goes_on]),
        column,
        "the counter goes back to {}, but wear goes on, so no part was replaced",
        "If it wrapped or was exchanged, add what it had counted before. Or mark the work with "
        f"{option('reset')}.",
    )


def _marked(table: Table, reset: str, order: Ints) -> Flags:
    """Of the rows in `order`, those at which the column of maintenance is switched on or changes."""
    on = ~table.where(reset, lambda text: table.is_missing(text) or text.casefold() in NO)[order]
    return on & (np.diff(table.labels(reset)[0][order], prepend=-1) != 0)


def _wrong_way(life: Ints, unit: Ints, time: Floats, values: Floats) -> float:
    """The share of all movement that goes against the wear."""
    paths, shares = behaviour.Paths(behaviour.joint(unit, life), time), []
    for column in values.T:
        steps = paths.steps(column)
        shares.append(min(steps.clip(min=0).sum(), -steps.clip(max=0).sum()) / (abs(steps).sum() or 1))
    return float(np.mean(shares))
