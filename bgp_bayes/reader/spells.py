"""Units, the order of their readings, and the maintenance that cuts them into spells."""

import re
from collections.abc import Iterable, Sequence
from functools import lru_cache

import numpy as np
import pandas as pd

from bgp_bayes.arrays import Flags, Floats, Ints
from bgp_bayes.notes import Notes
from bgp_bayes.phrases import listed, quoted
from bgp_bayes.reader.columns.vocabulary import NO, YES
from bgp_bayes.reader.numerals import is_number, number
from bgp_bayes.reader.table import Table
from bgp_bayes.readings.names import spelling_key

LONG_NUMBER = re.compile(r"\d[.,]\d+[eE]\+\d\d")  # as a spreadsheet shortens one


@lru_cache(maxsize=2**16)
def natural(name: str) -> tuple[list[tuple[int, str]], str]:
    """A sort key that puts 2 before 10."""
    parts = re.split(r"([0-9]+)", name.casefold())
    return [(len(x.lstrip("0")), x.lstrip("0")) if i % 2 else (0, x) for i, x in enumerate(parts)], name


def labels(table: Table, columns: Sequence[str], what: str, time: Floats | None, notes: Notes) -> np.ndarray:
    """Each row's name, joined from `columns`. Names stay text: 007 is not 7, and NA is a name."""
    parts: list[np.ndarray] = []
    for column in columns:
        text = table.text(column)
        remedy = "Fill it in on every row; merged cells leave all but their first row empty."
        unnamed = text == ""
        if parts:  # a unit may have no side at all, but not on some of its rows only
            unnamed &= ~pd.Series(unnamed).groupby(parts).transform("all").to_numpy()
            text = _one_word_for_a_side(text)
        table.refuse(unnamed, column, f"the {what} is not named", remedy)
        codes, cells = table.distinct(column)
        rounded = [
            abs(x) > 2**53 if isinstance(x, float) else bool(LONG_NUMBER.fullmatch(str(x))) for x in cells
        ]
        table.refuse(
            np.array(rounded, dtype=bool)[codes],
            column,
            f"{{}} is a long number that has lost its last digits, so several {what}s may share it",
            "Export the column again, as text.",
        )
        if all(re.fullmatch(r"\d+(\.0)?", x) for x in set(text)) and any("." in x for x in set(text)):
            notes.add(
                "whole_number_names", f"The names in {quoted(column)} are whole numbers: 7.0 is read as 7."
            )
            text = np.array([x.removesuffix(".0") for x in text], dtype=object)
        parts.append(text)
    if not parts:
        return np.full(len(table.rows), "1", dtype=object)
    names = np.array([" / ".join(filter(None, row)) for row in zip(*parts, strict=True)], dtype=object)
    clash = pd.Series(pd.MultiIndex.from_arrays(parts).factorize()[0]).groupby(names).transform("nunique") > 1
    table.refuse(clash.to_numpy(), columns[0], f"with {{}}, two {what}s join to one name", "Drop the ' / '.")
    return _one_spelling(names, time, notes)


def _one_word_for_a_side(text: np.ndarray) -> np.ndarray:
    words = {word.casefold() for word in set(text)} - {""}
    if len(words) > 2 and words <= {"l", "r", "lh", "rh", "left", "right"}:
        return np.array([word[:1].upper() for word in text], dtype=object)
    return text


def places_among(names: Iterable[str], units: Iterable[str]) -> Ints:
    """Each name's place among the `units`, whatever its letter case and spacing; −1 if it has none."""
    exact = {name: i for i, name in enumerate(units)}
    alike = {spelling_key(name): i for name, i in exact.items()}
    return np.array(
        [exact[x] if x in exact else alike.get(spelling_key(x), -1) for x in names], dtype=np.int64
    )


def _one_spelling(names: np.ndarray, time: Floats | None, notes: Notes) -> np.ndarray:
    """Names that differ only in letter case or spacing are one name, unless they were read side by side."""
    counts = pd.Series(names).value_counts()
    spellings: dict[str, list[str]] = {}
    for name in sorted(counts.index, key=lambda name: (-counts[name], name)):
        spellings.setdefault(spelling_key(name), []).append(name)
    joined: dict[str, str] = {}
    for usual, *others in spellings.values():
        for other in others:
            if time is None:
                joined[other] = usual
                continue
            one, two = time[names == other], time[names == usual]
            # Figures alone may well be two names, so their records must follow one another.
            overlap = other[0].isdigit() and one.min() <= two.max() and two.min() <= one.max()
            if not (overlap or np.isin(one, two).any()):
                joined[other] = usual
    if joined:
        pairs = listed(f"{quoted(other)} as {quoted(usual)}" for other, usual in joined.items())
        notes.doubt(
            "names_joined",
            "Names that differ only in letter case, spacing or leading zeros were joined: "
            f"{pairs}. Rename any that differ.",
        )
    return np.array([joined.get(name, name) for name in names], dtype=object)


def in_order(table: Table, reset: str | None, unit: Ints, time: Floats) -> Ints:
    """Rows by unit and time. Those of one time go by a counter of maintenance, else the way the file runs."""
    by_unit = np.argsort(unit, kind="stable")
    steps = np.sign(np.diff(time[by_unit]))[np.diff(unit[by_unit]) == 0]
    backwards = (steps <= 0).all() and steps.any()
    place = np.arange(len(unit)) * (-1 if backwards else 1)
    counter = np.zeros(len(unit))
    if reset is not None:
        codes, cells = table.distinct(reset)
        values = np.array([number(cell, ".") for cell in cells])
        if len(set(values[values > 0])) > 1:
            counter = values[codes]
    return np.lexsort((place, counter, time, unit))


def find_resets(table: Table, column: str, unit: Ints, time: Floats, notes: Notes) -> Flags:
    """Which of the sorted rows are the first after maintenance, from a flag or from a label that changes."""
    mark = pd.Series([_plain(text, table) for text in table.text(column)], dtype=object)
    blank, on = mark.isna(), mark.notna() & (mark != "0")
    known = mark.groupby(unit).ffill()
    before = known.groupby(unit).shift()
    later = np.diff(unit, prepend=-1) == 0
    same_time = later & (np.diff(time, prepend=np.nan) == 0)
    kinds = set(mark[on])
    after_on = before.notna() & (before != "0")
    counts = len(kinds) > 1 and all(map(is_number, kinds))
    sparse = not (mark == "0").any() and not counts and (len(kinds) == 1 or blank.mean() >= 0.5)
    # A flag goes off again; a counter or a label stays.
    if (after_on & ((mark == "0") | (blank & sparse))).any():
        flagged_already = on.groupby([unit, time]).cumsum() > 1
        resets = (on & later & ~flagged_already).to_numpy()
        notes.add(
            "reset_flag", f"{quoted(column)} flags the first reading after maintenance: {resets.sum()} times."
        )
    else:
        resets = (later & known.notna() & (known != before.fillna("0"))).to_numpy()
        notes.add("reset_counter", f"A change in {quoted(column)} marks maintenance: {resets.sum()} times.")
        stays = (on & after_on & ~same_time).to_numpy()
        if kinds == {"1"} and resets.any() and stays.any():
            notes.doubt(
                "reset_stays_on",
                f"{quoted(column)} never goes off again, so it is read as a counter, with no maintenance at "
                f"{table.rows_named(stays)}. If there was, number the spells 1, 2, 3.",
            )
        if (gaps := (blank & after_on).to_numpy()).any():
            notes.doubt(
                "reset_empty",
                f"{quoted(column)} is empty in {table.rows_named(gaps)}, and taken as unchanged.",
            )
        returns = resets & pd.DataFrame({"unit": unit, "label": known}).duplicated().to_numpy()
        if returns.any():
            notes.doubt(
                "reset_returns",
                f"{quoted(column)} returns to an earlier value in {table.rows_named(returns)}, which "
                "counts as maintenance too. If it names kinds of visit, give a column of 0 and 1 instead.",
            )
    if (same_time & (mark.fillna("0") != mark.fillna("0").shift())).any():
        notes.add(
            "reset_order",
            "Readings at the time of a maintenance are ordered by its counter, or else by the file.",
        )
    return resets


def _plain(text: str, table: Table) -> str | None:
    """One spelling for each value: 1 for yes, 0 for no, and None for an empty cell."""
    word = text.casefold()
    if table.is_missing(word):
        return None
    if is_number(word):
        return f"{np.fmin(number(word, '.'), number(word, ',')):.17g}"
    return "1" if word in YES else "0" if word in NO else word
