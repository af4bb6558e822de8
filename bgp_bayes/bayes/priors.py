"""Priors that scale with the data, print themselves, and can be replaced."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from bgp_bayes.bayes.specification import Clock, Link, Specification
from bgp_bayes.errors import InputError, suggest
from bgp_bayes.readings.histories import Readings


@dataclass(frozen=True, init=False, repr=False)
class Prior:
    """A PyMC distribution by name, with its arguments: ``Prior("LogNormal", mu=-4, sigma=0.5)``.

    `lower` and `upper` truncate a distribution that has no such arguments of its own.
    """

    distribution: str
    arguments: Mapping[str, float]

    def __init__(self, distribution: str, /, **arguments: float) -> None:
        object.__setattr__(self, "distribution", distribution)
        object.__setattr__(self, "arguments", {name: float(value) for name, value in arguments.items()})

    def __repr__(self) -> str:
        arguments = ", ".join(f"{name}={value:.4g}" for name, value in self.arguments.items())
        return f"{self.distribution}({arguments})"


class Priors(dict[str, Prior]):
    """Priors by parameter, one a line when printed."""

    def __repr__(self) -> str:
        return "\n".join(f"{name} ~ {prior}" for name, prior in self.items())

    def _repr_pretty_(self, printer: Any, _cycle: bool) -> None:
        printer.text(repr(self))


def default_priors(
    readings: Readings,
    *,
    exact: bool = False,
    merge: bool = False,
    clock: Clock = "linear",
    unit_effects: bool = False,
    link: Link = "log",
) -> Priors:
    """The priors that `fit` uses with these options, by parameter name."""
    return priors_for(
        Specification(
            given=readings, exact=exact, merge=merge, clock=clock, unit_effects=unit_effects, link=link
        )
    )


def priors_for(spec: Specification, replaced: Mapping[str, Prior] | None = None) -> Priors:
    """The defaults for `spec`, but for those `replaced`."""
    known = {
        "share": Prior("Beta", alpha=1, beta=1),
        "power": _around(1, 0.5),
        "pace_sd": Prior("HalfNormal", sigma=0.75),
    }
    for i, scale in enumerate(spec.covariate_scale, start=1):
        known |= {f"effect{i}": Prior("Normal", mu=0, sigma=1 / scale), f"speed_up{i}": _around(1, 1.5)}
    for j, (rough, resolution) in enumerate(zip(spec.scales, spec.readings.resolution, strict=True), start=1):
        # Repeated values would drive σ to 0, and starts that are all alike would do so to their sd.
        floor = max(0.002 * rough.step_sd, 0.1 * resolution)
        known[f"sigma{j}"] = _around(max(0.15 * rough.step_sd, floor), 1.5, lower=floor)
        # A small fleet tends to miss the rare large jumps. Leaning to rougher wear, at the same mean rate,
        # keeps its true risk near the stated one.
        known[f"a{j}"] = known[f"typical_a{j}"] = _around(rough.a / 3, 2)
        known[f"b{j}"] = _around(rough.b / 3, 2)
        for group in spec.start_groups:
            known[f"{group}_mean{j}"] = Prior("Normal", mu=rough.start_mean, sigma=3 * rough.start_sd)
            known[f"{group}_sd{j}"] = Prior("InverseGamma", alpha=2, beta=rough.start_sd)
    priors = Priors({parameter.name: known[parameter.name] for parameter in spec.parameters})
    for name, prior in (replaced or {}).items():
        if name == "rho":
            raise InputError(
                "rho is bounded by a1 and a2. Put the prior on 'share', which is rho over its bound."
            )
        if name not in priors:
            raise InputError(
                f"This model has no parameter '{name}' to put a prior on. {suggest(name, priors)}"
            )
        if not isinstance(prior, Prior):
            raise InputError(
                f"The prior for '{name}' is no Prior. Write it as bgp.Prior('LogNormal', mu=0, sigma=1)."
            )
        priors[name] = prior
    return priors


def _around(median: float, log_sd: float, **bounds: float) -> Prior:
    return Prior("LogNormal", mu=math.log(median), sigma=log_sd, **bounds)
