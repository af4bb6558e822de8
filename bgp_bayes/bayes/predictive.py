"""The ArviZ groups for prior and posterior predictive checks."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pymc as pm
import xarray as xr
from pymc.distributions.shape_utils import change_dist_size
from pytensor.graph.replace import vectorize_graph
from pytensor.graph.traversal import ancestors

from bgp_bayes.bayes.chain_runner import building
from bgp_bayes.bayes.compat import plain_mode
from bgp_bayes.bayes.recording import as_dataset, recorded
from bgp_bayes.bayes.replicas import replica
from bgp_bayes.bayes.specification import draws_of
from bgp_bayes.bayes.terms.base import pooled
from bgp_bayes.compiled import Floats
from bgp_bayes.errors import InputError
from bgp_bayes.readings.histories import Readings

PRIOR_DRAWS = 200


def observed(readings: Readings) -> xr.Dataset:
    return _readings_group(readings, readings.values, ())


def posterior_predictive(
    groups: Mapping[str, xr.Dataset],
    readings: Readings,
    settings: Mapping[str, Any],
    rng: np.random.Generator,
) -> xr.Dataset:
    """New wear and new errors from each spell's fitted start level, for each thinned draw."""
    latent = groups["latent"]
    draws = draws_of(groups["posterior"].sel(draw=latent["draw"]), readings, settings)
    starts = pooled(latent["level"])[:, readings.visits.first]
    values = np.array(
        [replica(draws.take(i), readings, rng, starts[i]).values for i in range(len(draws))], "f4"
    )
    shaped = values.reshape(latent.sizes["chain"], -1, *values.shape[1:])
    return _readings_group(readings, shaped, ("chain", "draw")).assign_coords(
        chain=latent["chain"], draw=latent["draw"]
    )


def prior_groups(
    model: pm.Model, readings: Readings, settings: Mapping[str, Any], rng: np.random.Generator
) -> dict[str, xr.Dataset]:
    """Draws from the priors, and the fleets that they give. An improper prior has neither."""
    names = recorded(model)
    try:
        with building():
            values = pm.draw(_batched(model, names), random_seed=rng, mode=plain_mode())
    except NotImplementedError:
        return {}
    prior = as_dataset({name: draws[None] for name, draws in zip(names, values, strict=True)}, model)
    draws, fleets = draws_of(prior, readings, settings), []
    for i in range(int(np.clip(2e6 / readings.n_readings, 10, 100))):
        try:
            with np.errstate(all="ignore"):
                fleets.append(replica(draws.take(i), readings, rng).values.astype("f4"))
        except (ValueError, InputError):  # a prior that reaches outside the parameter's range
            continue
    if not fleets:
        return {"prior": prior}
    predictive = _readings_group(readings, np.array([fleets]), ("chain", "draw"))
    return {"prior": prior, "prior_predictive": predictive.assign_coords(chain=[0], draw=range(len(fleets)))}


def _batched(model: pm.Model, names: list[str]) -> list[Any]:
    """The variables with PRIOR_DRAWS draws along a new first axis, which is far quicker to run."""
    many = {model[name]: change_dist_size(model[name], PRIOR_DRAWS) for name in model.specification.names}
    needed = set(ancestors([model[name] for name in names]))
    for latent in (rv for rv in model.free_RVs if rv in needed and rv not in many):
        op, node = latent.owner.op, latent.owner
        many[latent] = op(
            *vectorize_graph(op.dist_params(node), many), size=(PRIOR_DRAWS, *op.size_param(node))
        )
    return list(vectorize_graph([model[name] for name in names], many))


def _readings_group(readings: Readings, values: Floats, leading: tuple[str, ...]) -> xr.Dataset:
    """`x1` and `x2` as in the model: each over the readings that have it."""
    group = xr.Dataset()
    for j in range(len(readings.indicators)):
        read, dim = np.flatnonzero(np.isfinite(readings.values[:, j])), f"reading{j + 1}"
        group[f"x{j + 1}"] = xr.DataArray(values[..., read, j], {dim: read}, (*leading, dim))
    return group
