"""The column of times: named like one or full of dates, and it orders each unit's rows."""

import numpy as np

from bgp_bayes.arrays import Floats, Ints
from bgp_bayes.phrases import option, quoted
from bgp_bayes.reader.columns import behaviour
from bgp_bayes.reader.columns.behaviour import Paths
from bgp_bayes.reader.columns.choice import Choice
from bgp_bayes.reader.columns.vocabulary import (
    CALENDAR_WORDS,
    OTHER_TIME_WORDS,
    TIME_WORDS,
    UNIT_WORDS,
    USAGE_WORDS,
    holding,
    named_like,
    names_a_measurement,
    words,
)
from bgp_bayes.reader.dates import holds_dates
from bgp_bayes.reader.table import Table

METERS = USAGE_WORDS - words("age life alter âge edad")
CLERICAL_WORDS = words("entry entered created modified updated exported next due planned target scheduled")


def choose_time(choice: Choice, order: str | None) -> str:
    table, parts = choice.table, choice.table.part_columns
    free = [name for name in choice.free if name not in parts]
    timely = set(named_like(free, TIME_WORDS))
    dated = [name for name in free if holds_dates(table, name, order if name in timely else None)]
    counted = [name for name in free if name not in dated and _counts(table, name)]
    named = [name for name in named_like([*dated, *counted], TIME_WORDS) if name in counted]
    others = [name for name in holding(counted, OTHER_TIME_WORDS | TIME_WORDS - {"t"}) if name not in named]
    if len(dated + named + others) > 1:
        unit = choice.chosen.get("unit") or named_like(
            [x for x in free if behaviour.holds_labels(table, x)], UNIT_WORDS
        )
        codes = behaviour.key(table, [name for name in unit if name not in dated + named + others])
        spread = {
            x: behaviour.joint(codes, table.distinct(x)[0]).max() - codes.max()
            for x in dated + named + others
        }
        # A time tells a unit's rows apart, which a date of construction does not.
        dated = [name for name in dated if spread[name] or not any(spread.values())]
        dated, named, others = (
            sorted(
                (x for x in names if spread[x] >= max(map(spread.__getitem__, rivals)) / 2),
                key=lambda x: -spread[x],
            )
            for names, rivals in ((dated, dated), (named, spread), (others, spread))
        )
    if dated:  # a year or a month beside a date only repeats it
        named = [
            x
            for x in named_like(named, TIME_WORDS, loosely=False)
            if not holding([x], CALENDAR_WORDS | METERS)
        ]
    candidates = (
        dated + named
        or others
        or [name for name in choice.free if name in parts and holds_dates(table, name)]
    )
    if not candidates:  # the reading of its cells will say what is wrong with them
        candidates = [
            name
            for name in named_like(free, TIME_WORDS - {"tag"}, loosely=False)
            if not behaviour.holds_clock_times(table, name)
        ]
    if len(candidates) != 1:
        dated = [name for name in dated if not holding([name], CLERICAL_WORDS)]
        best = named_like(dated, TIME_WORDS) or dated or candidates or _rising(table, counted)
        raise choice.undecided(
            "which column holds the time", "time", candidates, {"time": best[0]} if best else None
        )
    return candidates[0]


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


def _counts(table: Table, name: str) -> bool:
    return behaviour.is_numeric(table, name) or behaviour.holds_durations(table, name)


def _rising(table: Table, names: list[str]) -> list[str]:
    """The columns that mostly rise down the table, with those of the fewest values first."""
    rising = [x for x in names if np.mean(np.diff(behaviour.rough_numbers(table, x)) > 0) > 0.6]
    return sorted(rising, key=lambda name: len(table.distinct(name)[1]))
