"""The ArviZ groups for prior and posterior predictive checks."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any, cast

import numpy as np
import pymc as pm
import pytensor.tensor as pt
import xarray as xr
from pymc.distributions.shape_utils import change_dist_size
from pytensor.graph.replace import vectorize_graph
from pytensor.graph.traversal import ancestors
from scipy import special

from bgp_bayes.arrays import Floats
from bgp_bayes.bayes.added_terms import own_variables
from bgp_bayes.bayes.compat import plain_mode
from bgp_bayes.bayes.specification import draws_of
from bgp_bayes.bayes.terms.base import pooled
from bgp_bayes.errors import InputError
from bgp_bayes.fits.replicas import replica
from bgp_bayes.readings.histories import Readings
from bgp_bayes.sampling.chain_runner import building
from bgp_bayes.sampling.recording import as_dataset, recorded

PRIOR_DRAWS = 200
CANDIDATES, FEWEST = 100_000, 20  # draws that potentials weigh, and the effective number that must be left


class LazyGroups(Mapping[str, xr.Dataset]):
    """ArviZ groups, of which those that no decision needs are made when first asked for, if they can be."""

    def __init__(
        self, ready: Mapping[str, xr.Dataset], later: Mapping[str, Callable[[], xr.Dataset | None]]
    ) -> None:
        self._groups: dict[str, Any] = {**ready, **later}

    def __getitem__(self, name: str) -> xr.Dataset:
        if callable(group := self._groups[name]):
            group = self._groups[name] = group()
        if group is None:
            raise KeyError(name)
        return cast(xr.Dataset, group)

    def __iter__(self) -> Iterator[str]:
        return (name for name in self._groups if name in self)

    def __len__(self) -> int:
        return sum(1 for _ in self)

    def __reduce__(self) -> tuple[Any, ...]:
        return dict, (list(self.items()),)


def observed(readings: Readings) -> xr.Dataset:
    return _readings_group(readings, readings.values, ())


def posterior_predictive(
    groups: Mapping[str, xr.Dataset],
    readings: Readings,
    settings: Mapping[str, Any],
    seed: int,
) -> xr.Dataset:
    """New wear and new errors from each spell's fitted start level, for each thinned draw."""
    latent, rng = groups["latent"], np.random.default_rng([seed, 1])
    draws = draws_of(groups["posterior"].sel(draw=latent["draw"]), readings, settings)
    starts = pooled(latent["level"])[:, readings.visits.first]
    values = np.array(
        [replica(draws.take(i), readings, rng, starts[i]).values for i in range(len(draws))], "f4"
    )
    shaped = values.reshape(latent.sizes["chain"], -1, *values.shape[1:])
    return _readings_group(readings, shaped, ("chain", "draw")).assign_coords(
        chain=latent["chain"], draw=latent["draw"]
    )


def prior_group(model: pm.Model, seed: int) -> xr.Dataset | None:
    """Draws from the priors, with any potentials of the user's. An improper prior has none."""
    own = [rv.name for rv in own_variables(model)]
    names, rng, held = (
        [x for x in recorded(model) if x in model.own_terms] + own,
        np.random.default_rng([seed, 6]),
        {},
    )
    if any(x.name not in model.own_terms for x in model.potentials):
        if not (weighted := weighted_prior(model, [*model.specification.names, *own], seed)):
            return None
        rows = rng.choice(CANDIDATES, PRIOR_DRAWS, p=weighted[1])
        held = {model[name]: pt.constant(x[rows]) for name, x in weighted[0].items()}
    values = _drawn(model, [model[x] for x in names], PRIOR_DRAWS, held, rng)
    return values and as_dataset({name: x[None] for name, x in zip(names, values, strict=True)}, model)


def weighted_prior(model: pm.Model, names: list[str], seed: int) -> tuple[dict[str, Floats], Floats] | None:
    """Many draws from the priors, and the weights that the user's potentials give them. None if few count."""
    potentials = [x.sum() for x in model.potentials if x.name not in model.own_terms]
    outputs = [pt.add(0.0, *potentials), *(model[x] for x in names)]
    if not (values := _drawn(model, outputs, CANDIDATES, {}, np.random.default_rng([seed, 8]))):
        return None
    with np.errstate(all="ignore"):
        weights = special.softmax(np.broadcast_to(np.nan_to_num(values[0], nan=-np.inf), CANDIDATES))
    return (dict(zip(names, values[1:], strict=True)), weights) if (weights**2).sum() < 1 / FEWEST else None


def prior_predictive(
    prior: xr.Dataset | None, readings: Readings, settings: Mapping[str, Any]
) -> xr.Dataset | None:
    """The fleets that the `prior` gives."""
    if prior is None:
        return None
    draws, fleets, rng = draws_of(prior, readings, settings), [], np.random.default_rng([settings["seed"], 7])
    for i in range(int(np.clip(2e6 / readings.n_readings, 10, 100))):
        try:
            with np.errstate(all="ignore"):
                fleets.append(replica(draws.take(i), readings, rng).values.astype("f4"))
        except (ValueError, InputError):  # a prior that reaches outside the parameter's range
            continue
    if not fleets:
        return None
    predictive = _readings_group(readings, np.array([fleets]), ("chain", "draw"))
    return predictive.assign_coords(chain=[0], draw=range(len(fleets)))


def _drawn(
    model: pm.Model, outputs: list[Any], count: int, held: Mapping[Any, Any], rng: np.random.Generator
) -> Any:
    """So many draws of the `outputs`, along a new first axis, which is far quicker than one by one."""
    many, needed = dict(held), set(ancestors(outputs))
    try:
        with building(), np.errstate(all="ignore"):
            for rv in (rv for rv in model.free_RVs if rv in needed and rv not in held):
                op, node = rv.owner.op, rv.owner
                if many.keys().isdisjoint(ancestors(node.inputs)):
                    many[rv] = change_dist_size(rv, count, expand=True)
                    continue
                size = (
                    ()
                    if op.ndim_supp
                    else rv.type.shape
                    if rv.name not in model.own_terms
                    else op.size_param(node)
                )
                many[rv] = op(*vectorize_graph(op.dist_params(node), many), size=(count, *size))
            return pm.draw(list(vectorize_graph(outputs, many)), random_seed=rng, mode=plain_mode())
    except NotImplementedError:
        return None
    except (AttributeError, TypeError, ValueError):
        if own_variables(model):  # not every distribution can be drawn in a batch
            return None
        raise


def _readings_group(readings: Readings, values: Floats, leading: tuple[str, ...]) -> xr.Dataset:
    """`x1` and `x2` as in the model: each over the readings that have it."""
    group = xr.Dataset()
    for j in range(len(readings.indicators)):
        read, dim = np.flatnonzero(np.isfinite(readings.values[:, j])), f"reading{j + 1}"
        group[f"x{j + 1}"] = xr.DataArray(values[..., read, j], {dim: read}, (*leading, dim))
    return group
