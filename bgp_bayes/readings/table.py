"""Named columns of raw cells, and the means to tell the user about them."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from bgp_bayes.compiled import Flags, Ints
from bgp_bayes.errors import InputError, suggest
from bgp_bayes.notes import Note

MISSING = frozenset(
    {"", "-", "--", "---", "–", "—", ".", "..", "?", "na", "n/a", "n.a.", "n.a", "nan", "nat", "nd", "n/d"}
    | {"n.d.", "null", "(null)", "none", "nil", "missing", "#n/a", "#na", "#nv", "<na>", "\\n", "k.a."}
)


def option(name: str) -> str:
    """An option as both the command and `read` spell it."""
    return f"--{name.replace('_', '-')} ({name}= in Python)"


def listed(items: Iterable[object], most: int = 6) -> str:
    words = [str(item) for item in items]
    rest = f" and {len(words) - most} more" if len(words) > most else ""
    return ", ".join(words[:most]) + rest


def rows_named(rows: Iterable[int]) -> str:
    numbers = sorted(set(rows))
    return f"{'rows' if len(numbers) > 1 else 'row'} {listed(numbers)}"


def quoted(cell: object) -> str:
    text = " ".join(str(cell).split())
    return repr(text if len(text) <= 50 else text[:47] + "...")


def as_text(cell: Any) -> str:
    """A cell as a label, without stray or invisible spaces. A workbook's 7.0 was typed as 7."""
    if not isinstance(cell, str):
        if cell is None or pd.isna(cell) is True:
            return ""
        cell = str(int(cell) if isinstance(cell, float) and cell.is_integer() else cell)
    if not cell.isascii():
        cell = re.sub("[\ufeff\u200b\u200e\u200f]", "", unicodedata.normalize("NFC", cell))
    cell = cell.replace("\x00", "")  # the padding of fixed-width exports
    if cell.startswith('="') and cell.endswith('"'):  # how exports keep a spreadsheet from eating zeros
        cell = cell[2:-1]
    return " ".join(cell.split())


def name_key(name: str) -> str:
    return re.sub(r"[\s_-]+", "", as_text(name).casefold())


@dataclass
class Notes:
    """What was inferred or left out. A doubt is a note that is also raised as a warning."""

    lines: list[Note] = field(default_factory=list)  # all of them, as they are shown
    remarks: list[Note] = field(default_factory=list)  # those that are no doubt
    doubts: list[Note] = field(default_factory=list)

    def add(self, code: str, line: str) -> None:
        if line not in self.lines:
            self.lines.append(Note(code, line))
            self.remarks.append(Note(code, line))

    def doubt(self, code: str, line: str) -> None:
        self.doubts.append(Note(code, line))
        if (shown := self.doubts[-1].prefixed("Check: ")) not in self.lines:
            self.lines.append(shown)

    def extend(self, other: Notes) -> None:
        self.lines += other.lines
        self.remarks += other.remarks
        self.doubts += other.doubts


class RowError(InputError):
    """A fault of certain rows, which need not spoil the groups that do not hold them."""

    def __init__(self, table: Table, faulty: Flags, describe: Callable[[Flags], str]) -> None:
        super().__init__(describe(faulty))
        self.table, self.faulty, self.describe = table, faulty, describe

    def __reduce__(self) -> tuple[Any, ...]:
        return InputError, self.args


@dataclass(frozen=True, kw_only=True, eq=False)
class Table:
    """The cells under the header. A column is typed, or holds text and numbers as they came."""

    source: str
    columns: dict[str, pd.Series]
    rows: Ints  # as the user counts them
    delimiter: str = ""  # of a text file
    missing: frozenset[str] = MISSING
    origin: np.ndarray | None = None  # for a wide table, the column that each row came from
    stacked: tuple[str, ...] = ()  # and the columns made by stacking
    group: np.ndarray | None = None  # the name of each row's group

    def find(self, name: str, role: str) -> str:
        """The column that the user means by `name`, whatever its letter case and spacing."""
        name = as_text(name)
        if name in self.columns:
            return name
        alike = [column for column in self.columns if name_key(column) == name_key(name)]
        if not alike:
            raise InputError(
                f"{self.source} has no column {quoted(name)}, which {option(role)} names. "
                + suggest(name, self.columns)
            )
        if len(alike) > 1:
            raise InputError(f"{self.source}: {quoted(name)} could be {listed(alike)}. Spell one exactly.")
        return alike[0]

    def text(self, name: str) -> np.ndarray:
        """A column as labels; an empty cell gives the empty label."""
        codes, cells = self.distinct(name)
        return np.array([as_text(cell) for cell in cells], dtype=object)[codes]

    def distinct(self, name: str) -> tuple[Ints, list[Any]]:
        """Each row's place among the column's distinct cells, and those cells, so each is parsed once."""
        column = self.columns[name]
        try:
            codes, cells = pd.factorize(column, use_na_sentinel=False)
        except (TypeError, NotImplementedError):  # cells that are lists or the like
            codes, cells = pd.factorize(column.map(str), use_na_sentinel=False)
        return codes, cells.tolist()

    def is_missing(self, text: str) -> bool:
        return text.casefold() in self.missing

    def take(self, index: np.ndarray) -> Table:
        return replace(
            self,
            columns={name: cells.iloc[index] for name, cells in self.columns.items()},
            rows=self.rows[index],
            origin=None if self.origin is None else self.origin[index],
            group=None if self.group is None else self.group[index],
        )

    def refuse(self, faulty: Flags, name: str, problem: str, remedy: str) -> None:
        """Raise if any row is `faulty`. In `problem`, {} stands for the first such cell."""
        if not faulty.any():
            return

        def describe(marked: Flags) -> str:
            first, *others = np.flatnonzero(marked)
            column = self.origin[first] if self.origin is not None and name in self.stacked else name
            cause = problem.replace("{}", quoted(as_text(self.columns[name].iloc[first])))
            more = f" (likewise {rows_named(self.rows[others])})" if others else ""
            return f"{self.source}, row {self.rows[first]}, column {quoted(column)}: {cause}{more}. {remedy}"

        raise RowError(self, faulty, describe)
