"""Ctrl-C inside a wait, which may hold it back, or inside a C library, which may lose it or crash."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

# On Windows an interrupt cannot break into a wait. So the main thread waits no longer than this at a time.
LONGEST_WAIT = 0.1  # seconds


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
