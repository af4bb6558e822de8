"""PyMC and ArviZ, loaded on first use, and the few places where their two generations differ.

A saved fit needs the model's terms, but not their graphs, and PyMC takes seconds to load.
"""

import warnings
from collections.abc import Callable, Mapping
from functools import cache
from typing import Any

import xarray as xr


class OnFirstUse:
    """Stands for the module that `load` returns."""

    def __init__(self, load: Callable[[], Any]) -> None:
        self._load = cache(load)

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):  # doctest and the like probe for these
            raise AttributeError(name)
        return getattr(self._load(), name)


@OnFirstUse
def az() -> Any:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FutureWarning)  # ArviZ 0 announces its successor on import
        import arviz

    return arviz


@OnFirstUse
def pm() -> Any:
    az._load()
    import pymc

    return pymc


@OnFirstUse
def pt() -> Any:
    import pytensor.tensor

    return pytensor.tensor


def as_arviz(groups: Mapping[str, xr.Dataset]) -> Any:
    """The container that the installed ArviZ expects."""
    if az._load().__version__.startswith("0."):
        return az.InferenceData(**groups)
    return xr.DataTree.from_dict(dict(groups))


def dataset(sampled: Any, group: str) -> xr.Dataset:
    found = sampled[group]
    return found.to_dataset() if isinstance(found, xr.DataTree) else found


def bulk_ess(draws: xr.Dataset) -> xr.Dataset:
    return az.ess(draws)


def diagnostics(draws: xr.Dataset) -> tuple[xr.Dataset, xr.Dataset]:
    """Bulk ESS and rank-normalised split R̂."""
    return bulk_ess(draws), az.rhat(draws)


def plain_mode() -> Any:
    """Run graphs through NumPy: for those run once a draw, compiling would cost more than it saves."""
    pm._load()
    from pytensor.compile.mode import Mode

    return Mode(linker="py", optimizer="merge")


def compile_function(inputs: list[Any], outputs: Any, *, fast: bool = False) -> Any:
    return pm.pytensorf.compile(
        inputs, outputs, mode="NUMBA" if fast else plain_mode(), on_unused_input="ignore"
    )
