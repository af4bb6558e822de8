"""What we raise and warn of, and the argument checks that every layer needs."""

import difflib
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from numbers import Integral
from typing import Any, NamedTuple


class InputError(ValueError):
    """Input that the user can mend. The message names the cause, the place and the remedy."""


class UnsureError(InputError):
    """A stop of the reader that any of the `answers` settles. Each holds keywords of `read`.

    The first `leads` if it is clearly the right one.
    """

    def __init__(self, message: str, *answers: Mapping[str, Any], leads: bool = False) -> None:
        super().__init__(message)
        self.answers, self.leads = answers, leads and bool(answers)


class Answer(NamedTuple):
    options: dict[str, Any]  # of `read`
    outcome: str  # what the file then gives


class QuestionError(InputError):
    """The same as the user gets it. Where one answer clearly leads, it stands alone, with its `call`."""

    def __init__(self, cause: str, answers: Sequence[Answer], call: str = "") -> None:
        lines = [
            f"  {', '.join(f'{x}={y!r}' for x, y in options.items())} gives {outcome}"
            for options, outcome in answers
        ]
        super().__init__(
            "\n".join([cause, "If that is right, use:", call] if call else [cause, "The candidates:", *lines])
        )
        self.cause, self.answers, self.call = cause, answers, call

    def __reduce__(self) -> tuple[type, tuple[object, ...]]:
        return QuestionError, (self.cause, self.answers, self.call)


class BgpWarning(UserWarning):
    """A result was returned, but there is a reason to doubt it. The message says what to do."""


# Not a filter of `warnings`: those are global, and threads that restore them in turn would leave one behind.
QUIET = ContextVar("quiet", default=False)


@contextmanager
def quietly() -> Iterator[None]:
    """Without `BgpWarning`, for callers that pass the doubts on in their own way."""
    token = QUIET.set(True)
    try:
        yield
    finally:
        QUIET.reset(token)


def require_finite(name: str, value: float) -> None:
    if not math.isfinite(value):
        raise InputError(f"{name} is {value:g}, but must be a finite number.")


def require_probability(name: str, value: float) -> None:
    if not 0 < value < 1:
        raise InputError(f"{name} is {value:g}, but must lie strictly between 0 and 1: write 5% as 0.05.")


def require_risk(risk: float, name: str = "risk") -> None:
    """Nobody plans for a unit to have failed more often than not, so a risk over a half is a slip."""
    require_probability(name, risk)
    if round(risk, 9) > 0.5:
        raise InputError(
            f"{name} is {100 * risk:g}%, but it is the chance of failing before the date, and cannot be over "
            f"a half. To be {100 * risk:g}% sure of being in time, give {1 - risk:.6g}."
        )


def require_positive(name: str, *values: float, or_zero: bool = False) -> None:
    for value in values:
        if not math.isfinite(value) or value < 0 or (value == 0 and not or_zero):
            least = "0 or more" if or_zero else "above 0"
            raise InputError(f"{name} is {value:g}, but must be a finite number, {least}.")


def require_count(name: str, value: int, least: int = 1) -> None:
    if not isinstance(value, Integral) or value < least:
        raise InputError(f"{name} is {value}, but must be a whole number, {least} or more.")


def suggest(word: str, known: Iterable[str], otherwise: str = "") -> str:
    """A sentence that offers the known word nearest to `word`. With none, `otherwise` or a list of all."""
    known = list(known)
    nearest = difflib.get_close_matches(word, known, n=1)
    return f"Did you mean '{nearest[0]}'?" if nearest else otherwise or f"Choose from: {', '.join(known)}."
