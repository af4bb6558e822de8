"""Imperfect repair: it leaves a share of the wear, and multiplies the rate of wear from then on.

A repaired spell starts at reset_mean + carry_over × (level before − its usual value) + an error, and a unit's
exposure is multiplied by exp(repair_effect × its repairs so far). A replacement undoes both. `start_law` has
the link's part of the graph, and `sampler.start_levels` its kernels.
"""

from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np

from bgp_bayes.arrays import Floats
from bgp_bayes.bayes.options import ModelOptions
from bgp_bayes.bayes.priors import Prior
from bgp_bayes.bayes.sampler.move_table import NO_TRANSPORT, Direction, Transport
from bgp_bayes.bayes.sampler.parameter_moves import STANDARDISE_STARTS
from bgp_bayes.bayes.terms.base import Context, Graph, Parameter, Saved, Term
from bgp_bayes.bayes.terms.start_law import nominal_laws
from bgp_bayes.bayes.terms.wear import RATE_SD
from bgp_bayes.errors import InputError
from bgp_bayes.readings.histories import Readings


class ImperfectRepair(Term):
    label, option = "imperfect repair", "imperfect_repair"
    shown = ("repair_effect", "carry_over1", "carry_over2")

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        if not context.given.visits.repairs.any():
            raise InputError(
                f"{context.given.source} shows no repair, so its effect is unknown. Mark the repairs with "
                "--reset or --maintenance, or drop --imperfect-repair."
            )

    @classmethod
    def applies(cls, options: ModelOptions, readings: Readings) -> bool:
        return options.imperfect_repair

    @cached_property
    def usual_before(self) -> Floats:
        """The rising level at which the start law holds: the mean before a repair."""
        if "usual_before" in self.context.fitted:
            return np.multiply(self.context.fitted["usual_before"], self.context.given.direction)
        return _levels_before(self.context.readings).mean(axis=0)

    def parameters(self) -> list[Parameter]:
        effect, share = Prior("Normal", mu=0, sigma=0.35), Prior("Beta", alpha=1, beta=2)
        return [
            Parameter(name="repair_effect", support="real", prior=effect, guess=0, jitter=0.03),
            *(
                Parameter(name=name, support="unit", prior=share, guess=0.25, jitter=0.3, slot="carry_over")
                for name in self.context.numbered("carry_over")
            ),
        ]

    def narrowed(self, weight: float) -> dict[str, Prior]:
        shares = dict.fromkeys(self.context.numbered("carry_over"), Prior("Beta", alpha=1, beta=2 / weight))
        return super().narrowed(weight) | shares

    def factors(self, readings: Readings) -> dict[str, Floats]:
        visits = readings.visits
        return {"repair_effect": visits.repairs[visits.spell[visits.ends]].astype(float)}

    def add_to_exposure(self, graph: Graph) -> None:
        super().add_to_exposure(graph)
        for j, name in enumerate(self.context.numbered("carry_over")):
            graph.carry_over[j] = graph.free[name], self.usual_before[j]

    def directions(self) -> Iterator[Direction]:
        wear, rates = self.context.wear_transports, dict.fromkeys(self.context.rate_names, RATE_SD)
        yield Direction("repair_effect", {"repair_effect": 1.0}, wear, rate=0.6, against=rates)
        for name in self.context.numbered("carry_over"):
            yield Direction(name, {name: 1.0}, (*NO_TRANSPORT, Transport(STANDARDISE_STARTS)))

    def kernel_data(self, readings: Readings) -> dict[str, Any]:
        return {"usual_before": self.usual_before}

    def settings(self) -> dict[str, Any]:
        return {"usual_before": (self.usual_before * self.context.given.direction).tolist()}

    @classmethod
    def draws(cls, saved: Saved, fields: dict[str, Any]) -> None:
        visits = saved.readings.visits
        fields |= {
            "repair_effect": saved["repair_effect"],
            "carry_over": saved.each("carry_over"),
            "usual_before": np.tile(saved.settings["usual_before"], (len(saved), 1)),
            "before_sd": np.tile(_levels_before(saved.readings).std(axis=0), (len(saved), 1)),
        }
        # With no reading after a replacement, that law is its prior.
        read = int(np.isfinite(visits.start_levels[visits.replaced]).sum(axis=0).min())
        if read and "new_mean1" in saved.group:
            mean, sd = saved.each("new_mean"), saved.each("new_sd")
            for j, law in nominal_laws(saved).items():
                mean[:, j], sd[:, j] = law
            fields |= {"new_mean": mean, "new_sd": sd, "n_replacements": read}


def _levels_before(readings: Readings) -> Floats:
    visits = readings.visits
    return visits.filled_mean[visits.first[visits.repairs > 0] - 1]
