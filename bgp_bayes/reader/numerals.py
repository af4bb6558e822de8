"""Numbers as people write them: either decimal mark, thousands separators, and words for missing."""

import datetime as dt
import math
import re
from collections.abc import Sequence
from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from bgp_bayes.arrays import Flags, Floats
from bgp_bayes.notes import Notes
from bgp_bayes.phrases import listed, option, quoted
from bgp_bayes.reader.sources.cells import UNSAVED
from bgp_bayes.reader.table import Table
from bgp_bayes.readings.measures import split_measure
from bgp_bayes.readings.names import as_text
from bgp_bayes.readings.rows import PART

Parsed = tuple[dict[str, Floats], Flags]  # a column under each decimal mark, and its missing cells

NAMES = {".": "point", ",": "comma"}
PLAIN = str.maketrans("−－０１２３４５６７８９．，", "--0123456789.,")
LARGEST = 1e100  # beyond it, squares and sums overflow
BOUND = re.compile(r"(?:[<>]=?|[≤≥]) ?(.+)")
ERROR_VALUE = re.compile(r"#[A-ZÀ-Ý][A-ZÀ-Ý/0_]+[!?]|Err:\d{3}|#{3,}|" + UNSAVED)


def _pattern(mark: str, other: str) -> re.Pattern[str]:
    grouped = rf"[1-9]\d{{0,2}}([{other} '’]\d{{3}})+|[1-9]\d?([{other}]\d\d)+[{other}]\d{{3}}"
    return re.compile(rf"[+-]?(({grouped}|\d+)([{mark}]\d*)?|[{mark}]\d+)([eE][+-]?\d+)?", re.ASCII)


PATTERNS = {".": _pattern(".", ","), ",": _pattern(",", ".")}
_SIMPLE = re.compile(r"-?\d+(\.\d+)?", re.ASCII)


def number(cell: Any, mark: str) -> float:
    """`cell` as a number under the decimal `mark`; NaN if it is none."""
    if isinstance(cell, Real | Decimal):
        return float(cell)
    if isinstance(cell, str) and mark == "." and _SIMPLE.fullmatch(cell):  # most cells, and far quicker
        return float(cell)
    text = as_text(cell).translate(PLAIN).removeprefix("'").removesuffix("%").rstrip()
    if not PATTERNS[mark].fullmatch(text):
        return math.nan
    return float(re.sub(rf"[^\deE+{mark}-]", "", text).replace(",", "."))


def is_number(cell: Any) -> bool:
    return any(not math.isnan(number(cell, mark)) for mark in NAMES)


def as_duration(cell: Any) -> float | None:
    """A span of time in days, from a typed cell or from text such as 1704:00 or 3 days 04:00:00."""
    if isinstance(cell, dt.timedelta):
        return cell / dt.timedelta(days=1)
    if found := re.fullmatch(r"(?:(\d+) days?,? )?(\d+):([0-5]\d)(?::([0-5]\d(?:\.\d+)?))?", as_text(cell)):
        days, hours, minutes, seconds = (float(x or 0) for x in found.groups())
        return days + hours / 24 + minutes / 1440 + seconds / 86_400
    return None


def stands_for_number(text: str) -> bool:
    """A number, or what takes a number's place: one with its unit of measure, a bound, or an error value."""
    if bound := BOUND.fullmatch(text):
        text = bound[1]
    return is_number(split_measure(text)[0]) or bool(ERROR_VALUE.fullmatch(text))


def refuse_error_values(table: Table, name: str) -> None:
    """A spreadsheet's error is no empty cell: it may hide a reading, or a maintenance."""
    if table.columns[name].dtype.kind in "biufmM":
        return
    faulty = table.where(name, lambda text: ERROR_VALUE.fullmatch(text) and not table.is_missing(text))
    table.refuse(
        faulty & table.where(name, UNSAVED.__eq__),
        name,
        "the formula has no stored value",
        "Open the workbook in a spreadsheet program and save it, which stores the values.",
    )
    table.refuse(
        faulty,
        name,
        "{} is a spreadsheet's error value",
        f"Mend the formula, or declare the error as meaning an empty cell with {option('missing')}.",
        table.as_missing(faulty, name),
    )


def parse_numbers(table: Table, names: Sequence[str], decimal: str | None, notes: Notes) -> dict[str, Floats]:
    """The columns as floats, NaN where missing. One that could be read both ways follows the others."""
    both = {name: _under_both_marks(table, name, notes) for name in names}
    if decimal is None and table.parts:
        both = _each_part_by_its_mark(table, both, notes)
    shown = {name: _mark_shown(values) for name, (values, _) in both.items()}
    evidence = set(shown.values()) - {None}
    columns = {}
    for name, (values, missing) in both.items():
        mark = decimal or shown[name] or _mark_from_others(table, name, values, evidence, notes)
        wrong = np.isnan(values[mark]) & ~missing
        _refuse_text(table, name, wrong & np.isnan(values["."]) & np.isnan(values[","]))
        table.refuse(
            wrong,
            name,
            f"{{}} is not a number with a decimal {NAMES[mark]}",
            f"Use one decimal mark throughout, and state it if need be with {option('decimal')}.",
        )
        columns[name] = np.where(missing, np.nan, values[mark])
        table.refuse(
            abs(columns[name]) > LARGEST, name, "{} is too large a number", "Mend or empty the cell."
        )
        if decimal is None and shown[name]:
            _refuse_strays(table, name, values, mark)
        if mark == ",":
            notes.add("decimal_comma", "Numbers have a decimal comma.")
    return columns


def _each_part_by_its_mark(table: Table, both: dict[str, Parsed], notes: Notes) -> dict[str, Parsed]:
    """Where some stacked files show only a decimal point and others only a comma, each keeps its own."""
    part = {name: table.cell_rows.get(name, table.rows) // PART for name in both}
    showing: dict[str, set[int]] = {".": set(), ",": set()}
    for name, (values, _) in both.items():
        for mark, other in (".,", ",."):
            showing[mark].update(np.unique(part[name][np.isnan(values[other]) & ~np.isnan(values[mark])]))
    if not (showing["."] and showing[","]) or showing["."] & showing[","]:
        return both
    commas = listed(table.parts[k - 1] for k in sorted(showing[","]))
    notes.add("decimal_comma", f"Numbers have a decimal comma in {commas}, and elsewhere a point.")
    settled = {}
    for name, (values, missing) in both.items():
        table.refuse(
            _two_ways(values) & ~np.isin(part[name], [*showing["."], *showing[","]]),
            name,
            "{} could hold a decimal mark or a thousands separator, and the files differ in their marks",
            "Save all with one decimal mark.",
        )
        own = np.where(np.isin(part[name], list(showing[","])), values[","], values["."])
        settled[name] = dict.fromkeys(NAMES, own), missing
    return settled


def _refuse_text(table: Table, name: str, faulty: Flags) -> None:
    if not faulty.any():
        return
    refuse_error_values(table, name)
    bounds = faulty & table.where(name, BOUND.fullmatch)
    table.refuse(
        bounds,
        name,
        "{} is a bound, not a reading",
        f"Give the measured value. Or declare it as no reading with {option('missing')}, which loses what "
        "the bound tells: a unit beyond an upper bound may then look sound.",
    )
    table.refuse(
        faulty,
        name,
        "{} is not a number",
        f"Mend or empty the cell, or declare the text as meaning no reading with {option('missing')}.",
        # A cell with figures in it is likelier a reading that was mistyped.
        None
        if (faulty & table.where(name, re.compile(r"\d").search)).any()
        else table.as_missing(faulty, name),
    )


def _under_both_marks(table: Table, name: str, notes: Notes) -> Parsed:
    column = table.columns[name]
    codes_for_missing = [number(word, ".") for word in table.missing]
    if pd.api.types.is_any_real_numeric_dtype(column):
        floats = column.to_numpy(dtype=float, na_value=np.nan)
        if getattr(column.dtype, "itemsize", 8) == 4 and column.dtype.kind == "f":
            floats = floats.astype(np.float32).astype(str).astype(float)  # 0.1, not 0.10000000149
        return dict.fromkeys(NAMES, floats), np.isnan(floats) | np.isin(floats, codes_for_missing)
    codes, cells = table.distinct(name)
    texts = [as_text(cell) for cell in cells]
    values = {mark: np.array([number(cell, mark) for cell in cells])[codes] for mark in NAMES}
    missing = np.array([table.is_missing(text) for text in texts])[codes]
    missing |= np.isin(np.where(np.isnan(values["."]), values[","], values["."]), codes_for_missing)
    percent = np.array([text.endswith("%") for text in texts])[codes] & ~missing
    if percent.any():
        bare = ~percent & ~missing & (np.fmax(abs(values["."]), abs(values[","])) > 0)
        table.refuse(bare, name, "{} lacks the % sign of other cells", "Write the whole column one way.")
        notes.add("percent", f"{quoted(name)} is in percent: 5% is read as 5.")
    return {mark: np.where(missing, np.nan, x) for mark, x in values.items()}, missing


def _two_ways(values: dict[str, Floats]) -> Flags:
    """The cells that are one number under one mark, and another under the other."""
    return (values["."] < values[","]) | (values["."] > values[","])


def _refuse_strays(table: Table, name: str, values: dict[str, Floats], mark: str) -> None:
    """Among 0.9 and 1.1, a 1,050 is likelier a slip of the mark than a thousand."""
    sizes, unsure = np.nan_to_num(abs(values[mark])), _two_ways(values)
    if largest := sizes[~unsure].max(initial=0.0):
        table.refuse(
            unsure & (sizes >= 1000) & (sizes / 100 > largest),
            name,
            "{} seems to hold a thousands separator, but would dwarf the other values",
            f"Use one decimal mark throughout, or confirm the {NAMES[mark]} with {option('decimal')}.",
        )


def _mark_shown(values: dict[str, Floats]) -> str | None:
    """The mark under which more cells are numbers."""
    point, comma = (np.isnan(values[mark]).sum() for mark in NAMES)
    return None if point == comma else "." if point < comma else ","


def _mark_from_others(
    table: Table, name: str, values: dict[str, Floats], evidence: set[Any], notes: Notes
) -> str:
    """The mark of a column such as 1,234 and 2,500, which its own cells do not show."""
    differs = _two_ways(values)
    if not differs.any():
        return "."
    if len(evidence) == 1:
        return next(iter(evidence))
    has_commas = (abs(values["."]) > abs(values[","])).any()
    if has_commas or table.delimiter == ";":
        table.refuse(
            differs,
            name,
            "{} could hold a decimal mark or a thousands separator",
            f"State the decimal mark, point or comma, with {option('decimal')}.",
            {"decimal": "comma"},
            {"decimal": "point"},
        )
    if table.delimiter != ",":
        notes.add(
            "decimal_point",
            f"The points in {quoted(name)} are taken as decimal points; see {option('decimal')}.",
        )
    return "."
