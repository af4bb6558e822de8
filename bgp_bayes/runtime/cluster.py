"""A Dask cluster as an executor, once it has shown that it can do the work."""

from collections.abc import Iterator
from concurrent.futures import Executor
from contextlib import contextmanager
from typing import Any

from bgp_bayes.errors import InputError

PATIENCE = 10  # seconds, for the scheduler and then for a first worker
PACKAGES = ["bgp-bayes", "pymc", "pytensor", "numba"]


@contextmanager
def dask_executor(address: str) -> Iterator[Executor]:
    try:
        from distributed import Client
    except ImportError as error:
        raise InputError("A cluster needs Dask. Install this package with its 'dask' extra.") from error
    try:
        client = Client(address, timeout=PATIENCE, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"No Dask scheduler answers at {address}. Start one with 'dask scheduler', or mend the address."
        ) from error
    with client:
        _require_alike(client, address)
        yield client.get_executor(pure=False)


def _require_alike(client: Any, address: str) -> None:
    try:
        client.wait_for_workers(1, timeout=PATIENCE)
    except TimeoutError as error:
        raise InputError(
            f"The Dask scheduler at {address} has no worker. Start one with 'dask worker {address}'."
        ) from error
    versions = client.get_versions(check=False, packages=PACKAGES)
    others = {f"The scheduler at {address}": versions["scheduler"]}
    others |= {f"The worker at {name}": found for name, found in versions["workers"].items()}
    for who, found in others.items():
        for name in PACKAGES:
            if (theirs := found["packages"][name]) != (ours := versions["client"]["packages"][name]):
                state = f"has {name} {theirs}" if theirs else f"lacks {name}"
                raise InputError(f"{who} {state}, and this machine has {ours}. Install the same there.")
