"""What a result says in words: a sentence for people, with a code for programs."""

from __future__ import annotations

import warnings
from collections.abc import Iterable

from bgp_bayes.errors import QUIET, BgpWarning
from bgp_bayes.terminal import visible

MARK = "Check: "  # of a doubt among the readings' notes, which a saved fit keeps as they are shown


class Note(str):
    """An assumption or a doubt. It is its own text, and `code` names its kind whatever the wording."""

    code: str

    def __new__(cls, code: str, text: str) -> Note:
        note = super().__new__(cls, text)
        note.code = code
        return note

    def __getnewargs__(self) -> tuple[str, str]:  # type: ignore[override]
        return self.code, str(self)

    def prefixed(self, prefix: str) -> Note:
        return Note(self.code, prefix + self)


def doubts_among(notes: Iterable[Note]) -> list[Note]:
    """Those that bear the `MARK`, without it."""
    return [Note(note.code, note.removeprefix(MARK)) for note in notes if note.startswith(MARK)]


def warn_of(doubts: Iterable[str], stacklevel: int = 1) -> None:
    """Raise each doubt as a `BgpWarning`. At a `stacklevel` of 1, it points at the caller's caller."""
    for doubt in () if QUIET.get() else doubts:
        warnings.warn(doubt if doubt.isprintable() else visible(doubt), BgpWarning, stacklevel=stacklevel + 2)
