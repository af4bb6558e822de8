"""How far a result can be trusted, in a form that a script can read."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import asdict, dataclass
from typing import Any, Literal

from bgp_bayes.notes import Note

Severity = Literal["caution", "unfit"]
Trust = Literal["sound", "caution", "unfit"]


@dataclass(frozen=True)
class Caution:
    """One reason to doubt a result. `units` is empty where it concerns no unit in particular."""

    code: str
    severity: Severity
    message: str
    units: tuple[str, ...]


def cautions_of(doubts: Iterable[Note]) -> tuple[Caution, ...]:
    """Each doubt once, with those that make the result unfit first."""
    ordered = sorted(dict.fromkeys(doubts), key=lambda doubt: not doubt.unfit)
    return tuple(
        Caution(x.code, "unfit" if x.unfit else "caution", str(x), tuple(map(str, x.units))) for x in ordered
    )


def trust_of(cautions: tuple[Caution, ...]) -> Trust:
    return cautions[0].severity if cautions else "sound"


def for_json(doubts: Iterable[Note]) -> dict[str, Any]:
    cautions = cautions_of(doubts)
    return {"trust": trust_of(cautions), "cautions": list(map(asdict, cautions))}
