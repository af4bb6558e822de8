"""One way to compile a kernel, and the array types that kernels take."""

import hashlib
import inspect
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Flags = NDArray[np.bool_]

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(**options: Any) -> Callable[[Function], Function]:
    """`numba.njit`, cached on disk and free of the interpreter's lock. Division follows NumPy.

    numba renews a cache entry only when the function's own file changes, and would go on running an old
    copy of a kernel from another file. So the entry's name carries a digest of the files it may call.
    Where the package's folder is read-only, numba caches in the user's own cache folder. If that is too,
    each process compiles for itself.
    """

    def compile_lazily(function: Function) -> Function:
        function.__qualname__ += "_" + source_digest(Path(inspect.getfile(function)).parent)
        compiled = numba.njit(**{"nogil": True, "error_model": "numpy"} | options)(function)
        with suppress(RuntimeError, AttributeError):  # nowhere to write, or numba is switched off
            compiled.enable_caching()
        return cast(Function, compiled)

    return compile_lazily


@cache
def source_digest(folder: Path) -> str:
    """A digest of the source in `folder`, and of that in `process` if the folder uses it."""

    def source_in(place: Path) -> bytes:
        return b"".join(path.read_bytes() for path in sorted(place.glob("*.py")))

    source = source_in(folder)
    if b"bgp_bayes.process" in source:
        source += source_in(Path(__file__).parent / "process")
    return hashlib.sha256(source).hexdigest()[:8]
