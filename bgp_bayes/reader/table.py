"""Named columns of raw cells, and the means to tell the user about them."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from bgp_bayes.arrays import Flags, Ints
from bgp_bayes.errors import InputError, UnsureError, suggest
from bgp_bayes.phrases import listed, option, quoted
from bgp_bayes.readings.names import as_text, name_key
from bgp_bayes.readings.rows import place, rows_named

MISSING = frozenset(
    {"", "-", "--", "---", "–", "—", ".", "..", "?", "na", "n/a", "n.a.", "n.a", "nan", "nat", "nd", "n/d"}
    | {"n.d.", "null", "(null)", "none", "nil", "missing", "#n/a", "#na", "#nv", "<na>", "\\n", "k.a."}
)

Found = TypeVar("Found")


class RowError(UnsureError):
    """A fault of certain rows, which need not spoil the groups that do not hold them."""

    def __init__(
        self,
        table: Table,
        faulty: Flags,
        describe: Callable[[Flags], str],
        answers: Sequence[Mapping[str, Any]],
    ) -> None:
        super().__init__(describe(faulty), *answers, leads=len(answers) == 1)
        self.table, self.faulty, self.describe = table, faulty, describe

    def __reduce__(self) -> tuple[Any, ...]:
        return InputError, self.args


@dataclass(frozen=True, kw_only=True, eq=False)
class Table:
    """The cells under the header. A column is typed, or holds text and numbers as they came."""

    source: str
    columns: dict[str, pd.Series]
    rows: Ints  # as the user counts them
    headings: tuple[str, ...] = ()  # of the source, before any column was dropped or stacked
    delimiter: str = ""  # of a text file
    missing: frozenset[str] = MISSING
    origin: np.ndarray | None = None  # for a wide table, the column that each row came from
    stacked: tuple[str, ...] = ()  # and the columns made by stacking
    group: np.ndarray | None = None  # the name of each row's group
    parts: tuple[str, ...] = ()  # the files or sheets that were stacked
    part_columns: tuple[str, ...] = ()  # the columns that hold their names
    measures: Mapping[str, str] = field(default_factory=dict)  # units of measure, from the header
    # Where a row joins several of the source's, the one that gave each column its cell.
    cell_rows: Mapping[str, Ints] = field(default_factory=dict)
    counts_from_1904: bool = False  # as the dates of some workbooks do
    _found: dict[tuple[object, ...], Any] = field(default_factory=dict)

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

    def has(self, name: str) -> bool:
        return any(name_key(column) == name_key(name) for column in self.columns)

    def remembered(self, what: str, name: str, work: Callable[[], Found]) -> Found:
        """`work` on a column, done once: choosing the columns and reading them ask for the same things."""
        key = what, id(self.columns[name])
        if key not in self._found:
            self._found[key] = self.columns[name], work()  # the column is held, so its id stays its own
        return self._found[key][1]

    def text(self, name: str) -> np.ndarray:
        """A column as labels; an empty cell gives the empty label."""
        codes, labels = self.labels(name)
        return labels[codes]

    def labels(self, name: str) -> tuple[Ints, np.ndarray]:
        """Each row's place among the column's distinct labels, and those labels."""

        def work() -> tuple[Ints, np.ndarray]:
            codes, cells = self.distinct(name)
            places, labels = pd.factorize(np.array([as_text(cell) for cell in cells], dtype=object))
            return places[codes], labels

        return self.remembered("labels", name, work)

    def distinct(self, name: str) -> tuple[Ints, list[Any]]:
        """Each row's place among the column's distinct cells, and those cells, so each is parsed once."""

        def work() -> tuple[Ints, list[Any]]:
            column = self.columns[name]
            try:
                codes, cells = pd.factorize(column, use_na_sentinel=False)
            except (TypeError, NotImplementedError):  # cells that are lists or the like
                codes, cells = pd.factorize(column.map(str), use_na_sentinel=False)
            return codes, cells.tolist()

        return self.remembered("distinct", name, work)

    def where(self, name: str, test: Callable[[str], object]) -> Flags:
        """The rows whose label passes `test`."""
        codes, labels = self.labels(name)
        return np.array([bool(test(label)) for label in labels], dtype=bool)[codes]

    def with_columns(self, columns: Mapping[str, Any]) -> Table:
        added = {name: pd.Series(cells, dtype=object) for name, cells in columns.items()}
        return replace(self, columns=self.columns | added)

    def without(self, *names: str) -> Table:
        return replace(self, columns={name: x for name, x in self.columns.items() if name not in names})

    def rows_named(self, index: np.ndarray) -> str:
        return rows_named(self.rows[index], self.parts)

    def is_missing(self, text: str) -> bool:
        return text.casefold() in self.missing

    def take(self, index: np.ndarray) -> Table:
        return replace(
            self,
            columns={name: cells.iloc[index] for name, cells in self.columns.items()},
            rows=self.rows[index],
            origin=None if self.origin is None else self.origin[index],
            group=None if self.group is None else self.group[index],
            cell_rows={name: rows[index] for name, rows in self.cell_rows.items()},
            _found={},
        )

    def refuse(
        self, faulty: Flags, name: str, problem: str, remedy: str, *answers: Mapping[str, Any] | None
    ) -> None:
        """Raise if any row is `faulty`. In `problem`, {} is the first such cell. A lone answer is offered."""
        if not faulty.any():
            return

        def describe(marked: Flags) -> str:
            (first, *others), rows = np.flatnonzero(marked), self.cell_rows.get(name, self.rows)
            column = self.origin[first] if self.origin is not None and name in self.stacked else name
            cause = problem.replace("{}", quoted(as_text(self.columns[name].iloc[first])))
            more = f" (likewise {rows_named(rows[others], self.parts)})" if others else ""
            where = place(self.source, rows[first], self.parts)
            return f"{where}, column {quoted(column)}: {cause}{more}. {remedy}"

        raise RowError(self, faulty, describe, list(filter(None, answers)))

    def as_missing(self, faulty: Flags, name: str) -> dict[str, Any] | None:
        """The guess that the `faulty` cells of a column stand for no value, if they are of a few kinds."""
        words = pd.unique(self.text(name)[faulty]).tolist() if faulty.any() else []
        return (
            {"missing": words} if 0 < len(words) <= 12 and "" not in words and faulty.mean() < 0.5 else None
        )
