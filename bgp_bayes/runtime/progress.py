"""Progress of long work, with the time left if it can be told: as a bar, or else as lines.

A notebook's bar is plain HTML, so it needs no widgets.
"""

from __future__ import annotations

import bisect
import html
import math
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
_LATEST: ContextVar[dict[str, tuple[float, float]]] = ContextVar("latest")  # by label, a start and an end
REDRAW, LINE_GAP, WAIT = 0.25, 20.0, 3.0  # seconds
STEADY = 2.0  # a pace that changes by more than this factor foretells nothing


@contextmanager
def showing(wanted: bool) -> Iterator[None]:
    token = _WANTED.set(wanted)
    try:
        yield
    finally:
        _WANTED.reset(token)


class Task:
    """Any thread may `advance` it."""

    def __init__(self, label: str, total: float | None, started: float) -> None:
        self.label, self.total, self.started = label, total, started
        self._marks, self._lock = [(started, 0.0)], threading.RLock()  # each a time, and the work done by it

    @property
    def done(self) -> float:
        return self._marks[-1][1]

    @done.setter
    def done(self, amount: float) -> None:
        with self._lock:
            if len(self._marks) > 2 and self._marks[-1][0] - self._marks[-2][0] < REDRAW:
                self._marks.pop()  # so that they stay few
            self._marks.append((time.monotonic(), amount))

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

    def time_left(self, now: float) -> float | None:
        """None unless the pace has held: over both halves of the time so far, and since the last step."""
        with self._lock:
            latest, done = self._marks[-1]
            middle, early = self._marks[bisect.bisect(self._marks, ((self.started + latest) / 2,)) - 1]
        if not (self.total and 0 < early < done < self.total and self.started < middle < latest):
            return None
        before, pace = early / (middle - self.started), (done - early) / (latest - middle)
        left, idle = (self.total - done) / pace, now - latest
        return left - idle if 1 / STEADY <= pace / before <= STEADY and idle < left / 2 else None

    def __str__(self) -> str:
        now = time.monotonic()
        if now - self.started < 1:
            return self.label
        if (left := self.time_left(now)) is None:
            return f"{self.label}: {_span(now - self.started)} so far"
        return f"{self.label}: {self.share:.0%}, about {_span(left)} left"


def _opened(label: str, total: float | None) -> Task:
    """Work that is taken up again at once is part of a loop, and nothing tells how often it will be."""
    now = time.monotonic()
    started, ended = _LATEST.get({}).get(label, (now, -math.inf))
    return Task(label, None, started) if now - ended < WAIT else Task(label, total, now)


def _close(work: Task) -> None:
    now = time.monotonic()
    recent = {label: span for label, span in _LATEST.get({}).items() if now - span[1] < WAIT}
    _LATEST.set(recent | {work.label: (work.started, now)})


@contextmanager
def task(label: str, total: float | None = None, *, wait: float = WAIT) -> Iterator[Task]:
    """Work of so many steps, which shows once it has taken `wait` seconds.

    Give a `total` only where the steps are alike, and are all that the label stands for.
    """
    work, screen = _opened(label, total), None if _NESTED.get() else _screen()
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
        _close(work)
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
