"""The priors at a posterior's draws: their log-densities, and how far the readings pulled away from them."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
import xarray as xr
from pytensor.graph.replace import vectorize_graph
from scipy import special

from bgp_bayes.arrays import Floats
from bgp_bayes.bayes.added_terms import added_terms, described
from bgp_bayes.bayes.compat import compile_function
from bgp_bayes.bayes.sampler.state import PriorTables
from bgp_bayes.bayes.terms.base import Parameter
from bgp_bayes.sampling.chain_runner import building
from bgp_bayes.sampling.predictive import weighted_prior

FLOOR = 0.15  # on the variance that the readings took from a prior. Monte Carlo error alone can give so much


def log_prior_group(
    model: pm.Model, tables: PriorTables, thetas: Floats, posterior: xr.Dataset
) -> xr.Dataset:
    """On each parameter's own scale, as in PyMC. The user's variables and potentials are there too."""
    parameters, found = model.specification.parameters, {}
    values = {model[x.name]: _plain(x, thetas[..., i]) for i, x in enumerate(parameters)}
    for i, x in enumerate(parameters):
        plain = values[model[x.name]]
        slope: Any = {"real": 1.0, "positive": plain, "unit": plain * (1 - plain)}[x.support]
        found[x.name] = np.interp(thetas[..., i], _nodes(tables, i), tables.table[i]) - np.log(slope)
    if terms := [x for x in added_terms(model) if x not in model.observed_RVs]:
        own = {x: x.type() for x in terms if x in model.free_RVs}
        logps = [(pm.logp(x, own[x], warn_rvs=False) if x in own else x).sum() for x in terms]
        values |= {key: posterior[x.name].to_numpy() for x in own for key in (x, own[x])}
        with building():
            batched = vectorize_graph(logps, {key: pt.constant(x) for key, x in values.items()})
            found |= dict(zip((x.name for x in terms), compile_function([], batched)(), strict=True))
    variables = {name: (("chain", "draw"), np.broadcast_to(x, thetas.shape[:2])) for name, x in found.items()}
    return xr.Dataset(variables, {dim: posterior[dim] for dim in ("chain", "draw")})


def prior_shifts(
    model: pm.Model, tables: PriorTables, thetas: Floats, posterior: xr.Dataset
) -> dict[str, float]:
    """Of the wear's priors and the user's: by how many sds the posterior moved more than the prior expects.

    In a prior's Normal scores, the posterior's mean has the variance that the readings take from it (Box,
    1980).
    """
    spec, chances = model.specification, dict[str, Any]()
    for i, x in enumerate(spec.parameters):
        if x.name in model.given_priors or x.slot in ("a", "b"):
            mass = np.exp(tables.table[i] - tables.table[i].max())
            chances[x.name] = _tails(thetas[..., i], _nodes(tables, i), mass)
    shaped = {name for x in described(model) if x["kind"] == "potential" for name in x["on"]}
    if names := [x for x in sorted(shaped) if x in posterior and posterior[x].ndim == 2]:
        draws, weights = weighted_prior(model, names, 0) or ({}, np.zeros(0))
        for name in draws.keys() & names:
            order = np.argsort(draws[name])
            chances[name] = _tails(posterior[name].to_numpy(), draws[name][order], weights[order])
    return {name: float(x.mean() / np.sqrt(max(1 - x.var(), 0) + FLOOR)) for name, x in chances.items()}


def _tails(values: Floats, nodes: Floats, mass: Floats) -> Floats:
    """Normal scores under a law with that `mass` at the `nodes`."""
    below, above = (
        np.interp(values, nodes, x / mass.sum()) for x in (np.cumsum(mass), np.cumsum(mass[::-1])[::-1])
    )
    return np.sign(above - below) * special.ndtri(np.minimum(below, above).clip(1e-100, 0.5))


def _nodes(tables: PriorTables, i: int) -> Floats:
    return tables.lowest[i] + tables.spacing[i] * np.arange(tables.table.shape[1])


def _plain(parameter: Parameter, held: Floats) -> Floats:
    inverses: Mapping[str, Any] = {"real": np.asarray, "positive": np.exp, "unit": special.expit}
    return inverses[parameter.support](held)
