"""From a model to its posterior, before any check."""

from dataclasses import replace
from functools import cache
from importlib.metadata import version
from typing import Any

import numpy as np
import pymc as pm
import xarray as xr

from bgp_bayes import __version__
from bgp_bayes.bayes.added_terms import described
from bgp_bayes.bayes.specification import Specification
from bgp_bayes.bayes.terms.base import Saved
from bgp_bayes.fits.posterior import Posterior
from bgp_bayes.readings.histories import Readings
from bgp_bayes.sampling.chains import thetas_of
from bgp_bayes.sampling.predictive import (
    LazyGroups,
    observed,
    posterior_predictive,
    prior_group,
    prior_predictive,
)
from bgp_bayes.sampling.prior_scores import log_prior_group, prior_shifts
from bgp_bayes.sampling.rounds import Sampler


def posterior_of(sampler: Sampler, *, to_the_end: bool = True) -> Posterior:
    """Without the predictive groups, which `with_predictions` adds."""
    model, run, found = sampler.model, sampler.run, sampler.sample(to_the_end=to_the_end)
    spec: Specification = model.specification
    settings = spec.settings() | {
        "priors": {name: str(prior) for name, prior in model.priors.items()},
        "seed": int(run.seed),
        "chains": int(run.chains),
        "ess": int(run.ess),
        "sweeps": found.sweeps,
        "max_sweeps": int(found.max_sweeps),
        "versions": {"bgp-bayes": __version__} | {name: version(name) for name in ("pymc", "numba", "numpy")},
    }
    drawn = (
        sampler.step._priors,
        thetas_of(Saved(found.posterior, spec.given, settings), spec),
        found.posterior,
    )
    settings |= {"added": described(model), "prior_shifts": prior_shifts(model, *drawn)}
    groups = {"log_prior": log_prior_group(model, *drawn)}
    groups |= {"posterior": found.posterior, "latent": found.latent, "observed_data": observed(spec.given)}
    groups |= {"sample_stats": found.stats, "tuning": found.tuning}
    if spec.options.exact:
        groups |= with_exact_levels(groups, spec.given)
    return Posterior(readings=spec.given, settings=settings, _groups=groups, _priors=model.priors)


def compacted(posterior: Posterior) -> Posterior:
    """With each unit's and visit's draws rounded to a thousandth of their sd, so that they pack well."""

    def rounded(values: xr.DataArray) -> xr.DataArray:
        if not (many := {"unit", "visit"} & set(values.dims)):
            return values
        sd = values.std(["chain", "draw"]).min(many)
        # A power of 2 leaves the last bits 0.
        step = 2.0 ** np.floor(np.log2(sd.where(sd > 0) / 1000))
        return ((values / step).round() * step).fillna(values).transpose(*values.dims)

    groups = {name: posterior._groups[name].map(rounded) for name in ("posterior", "latent")}
    return replace(posterior, _groups={**posterior._groups, **groups})


def with_predictions(posterior: Posterior, model: pm.Model) -> Posterior:
    readings, settings, groups = posterior.readings, posterior.settings, posterior._groups
    prior = cache(lambda: prior_group(model, settings["seed"]))
    later: dict[str, Any] = {
        "posterior_predictive": lambda: posterior_predictive(groups, readings, settings, settings["seed"]),
        "prior": prior,
        "prior_predictive": lambda: prior_predictive(prior(), readings, settings),
    }
    return replace(posterior, _groups=LazyGroups(groups, later))


def with_exact_levels(groups: dict[str, xr.Dataset], readings: Readings) -> dict[str, xr.Dataset]:
    """Exact readings are the levels, also at visits that merging kept out of the likelihood."""
    visits = readings.visits
    levels = visits.filled_mean * readings.direction

    def filled(group: xr.Dataset, name: str, dim: str, values: np.ndarray) -> xr.Dataset:
        shape = (group.sizes["chain"], group.sizes["draw"], *values.shape)
        return group.assign({name: (("chain", "draw", dim, "indicator"), np.broadcast_to(values, shape))})

    latent = groups["latent"].drop_dims("visit").assign_coords(visit=range(len(levels)))
    return {
        "posterior": filled(groups["posterior"], "last_level", "unit", levels[visits.last]),
        "latent": filled(latent, "level", "visit", levels),
    }
