"""A pace for each indicator of each unit: its wear is multiplied by a log-normal *gain* with median 1.

The two indicators still share one exposure, so ΔY3 and ρ keep their meaning. The kernels are in
`sampler.wear_scale` and `sampler.pace_moves`.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from bgp_bayes.arrays import Floats
from bgp_bayes.bayes.compat import pm, pt
from bgp_bayes.bayes.options import ModelOptions
from bgp_bayes.bayes.priors import Prior
from bgp_bayes.bayes.sampler.move_table import NO_TRANSPORT, Direction, Transport
from bgp_bayes.bayes.sampler.parameter_moves import HOLD_LARGE_STEPS, STANDARDISE_PACES, STEP_PACES
from bgp_bayes.bayes.sampler.state import Data, State
from bgp_bayes.bayes.terms.base import Context, Graph, Parameter, Saved, Term
from bgp_bayes.bayes.terms.unit_effects import SLIGHT
from bgp_bayes.errors import InputError
from bgp_bayes.readings.histories import Readings


class IndicatorPaces(Term):
    label, option = "a pace for each indicator", "indicator_paces"
    derived = ("indicator_pace",)
    shown = ("indicator_pace_sd1", "indicator_pace_sd2")

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        if context.given.n_units < 2 or len(context.given.indicators) < 2:
            raise InputError(
                f"{context.given.source} holds one {'unit' if context.given.n_units < 2 else 'indicator'}, "
                "so no unit can wear in a way of its own. Drop --indicator-paces."
            )

    @classmethod
    def applies(cls, options: ModelOptions, readings: Readings) -> bool:
        return options.indicator_paces

    def parameters(self) -> list[Parameter]:
        prior = Prior("HalfNormal", sigma=0.5)
        return [
            Parameter(name=name, support="positive", prior=prior, guess=0.25, jitter=0.2, slot="gain_sd")
            for name in self.shown
        ]

    def add_to_exposure(self, graph: Graph) -> None:
        """The exposure stays. The gains are set at this stage since the start levels need them."""
        for j, name in enumerate(self.shown):
            mean = graph.shared.get(1 + j, 0)
            graph.gains[j] = pt.exp(pm.Normal(f"log_gain{j + 1}", mean, graph.free[name], dims="unit"))
        pm.Deterministic(
            "indicator_pace", pt.stack([*graph.gains.values()], axis=1), dims=("unit", "indicator")
        )

    def add_to_levels(self, graph: Graph) -> None:
        readings = self.context.readings
        for j, centre in enumerate(self.context.centre * readings.direction):
            graph.levels[j] = centre + (graph.levels[j] - centre) * graph.gains[j][readings.visits.unit]

    def directions(self) -> Iterator[Direction]:
        wear = self.context.wear_transports
        for name, b, own in zip(self.shown, self.context.numbered("b"), [(0, 1, 0), (0, 0, 1)], strict=True):
            yield Direction(f"gains under {name}", {}, wear, STEP_PACES, rate=0.6, paces=own)
            yield Direction(name, {name: 1.0}, NO_TRANSPORT)
            yield Direction(f"{name} with the gains", {name: 1.0}, wear, STANDARDISE_PACES, 0.5, SLIGHT)
            # This step leaves all the wear as it is.
            held = (Transport(HOLD_LARGE_STEPS, 0.5),)
            yield Direction(f"{b} against the gains", {b: 1.0}, held, rate=0.6, paces=own)
        if self.context.options.unit_effects:
            # The readings say much of a unit's two rates, and little of how its three paces make them up.
            yield Direction("paces against the gains", {}, wear, STEP_PACES, paces=(1, -1, -1))
            for name, others in zip(
                ("pace_sd", *self.shown), [(0, -1, -1), (-1, 0, 1), (-1, 1, 0)], strict=True
            ):
                yield Direction(
                    f"{name} at fixed rates", {name: 1.0}, wear, STANDARDISE_PACES, 0.4, SLIGHT, paces=others
                )

    def kernel_data(self, readings: Readings) -> dict[str, Any]:
        return {"centre": self.context.centre}

    def latents(self, data: Data, state: State) -> dict[str, Floats]:
        return dict(zip(self.context.numbered("log_gain"), state.log_gain.copy(), strict=True))

    @classmethod
    def draws(cls, saved: Saved, fields: dict[str, Any]) -> None:
        fields["indicator_pace_sd"] = saved.each("indicator_pace_sd")
        fields["unit_log_gain"] = np.log(saved["indicator_pace"])
