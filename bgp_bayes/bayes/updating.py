"""Levels and paces for new readings, with the parameters held at their posterior draws."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import xarray as xr

from bgp_bayes.bayes.inference import with_exact_levels
from bgp_bayes.bayes.posterior import Posterior
from bgp_bayes.bayes.predictive import observed, posterior_predictive
from bgp_bayes.bayes.recording import DIMS
from bgp_bayes.bayes.sampler.chain import Chain
from bgp_bayes.bayes.sampler.state import EFFECT, A, B, PriorTables, State
from bgp_bayes.bayes.specification import Specification
from bgp_bayes.compiled import Flags, Floats
from bgp_bayes.interrupts import interruptible
from bgp_bayes.process.draws import evenly
from bgp_bayes.readings.histories import Readings
from bgp_bayes.workers import cores, run_all

DRAWS = 1000
SWEEPS = 8  # for each draw; the latents forget the draw before within a few


def updated(old: Posterior, readings: Readings, new: Flags, seed: int) -> Posterior:
    """`readings` holds the old units first, and `new` marks its new visits. Other units keep their draws."""
    options = {name: old.settings[name] for name in ("exact", "merge", "clock", "unit_effects", "link")}
    spec = Specification(given=readings, **options)
    group, latent = old._groups["posterior"], old._groups["latent"]
    spaced = evenly(group.sizes["draw"], DRAWS // group.sizes["chain"])
    group = group.sel(draw=np.union1d(group["draw"][spaced], latent["draw"]))
    visits = spec.readings.visits
    # Merging can redraw any unit's intervals, so with exact readings all units are redone.
    touched = np.isin(np.arange(readings.n_units), readings.visits.unit[new]) | spec.exact
    # New readings can also make an old fall count as a reset.
    spells = [np.bincount(x.visits.unit[x.visits.first]) for x in (old.readings, readings)]
    touched[: old.readings.n_units] |= spells[0] != spells[1][: old.readings.n_units]
    part = spec.readings.select(touched[spec.readings.unit])
    thetas = _thetas(group, spec, old)
    detailed = np.isin(group["draw"], latent["draw"])
    with interruptible():
        Chain.at(thetas[0, 0], spec, part, np.random.default_rng(seed)).compile(_no_priors(thetas))
    tasks = list(zip(thetas, np.random.default_rng(seed).spawn(len(thetas)), strict=True))
    with ThreadPoolExecutor(cores()) as pool:
        found = run_all(lambda task: _follow(spec, part, *task, detailed), tasks, pool)

    def spliced(
        source: xr.Dataset, name: str, unit: np.ndarray, old_unit: np.ndarray
    ) -> tuple[tuple[str, ...], Floats]:
        redone = np.array([chain[name] for chain in found])
        values = np.empty((*redone.shape[:2], len(unit), *redone.shape[3:]))
        values[:, :, touched[unit]] = redone
        if not touched.all():
            values[:, :, ~touched[unit]] = source[name].to_numpy()[:, :, ~touched[old_unit]]
        return ("chain", "draw", *DIMS[name]), values

    before, units = old.readings.visits, (np.arange(readings.n_units), np.arange(old.readings.n_units))
    owners = {
        "last_level": units,
        "pace": units,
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
    if spec.exact:
        groups |= with_exact_levels(groups, readings)
    groups["observed_data"] = observed(readings)
    groups["posterior_predictive"] = posterior_predictive(
        groups, readings, old.settings, np.random.default_rng([seed, 1])
    )
    groups |= {name: old._groups[name] for name in ("prior",) if name in old._groups}
    settings = {**old.settings, "updates": old.settings.get("updates", 0) + 1}
    return replace(old, readings=readings, settings=settings, _groups=groups)


def _thetas(group: xr.Dataset, spec: Specification, old: Posterior) -> Floats:
    """(chains, draws, len(theta)): the fitted parameters, on the reference scales of `spec`."""
    theta = np.zeros((group.sizes["chain"], group.sizes["draw"], EFFECT + len(spec.reference)))
    for parameter in spec.parameters:
        # A fit that saw no reset knows only the law of first readings.
        names = parameter.name.removeprefix("typical_"), parameter.name.replace("reset", "start")
        if parameter.slot < EFFECT and (known := next((name for name in names if name in group), None)):
            theta[..., parameter.slot] = parameter.held(group[known].to_numpy())
    rates = theta[..., A : A + spec.n_indicators]
    if "power" in group:
        rates += np.log(spec.typical_age) * (group["power"].to_numpy()[..., None] - 1)
    if "effect" in group:
        effect = group["effect"].to_numpy()
        theta[..., EFFECT:] = effect if spec.link == "log" else np.log1p(effect * spec.covariate_scale)
        rates += (effect @ (spec.reference - list(old.settings["reference"].values())))[..., None]
    return theta


def _no_priors(thetas: Floats) -> PriorTables:
    size = thetas.shape[-1]
    return PriorTables(np.zeros(size), np.zeros(size), np.zeros((size, 4)), 0)


def _follow(
    spec: Specification, part: Readings, thetas: Floats, rng: np.random.Generator, detailed: Flags
) -> dict[str, list[Floats]]:
    """Sample the latents of `part` under each of one chain's `thetas` in turn."""
    no_priors = _no_priors(thetas)
    chain = Chain.at(thetas[0], spec, part, rng)
    chain.warm_up(no_priors)
    found: dict[str, list[Floats]] = {name: [] for name in ("last_level", "pace", "level", "dY3")}
    for theta, keep in zip(thetas, detailed, strict=True):
        _switch(chain.state, theta)
        chain.advance(no_priors, SWEEPS)
        level = chain.state.level.T * chain.data.direction
        found["last_level"].append(level[part.visits.last])
        found["pace"].append(np.exp(chain.state.log_pace))
        if keep:
            found["level"].append(level)
            found["dY3"].append(chain.state.y[-1].copy())
    return found


def _switch(state: State, theta: Floats) -> None:
    """Change the parameters and keep the levels, and each unit's rate of wear."""
    indicators = len(state.level)
    growth = (theta - state.theta)[B : B + indicators, None]
    state.log_pace[:] -= (
        np.mean((theta - state.theta)[A : A + indicators, None] - growth) if state.log_pace.any() else 0.0
    )
    state.log_y[:indicators] += growth
    if indicators == 2:
        # The common part grows as the lesser b does, and the other's private part makes up the rest.
        with np.errstate(divide="ignore"):
            rest = state.log_y[2] + np.log(np.exp(growth) - np.exp(growth.min()))
        state.log_y[:2] = np.logaddexp(state.log_y[:2], rest)
        state.log_y[2] += growth.min()
    state.theta[:], state.y[:] = theta, np.exp(state.log_y)
