"""Levels and paces for new readings, with the parameters held at their posterior draws."""

from collections import defaultdict
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from bgp_bayes.arrays import Flags, Floats
from bgp_bayes.bayes.options import ModelOptions
from bgp_bayes.bayes.sampler.state import ABSENT, Data, PriorTables, State, place_levels, true_levels
from bgp_bayes.bayes.sampler.wear_scale import set_scale
from bgp_bayes.bayes.specification import Specification, draws_of
from bgp_bayes.bayes.terms.alike_units import effect_names
from bgp_bayes.bayes.terms.base import Saved
from bgp_bayes.fits.posterior import Posterior
from bgp_bayes.process.draws import Draws, evenly
from bgp_bayes.readings.classes import layers_of
from bgp_bayes.readings.histories import Readings
from bgp_bayes.readings.surveys import NO_SURVEY
from bgp_bayes.runtime.workers import cores, run_all
from bgp_bayes.sampling.chains import latent_chain, thetas_of
from bgp_bayes.sampling.inference import with_exact_levels
from bgp_bayes.sampling.predictive import LazyGroups, observed, posterior_predictive

DRAWS = 1000
SWEEPS = 8  # for each draw; the latents forget the draw before within a few


def updated(old: Posterior, readings: Readings, new: Flags, seed: int) -> Posterior:
    """`readings` holds the old units first, and `new` marks its new visits. Other units keep their draws."""
    options = ModelOptions.among(old.settings)
    Specification(readings, options, old.settings)  # refuses readings that the model cannot take
    # The kernels are given each draw's own clock as if it were time, which serves past the oldest age too.
    fitted, shared = dict(old.settings), np.zeros(readings.n_units, dtype=bool)
    if options.survey_offsets:
        fitted["held_surveys"], shared = _open_surveys(old, readings, new)
    shared |= (alike := bool(options.classes or options.neighbours))  # each then bears on the others
    spec = Specification(readings, replace(options, clock="linear"), fitted)
    group, latent = old._groups["posterior"], old._groups["latent"]
    spaced = evenly(group.sizes["draw"], DRAWS // group.sizes["chain"])
    group = group.sel(draw=np.union1d(group["draw"][spaced], latent["draw"]))
    visits = spec.readings.visits
    # Merging can redraw any unit's intervals, so with exact readings all units are redone.
    touched = np.isin(np.arange(readings.n_units), readings.visits.unit[new]) | spec.options.exact | shared
    # New readings can also make an old fall count as a reset.
    spells = [np.bincount(x.visits.unit[x.visits.first]) for x in (old.readings, readings)]
    touched[: old.readings.n_units] |= spells[0] != spells[1][: old.readings.n_units]
    part = spec.readings.select(touched[spec.readings.unit])
    thetas = thetas_of(Saved(group, old.readings, old.settings), spec)
    detailed = np.isin(group["draw"], latent["draw"])
    latent_chain(spec, thetas[0, 0], part, np.random.default_rng(seed)).rescore(_no_priors(thetas))
    every = draws_of(group, old.readings, old.settings)
    draws = [every.take(rows) for rows in np.arange(thetas[..., 0].size).reshape(len(thetas), -1)]
    tasks = list(zip(thetas, draws, np.random.default_rng(seed).spawn(len(thetas)), strict=True))
    with ThreadPoolExecutor(cores()) as pool:
        found = run_all(lambda task: _follow(spec, part, *task, detailed), tasks, pool)

    def spliced(source: xr.Dataset, name: str, unit: np.ndarray, old_unit: np.ndarray) -> tuple[Any, Floats]:
        redone = np.array([chain[name] for chain in found])
        values = np.empty((*redone.shape[:2], len(unit), *redone.shape[3:]))
        values[:, :, touched[unit]] = redone
        if not touched.all():
            values[:, :, ~touched[unit]] = source[name].to_numpy()[:, :, ~touched[old_unit]]
        return source[name].dims, values

    before, units = old.readings.visits, (np.arange(readings.n_units), np.arange(old.readings.n_units))
    owners = {
        "last_level": units,
        "pace": units,
        "indicator_pace": units,
        "level": (visits.unit, before.unit),
        "dY3": (visits.unit[visits.ends], before.unit[before.ends]),
    }
    coords = {
        "unit": list(readings.units),
        "visit": range(len(visits.time)),
        "increment": range(len(visits.ends)),
    }
    groups = {}
    for key, source in {"posterior": group, "latent": latent}.items():
        variables = {name: spliced(source, name, *owner) for name, owner in owners.items() if name in source}
        stale = [dim for dim in coords if dim in source.dims]
        groups[key] = (
            source.drop_dims(stale).assign(variables).assign_coords({dim: coords[dim] for dim in stale})
        )
    settings = {**old.settings, "updates": old.settings.get("updates", 0) + 1}
    # An update thins the draws. The checks and EM speak of the fit as it was sampled.
    settings.setdefault("first_fitted", old.readings.n_readings)
    settings.setdefault("diagnostics", old._diagnostics.to_dict("index"))
    if options.survey_offsets:
        settings["surveys"] = spec.settings()["surveys"]
        offsets = {"offset": (group["offset"].dims, np.array([chain["offset"] for chain in found]))}
        renewed = groups["posterior"].drop_dims("survey").assign(offsets)
        groups["posterior"] = renewed.assign_coords(survey=settings["surveys"])
    if alike:
        names = effect_names(layers_of(readings, options.classes, neighbours=options.neighbours))
        effects = {
            "shared_effect": (group["shared_effect"].dims, np.array([x["shared_effect"] for x in found]))
        }
        groups["posterior"] = (
            groups["posterior"].drop_dims("shared_by").assign(effects).assign_coords(shared_by=names)
        )
    if spec.options.exact:
        groups |= with_exact_levels(groups, readings)
    groups["observed_data"] = observed(readings)
    groups |= {
        x: old._groups[x].sel(draw=group["draw"]) for x in ("sample_stats", "log_prior") if x in old._groups
    }
    if "tuning" in old._groups:
        groups["tuning"] = old._groups["tuning"]
    later = {
        "posterior_predictive": lambda: posterior_predictive(groups, readings, settings, seed),
        "prior": lambda: old._groups.get("prior"),
    }
    return replace(old, readings=readings, settings=settings, _groups=LazyGroups(groups, later))


def _open_surveys(old: Posterior, readings: Readings, new: Flags) -> tuple[int, Flags]:
    """How many of the fit's surveys keep their offsets, and which units the rest read.

    The rest start at the first that gains readings, or else at the fit's newest, on which later ones bear.
    """
    surveys = readings.surveys.among(old.settings["surveys"])
    gaining = surveys.of_row[new[readings.visits.of_row] & (surveys.of_row != NO_SURVEY)]
    held = int(gaining.min(initial=len(surveys.names) - 1))
    return held, np.bincount(readings.unit, surveys.of_row >= held) > 0


def _no_priors(thetas: Floats) -> PriorTables:
    size = thetas.shape[-1]
    return PriorTables(np.zeros(size), np.zeros(size), np.zeros((size, 4)), 0)


def _follow(
    spec: Specification,
    part: Readings,
    thetas: Floats,
    draws: Draws,
    rng: np.random.Generator,
    detailed: Flags,
) -> dict[str, list[Floats]]:
    """Sample the latents of `part` under each of one chain's `thetas` in turn, with its `draws`."""
    no_priors, visits = _no_priors(thetas), part.visits
    chain = latent_chain(spec, thetas[0], part, rng)
    found: dict[str, list[Floats]] = defaultdict(list)
    offsets = draws.gauge.offsets * part.direction
    for i, (theta, keep) in enumerate(zip(thetas.copy(), detailed, strict=True)):
        if not draws.clock.steady and len(visits.ends):
            own = draws.exposure.take(i)
            exposure = own.by_age(visits.increment_ages[0], visits.durations, visits.increment_windows)[:, 0]
            # With the total held, a/b is the mean rate, by which `_switch` moves the paces.
            speed = exposure.sum() / visits.durations.sum()
            chain.data.duration[:] = exposure / speed
            theta[chain.data.slots.a :][: len(part.indicators)] += np.log(speed)
        _switch(chain.data, chain.state, theta)
        if draws.gauge.survey_names:
            _follow_offsets(chain.data, chain.state.offset, offsets, i)
        if not chain.warm:
            chain.warm_up(no_priors)
        chain.advance(no_priors, SWEEPS)
        level = true_levels(chain.data, chain.state)
        found["last_level"].append(level[part.visits.last])
        found["pace"].append(np.exp(chain.state.log_pace))
        found["indicator_pace"].append(np.exp(chain.state.log_gain.T))
        found["offset"].append(chain.state.offset.T * part.direction)
        found["shared_effect"].append(chain.state.effect.T.copy())
        if keep:
            found["level"].append(level)
            found["dY3"].append(chain.state.y[-1].copy())
    return found


def _follow_offsets(data: Data, offsets: Floats, fitted: Floats, i: int) -> None:
    """Give the held surveys their `fitted` offsets of draw i. The rest shift as the last held one does."""
    held = data.held_surveys
    change = fitted[i] - (fitted[i - 1] if i else 0.0)
    offsets[:, held:] += (change[held - 1] if held else change.mean(axis=0))[:, None]
    offsets[:, :held] = fitted[i, :held].T


def _switch(data: Data, state: State, theta: Floats) -> None:
    """Change the parameters and keep the levels, and each unit's rate of wear."""
    indicators = len(state.level)
    change = theta - state.theta
    growth = change[state.at.b :][:indicators, None]
    if state.at.pace_sd != ABSENT:
        state.log_pace[:] -= np.mean(change[state.at.a :][:indicators, None] - growth)
    set_scale(data, state, True)
    levels, log_slope = true_levels(data, state), state.log_slope.copy()
    state.theta[:] = theta
    set_scale(data, state, True)
    place_levels(data, state, levels)
    growth = growth + state.log_slope - log_slope
    state.log_y[:indicators] += growth
    if indicators == 2:
        # The common part grows as the lesser b does, and the other's private part makes up the rest.
        with np.errstate(divide="ignore"):
            rest = state.log_y[2] + np.log(np.exp(growth) - np.exp(growth.min(axis=0)))
        state.log_y[:2] = np.logaddexp(state.log_y[:2], rest)
        state.log_y[2] += growth.min(axis=0)
    state.y[:] = np.exp(state.log_y)
