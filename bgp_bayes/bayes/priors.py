"""Priors that scale with the data, print themselves, and can be replaced."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np

from bgp_bayes.errors import InputError, suggest


@dataclass(frozen=True, init=False, repr=False)
class Prior:
    """A PyMC distribution by name, with its arguments: ``Prior("LogNormal", mu=-4, sigma=0.5)``.

    `lower` and `upper` truncate a distribution that has no such arguments of its own.
    """

    distribution: str
    arguments: Mapping[str, float]

    def __init__(self, distribution: str, /, **arguments: float) -> None:
        for name, value in arguments.items():
            if not isinstance(value, Real | np.ndarray | str) or np.ndim(value):
                raise InputError(
                    f"The prior's {name} is {value!r}, but must be one number. For a prior on a "
                    "prior, take build_model(readings), and add a variable and a "
                    "pm.Potential under `with model:`."
                )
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


def with_replacements(defaults: Mapping[str, Prior], replaced: Mapping[str, Prior] | None) -> Priors:
    priors = Priors(defaults)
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


def log_normal(median: float, log_sd: float, **bounds: float) -> Prior:
    return Prior("LogNormal", mu=math.log(median), sigma=log_sd, **bounds)
