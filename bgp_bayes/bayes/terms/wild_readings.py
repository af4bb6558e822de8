"""Wild readings: a latent flag on each reading adds a second, far larger error to it.

The kernels are in `sampler.reading_errors` and `sampler.wild_moves`.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from bgp_bayes.arrays import Floats
from bgp_bayes.bayes.compat import pm
from bgp_bayes.bayes.options import ModelOptions
from bgp_bayes.bayes.priors import Prior, log_normal
from bgp_bayes.bayes.sampler.move_table import NO_TRANSPORT, Direction
from bgp_bayes.bayes.sampler.state import Data, State
from bgp_bayes.bayes.terms.base import Graph, Parameter, Saved, Term
from bgp_bayes.readings.histories import Readings

SHARE = 1.5, 40  # of the Beta prior on the share that is wild


class WildReadings(Term):
    label, option = "wild readings", "wild_readings"
    shown = ("wild_share", "wild_sd1", "wild_sd2")

    @classmethod
    def applies(cls, options: ModelOptions, readings: Readings) -> bool:
        return options.wild_readings

    def parameters(self) -> list[Parameter]:
        context, share = self.context, Prior("Beta", alpha=SHARE[0], beta=SHARE[1])
        found = [Parameter(name="wild_share", support="unit", prior=share, guess=0.03, slot="wild_share")]
        for name, rough, step in zip(
            context.numbered("wild_sd"), context.scales, context.readings.resolution, strict=True
        ):
            # With less, a third of the readings could pass for wild, and the rest for exact.
            floor = 2 * max(rough.step_sd, step)
            prior = log_normal(2 * floor, 1.25, lower=floor)
            found.append(
                Parameter(
                    name=name, support="positive", prior=prior, guess=2 * floor, jitter=0.2, slot="wild_sd"
                )
            )
        return found

    def narrowed(self, weight: float) -> dict[str, Prior]:
        return {"wild_share": Prior("Beta", alpha=SHARE[0], beta=SHARE[1] / weight)}

    def add_to_levels(self, graph: Graph) -> None:
        """The levels stay, and the flags wait for the readings."""
        for j, values in enumerate(self.context.readings.values.T):
            pm.modelcontext(None).add_coord(f"reading{j + 1}", np.flatnonzero(np.isfinite(values)))
            wild = pm.Bernoulli(f"wild{j + 1}", graph.free["wild_share"], dims=f"reading{j + 1}")
            graph.wild_sds[j] = wild * graph.free[f"wild_sd{j + 1}"]

    def directions(self) -> Iterator[Direction]:
        return (Direction(x.name, {x.name: 1.0}, NO_TRANSPORT, rate=0.5) for x in self.parameters())

    def latents(self, data: Data, state: State) -> dict[str, Floats]:
        flags = (
            wild[np.isfinite(read)].astype(np.int64)
            for wild, read in zip(state.wild, data.value, strict=True)
        )
        return dict(zip(self.context.numbered("wild"), flags, strict=True))

    @classmethod
    def draws(cls, saved: Saved, fields: dict[str, Any]) -> None:
        fields["wild_sd"] = saved.each("wild_sd")
        fields["wild_share"] = saved["wild_share"][:, None] + np.zeros_like(fields["wild_sd"])
