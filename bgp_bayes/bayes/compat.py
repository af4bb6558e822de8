"""The few places where PyMC 5 with ArviZ 0 and PyMC 6 with ArviZ 1 differ, or are slow by default."""

import warnings
from collections.abc import Mapping
from typing import Any

import xarray as xr

with warnings.catch_warnings():
    warnings.simplefilter("ignore", FutureWarning)  # ArviZ 0 announces its successor on import
    import arviz as az
    import pymc as pm
    from pytensor.compile.mode import Mode


def as_arviz(groups: Mapping[str, xr.Dataset]) -> Any:
    """The container that the installed ArviZ expects."""
    if az.__version__.startswith("0."):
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
    return Mode(linker="py", optimizer="merge")


def compile_function(inputs: list[Any], outputs: Any, *, fast: bool = False) -> Any:
    return pm.pytensorf.compile(
        inputs, outputs, mode="NUMBA" if fast else plain_mode(), on_unused_input="ignore"
    )
