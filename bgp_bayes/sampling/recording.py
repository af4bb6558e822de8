"""What a draw keeps. Chains store the sampler's own values, and the model then maps them all at once."""

from collections.abc import Callable
from operator import itemgetter
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
import xarray as xr
from pymc.backends import NDArray
from pytensor.graph.replace import vectorize_graph
from pytensor.graph.traversal import ancestors

from bgp_bayes.bayes.compat import compile_function

Record = dict[str, np.ndarray]  # by variable, with the draws along the leading axes

ACCEPTANCE = "move_acceptance"

# Of what the sampler keeps itself. The model gives those of its own variables.
DIMS = {"last_level": ("unit", "indicator"), "level": ("visit", "indicator"), "dY3": ("increment",)}


def recorded(model: pm.Model) -> list[str]:
    """The variables that every draw keeps, but for the units' last levels. The user's own come last."""
    names = [name for term in model.specification.terms for name in term.saved_names()]
    added = [x.name for x in [*model.free_RVs, *model.deterministics] if x.name not in model.own_terms]
    return [name for name in names if name in model.named_vars] + added


def traced(model: pm.Model) -> list[Any]:
    """The free variables, on the sampler's scale, from which the `recorded` ones follow."""
    needed = set(ancestors([model[name] for name in recorded(model)]))
    return [model.rvs_to_values[rv] for rv in model.free_RVs if rv in needed]


def plain_trace(model: pm.Model, point: Record) -> NDArray:
    """A trace of the `traced` values as they are. PyMC's own would run a graph for every draw."""
    values = traced(model)
    pick = itemgetter(*map(model.value_vars.index, values))
    return NDArray(
        model=model,
        vars=values,
        fn=lambda *every: pick(every),
        var_shapes={value.name: point[value.name].shape for value in values},
        var_dtypes={value.name: value.dtype for value in values},
    )


def translator(model: pm.Model) -> Callable[[Record], Record]:
    """A function from chains of `traced` values to the `recorded` variables. The rest passes through."""
    values, names = traced(model), recorded(model)
    batches = [pt.tensor(shape=(None, None, *value.type.shape)) for value in values]
    outputs = model.replace_rvs_by_values([model[name] for name in names])
    function = compile_function(batches, vectorize_graph(outputs, dict(zip(values, batches, strict=True))))
    ranks = [model[name].ndim for name in names]

    def translate(record: Record) -> Record:
        found, leading = function(*(record[value.name] for value in values)), record[ACCEPTANCE].shape[:2]
        # A constant comes without the chains and the draws.
        found = [
            np.tile(x, (*leading, *[1] * k)) if x.ndim == k else x for x, k in zip(found, ranks, strict=True)
        ]
        return dict(zip(names, found, strict=True)) | {x: record[x] for x in ("last_level", ACCEPTANCE)}

    return translate


def as_dataset(record: Record, model: pm.Model) -> xr.Dataset:
    named = DIMS | model.named_vars_to_dims

    def dims(name: str, count: int) -> list[str]:
        given = named.get(name) or [None] * count
        return ["chain", "draw", *(dim or f"{name}_dim_{k}" for k, dim in enumerate(given))]

    dataset = xr.Dataset({name: (dims(name, x.ndim - 2), x) for name, x in record.items()})
    return dataset.assign_coords(
        {dim: list(model.coords.get(dim) or range(size)) for dim, size in dataset.sizes.items()}
    )


def as_sample_stats(acceptance: np.ndarray, moves: list[str]) -> xr.Dataset:
    """Each move's rate of acceptance over each draw, and their mean. Moves never tried are left out."""
    coords = {"chain": range(len(acceptance)), "draw": range(acceptance.shape[1]), "move": moves}
    rates = xr.DataArray(acceptance, coords).dropna("move", how="all")
    return xr.Dataset({ACCEPTANCE: rates, "acceptance_rate": rates.mean("move")})
