"""Ctrl-C inside a wait, which may hold it back, or inside a C library, which may lose it or crash."""

import _thread
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

# On Windows an interrupt cannot break into a wait. So the main thread waits no longer than this at a time.
LONGEST_WAIT = 0.1  # seconds


@contextmanager
def interruptible() -> Iterator[None]:
    """Repeat an interrupt that lands in a callback, where Python would ignore it."""
    usual = sys.unraisablehook

    def repeat(ignored: Any) -> None:
        if ignored.exc_type is KeyboardInterrupt:
            threading.Timer(0.05, _thread.interrupt_main).start()  # at once, it would land in here
        else:
            usual(ignored)

    if threading.current_thread() is not threading.main_thread():  # no interrupt comes to this one
        yield
        return
    sys.unraisablehook = repeat
    try:
        yield
    finally:
        sys.unraisablehook = usual


@contextmanager
def uninterrupted() -> Iterator[None]:
    """Put an interrupt off until the block has ended."""
    usual = signal.getsignal(signal.SIGINT)
    if threading.current_thread() is not threading.main_thread() or not callable(usual):
        yield
        return
    waiting: list[Any] = []
    signal.signal(signal.SIGINT, lambda *arguments: waiting.append(arguments))
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, usual)
        if waiting:
            usual(*waiting[0])
