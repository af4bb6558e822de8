"""Progress of long work, as a bar on standard error."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, TypeVar

from tqdm import tqdm

Outcome = TypeVar("Outcome")

WAIT = 3.0  # seconds
COUNTED, UNCOUNTED = "{desc}: {percentage:.0f}% |{bar:20}| {elapsed}, {remaining} left", "{desc}: {elapsed}"
_WANTED = ContextVar("progress", default=True)
_BAR: ContextVar[Any] = ContextVar("bar", default=None)  # one task shows at a time


@contextmanager
def showing(wanted: bool) -> Iterator[None]:
    """Within work that shows no progress, none does."""
    token = _WANTED.set(wanted and _WANTED.get())
    try:
        yield
    finally:
        _WANTED.reset(token)


class Task:
    """Any thread may `advance` it. A task within another only keeps that one's clock running."""

    def __init__(self, bar: Any, *, nested: bool) -> None:
        self._bar, self._nested = bar, nested

    def advance(self, amount: float = 1) -> None:
        self._bar.update(0 if self._nested else amount)

    def reach(self, done: float) -> None:
        self.advance(done - self._bar.n)

    def counting(self, work: Callable[[Any], Outcome]) -> Callable[[Any], Outcome]:
        """`work`, of which each call is a step."""

        def counted(piece: Any) -> Outcome:
            outcome = work(piece)
            self.advance()
            return outcome

        return counted


@contextmanager
def task(label: str, total: float | None = None, *, wait: float = WAIT) -> Iterator[Task]:
    """Work of so many steps, which shows once it has taken `wait` seconds.

    Give a `total` only where the steps are alike, and are all that the label stands for.
    """
    if (outer := _BAR.get()) is not None:
        outer.update(0)
        yield Task(outer, nested=True)
        return
    form = COUNTED if total else UNCOUNTED
    with tqdm(
        None, label, total, leave=False, delay=wait, miniters=0, bar_format=form, disable=not _WANTED.get()
    ) as bar:
        token = _BAR.set(bar)
        try:
            yield Task(bar, nested=False)
        finally:
            _BAR.reset(token)
