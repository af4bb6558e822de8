"""A Dask cluster as an executor, once it has shown that it can do the work."""

import hashlib
import sys
from collections.abc import Callable, Iterator
from concurrent.futures import Executor
from contextlib import contextmanager
from importlib import metadata, util
from pathlib import Path
from typing import Any

from bgp_bayes.errors import InputError

PATIENCE = 10  # seconds, for the scheduler and then for a first worker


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
    probe = _probe()
    try:
        found = {f"The scheduler at {address}": client.run_on_scheduler(probe)}
        found |= {f"The worker at {name}": versions for name, versions in client.run(probe).items()}
    except Exception as error:  # under another Python, even the probe may not run
        raise InputError(
            f"The cluster at {address} cannot run our code ({error}). Give it the same Python and packages."
        ) from error
    ours = probe()
    for who, theirs in found.items():
        for name in (name for name in ours if theirs[name] != ours[name]):
            state = f"has {name} {theirs[name]}" if theirs[name] else f"lacks {name}"
            raise InputError(f"{who} {state}, and this machine has {ours[name]}. Install the same there.")


def _probe() -> Callable[[], dict[str, str]]:
    """A local function travels as its own code, so it runs where this package is missing."""

    def versions() -> dict[str, str]:
        found = {"Python": "{}.{}".format(*sys.version_info)}
        for name in ("bgp-bayes", "pymc", "pytensor", "numba"):
            try:
                found[name] = metadata.version(name)
            except metadata.PackageNotFoundError:
                found[name] = ""
        spec = util.find_spec("bgp_bayes")
        files = Path(spec.origin).parent.rglob("*.py") if spec and spec.origin else ()
        # Between releases the code changes and its version does not.
        code = b"".join(sorted(path.read_bytes().replace(b"\r", b"") for path in files))
        digest = hashlib.sha256(code).hexdigest()[:8]
        return found | {"bgp-bayes": f"{found['bgp-bayes']} (code {digest})".strip() if code else ""}

    return versions
