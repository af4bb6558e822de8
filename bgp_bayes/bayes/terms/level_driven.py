"""Wear driven by the level. `process.level_scale` has its formulas, and `sampler.wear_scale` its kernels."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from bgp_bayes.bayes.compat import pt
from bgp_bayes.bayes.options import ModelOptions
from bgp_bayes.bayes.priors import Prior
from bgp_bayes.bayes.sampler.move_table import Direction
from bgp_bayes.bayes.terms.base import Context, Graph, Parameter, Saved, Term
from bgp_bayes.bayes.terms.cohorts import cohort_sds
from bgp_bayes.bayes.terms.wear import RATE_SD
from bgp_bayes.process.level_scale import LevelScale
from bgp_bayes.readings.histories import Readings


class _TensorScale(LevelScale):
    math = pt
    plain = False


def strength_sds(context: Context) -> list[float]:
    """The priors' sds: one sd of the levels seen changes the log rate by about 0.5."""
    return list(0.5 / np.nanstd(context.readings.visits.mean, axis=0))


class LevelDriven(Term):
    """A strength above 0 speeds wear up as it goes on, whichever way the indicator moves."""

    label = "wear driven by the level"
    shown = ("strength1", "strength2")

    @classmethod
    def applies(cls, options: ModelOptions, readings: Readings) -> bool:
        return options.level_driven

    def parameters(self) -> list[Parameter]:
        return [
            Parameter(
                name=name,
                support="real",
                prior=Prior("Normal", mu=0, sigma=sd),
                guess=0,
                jitter=0.06 * sd,
                scale=2 * sd,
                slot="strength",
            )
            for name, sd in zip(self.context.numbered("strength"), strength_sds(self.context), strict=True)
        ]

    def add_to_exposure(self, graph: Graph) -> None:
        """The exposure stays. The scales are set at this stage since the start levels need them."""
        names, direction = self.context.numbered("strength"), self.context.given.direction
        graph.scales = [
            _TensorScale(graph.free[name], centre).mirrored(sign)
            for name, centre, sign in zip(names, self.context.centre, direction, strict=True)
        ]

    def add_to_levels(self, graph: Graph) -> None:
        graph.levels = [scale.to_level(wear) for scale, wear in zip(graph.scales, graph.levels, strict=False)]

    def directions(self) -> Iterator[Direction]:
        wear, rates = self.context.scale_transports, dict.fromkeys(self.context.rate_names, float(RATE_SD))
        rates |= cohort_sds(self.context)
        together = {x.name: x.scale for x in self.parameters()}
        yield Direction("strength", together, wear, rate=0.3, against=rates)
        if "strength2" in together:
            apart = together | {"strength2": -together["strength2"]}
            yield Direction("strength1 against strength2", apart, wear, rate=0.3, against=rates)

    def kernel_data(self, readings: Readings) -> dict[str, Any]:
        return {"centre": self.context.centre}

    def settings(self) -> dict[str, Any]:
        return {"centre": (self.context.centre * self.context.given.direction).tolist()}

    @classmethod
    def draws(cls, saved: Saved, fields: dict[str, Any]) -> None:
        centre = np.multiply(saved.settings["centre"], saved.readings.direction)
        fields["scale"] = LevelScale(saved.each("strength"), np.tile(centre, (len(saved), 1)))
