"""The PyMC model. It defines the posterior; the sampler only moves through it."""

import inspect
from collections.abc import Mapping
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.distributions import transforms

from bgp_bayes.bayes.distributions import LogGamma, StartLevel, log_gamma_logp, reading
from bgp_bayes.bayes.priors import Prior, priors_for
from bgp_bayes.bayes.sampler.common_share import TIE
from bgp_bayes.bayes.specification import Clock, Link, Parameter, Specification, durations
from bgp_bayes.errors import InputError, suggest
from bgp_bayes.readings.histories import Readings

TRANSFORMS = {"positive": transforms.log, "unit": transforms.logodds, "real": None}


class WearModel(pm.Model):
    """A PyMC model that remembers what it was built from, for the step method."""

    specification: Specification
    priors: Mapping[str, Prior]
    own_terms: set[str]  # the names of its variables and potentials, before the user adds any
    _whole_logp: tuple[int, Any] = (0, None)

    def logp(self, *args: Any, **options: Any) -> Any:
        # `pm.sample` builds this graph at every call, which takes longer than a short round of sampling.
        if args or options:
            return super().logp(*args, **options)
        if self._whole_logp[0] != len(self.named_vars):
            self._whole_logp = len(self.named_vars), super().logp()
        return self._whole_logp[1]


def build_model(
    readings: Readings,
    *,
    exact: bool = False,
    merge: bool = False,
    clock: Clock = "linear",
    unit_effects: bool = False,
    link: Link = "log",
    priors: Mapping[str, Prior] | None = None,
) -> pm.Model:
    """The unsampled model of `fit`, which explains the options. Sample it with `WearStep`."""
    spec = Specification(
        given=readings, exact=exact, merge=merge, clock=clock, unit_effects=unit_effects, link=link
    )
    return model_for(spec, priors_for(spec, priors))


def model_for(spec: Specification, priors: Mapping[str, Prior]) -> pm.Model:
    readings = spec.readings
    coords = {
        "unit": readings.units,
        "indicator": readings.indicators,
        "spell": range(readings.n_spells),
        "visit": range(len(readings.visits.time)),
        "increment": range(len(readings.visits.ends)),
    }
    with WearModel(coords=coords) as model:
        free = {parameter.name: _declare(parameter, priors[parameter.name]) for parameter in spec.parameters}
        exposure = _exposure(spec, free)
        shapes = [rate * exposure for rate in _shape_rates(spec, free)]
        b = [free[f"b{j + 1}"] for j in range(spec.n_indicators)]
        if spec.exact:
            _exact_readings(readings, shapes, b)
        else:
            _noisy_readings(spec, free, shapes, b)
    model.specification, model.priors = spec, priors
    model.own_terms = {term.name for term in [*model.basic_RVs, *model.potentials]}
    return model


def _declare(parameter: Parameter, prior: Prior) -> Any:
    """A free parameter, on the scale on which the sampler holds it."""
    families = {name: getattr(pm, name) for name in pm.distributions.continuous.__all__}
    if prior.distribution not in families:
        raise InputError(
            f"The prior for '{parameter.name}': PyMC has no continuous distribution '{prior.distribution}'. "
            + suggest(prior.distribution, families)
        )
    family, arguments = families[prior.distribution], dict(prior.arguments)
    own = [
        x.name
        for x in inspect.signature(family.dist).parameters.values()
        if x.kind == x.POSITIONAL_OR_KEYWORD
    ]
    bounds = {
        side: arguments.pop(side) for side in ("lower", "upper") if side in arguments and side not in own
    }
    options = {"default_transform": TRANSFORMS[parameter.support]}
    try:
        if unknown := [name for name in arguments if name not in own]:  # PyMC 6 would ignore them
            raise TypeError(f"it takes {', '.join(own)}, but no {unknown[0]}")
        if bounds:
            return pm.Truncated(parameter.name, family.dist(**arguments), **bounds, **options)
        return family(parameter.name, **arguments, **options)
    except (TypeError, ValueError) as error:
        raise InputError(
            f"The prior {prior} for '{parameter.name}' has the wrong arguments ({error}). See PyMC's."
        ) from error


def _exposure(spec: Specification, free: dict[str, Any]) -> Any:
    visits = spec.readings.visits
    exposure = pt.constant(durations(spec.readings))
    if spec.clock == "power":
        before, after = visits.age[np.array([visits.ends - 1, visits.ends])] / spec.typical_age
        # Masking age 0 keeps its logarithm out of the gradient.
        earlier = (before > 0) * np.where(before > 0, before, 1.0) ** free["power"]
        exposure = spec.typical_age * (after ** free["power"] - earlier)
    if names := spec.readings.covariate_names:
        pm.modelcontext(None).add_coord("covariate", names)
        numbers = range(1, len(names) + 1)
        if spec.link == "log":
            effect = pt.stack([free[f"effect{i}"] for i in numbers])
        else:
            effect = (pt.stack([free[f"speed_up{i}"] for i in numbers]) - 1) / spec.covariate_scale
        total = (
            pm.Deterministic("effect", effect, dims="covariate") * (spec.covariates - spec.reference)
        ).sum(axis=1)
        exposure *= pt.exp(total) if spec.link == "log" else 1 + total
    if spec.unit_effects:
        log_pace = pm.Normal("log_pace", 0, free["pace_sd"], dims="unit")
        exposure *= pm.Deterministic("pace", pt.exp(log_pace), dims="unit")[visits.unit[visits.ends]]
    return exposure


def _shape_rates(spec: Specification, free: dict[str, Any]) -> list[Any]:
    """α1, α2 and α3 for each unit of exposure, or a1 alone."""
    numbers = range(1, spec.n_indicators + 1)
    if spec.clock == "power":
        a = [free[f"typical_a{j}"] for j in numbers]
        for j in numbers:
            pm.Deterministic(f"a{j}", a[j - 1] * spec.typical_age ** (1 - free["power"]))
    else:
        a = [free[f"a{j}"] for j in numbers]
    if len(a) == 1:
        return a
    common = free["share"] * pt.minimum(*a)
    pm.Deterministic("rho", common / pt.sqrt(a[0] * a[1]))
    return [a[0] - common, a[1] - common, common]


def _noisy_readings(spec: Specification, free: dict[str, Any], shapes: list[Any], b: list[Any]) -> None:
    readings, model = spec.readings, pm.modelcontext(None)
    visits = readings.visits
    y = [pt.exp(LogGamma(f"log_dY{c}", shape, dims="increment")) for c, shape in enumerate(shapes, start=1)]
    common = pm.Deterministic("dY3", y[2], dims="increment") if len(y) == 3 else 0.0
    steps_so_far = np.arange(len(visits.time)) - visits.spell
    levels = []
    for j, sign in enumerate(readings.direction):
        mean, sd = (
            pt.stack([free[f"{group}_{what}{j + 1}"] for group in spec.start_groups])[visits.after_reset]
            for what in ("mean", "sd")
        )
        start = StartLevel(f"start{j + 1}", mean, sd, dims="spell")
        summed = pt.concatenate([pt.zeros(1), pt.cumsum(y[j] + common)])
        wear = summed[steps_so_far] - summed[steps_so_far[visits.first][visits.spell]]
        levels.append(start[visits.spell] + wear * (sign / b[j]))
        read = np.flatnonzero(np.isfinite(readings.values[:, j]))
        model.add_coord(f"reading{j + 1}", read)
        reading(
            f"x{j + 1}",
            levels[j][visits.of_row[read]],
            free[f"sigma{j + 1}"],
            readings.resolution[j],
            observed=readings.values[read, j],
            dims=f"reading{j + 1}",
        )
    level = pm.Deterministic("level", pt.stack(levels, axis=1), dims=("visit", "indicator"))
    pm.Deterministic("last_level", level[visits.last], dims=("unit", "indicator"))


def _exact_readings(readings: Readings, shapes: list[Any], b: list[Any]) -> None:
    """The papers' model. ΔY3 is the only latent, and is held as the logit of its share of its bound."""
    visits = readings.visits
    steps = (visits.mean[visits.ends] - visits.mean[visits.ends - 1]).T
    if len(b) == 1:
        pm.Gamma("dX1", alpha=shapes[0], beta=b[0], observed=steps[0], dims="increment")
        return
    logit = pm.Flat("logit_dY3", dims="increment")
    one, two = b[0] * steps[0], b[1] * steps[1]
    log_m = pt.log(pt.minimum(one, two))
    log_common, log_low = log_m - pt.softplus(-logit), log_m - pt.softplus(logit)
    log_high = pt.logaddexp(log_low, log_m + 0.5 * pt.log(((one - two) / pt.minimum(one, two)) ** 2 + TIE**2))
    log_y = [pt.switch(one >= two, log_high, log_low), pt.switch(one >= two, log_low, log_high), log_common]
    pm.Deterministic("dY3", pt.exp(log_common), dims="increment")
    jacobian = pt.log(b[0] * b[1]) - log_m - log_high
    pm.Potential("increments", jacobian + sum(map(log_gamma_logp, log_y, shapes)), dims="increment")
