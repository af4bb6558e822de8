"""The indicators: numbers that vary within a unit, and are neither a counter nor a condition."""

import re
from collections.abc import Mapping, Sequence

import numpy as np

from bgp_bayes.arrays import Floats
from bgp_bayes.phrases import listed, option, quoted
from bgp_bayes.reader.columns import behaviour
from bgp_bayes.reader.columns.behaviour import Paths
from bgp_bayes.reader.columns.choice import MOST_INDICATORS, Choice
from bgp_bayes.reader.columns.copies import copies_among
from bgp_bayes.reader.columns.vocabulary import (
    CALENDAR_WORDS,
    CONDITION_WORDS,
    COUNTER_WORDS,
    FILLERS,
    METER_WORDS,
    OTHER_TIME_WORDS,
    RECORD_WORDS,
    REPLICATE_WORDS,
    SIZE_WORDS,
    UNIT_WORDS,
    USAGE_WORDS,
    WEAK_UNIT_WORDS,
    holding,
    named_like,
    names_a_measurement,
    parts,
    words,
)
from bgp_bayes.reader.layouts.header import UNNAMED
from bgp_bayes.reader.table import Table
from bgp_bayes.readings.limits import Limits
from bgp_bayes.readings.measures import measure_in_name

CLEAR = 3.0  # a trend of so many sds is no chance
SHORTLIST = 4 * MOST_INDICATORS  # columns among which to look for copies, which takes every pair
AMBIGUOUS = words("life usage distance")  # which may count use, or measure wear
USAGE_MEASURES = USAGE_WORDS | words("h hr mi t")


def choose_indicators(choice: Choice, paths: Paths, limits: Limits | None) -> tuple[str, ...]:
    table, free = choice.table, [name for name in choice.free if name not in choice.table.part_columns]
    counters = named_like(free, COUNTER_WORDS | {"id"}, loosely=False)
    counters = [name for name in counters if not (behaviour.rough_numbers(table, name) % 1 > 0).any()]
    # `simulate` can add the truth behind the readings.
    truth = {f"true_{name}" for name in (*free, "pace")}
    numeric = [name for name in free if name not in {*counters, *truth} and behaviour.is_numeric(table, name)]
    numeric = [name for name in numeric if not (UNNAMED.fullmatch(name) and _counts_rows(table, name))]
    values = {name: behaviour.rough_numbers(table, name) for name in numeric}
    reasons = {name: _why_not(name, x, paths) for name, x in values.items()} if len(numeric) > 1 else {}
    if isinstance(limits, Mapping) and all(map(table.has, limits)):
        limited = {table.find(name, "limits") for name in limits}
        # Of just two indicators, one without a limit is likelier forgotten than unwanted.
        if len(numeric) > 2 or all(
            reasons.get(name) or _may_be_meter(name, values[name], paths)
            for name in numeric
            if name not in limited
        ):
            return tuple(name for name in free if name in limited)
    candidates = [name for name in numeric if not reasons.get(name)] or numeric
    wanted = [] if limits is None or isinstance(limits, Mapping) else np.ravel(limits).tolist()
    if len(candidates) < len(wanted) == len(numeric):  # a limit for each says that each is an indicator
        candidates = numeric
    sure = not any(map(UNNAMED.fullmatch, candidates)) and 1 <= len(candidates) <= MOST_INDICATORS
    if len(candidates) > 2 or (wanted and len(candidates) > len(wanted)):
        trends = {name: paths.trend(values[name]) for name in candidates}
        clearest = sorted(candidates, key=lambda name: -abs(trends[name]))[:SHORTLIST]
        clear = [name for name in candidates if name in clearest and abs(trends[name]) > CLEAR]
        copies = copies_among(clear, values, paths)
        clear = [name for name in clear if name not in copies]
        # With no column of units, these may as well be a column for each.
        units = choice.chosen["unit"] or choice.one("parameter") or choice.one("group")
        sure &= len(candidates) == len(wanted) if wanted else clear == candidates and bool(units)
        best = _likeliest(clear or candidates, trends, values, wanted)
    else:
        best = candidates
    if not sure:
        more = (
            " Limits by name choose too. If there is a column for each unit or time, say so with "
            f"{option('wide')}."
        )
        guess: dict[str, object] | None = {"indicators": best} if best else None
        numbered = len({re.sub(r"\d+", "", name) for name in candidates}) == 1 and len(candidates) > 3
        many = numbered or len(candidates) > MOST_INDICATORS
        if not choice.chosen["unit"] and len(wanted) <= 1 and (many or _may_head_units(choice, candidates)):
            guess = {"wide": "units"}
        raise choice.undecided("which columns are the indicators", "indicators", candidates, guess, more)
    if left_out := [f"{quoted(name)} {why}" for name, why in reasons.items() if name not in candidates]:
        choice.notes.add("no_indicators", f"Not taken for indicators: {listed(left_out)}.")
    if len(candidates) > 1:
        _doubt(choice, {name: values[name] for name in candidates}, paths, limited=limits is not None)
    return tuple(candidates)


def _doubt(choice: Choice, values: Mapping[str, Floats], paths: Paths, *, limited: bool) -> None:
    """A column that the user gave a limit is no meter."""
    counting = [name for name, x in values.items() if not limited and _may_be_meter(name, x, paths)]
    meters = named_like(list(values), AMBIGUOUS, loosely=False) + counting * (len(counting) < len(values))
    causes = dict.fromkeys(meters, "If it counts use")
    causes |= dict.fromkeys(
        copies_among(list(values), values, paths), "It follows from the others, and would count twice. If so"
    )
    for name, cause in causes.items():
        choice.notes.doubt(
            "indicators",
            f"{quoted(name)} is taken for an indicator. {cause}, choose with {option('indicators')}.",
        )
    if _may_head_units(choice, list(values)):
        choice.notes.doubt(
            "units_as_indicators",
            f"{listed(map(quoted, values))} are taken for indicators of one unit. If each is a unit, give "
            f"'units' for {option('wide')}; if not, name them with {option('indicators')}.",
        )


def _may_head_units(choice: Choice, names: Sequence[str]) -> bool:
    """Headings such as pump A and pump B, or P-101 and P-102, but not x1 and x2."""
    if choice.chosen["unit"] or choice.one("parameter") or len(names) < 2:
        return False
    stems = {re.sub(r"\d+|(?<![^\W_])[A-Z](?![^\W\d_])", "", name) for name in names}
    named = holding(list(stems), UNIT_WORDS | WEAK_UNIT_WORDS)
    numbered = all(re.search(r"\d\d", name) for name in names)
    return len(stems) == 1 and bool(named or numbered or stems == {""})


def _may_be_meter(name: str, values: Floats, paths: Paths) -> bool:
    """Whole numbers that rise by many at nearly every step, under a name that tells of nothing measured."""
    measure = measure_in_name(name)
    if holding([name], SIZE_WORDS) or (measure and measure.casefold() not in USAGE_MEASURES):
        return False
    steps = paths.steps(values)
    return bool(len(steps) >= 5 and not (values % 1 > 0).any() and np.mean(steps >= 10) > 0.85)


def _why_not(name: str, values: Floats, paths: Paths) -> str:
    before, after = paths.pairs(values)
    steps, gaps = values[after] - values[before], paths.time[after] - paths.time[before]
    if len(steps) < 3:
        return ""
    if not steps.any():
        return "never changes within a unit"
    known = np.isfinite(values)
    if np.isin(values[known], (0, 1)).all():
        return "holds only 0 and 1"
    if named_like([name], REPLICATE_WORDS, loosely=False) and _numbers_replicates(values, paths):
        return "numbers the replicates"
    # The last word says what is counted, as in "pump hours".
    counted = set() if names_a_measurement(name) else set(parts(name)[-1:])
    if counted & (USAGE_WORDS - AMBIGUOUS) and _may_be_meter(name, values, paths):
        return "counts time or use"
    whole, rises = bool((values[known] % 1 == 0).all()), np.mean(steps >= 0) > 0.7
    meter = holding([name], OTHER_TIME_WORDS) and set(parts(name)) <= OTHER_TIME_WORDS | METER_WORDS | FILLERS
    if meter and (rises or holding([name], CALENDAR_WORDS)) and (whole or not set(parts(name)) <= AMBIGUOUS):
        return "counts time or use"
    rates = steps[gaps > 0] / gaps[gaps > 0]
    if (
        holding([name], OTHER_TIME_WORDS)
        and len(rates)
        and np.ptp(np.quantile(rates, [0.2, 0.8])) < 0.01 * np.median(rates)
    ):
        return "counts time or use"
    once = len(np.unique(values[known])) == known.sum()
    # Numbers given out in turn lie far from 0, beside their range.
    in_turn = once and (steps > 0).all() and values[known].min() > max(10_000, 20 * np.ptp(values[known]))
    numbered = holding([name], RECORD_WORDS | {"no", "nr"}) and "of" not in parts(name)
    if whole and (numbered or in_turn or (named_like([name], FILLERS) and (steps == 1).all())):
        return "numbers the records"
    # A bearing's temperature may be its indicator.
    if holding([name], CONDITION_WORDS) and abs(paths.trend(values)) < CLEAR:
        return "is a condition, and does not wear"
    return ""


def _numbers_replicates(values: Floats, paths: Paths) -> bool:
    """No more values than a visit has rows, and they tell those rows apart."""
    few = len(np.unique(values)) <= np.bincount(paths.visit).max()
    return bool(few and paths.split(behaviour.joint(values)).repeats < paths.repeats / 2)


def _likeliest(
    names: Sequence[str], trends: Mapping[str, float], values: Mapping[str, Floats], limits: Sequence[float]
) -> list[str]:
    """For each limit, a column that is heading for it; without limits, the clearest trends."""
    if not limits:
        best = sorted(names, key=lambda name: -abs(trends[name]))[:MOST_INDICATORS]
        return [name for name in names if name in best]
    chosen: list[str] = []
    for limit in limits:

        def fits(name: str, limit: float = limit) -> bool:
            sign = -1 if trends[name] < 0 else 1
            low, usual, high = np.nanquantile(values[name] * sign, [0, 0.75, 1])
            return bool(usual <= limit * sign <= high + (high - low))

        rest = [name for name in (*names, *trends) if name not in chosen]
        rest = [name for name in rest if fits(name)] or rest
        clearest = max((abs(trends[name]) for name in rest), default=0)
        chosen += [name for name in rest if abs(trends[name]) >= 0.7 * clearest][:1]
    return chosen


def _counts_rows(table: Table, name: str) -> bool:
    labels = table.text(name)
    return all(map(str.isdigit, labels)) and len(set(labels)) == len(labels)
