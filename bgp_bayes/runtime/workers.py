"""Independent tasks on any executor, with results that do not depend on who ran them."""

import queue
import threading
from collections.abc import Callable, Collection, Iterable, Iterator
from concurrent.futures import BrokenExecutor, CancelledError, Executor, Future, ThreadPoolExecutor
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from functools import cache, partial
from typing import Any, TypeVar

from bgp_bayes.errors import InputError, require_count
from bgp_bayes.runtime.cluster import dask_executor
from bgp_bayes.runtime.interrupts import LONGEST_WAIT

Task = TypeVar("Task")
Outcome = TypeVar("Outcome")
TRIES = 2


@cache
def cores() -> int:
    """How many cores this process may use, within any limit that a container sets."""
    import loky

    return int(loky.cpu_count())


def run_all(
    function: Callable[[Task], Outcome], tasks: Iterable[Task], executor: Executor | None
) -> list[Outcome]:
    """`function` of each task, in order; here and now without an executor. Each task brings its own seed."""
    if executor is None:
        return [function(task) for task in tasks]
    pool = as_executor(executor)
    futures = [pool.submit(function, task) for task in tasks]
    try:
        return [ended.result() for future in futures for ended in as_they_end([future])]
    finally:
        for future in futures:
            future.cancel()


def as_they_end(futures: Collection[Future[Outcome]]) -> Iterator[Future[Outcome]]:
    """`as_completed`, in waits so short that Ctrl-C gets through."""
    ended: queue.SimpleQueue[Future[Outcome]] = queue.SimpleQueue()
    for future in futures:
        future.add_done_callback(ended.put)
    for _ in futures:
        first = None
        while first is None:
            with suppress(queue.Empty):
                first = ended.get(timeout=LONGEST_WAIT)
        yield first


def as_executor(given: Any) -> Executor:
    """A Dask client has `submit` too, but its futures are of another kind."""
    executor: Executor = given.get_executor(pure=False) if hasattr(given, "get_executor") else given
    if not hasattr(executor, "submit"):
        raise InputError(
            f"executor is {given!r}, which cannot run tasks. Give a concurrent.futures.Executor or a "
            "Dask Client."
        )
    return executor


@contextmanager
def open_executor(workers: int | None = None, cluster: str | None = None) -> Iterator[Executor]:
    """Local processes, or the Dask cluster at the address `cluster`. An interrupt stops local work."""
    if cluster is not None:
        with dask_executor(cluster) as executor:
            yield executor
        return
    if workers is not None:
        require_count("workers", workers)
    pool = _Processes(workers or cores())
    try:
        yield pool
    finally:
        pool.kill()


class _Processes(ThreadPoolExecutor):
    """Each thread has a process of its own, so that one which is killed takes no other's task with it."""

    def __init__(self, count: int) -> None:
        super().__init__(count)
        self._pools: dict[int, Any] = {}
        self._lock, self._killed = threading.Lock(), False

    def submit(self, function: Any, /, *arguments: Any, **options: Any) -> Future[Any]:
        return super().submit(self._in_process, partial(function, *arguments, **options))

    def kill(self) -> None:
        self.shutdown(wait=False, cancel_futures=True)
        with self._lock:
            self._killed = True
        for pool in list(self._pools.values()):
            pool.shutdown(kill_workers=True)
        self.shutdown()

    def _in_process(self, work: Callable[[], Outcome]) -> Outcome:
        # Unlike the standard pool, loky's needs no `__main__` guard and can stop workers in mid-task.
        import loky

        for _ in range(TRIES):
            try:
                with self._lock:
                    if self._killed:
                        raise CancelledError
                    if (own := threading.get_ident()) not in self._pools:
                        self._pools[own] = loky.ProcessPoolExecutor(1)
                    future: Future[Outcome] = self._pools[own].submit(work)
                return future.result()
            except BrokenExecutor:
                self._pools.pop(own).shutdown(kill_workers=True)
        raise InputError(
            f"A worker process was killed {TRIES} times on the same task, perhaps for want of memory. Give "
            "fewer --workers."
        )


def executor_if_asked(workers: int | None, cluster: str | None) -> AbstractContextManager[Executor | None]:
    return nullcontext() if workers is None and cluster is None else open_executor(workers, cluster)
