"""The indicators: numbers that wear within a unit, and follow from no other column. Names break ties."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from bgp_bayes.arrays import Floats
from bgp_bayes.phrases import listed, option, quoted
from bgp_bayes.reader.columns import behaviour, vocabulary
from bgp_bayes.reader.columns.behaviour import Paths
from bgp_bayes.reader.columns.choice import MOST_INDICATORS, Choice
from bgp_bayes.reader.columns.derived import FEWEST_ROWS, follows_the_time, sources_of
from bgp_bayes.reader.columns.following import CLEAR, memory
from bgp_bayes.reader.columns.vocabulary import holding, named_like, names_a_measurement
from bgp_bayes.reader.layouts.header import UNNAMED
from bgp_bayes.reader.table import Table
from bgp_bayes.readings.limits import Limits
from bgp_bayes.readings.measures import measure_in_name

NO_TREND = 2.0  # in sds, below which enough steps show that a column does not wear
ONE_WAY = 0.75  # by how much the steps one way outnumber the others, as a share, where only wear can do so
USE = "counts time or use"


def choose_indicators(choice: Choice, paths: Paths, limits: Limits | None) -> tuple[str, ...]:
    table, free = choice.table, [name for name in choice.free if name not in choice.table.part_columns]
    truth = {f"true_{name}" for name in (*free, "pace")}  # which `simulate` can add
    # A column that only looks like numbers is taken too, so that the message names its cells.
    values = {
        x: behaviour.rough_numbers(table, x)
        for x in free
        if x not in truth and behaviour.looks_numeric(table, x)
    }
    unreadable = [
        x for x, own in values.items() if np.isfinite(own)[~table.where(x, table.is_missing)].mean() < 0.5
    ]
    if unreadable and not isinstance(limits, Mapping):
        return tuple(unreadable[:MOST_INDICATORS])
    reasons = {name: why for name, x in values.items() if (why := _why_not(table, name, x, paths))}
    names = [x for x in values if x not in reasons] or [
        x for x in values if not behaviour.counts_rows(table, x)
    ]
    names = names or list(values)
    trends = {name: abs(paths.trend(values[name])) for name in names}
    shortlist = sorted(names, key=lambda name: -trends[name])[: 2 * MOST_INDICATORS]
    sources = sources_of([x for x in names if x in shortlist], values, paths)
    reasons |= {name: f"follows from {source}" for name, source in sources.items()}
    names = [name for name in names if name not in sources]
    if isinstance(limits, Mapping) and all(map(table.has, limits)):
        limited = [table.find(name, "limits") for name in limits]
        # Of just two indicators, one without a limit is likelier forgotten than unwanted.
        if len(values) > 2 or all(x in limited or _may_be_meter(x, values[x], paths) for x in names):
            return tuple(name for name in free if name in limited)
    wanted = 0 if limits is None or isinstance(limits, Mapping) else np.size(limits)
    if len(names) < wanted == len(values):  # a limit for each says that each is an indicator
        names, sources = list(values), {}
    sure, unsure = (names, []) if len(names) == wanted else _sorted_out(names, values, trends, paths, reasons)
    if wanted and wanted in (len(sure), len(sure) + len(unsure)):
        sure, unsure = [x for x in names if x in sure or (wanted > len(sure) and x in unsure)], []
    # With no column of units, these may as well be a column for each.
    alone = not (choice.chosen["unit"] or choice.one("parameter") or choice.one("group"))
    if (
        unsure
        or not 1 <= len(sure) <= MOST_INDICATORS
        or 0 < wanted < len(sure)
        or (alone and len(sure) > max(wanted, 2))
    ):
        raise _question(choice, [x for x in names if x in sure + unsure], sure, wanted, alone=alone)
    if left_out := [f"{quoted(x)} {why}" for x, why in reasons.items() if x not in sure and x not in sources]:
        choice.notes.add("no_indicators", f"Not taken for indicators: {listed(left_out)}.")
    for name in sources:
        text = f"{quoted(name)} {reasons[name]}, so it is no indicator. For another choice, give"
        choice.notes.add("derived", f"{text} {option('indicators')}.")
    if alone and _may_head_units(sure):
        choice.notes.doubt(
            "units_as_indicators",
            f"{listed(map(quoted, sure))} are taken for indicators of one unit. If each is a unit, give "
            f"'units' for {option('wide')}; if not, name them with {option('indicators')}.",
        )
    return tuple(sure)


def _why_not(table: Table, name: str, values: Floats, paths: Paths) -> str:
    """What rules a column out by itself."""
    steps, known = paths.steps(values), values[np.isfinite(values)]
    whole = not (known % 1).any()
    named = holding([name], vocabulary.RECORD_WORDS) and "of" not in vocabulary.parts(name)
    if whole and (named or UNNAMED.fullmatch(name)) and (steps > 0).all():
        return "numbers the records"
    if len(steps) < 3:
        return ""
    if not steps.any():
        return "never changes within a unit"
    if np.isin(known, (0, 1)).all():
        return "holds only 0 and 1"
    if behaviour.counts_rows(table, name) and paths.unit.any():
        return "numbers the records"
    few = len(np.unique(known)) <= np.bincount(paths.visit).max()
    if whole and few and paths.split(behaviour.joint(values)).repeats < paths.repeats / 2:
        return "numbers the replicates"
    timely = holding([name], vocabulary.OTHER_TIME_WORDS | vocabulary.TIME_WORDS) and not _is_measured(name)
    plainly = whole or named_like([name], vocabulary.USAGE_WORDS, loosely=False)
    counts = plainly and np.mean(steps >= 0) > 0.7 and not holding([name], vocabulary.AMBIGUOUS)
    return USE if (follows_the_time(values, paths) and not _is_measured(name)) or (timely and counts) else ""


def _sorted_out(
    names: Sequence[str],
    values: Mapping[str, Floats],
    trends: Mapping[str, float],
    paths: Paths,
    reasons: dict[str, str],
) -> tuple[list[str], list[str]]:
    """Those that are indicators, and those that may be. The rest get their `reasons`."""
    if len(names) == 1:
        return list(names), []
    sure, unsure, memories = [], [], {name: memory(paths, values[name]) for name in names}
    clear, meters = (
        max(trends[x] for x in names) > CLEAR,
        [x for x in names if _may_be_meter(x, values[x], paths)],
    )
    most_kept, stems = max(x for x, _ in memories.values()), Counter(map(_stem, names))
    for name in names:
        enough = len(paths.steps(values[name])) >= FEWEST_ROWS
        condition = holding([name], vocabulary.CONDITION_WORDS | vocabulary.RECORD_WORDS)
        (keeps, net), steps = memories[name], paths.steps(values[name])
        # A column like the weather does not go one way, and tells little of a unit's next reading.
        aimless = not (names_a_measurement(name) or (trends[name] > NO_TREND and _is_sawtooth(steps)))
        like_weather = (
            aimless and keeps < NO_TREND + 1 and abs(np.sign(steps).sum()) < ONE_WAY * np.count_nonzero(steps)
        )
        # One of x1 and x2 may wear too little to show, and the fit's checks then say so.
        if not (condition or UNNAMED.fullmatch(name)) and stems[_stem(name)] > 1:
            sure.append(name)
        elif (condition and (like_weather or trends[name] <= CLEAR)) or (
            like_weather
            and enough
            and (most_kept > CLEAR or clear)
            and max(trends[name], keeps) < NO_TREND + 0.5
        ):
            reasons[name] = "shows no wear"
        elif (
            (like_weather and enough and net < 0.9)
            or (aimless and most_kept > NO_TREND and keeps < min(NO_TREND, most_kept / 2))
            or holding([name], vocabulary.words("cost price duration"))
            or UNNAMED.fullmatch(name)
            or (name in meters and len(meters) < len(names))
            or named_like([name], vocabulary.AMBIGUOUS, loosely=False)
            or holding([name], vocabulary.DERIVED_WORDS)
        ):
            unsure.append(name)
        elif (
            trends[name] > CLEAR or names_a_measurement(name) or (len(names) == 2 and not (clear and enough))
        ):
            sure.append(name)
        else:
            unsure.append(name)
    return sure, unsure


def _is_sawtooth(steps: Floats) -> bool:
    """Many small steps one way and a few large ones back, as under maintenance."""
    steps = steps * np.sign(np.sign(steps).sum())
    return bool((steps < 0).any() and -np.quantile(steps[steps < 0], 0.25) > 2.5 * np.median(np.abs(steps)))


def _stem(name: str) -> str:
    return re.sub(r"\d+", "0", name)


def _is_measured(name: str) -> bool:
    measure = measure_in_name(name).casefold()
    return names_a_measurement(name) or bool(measure and measure not in vocabulary.USAGE_MEASURES)


def _may_be_meter(name: str, values: Floats, paths: Paths) -> bool:
    """Numbers that rise by many at nearly every step, under a name that tells of nothing measured."""
    if _is_measured(name):
        return False
    steps = paths.steps(values)
    timely = bool(holding([name], vocabulary.USAGE_WORDS))
    return bool(len(steps) >= 5 and (timely or not (values % 1 > 0).any()) and np.mean(steps >= 10) > 0.85)


def _may_head_units(names: Sequence[str]) -> bool:
    """Headings such as pump A and pump B, or P-101 and P-102, but not x1 and x2."""
    stems = {re.sub(r"\d+|(?<![^\W_])[A-Z](?![^\W\d_])", "", name) for name in names}
    named = holding(list(stems), vocabulary.UNIT_WORDS | vocabulary.WEAK_UNIT_WORDS)
    numbered = all(re.search(r"\d\d", name) for name in names)
    return len(names) > 1 and len(stems) == 1 and bool(named or numbered or stems == {""})


def _question(choice: Choice, names: list[str], sure: list[str], wanted: int, *, alone: bool) -> Exception:
    sets = [sure, names] if not wanted or len(sure) < wanted else []
    if wanted and len(names) <= 4:
        sets = (
            [[x for x in names if x != left_out] for left_out in names]
            if wanted > 1
            else [[x] for x in names]
        )
    answers: list[dict[str, Any]] = [
        {"indicators": list(x)}
        for x in dict.fromkeys(map(tuple, sets))
        if 1 <= len(x) <= MOST_INDICATORS and wanted in (0, len(x))
    ]
    more = " Limits by name choose too."
    if alone and len(names) > 1:
        answers.append({"wide": "units"})
        more += f" If there is a column for each unit or time, say so with {option('wide')}."
    return choice.undecided("which columns are the indicators", "indicators", names, answers, more)
