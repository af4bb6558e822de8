"""Keep BLAS to one thread while our own threads fill the cores, since its idle threads spin and slow them."""

import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

from threadpoolctl import threadpool_limits

# The limit is one for the whole process. So the first user sets it, and the last puts the old one back.
_LOCK, _LIMIT = threading.Lock(), ExitStack()
_USERS: set[object] = set()


@contextmanager
def one_blas_thread() -> Iterator[None]:
    user = object()
    try:
        with _LOCK:
            _USERS.add(user)
            if len(_USERS) == 1:
                _LIMIT.enter_context(threadpool_limits(1, "blas"))
        yield
    finally:
        with _LOCK:
            _USERS.discard(user)
            if not _USERS:
                _LIMIT.close()
