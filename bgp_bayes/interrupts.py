"""Ctrl-C while numba compiles."""

import _thread
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any


@contextmanager
def interruptible() -> Iterator[None]:
    """Repeat an interrupt that lands in one of the compiler's callbacks, where Python would ignore it."""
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
