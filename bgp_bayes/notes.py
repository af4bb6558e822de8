"""What a result says in words: a sentence for people, with a code for programs."""

from __future__ import annotations

import inspect
import traceback
import warnings
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from itertools import takewhile
from typing import Self

from bgp_bayes.errors import QUIET, BgpWarning
from bgp_bayes.terminal import visible

MARK = "Check: "  # what stands before a doubt where it is shown among the readings' other notes


class GroupedUnit(str):
    """The name of a unit among those of several groups. It reads "group / unit", and keeps the two apart."""

    group: str
    unit: str

    def __new__(cls, group: str, unit: str) -> Self:
        name = super().__new__(cls, f"{group} / {unit}" if group else unit)
        name.group, name.unit = group, unit
        return name

    def __getnewargs__(self) -> tuple[str, str]:  # type: ignore[override]
        return self.group, self.unit


class Note(str):
    """An assumption or a doubt. It is its own text, and `code` names its kind whatever the wording.

    A doubt may name the `units` that it concerns. It is `unfit` if the result must not be acted on.
    """

    code: str
    units: tuple[str, ...]
    unfit: bool

    def __new__(cls, code: str, text: str, units: Iterable[str] = (), unfit: bool = False) -> Self:
        note = super().__new__(cls, text)
        note.code, note.unfit = code, unfit
        note.units = tuple(name if isinstance(name, GroupedUnit) else str(name) for name in units)
        return note

    def __getnewargs__(self) -> tuple[str, str, tuple[str, ...], bool]:  # type: ignore[override]
        return self.code, str(self), self.units, self.unfit

    def reworded(self, text: str) -> Self:
        return type(self)(self.code, text, self.units, self.unfit)

    def prefixed(self, prefix: str) -> Self:
        return self.reworded(prefix + self)

    def in_group(self, name: str) -> Self:
        """As it stands among those of several groups. A lone fleet has the empty name."""
        if not name:
            return self
        units = (GroupedUnit(name, unit) for unit in self.units)
        return type(self)(self.code, f"Group '{name}': {self}", units, self.unfit)


class Doubt(Note):
    """A reason to distrust a result, which can be told from the assumptions that it stands among."""


def marked(note: Note) -> Doubt:
    """A doubt as it stands among the readings' notes."""
    return Doubt(note.code, MARK + note, note.units, note.unfit)


def doubts_among(notes: Iterable[Note]) -> list[Doubt]:
    """The doubts among the readings' notes, as they were before they were `marked`."""
    return [x.reworded(x[len(MARK) :]) for x in notes if isinstance(x, Doubt)]


def warn_of(doubts: Iterable[str]) -> None:
    """Raise each doubt as a `BgpWarning`, at the user's own line."""
    for doubt in () if QUIET.get() else doubts:
        callers = (
            frame.f_globals.get("__name__", "") for frame, _ in traceback.walk_stack(inspect.currentframe())
        )
        ours = sum(1 for _ in takewhile(lambda name: name.startswith("bgp_bayes."), callers))
        warnings.warn(doubt if doubt.isprintable() else visible(doubt), BgpWarning, stacklevel=ours + 1)


@dataclass
class Notes:
    """What was inferred or left out. A doubt is a note that is also raised as a warning."""

    lines: list[Note] = field(default_factory=list)  # all of them, as they are shown
    remarks: list[Note] = field(default_factory=list)  # those that are no doubt
    doubts: list[Note] = field(default_factory=list)
    date_order: str | None = None  # of the readings' dates, if they are in figures
    known_work: list[str] = field(default_factory=list)  # the labels of the work that restored a level

    def add(self, code: str, line: str, units: Sequence[str] = ()) -> None:
        if line not in self.lines:
            self.lines.append(Note(code, line, units))
            self.remarks.append(self.lines[-1])

    def doubt(self, code: str, line: str, units: Sequence[str] = ()) -> None:
        if line not in self.doubts:
            self.doubts.append(Note(code, line, units))
            self.lines.append(marked(self.doubts[-1]))

    def extend(self, other: Notes, prefix: str = "") -> None:
        for line in other.lines:
            if doubts := doubts_among([line]):
                self.doubt(line.code, prefix + doubts[0], line.units)
            else:
                self.add(line.code, prefix + line, line.units)
