"""Unit effects: each unit's exposure is multiplied by its own pace, which is log-normal with median 1.

Their kernels are in `sampler.pace_moves`, `sampler.exposure` and `sampler.target.log_density`.
"""

from collections.abc import Iterator
from typing import Any

from bgp_bayes.arrays import Floats
from bgp_bayes.bayes.compat import pm, pt
from bgp_bayes.bayes.options import ModelOptions
from bgp_bayes.bayes.priors import Prior
from bgp_bayes.bayes.sampler.move_table import NO_TRANSPORT, Direction
from bgp_bayes.bayes.sampler.parameter_moves import HOLD_UNIT_RATES, STANDARDISE_PACES, STEP_PACES
from bgp_bayes.bayes.sampler.state import Data, State
from bgp_bayes.bayes.terms.base import Context, Graph, Parameter, Saved, Term
from bgp_bayes.errors import InputError
from bgp_bayes.readings.histories import Readings

SLIGHT = 0.02  # an sd of log rates that readings hardly feel


class UnitEffects(Term):
    label = "unit effects"
    derived = ("pace",)
    shown = ("pace_sd",)

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        if context.given.n_units < 2:
            raise InputError(
                f"{context.given.source} holds one unit, so units cannot differ. Drop --unit-effects."
            )

    @classmethod
    def applies(cls, options: ModelOptions, readings: Readings) -> bool:
        return options.unit_effects

    def parameters(self) -> list[Parameter]:
        prior = Prior("HalfNormal", sigma=0.75)
        return [
            Parameter(name="pace_sd", support="positive", prior=prior, guess=0.3, jitter=0.2, slot="pace_sd")
        ]

    def add_to_exposure(self, graph: Graph) -> None:
        visits = self.context.readings.visits
        log_pace = pm.Normal("log_pace", graph.shared.get(0, 0), graph.free["pace_sd"], dims="unit")
        graph.exposure *= pm.Deterministic("pace", pt.exp(log_pace), dims="unit")[visits.unit[visits.ends]]

    def directions(self) -> Iterator[Direction]:
        wear, rates = self.context.wear_transports, dict.fromkeys(self.context.rate_names, 1.0)
        yield Direction("paces", {}, wear, STEP_PACES, paces=(1, 0, 0))
        yield Direction("pace_sd", {"pace_sd": 1.0}, NO_TRANSPORT)
        yield Direction(
            "pace_sd with the paces", {"pace_sd": 1.0}, wear, STANDARDISE_PACES, softplus_scale=SLIGHT
        )
        yield Direction("rate against the paces", rates, NO_TRANSPORT, HOLD_UNIT_RATES)

    def latents(self, data: Data, state: State) -> dict[str, Floats]:
        return {"log_pace": state.log_pace.copy()}

    @classmethod
    def draws(cls, saved: Saved, fields: dict[str, Any]) -> None:
        fields |= {"pace_sd": saved["pace_sd"], "unit_pace": saved["pace"]}
