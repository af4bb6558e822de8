"""Independent tasks on any executor, with results that do not depend on who ran them."""

from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Executor
from contextlib import AbstractContextManager, contextmanager, nullcontext
from functools import cache
from typing import TypeVar

from bgp_bayes.errors import InputError, require_count

Task = TypeVar("Task")
Outcome = TypeVar("Outcome")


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
    futures = [executor.submit(function, task) for task in tasks]
    try:
        return [future.result() for future in futures]
    finally:
        for future in futures:
            future.cancel()


@contextmanager
def open_executor(workers: int | None = None, cluster: str | None = None) -> Iterator[Executor]:
    """Local processes, or the Dask cluster at the address `cluster`. An interrupt stops local work."""
    if cluster is not None:
        with _dask_executor(cluster) as executor:
            yield executor
        return
    # Unlike the standard pool, loky's needs no `__main__` guard and can stop workers in mid-task.
    import loky

    if workers is not None:
        require_count("workers", workers)
    pool = loky.ProcessPoolExecutor(workers or cores())
    try:
        yield pool
    finally:
        pool.shutdown(kill_workers=True)


def executor_if_asked(workers: int | None, cluster: str | None) -> AbstractContextManager[Executor | None]:
    return nullcontext() if workers is None and cluster is None else open_executor(workers, cluster)


@contextmanager
def _dask_executor(address: str) -> Iterator[Executor]:
    try:
        from distributed import Client
    except ImportError as error:
        raise InputError("A cluster needs Dask. Install this package with its 'dask' extra.") from error
    try:
        client = Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"No Dask scheduler answers at {address}. Start one with 'dask scheduler', or mend the address."
        ) from error
    with client:
        yield client.get_executor(pure=False)
