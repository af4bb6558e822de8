"""Progress of long work, with the time left: as a bar in a terminal or a notebook, or else as lines.

A notebook's bar is plain HTML, so it needs no widgets.
"""

from __future__ import annotations

import html
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, TypeVar

Outcome = TypeVar("Outcome")

# Whether work shows its progress. Unless someone has said, it does where a bar can be drawn.
_WANTED: ContextVar[bool | None] = ContextVar("progress", default=None)
_NESTED = ContextVar("nested", default=False)  # one task shows at a time
REDRAW, LINE_GAP, WAIT = 0.25, 20.0, 3.0  # seconds


@contextmanager
def showing(wanted: bool) -> Iterator[None]:
    token = _WANTED.set(wanted)
    try:
        yield
    finally:
        _WANTED.reset(token)


class Task:
    """Any thread may `advance` it."""

    def __init__(self, label: str, total: float | None) -> None:
        self.label, self.total, self.done = label, total, 0.0
        self._started, self._lock = time.monotonic(), threading.Lock()

    def advance(self, amount: float = 1) -> None:
        with self._lock:
            self.done += amount

    def counting(self, work: Callable[[Any], Outcome]) -> Callable[[Any], Outcome]:
        """`work`, of which each call is a step."""

        def counted(piece: Any) -> Outcome:
            outcome = work(piece)
            self.advance()
            return outcome

        return counted

    @property
    def share(self) -> float | None:
        return min(self.done / self.total, 1.0) if self.total else None

    def __str__(self) -> str:
        spent, share = time.monotonic() - self._started, self.share
        if not share or spent < 1:
            return self.label + (f": {_span(spent)} so far" if spent >= 1 else "")
        return f"{self.label}: {share:.0%}, about {_span(spent * (1 - share) / share)} left"


@contextmanager
def task(label: str, total: float | None = None, *, wait: float = WAIT) -> Iterator[Task]:
    """Work of so many steps, which shows once it has taken `wait` seconds."""
    work, screen = Task(label, total), None if _NESTED.get() else _screen()
    if screen is None:
        yield work
        return
    ended, token = threading.Event(), _NESTED.set(True)

    def follow() -> None:
        pause = wait or screen.pause
        while not ended.wait(pause):
            screen.draw(work)
            pause = screen.pause

    if not wait:
        screen.draw(work)
    drawing = threading.Thread(target=follow, daemon=True)
    drawing.start()
    try:
        yield work
    finally:
        ended.set()
        drawing.join()
        _NESTED.reset(token)
        screen.clear()


def _span(seconds: float) -> str:
    return f"{max(seconds, 1):.0f} s" if seconds < 90 else f"{seconds / 60:.0f} min"


class _Lines:
    pause = LINE_GAP

    def draw(self, work: Task) -> None:
        print(work, file=sys.stderr, flush=True)

    def clear(self) -> None:
        pass


class _Terminal(_Lines):
    pause = REDRAW

    def __init__(self) -> None:
        from rich.console import Console
        from rich.progress import BarColumn, Progress, TextColumn

        columns = BarColumn(20), TextColumn("{task.description}", markup=False)
        settings = dict.fromkeys(("auto_refresh", "redirect_stdout"), False)
        self.bar = Progress(*columns, console=Console(stderr=True), transient=True, **settings)  # type: ignore[arg-type]
        self.row = self.bar.add_task("", total=None)

    def draw(self, work: Task) -> None:
        self.bar.start()
        self.bar.update(self.row, description=str(work), total=work.total, completed=work.done, refresh=True)

    def clear(self) -> None:
        if self.bar.live.is_started:
            self.bar.stop()


class _Notebook(_Lines):
    pause = REDRAW
    handle: Any = None

    def draw(self, work: Task) -> None:
        from IPython.display import display

        value = "" if work.share is None else f' value="{work.share:.3f}"'
        text = str(work)
        content = {"text/html": f"<progress{value}></progress> {html.escape(text)}", "text/plain": text}
        if self.handle is None:
            self.handle = display(content, raw=True, display_id=True)
        else:
            self.handle.update(content, raw=True)

    def clear(self) -> None:
        if self.handle is not None:
            self.handle.update({"text/plain": ""}, raw=True)


def _screen() -> _Lines | None:
    if (wanted := _WANTED.get()) is False or sys.stderr is None:
        return None
    if "IPython" in sys.modules and hasattr(sys.modules["IPython"].get_ipython(), "kernel"):
        return _Notebook()
    return _Terminal() if sys.stderr.isatty() else _Lines() if wanted else None
