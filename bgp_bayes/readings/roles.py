"""Which column is what. A column is inferred only where one choice makes sense."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from bgp_bayes.errors import InputError
from bgp_bayes.readings.dates import holds_dates, lone_moment
from bgp_bayes.readings.header import UNNAMED
from bgp_bayes.readings.numerals import is_number
from bgp_bayes.readings.options import MORE_ROLES
from bgp_bayes.readings.table import Notes, Table, as_text, listed, option, quoted


def words(text: str) -> frozenset[str]:
    return frozenset(text.split())


UNIT_WORDS = words(
    "unit units asset section segment specimen item machine device component equipment vehicle serial id "
    "unité einheit abschnitt tronçon unidad"
)
TIME_WORDS = words(
    "time times t date datetime timestamp day days hour hours week weeks month months year years age cycle "
    "cycles datum zeit tag jour temps fecha tiempo"
)
RESET_WORDS = words("reset resets maintenance maintained tamped tamping repaired replaced renewed spell")
# How a second column of dates says what it holds.
DATES_OF_WORK = {
    "last_work": r"(date (of )?)?last (tamp(ed|ing)?|maint(enance|ained)?|repair(ed)?|grinding)( date| on)?",
    "installed": r"(date (of )?)?(install(ed|ation)?|commission(ed|ing))( date| on)?",
}
COUNTER_WORDS = words("row index no nr")
# Words that add nothing to a name, as in "Unit no." and "Inspection date".
FILLERS = words("no nr number name code id inspection visit reading measurement of flag")


@dataclass(frozen=True, kw_only=True)
class Roles:
    unit: tuple[str, ...]
    time: str
    indicators: tuple[str, ...]
    reset: str | None
    covariates: tuple[str, ...]
    group: tuple[str, ...]
    survey: str | None
    last_work: str | None
    installed: str | None
    unit_age: str | None


def _parts(name: str) -> list[str]:
    """The words of a name, without any in brackets."""
    bare = re.sub(r"\(.*\)|\[.*\]", "", re.sub("(?<=[a-z])(?=[A-Z])", " ", name))
    return re.findall(r"[^\W_]+", bare.casefold())


def named_like(names: Sequence[str], vocabulary: frozenset[str], *, loosely: bool = True) -> list[str]:
    """The names that say only a word of `vocabulary`; if none does, `loosely`, those that hold one."""
    plain = [
        name for name in names if set(_parts(name)) & vocabulary and set(_parts(name)) <= vocabulary | FILLERS
    ]
    return plain or [name for name in names if loosely and set(_parts(name)) & (vocabulary - {"t"})]


def assign(
    table: Table, given: dict[str, Sequence[str] | None], limited: Sequence[str], notes: Notes
) -> Roles:
    """`given` holds the user's names for each role; None leaves the choice to us. `limited` have limits."""
    chosen = {
        role: tuple(table.find(name, role) for name in names)
        for role, names in given.items()
        if names is not None
    }
    _require_distinct(table, chosen)

    def free() -> list[str]:
        return [name for name in table.columns if not any(name in names for names in chosen.values())]

    for role, pattern in DATES_OF_WORK.items():
        named = [
            name
            for name in free()
            if re.fullmatch(pattern, " ".join(_parts(name))) and holds_dates(table, name)
        ]
        times = chosen.get("time") or [name for name in free() if name not in named]
        if role not in chosen and len(named) == 1 and any(holds_dates(table, name) for name in times):
            chosen[role] = (named[0],)
    if "time" not in chosen:
        chosen["time"] = (_time(table, free()),)
    if "reset" not in chosen:
        chosen["reset"] = _reset(table, free())
    if "unit" not in chosen:
        chosen["unit"] = _unit(table, free(), chosen["time"][0])
    if "indicators" not in chosen:
        chosen["indicators"] = _indicators(table, free(), limited)
    if inferred := [role for role in given if given[role] is None and chosen.get(role)]:
        notes.add("columns_inferred", f"Inferred the columns for: {listed(inferred)}.")
    if not chosen["unit"]:
        each = " in each group" if chosen.get("group") else ""
        notes.add("one_unit", f"There is no unit column, so all readings are of one unit{each}.")
    if free():
        notes.add("columns_unused", f"Columns not used: {listed(free(), 10)}.")
    return Roles(
        unit=chosen["unit"],
        time=chosen["time"][0],
        indicators=chosen["indicators"],
        reset=next(iter(chosen["reset"]), None),
        covariates=chosen.get("covariates", ()),
        group=chosen.get("group", ()),
        **{role: next(iter(chosen.get(role, ())), None) for role in MORE_ROLES},
    )


def _require_distinct(table: Table, chosen: dict[str, tuple[str, ...]]) -> None:
    seen: dict[str, str] = {}
    for role, names in chosen.items():
        for name in names:
            if name in seen and {role, seen[name]} != {"group", "unit"}:
                raise InputError(
                    f"{table.source}: the column {quoted(name)} is named twice, for {seen[name]} and for "
                    f"{role}. Give each column one role."
                )
            seen[name] = role


def _undecided(table: Table, what: str, role: str, candidates: Sequence[str], more: str = "") -> InputError:
    among = (
        f"It could be {listed(candidates, 12)}" if candidates else f"There are {listed(table.columns, 12)}"
    )
    return InputError(f"{table.source}: cannot tell {what}. {among}. Choose with {option(role)}.{more}")


def _time(table: Table, free: list[str]) -> str:
    named = [name for name in named_like(free, TIME_WORDS) if not _is_clock(table, name)]
    dated = [name for name in free if holds_dates(table, name)]
    candidates = list(dict.fromkeys(named + dated))
    if len(candidates) != 1:
        raise _undecided(table, "which column holds the time", "time", candidates)
    return candidates[0]


def _is_clock(table: Table, name: str) -> bool:
    return bool(re.fullmatch(r"\d\d?:\d\d(:\d\d)?( ?[AP]M)?", as_text(table.columns[name].iloc[0])))


def _reset(table: Table, free: list[str]) -> tuple[str, ...]:
    named = named_like(free, RESET_WORDS, loosely=False)
    if len(named) > 1:
        raise _undecided(table, "which column marks maintenance", "reset", named)
    return tuple(named)


def _unit(table: Table, free: list[str], time: str) -> tuple[str, ...]:
    """By name; failing that, the one column of labels that tells apart the rows of one time."""
    varied = [name for name in free if len(table.distinct(name)[1]) > 1]
    named = named_like(varied, UNIT_WORDS)
    if len(named) > 1:  # a row number is often called id
        named = [name for name in named if len(table.distinct(name)[1]) < len(table.rows)] or named
    if len(named) == 1:
        return (named[0],)
    if not named and (constant := named_like(free, UNIT_WORDS, loosely=False)):
        named = (
            []
            if any(_holds_labels(table, name) and not _numeric(table, name) for name in varied)
            else constant
        )
        if named:
            return (named[0],)
    candidates = named or [name for name in varied if _holds_labels(table, name)]
    times = pd.Series(table.distinct(time)[0])
    if not times.is_unique:
        keys = [n for n in candidates if not pd.MultiIndex.from_arrays([table.text(n), times]).has_duplicates]
        if len(keys) == 1 and not named:
            return (keys[0],)
    elif not named:
        # Whole numbers may as well be a coarse gauge's readings, unless they keep to blocks of rows.
        candidates = [
            name for name in candidates if not _numeric(table, name) or _restarts(table, name, time)
        ]
    if candidates:
        more = ' If all readings are of one unit, give "" for it.'
        raise _undecided(table, "which column names the unit", "unit", candidates, more)
    return ()


def _restarts(table: Table, name: str, time: str) -> bool:
    """Whether the time runs both ways down the table, as it does when units follow one another."""
    times = pd.Series(table.text(time))
    numbers = pd.to_numeric(times.str.replace(",", "."), errors="coerce")
    if numbers.isna().any():
        numbers = pd.to_datetime(times.map(lone_moment), utc=True)
    return not (numbers.is_monotonic_increasing or numbers.is_monotonic_decreasing)


def _holds_labels(table: Table, name: str) -> bool:
    """Whether a column is full, repeats its values, and holds text or whole numbers."""
    labels = [as_text(cell) for cell in table.distinct(name)[1]]
    if "" in labels or len(labels) > 0.6 * len(table.rows):
        return False
    return not _numeric(table, name) or all(label.isdigit() or not is_number(label) for label in labels)


def _numeric(table: Table, name: str) -> bool:
    """Mostly numbers: a stray word must lead to a message, not to a column left out."""
    column = table.columns[name]
    sample = column.iloc[np.unique(np.linspace(0, len(column) - 1, 2000).astype(int))]
    texts = [text for text in map(as_text, sample) if not table.is_missing(text)]
    return bool(texts) and sum(map(is_number, texts)) >= len(texts) / 2


def _indicators(table: Table, free: list[str], limited: Sequence[str]) -> tuple[str, ...]:
    counters = named_like(free, COUNTER_WORDS | {"id"}, loosely=False)
    # `simulate` can add the truth behind the readings.
    truth = {f"true_{name}" for name in (*free, "pace")}
    numeric = [name for name in free if name not in {*counters, *truth} and _numeric(table, name)]
    candidates = [name for name in numeric if not (UNNAMED.fullmatch(name) and _counts_rows(table, name))]
    if len(candidates) > 2 and limited:
        named = {table.find(name, "limits") for name in limited}
        candidates = [name for name in candidates if name in named]
    if len(candidates) not in (1, 2) or any(map(UNNAMED.fullmatch, candidates)):
        more = f" If there is a column for each unit or time, say so with {option('wide')}."
        raise _undecided(table, "which one or two columns are the indicators", "indicators", candidates, more)
    return tuple(candidates)


def _counts_rows(table: Table, name: str) -> bool:
    labels = table.text(name)
    return all(map(str.isdigit, labels)) and len(set(labels)) == len(labels)
