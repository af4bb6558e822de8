"""The roles given out so far, and how to ask for one that cannot be told."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from bgp_bayes.errors import InputError, UnsureError
from bgp_bayes.notes import Notes
from bgp_bayes.phrases import listed, option, quoted
from bgp_bayes.reader.table import Table

Given = dict[str, Sequence[str] | None]  # the user's names for each role; None leaves the choice to us
MOST_INDICATORS = 8


@dataclass
class Choice:
    table: Table
    chosen: dict[str, tuple[str, ...]]
    notes: Notes

    @classmethod
    def of(cls, table: Table, given: Given, notes: Notes) -> "Choice":
        choice = cls(table, {}, notes)
        for role, names in given.items():
            if names is not None:
                choice.take(role, names)
        return choice

    def take(self, role: str, names: Sequence[str]) -> None:
        """Give the user's `names` that role."""
        self.chosen[role] = ()
        for name in (self.table.find(name, role) for name in names):
            for other, taken in self.chosen.items():
                if name in taken and {role, other} not in ({"group", "unit"}, {"status", "action"}):
                    raise InputError(
                        f"{self.table.source}: the column {quoted(name)} is named twice, for {other} and for "
                        f"{role}. Give each column one role."
                    )
            self.chosen[role] += (name,)

    @property
    def free(self) -> list[str]:
        taken = {name for names in self.chosen.values() for name in names}
        return [name for name in self.table.columns if name not in taken]

    def one(self, role: str) -> str | None:
        return next(iter(self.chosen.get(role, ())), None)

    def undecided(
        self,
        what: str,
        role: str,
        candidates: Sequence[str],
        answers: Sequence[Mapping[str, Any]],
        more: str = "",
    ) -> UnsureError:
        columns = self.table.columns
        among = f"It could be {listed(candidates, 12)}" if candidates else f"There are {listed(columns, 12)}"
        message = f"{self.table.source}: cannot tell {what}. {among}. Choose with {option(role)}.{more}"
        return UnsureError(message, *answers)
