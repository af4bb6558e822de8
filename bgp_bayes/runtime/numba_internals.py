"""The undocumented parts of numba that we use. Take them from here, where they are first checked."""

import pkgutil
from typing import Any

import numba

TESTED = "numba>=0.61,<0.69"  # as in pyproject.toml


def _private(name: str, *members: str) -> Any:
    """What `name` stands for in numba, if it has all the `members` too."""
    found = []
    for path in (name, *(f"{name}.{member}" for member in members)):
        try:
            found.append(pkgutil.resolve_name(f"numba.{path}"))
        except (ImportError, AttributeError) as error:
            raise ImportError(
                f"numba {numba.__version__} lacks {path}, which bgp-bayes needs. Upgrade bgp-bayes, or "
                f'install a numba that is known to work: pip install "{TESTED}".'
            ) from error
    return found[0]


AttributeTemplate = _private("core.typing.templates:AttributeTemplate")
CPUDispatcher = _private("core.registry:CPUDispatcher")
FunctionCache = _private("core.caching:FunctionCache", "_index_key", "_impl_class.filename_base")
dumps = _private("core.serialize:dumps")
populate_array = _private("np.arrayobj:populate_array")
# Options of `njit`. The sampler's speed and its time to compile rest on them.
_private("core.cpu:CPUTargetOptions", "_nrt", "no_cpython_wrapper", "no_cfunc_wrapper", "forceinline")
