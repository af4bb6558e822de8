"""How columns behave. Cells are read leniently here, and strictly once a column has its role."""

from __future__ import annotations

import re
from collections.abc import Sequence
from functools import cached_property

import numpy as np
import pandas as pd

from bgp_bayes.arrays import Flags, Floats, Ints
from bgp_bayes.reader.dates import holds_dates, rough_days
from bgp_bayes.reader.numerals import as_duration, is_number, number, stands_for_number
from bgp_bayes.reader.sources.cells import UNSAVED
from bgp_bayes.reader.table import Table
from bgp_bayes.readings.measures import split_measure
from bgp_bayes.readings.names import as_text

LEADING = re.compile(r"[~≈]? ?([+−-]?\d+(?:[.,]\d+)?)[\W\d_]*")  # as in 1.91 ± 0.02, 1.91- or 16/32


def is_numeric(table: Table, name: str) -> bool:
    """Mostly numbers: a stray word must lead to a message, not to a column left out."""

    def work() -> bool:
        column = table.columns[name]
        sample = column.iloc[np.unique(np.linspace(0, len(column) - 1, 2000).astype(int))]
        texts = [text for text in map(as_text, sample) if not table.is_missing(text) or text == UNSAVED]
        return bool(texts) and sum(map(stands_for_number, texts)) >= len(texts) / 2

    return table.remembered("numeric", name, work)


def looks_numeric(table: Table, name: str) -> bool:
    """`is_numeric`, or mostly numbers in a form that cannot be read."""
    if is_numeric(table, name):
        return not holds_dates(table, name)
    texts = [text for text in map(as_text, table.distinct(name)[1][:200]) if not table.is_missing(text)]
    figures = sum(bool(LEADING.fullmatch(text)) and ":" not in text for text in texts)
    return figures > len(texts) / 2 and not holds_dates(table, name)


def counts_rows(table: Table, name: str) -> bool:
    """Whole numbers that are given out in turn: each once, and down the table or close together."""
    values = rough_numbers(table, name)
    if len(values) < 4 or not (values % 1 == 0).all() or len(table.distinct(name)[1]) < len(values):
        return False
    steps = np.diff(values)
    return bool((steps > 0).all() or (steps < 0).all() or np.ptp(values) < 1.5 * len(values))


def holds_labels(table: Table, name: str, most: float = 0.6) -> bool:
    """Whether a column is full, repeats its values, and holds text or whole numbers."""
    if len(table.distinct(name)[1]) > most * len(table.rows):
        return False
    labels = table.labels(name)[1]
    if "" in labels:
        return False
    return not is_numeric(table, name) or all(
        x.isdigit() or not is_number(split_measure(x)[0]) for x in labels
    )


def holds_durations(table: Table, name: str) -> bool:
    cells = [cell for cell in table.distinct(name)[1][:200] if not table.is_missing(as_text(cell))]
    spans = [span for cell in cells if (span := as_duration(cell)) is not None]
    return len(spans) > len(cells) / 2 and (max(spans) >= 1 or table.columns[name].dtype.kind == "m")


def holds_clock_times(table: Table, name: str) -> bool:
    return bool(re.fullmatch(r"\d\d?:\d\d(:\d\d)?( ?[AP]M)?", as_text(table.columns[name].iloc[0])))


def rough_numbers(table: Table, name: str) -> Floats:
    def work() -> Floats:
        codes, cells = table.distinct(name)
        values = pd.to_numeric(pd.Series(cells, dtype=object), errors="coerce").to_numpy(
            dtype=float, na_value=np.nan, copy=True
        )
        for k in np.flatnonzero(np.isnan(values)):
            text = split_measure(as_text(cells[k]))[0]
            if np.isnan(value := number(text, ",")) and np.isnan(value := number(text, ".")):
                leading = LEADING.fullmatch(text)
                value = number(leading[1].replace(",", "."), ".") if leading else np.nan
                value = value if (span := as_duration(cells[k])) is None else span
            values[k] = value
        missing = [number(word, ".") for word in table.missing]
        return np.where(np.isin(values, missing) | ~(abs(values) < 1e100), np.nan, values)[codes]

    return table.remembered("numbers", name, work)


def rough_times(table: Table, name: str) -> Floats:
    return rough_days(table, name) if holds_dates(table, name) else rough_numbers(table, name)


def joint(*codes: np.ndarray) -> Ints:
    """One code for each combination of `codes`."""
    found = np.zeros(len(codes[0]), dtype=np.int64)
    for each in codes:
        own = pd.factorize(each, use_na_sentinel=False)[0]
        found = pd.factorize(found * (own.max(initial=0) + 1) + own)[0]
    return found


def key(table: Table, names: Sequence[str]) -> Ints:
    return joint(np.zeros(len(table.rows)), *(table.labels(name)[0] for name in names))


def varies_within(codes: Ints, values: np.ndarray) -> bool:
    return bool(joint(codes, values).max(initial=0) > codes.max(initial=0))


class Paths:
    """The rows of each would-be unit, in the order of their times."""

    def __init__(self, unit: Ints, time: Floats) -> None:
        self.unit, self.time = unit, time
        known = np.flatnonzero(np.isfinite(time))
        self.order = known[np.lexsort((time[known], unit[known]))]

    def split(self, codes: Ints) -> Paths:
        return Paths(joint(self.unit, codes), self.time)

    def pairs(self, values: Floats) -> tuple[Ints, Ints]:
        """Each row that has a value, and the next such row of its unit."""
        rows = self.order[np.isfinite(values[self.order])]
        same = self.unit[rows[1:]] == self.unit[rows[:-1]]
        return rows[:-1][same], rows[1:][same]

    def steps(self, values: Floats) -> Floats:
        before, after = self.pairs(values)
        return values[after] - values[before]

    def trend(self, values: Floats) -> float:
        """How many more steps go up than down, in sds of chance. Noise about a trend counts against it."""
        signs = np.sign(self.steps(values))
        if not signs.any():
            return 0.0
        read = np.isfinite(values) & np.isfinite(self.time)
        ranks = pd.DataFrame({"time": self.time, "value": values})[read].groupby(self.unit[read]).rank()
        time, value = (ranks - ranks.groupby(self.unit[read]).transform("mean")).to_numpy().T
        by_rank = time @ value / (np.sqrt(np.sum((time * value) ** 2)) or 1.0)
        return float(max(signs.sum() / np.sqrt(abs(signs).sum()), by_rank, key=abs))

    def interleaved(self, codes: Ints) -> Flags:
        """The rows of the units in which a label keeps coming back after another."""
        before, after = self.pairs(codes.astype(float))
        size = self.unit.max() + 1
        switches = np.bincount(self.unit[after], codes[before] != codes[after], size)
        labels = np.bincount(
            self.unit[np.unique(joint(self.unit, codes), return_index=True)[1]], minlength=size
        )
        return ((labels > 1) & (switches > 2 * (labels - 1)))[self.unit]

    @cached_property
    def visit(self) -> Ints:
        return joint(self.unit, self.time)

    @cached_property
    def repeats(self) -> int:
        """How many rows have the unit and the time of an earlier one."""
        return len(self.order) - len(np.unique(self.visit[self.order]))
