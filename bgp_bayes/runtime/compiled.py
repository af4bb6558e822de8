"""One way to compile a kernel."""

import ast
import hashlib
import inspect
import sys
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache, cached_property
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

from bgp_bayes.runtime.interrupts import uninterrupted
from bgp_bayes.runtime.kernel_cache import KernelCache
from bgp_bayes.runtime.numba_internals import CPUDispatcher

Function = TypeVar("Function", bound=Callable[..., Any])


class _Kernel(CPUDispatcher):
    """numba runs Python code as it compiles, and as it takes in a random generator or a `Bundle`.

    An interrupt there would be lost, or crash the process. So it waits for the call to end.
    """

    def __call__(self, *arguments: Any) -> Any:
        with uninterrupted():
            return super().__call__(*arguments)


class _InnerKernel(_Kernel):
    """A kernel compiled without the wrapper that Python calls, which would double the time to compile.

    numba would jump to the missing wrapper and crash. So a call from Python compiles a twin that has one.
    """

    def __call__(self, *arguments: Any) -> Any:
        return self._twin(*arguments)

    @cached_property
    def _twin(self) -> Any:
        options = {name: x for name, x in self.targetoptions.items() if name != "nopython"}
        return numba.njit(**options | {"no_cpython_wrapper": False, "boundscheck": True})(self.py_func)


def kernel(**options: Any) -> Callable[[Function], Function]:
    """`numba.njit`, cached on disk and free of the interpreter's lock. Division follows NumPy.

    numba renews a cache entry only when the function's own file changes, and would go on running an old
    copy of a kernel or a constant from another file. So the entry's name carries `source_digest`.
    Where the package's folder is read-only, numba caches in the user's own cache folder. If that is too,
    each process compiles for itself.
    """

    def compile_lazily(function: Function) -> Function:
        if numba.config.DISABLE_JIT:
            return function
        function.__qualname__ += "_" + source_digest(Path(inspect.getfile(function)))
        compiled = numba.njit(**{"nogil": True, "error_model": "numpy"} | options)(function)
        compiled.__class__ = _InnerKernel if options.get("no_cpython_wrapper") else _Kernel
        with suppress(RuntimeError):  # nowhere to write
            compiled._cache = KernelCache(function)
        return cast(Function, compiled)

    return compile_lazily


def is_ready(compiled: Any, signature: tuple[Any, ...]) -> bool:
    """Whether a kernel is loaded or on disk, or there is no cache through which a process could help."""
    store = compiled._cache
    return (
        signature in compiled.overloads
        or not isinstance(store, KernelCache)
        or store.holds(signature, compiled.targetctx.codegen())
    )


@cache
def source_digest(path: Path) -> str:
    """A digest of a module, and of all that it imports from its own package or ours, however indirectly."""
    seen, waiting = set(), [path]
    while waiting:
        if (found := waiting.pop()) not in seen:
            seen.add(found)
            waiting += _imported_files(found)
    return hashlib.sha256(b"".join(sorted(each.read_bytes() for each in seen))).hexdigest()[:8]


@cache
def _imported_files(path: Path) -> list[Path]:
    packages = [folder for folder in path.parents if (folder / "__init__.py").exists()]
    roots = packages[-1] if packages else path.parent, Path(__file__).parents[1]
    package = [folder.name for folder in reversed(packages)]
    modules = filter(None, map(sys.modules.get, _imported_names(path, package)))
    files = [Path(name) for module in modules if (name := vars(module).get("__file__"))]
    if not packages:  # a lone script's folder may hold a whole environment
        files = [each for each in files if each.parent == path.parent or each.is_relative_to(roots[1])]
    return [each for each in files if each.suffix == ".py" and any(map(each.is_relative_to, roots))]


def _imported_names(path: Path, package: list[str]) -> Iterator[str]:
    """Those at the top level, which are all that a kernel can see."""
    for node in ast.parse(path.read_bytes()).body:
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            base = package[: len(package) + 1 - node.level] if node.level else []
            module = ".".join([*base, *filter(None, [node.module])])
            yield from (module, *(f"{module}.{alias.name}" for alias in node.names))
