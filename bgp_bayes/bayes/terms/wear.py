"""The papers' process: X1 = (Y1 + Y3)/b1 and X2 = (Y2 + Y3)/b2, with the increments of each Y as latents."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from bgp_bayes.arrays import Floats
from bgp_bayes.bayes.compat import pm, pt
from bgp_bayes.bayes.options import ModelOptions
from bgp_bayes.bayes.priors import Prior, log_normal
from bgp_bayes.bayes.sampler.move_table import Direction
from bgp_bayes.bayes.sampler.parameter_moves import ANGLE_STEP, HOLD_COMMON_RATE, MULTISCALE_STEP
from bgp_bayes.bayes.sampler.state import Data, State
from bgp_bayes.bayes.terms.base import Context, Graph, Parameter, Saved, Term, distributions
from bgp_bayes.readings.histories import Readings

RATE_SD = 2  # of the logarithms of a and b, in their priors


class Wear(Term):
    """Its parameters are the shape rates a, the rates b, and the share of min(a1, a2) that is common."""

    derived = ("rho",)
    shown = ("a1", "a2", "b1", "b2", "rho")

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self.a, self.b = context.rate_names, context.numbered("b")

    @classmethod
    def applies(cls, options: ModelOptions, readings: Readings) -> bool:
        return True

    def parameters(self) -> list[Parameter]:
        def positive(name: str, estimate: float, slot: str) -> Parameter:
            # A small fleet tends to miss the rare large jumps. Leaning to rougher wear, at the same mean
            # rate, keeps its true risk near the stated one.
            prior = log_normal(estimate / 3, RATE_SD)
            return Parameter(
                name=name, support="positive", prior=prior, guess=estimate, jitter=0.05, slot=slot
            )

        scales = self.context.scales
        found = [positive(name, rough.a, "a") for name, rough in zip(self.a, scales, strict=True)]
        found += [positive(name, rough.b, "b") for name, rough in zip(self.b, scales, strict=True)]
        if len(scales) == 2:
            flat = Prior("Beta", alpha=1, beta=1)
            found.append(
                Parameter(name="share", support="unit", prior=flat, guess=0.5, jitter=0.5, slot="share")
            )
        return found

    def add_to_levels(self, graph: Graph) -> None:
        rates = a = [graph.free[name] for name in self.a]
        if len(a) == 2:
            common = graph.free["share"] * pt.minimum(*a)
            pm.Deterministic("rho", common / pt.sqrt(a[0] * a[1]))
            rates = [a[0] - common, a[1] - common, common]
        graph.shapes = [rate * graph.exposure for rate in rates]
        if self.context.options.exact:  # the readings then fix all but ΔY3
            return
        readings = self.context.readings
        visits = readings.visits
        y = [
            pt.exp(distributions.LogGamma(f"log_dY{c}", shape, dims="increment"))
            for c, shape in enumerate(graph.shapes, start=1)
        ]
        common = pm.Deterministic("dY3", y[2], dims="increment") if len(y) == 3 else 0.0
        steps_so_far = np.arange(len(visits.time)) - visits.spell
        for j, sign in enumerate(readings.direction):
            summed = pt.concatenate([pt.zeros(1), pt.cumsum(y[j] + common)])
            wear = summed[steps_so_far] - summed[steps_so_far[visits.first][visits.spell]]
            graph.levels.append(wear * (sign / graph.free[self.b[j]]))

    def first_guess(self, rng: np.random.Generator) -> dict[str, float]:
        volatility = rng.normal(0, 0.2)
        return {
            name: x if name == "share" else x + volatility for name, x in super().first_guess(rng).items()
        }

    def directions(self) -> Iterator[Direction]:
        wear = self.context.wear_transports
        yield Direction("volatility", dict.fromkeys(self.a + self.b, 1.0), wear)
        yield Direction("shape rate", dict.fromkeys(self.a, 1.0), wear, rate=0.7)
        if len(self.a) == 1:
            return
        (a1, a2), (b1, b2) = self.a, self.b
        ratio = {a1: 1.0, b1: 1.0, a2: -1.0, b2: -1.0}
        yield Direction("ratio", ratio, wear, HOLD_COMMON_RATE)
        yield Direction("ratio at a fixed share", ratio, wear, rate=0.15)
        yield Direction("balance", {a1: 1.0, a2: -1.0}, wear, rate=0.7)
        yield Direction("dependence", {"share": 1.0}, wear, ANGLE_STEP)
        if self.context.options.exact:
            yield Direction("ratio at any scale", ratio, wear, MULTISCALE_STEP, rate=3)

    def latents(self, data: Data, state: State) -> dict[str, Floats]:
        return {} if data.exact else {f"log_dY{c}": row.copy() for c, row in enumerate(state.log_y, start=1)}

    @classmethod
    def draws(cls, saved: Saved, fields: dict[str, Any]) -> None:
        rho = saved["rho"] if "rho" in saved.group else np.zeros(len(saved))
        fields |= {"a": saved.each("a"), "b": saved.each("b"), "rho": rho}
