"""Covariates, which speed wear up by exp(effect·(x − mean x)) or, under the linear link, by 1 + effect·x."""

from collections.abc import Iterator
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from bgp_bayes.arrays import Floats
from bgp_bayes.bayes.compat import pm, pt
from bgp_bayes.bayes.options import Link, ModelOptions
from bgp_bayes.bayes.priors import Prior, log_normal
from bgp_bayes.bayes.sampler.move_table import Direction
from bgp_bayes.bayes.terms.base import Context, Graph, Parameter, Saved, Term
from bgp_bayes.errors import InputError
from bgp_bayes.readings.histories import Readings


class _Covariates(Term):
    label = "covariates"
    shown = ("effect",)
    link: ClassVar[Link]

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self.values = _of_increments(context.readings)
        for name, values in zip(context.given.covariate_names, self.values.T, strict=True):
            if len(values) > 1 and np.ptp(values) == 0:
                raise InputError(
                    f"{context.given.source}: covariate '{name}' never varies, so its effect is unknown. "
                    "Leave it out."
                )

    @classmethod
    def applies(cls, options: ModelOptions, readings: Readings) -> bool:
        return bool(readings.covariate_names) and options.link == cls.link

    @property
    def reference(self) -> Floats:
        """The covariates at which `a` holds."""
        return np.zeros(self.values.shape[1])

    def named(self, stem: str) -> list[str]:
        return [f"{stem}{i + 1}" for i in range(self.values.shape[1])]

    def declare_effects(self, effects: Any) -> Any:
        pm.modelcontext(None).add_coord("covariate", self.context.given.covariate_names)
        return pm.Deterministic("effect", effects, dims="covariate")

    def saved_names(self) -> list[str]:
        return ["effect"]

    def settings(self) -> dict[str, Any]:
        return {
            "reference": dict(zip(self.context.given.covariate_names, self.reference.tolist(), strict=True))
        }

    @classmethod
    def draws(cls, saved: Saved, fields: dict[str, Any]) -> None:
        fields |= {"effects": saved["effect"], "reference": saved.settings["reference"]}


class LogCovariates(_Covariates):
    link = "log"

    @cached_property
    def reference(self) -> Floats:
        return np.average(self.values, axis=0, weights=self.context.readings.visits.durations)

    def parameters(self) -> list[Parameter]:
        return [
            Parameter(
                name=name, support="real", prior=Prior("Normal", mu=0, sigma=1 / sd), guess=0, scale=1 / sd
            )
            for name, sd in zip(self.named("effect"), self.values.std(axis=0), strict=True)
        ]

    def factors(self, readings: Readings) -> dict[str, Floats]:
        return dict(zip(self.named("effect"), (_of_increments(readings) - self.reference).T, strict=True))

    def add_to_exposure(self, graph: Graph) -> None:
        super().add_to_exposure(graph)
        self.declare_effects(pt.stack([graph.free[name] for name in self.named("effect")]))

    def restore(self, saved: Saved, values: dict[str, Floats]) -> None:
        values.update(zip(self.named("effect"), saved["effect"].T, strict=True))
        moved = np.exp(saved["effect"] @ (self.reference - list(saved.settings["reference"].values())))
        for name in self.context.rate_names:
            values[name] = values[name] * moved


class LinearCovariates(_Covariates):
    """Each parameter is the factor at the covariate's largest value, which is positive as it must be."""

    link = "linear"

    def __init__(self, context: Context) -> None:
        context.refuse(
            (context.given.covariates < 0).any(axis=1),
            "a covariate is below 0",
            "Use the log link, or shift the covariate",
        )
        super().__init__(context)

    @cached_property
    def largest(self) -> Floats:
        return self.values.max(axis=0)

    def parameters(self) -> list[Parameter]:
        prior = log_normal(1, 1.5)
        return [
            Parameter(name=name, support="positive", prior=prior, guess=1) for name in self.named("speed_up")
        ]

    def linear_factors(self, readings: Readings) -> dict[str, Floats]:
        return dict(zip(self.named("speed_up"), (_of_increments(readings) / self.largest).T, strict=True))

    def add_to_exposure(self, graph: Graph) -> None:
        speed_ups = pt.stack([graph.free[name] for name in self.named("speed_up")])
        graph.exposure *= 1 + (self.declare_effects((speed_ups - 1) / self.largest) * self.values).sum(axis=1)

    def directions(self) -> Iterator[Direction]:
        yield from super().directions()
        # `a` holds at covariate 0, so it has to give way.
        for name, usual in zip(self.named("speed_up"), self.values.mean(axis=0) / self.largest, strict=True):
            steps = {name: 1.0} | dict.fromkeys(self.context.rate_names, -float(usual))
            yield Direction(f"{name} at a fixed rate", steps, self.context.wear_transports)

    def restore(self, saved: Saved, values: dict[str, Floats]) -> None:
        values.update(zip(self.named("speed_up"), (1 + saved["effect"] * self.largest).T, strict=True))


def _of_increments(readings: Readings) -> Floats:
    return readings.visits.covariates[readings.visits.ends]
