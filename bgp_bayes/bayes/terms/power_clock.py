"""The power clock: wear follows age^q. Its kernel is in `sampler.exposure`."""

from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from bgp_bayes.arrays import Floats
from bgp_bayes.bayes.compat import pm, pt
from bgp_bayes.bayes.options import ModelOptions
from bgp_bayes.bayes.priors import log_normal
from bgp_bayes.bayes.terms.base import Context, Graph, Parameter, Saved, Term
from bgp_bayes.process.clock import PowerClock
from bgp_bayes.readings.histories import Readings

POWER_SD = 0.5  # of its logarithm, in the prior


class PowerClockTerm(Term):
    """Exposure is T·Δ(age/T)^q for a typical age T, so that the free shape rates hardly depend on q."""

    label = "the power clock"
    derived: ClassVar[tuple[str, ...]] = ("a1", "a2")
    shown: ClassVar[tuple[str, ...]] = ("power",)

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        visits = context.given.visits
        context.refuse(
            visits.age[visits.of_row] < 0,
            "the time is below 0, and this clock counts age from 0",
            "Shift the times so that 0 is when the unit was new",
        )

    @classmethod
    def applies(cls, options: ModelOptions, readings: Readings) -> bool:
        return options.clock == "power"

    @cached_property
    def typical_age(self) -> float:
        """The T for which T·Δ(age/T)^q adds up to about Δt whatever q."""
        visits = self.context.readings.visits
        ages = np.maximum(visits.increment_ages, 1e-300)
        return float(np.exp(np.diff(ages * np.log(ages), axis=0).sum() / visits.durations.sum()))

    def parameters(self) -> list[Parameter]:
        return [
            Parameter(name="power", support="positive", prior=log_normal(1, POWER_SD), guess=1, slot="power")
        ]

    def add_to_exposure(self, graph: Graph) -> None:
        power, context = graph.free["power"], self.context
        visits = context.readings.visits
        lag = graph.free["work_lag"] * visits.increment_windows if "work_lag" in graph.free else 0.0
        before, after = (self.ticks(graph, ages + lag) for ages in visits.increment_ages)
        graph.exposure = self.typical_age * (after - before)
        for name, typical in zip(context.numbered("a"), context.rate_names, strict=True):
            pm.Deterministic(name, graph.free[typical] * self.typical_age ** (1 - power))

    def ticks(self, graph: Graph, ages: Any) -> Any:
        """The exposure from age 0, in units of the typical age."""
        # Masking age 0 keeps its logarithm out of the gradient.
        return pt.switch(
            ages > 0, pt.switch(ages > 0, ages / self.typical_age, 1.0) ** graph.free["power"], 0.0
        )

    def kernel_data(self, readings: Readings) -> dict[str, Any]:
        ages, typical = readings.visits.increment_ages, self.typical_age
        return {
            "log_age": self.logged(ages),
            "age": ages / typical,
            "window": readings.visits.increment_windows / typical,
            "typical_age": typical,
        }

    def logged(self, ages: Floats) -> Floats:
        """log(age/T). Age 0 gets a logarithm so low that any power of it is 0."""
        return np.log(ages / self.typical_age, out=np.full(ages.shape, -1e9), where=ages > 0)

    @classmethod
    def draws(cls, saved: Saved, fields: dict[str, Any]) -> None:
        fields["clock"] = PowerClock(saved["power"])
