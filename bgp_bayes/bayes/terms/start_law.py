"""The level at which each spell starts. `sampler.start_levels` has its heavy-tailed law, and its kernels."""

from typing import Any

import numpy as np
import pytensor.tensor as pt

from bgp_bayes.bayes.distributions import StartLevel
from bgp_bayes.bayes.options import ModelOptions
from bgp_bayes.bayes.priors import Prior
from bgp_bayes.bayes.sampler.move_table import NO_TRANSPORT, Direction, Transport
from bgp_bayes.bayes.sampler.parameter_moves import STANDARDISE_STARTS
from bgp_bayes.bayes.sampler.state import Data, State
from bgp_bayes.bayes.terms.base import Context, Graph, Parameter, Saved, Term
from bgp_bayes.compiled import Floats
from bgp_bayes.readings.histories import Readings

STRAY = 4.0  # sds from the usual start, beyond which a start is far likelier to be a stray than not


class StartLaw(Term):
    """A first reading finds a unit anywhere in life, so levels after a reset get a law of their own."""

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self.groups = ("start", "reset") if context.given.visits.after_reset.any() else ("start",)

    @classmethod
    def applies(cls, options: ModelOptions, readings: Readings) -> bool:
        return not options.exact

    def parameters(self) -> list[Parameter]:
        means, sds = [], []
        for group in self.groups:
            for j, rough in enumerate(self.context.scales, start=1):
                mean, sd = rough.start_mean, rough.start_sd
                prior = Prior("Normal", mu=mean, sigma=3 * sd)
                means.append(
                    Parameter(
                        name=f"{group}_mean{j}",
                        support="real",
                        prior=prior,
                        guess=mean,
                        scale=sd,
                        slot="start_mean",
                    )
                )
                prior = Prior(
                    "InverseGamma", alpha=2, beta=sd
                )  # starts that are all alike would drive it to 0
                sds.append(
                    Parameter(
                        name=f"{group}_sd{j}", support="positive", prior=prior, guess=sd, slot="start_sd"
                    )
                )
        return means + sds

    def add_to_levels(self, graph: Graph) -> None:
        visits = self.context.readings.visits
        for j, scale in enumerate(graph.scales):
            mean, sd = (
                pt.stack([graph.free[f"{group}_{what}{j + 1}"] for group in self.groups])[visits.after_reset]
                for what in ("mean", "sd")
            )
            start = StartLevel(f"start{j + 1}", scale.to_wear(mean), sd * scale.slope(mean), dims="spell")
            graph.levels[j] += start[visits.spell]

    def directions(self) -> list[Direction]:
        transports = (*NO_TRANSPORT, Transport(STANDARDISE_STARTS))
        return [Direction(x.name, {x.name: x.scale}, transports, rate=0.2) for x in self.parameters()]

    def latents(self, data: Data, state: State) -> dict[str, Floats]:
        starts = state.level[:, data.first[:-1]] * data.direction[:, None]
        return dict(zip(self.context.numbered("start"), starts, strict=True))

    @classmethod
    def draws(cls, saved: Saved, fields: dict[str, Any]) -> None:
        """The law of the level after maintenance or, without any, at the first reading."""
        readings, group = saved.readings, "reset" if "reset_mean1" in saved.group else "start"
        mean, sd = saved.each(f"{group}_mean"), saved.each(f"{group}_sd")
        if group == "start" and readings.visits.after_reset.any():  # resets that came with an update
            mean[:], sd[:] = readings.start_moments()
        else:
            for j, sign in enumerate(readings.direction):
                seen = readings.visits.start_readings(j) * sign
                mean[:, j], sd[:, j] = _with_strays(mean[:, j], sd[:, j], saved[f"sigma{j + 1}"], seen)
        fields |= {"start_mean": mean, "start_sd": sd}

    def restore(self, saved: Saved, values: dict[str, Floats]) -> None:
        for name in (x.name for x in self.parameters()):
            # A fit that saw no reset knows only the law of first readings.
            values[name] = saved[name if name in saved.group else name.replace("reset", "start")]


def _with_strays(mean: Floats, sd: Floats, sigma: Floats, seen: Floats) -> tuple[Floats, Floats]:
    """The usual starts' mean and sd, moved and widened to hold any strays among the starts `seen`.

    Without them, a policy would be priced as if maintenance never failed.
    """
    usual_mean, usual_sd, error = np.median([mean, sd, sigma], axis=1)
    if not (np.abs(seen - usual_mean) > STRAY * np.hypot(usual_sd, error)).any():
        return mean, sd
    spread = np.sqrt(max(seen.var() - error**2, usual_sd**2))
    return mean + seen.mean() - usual_mean, sd * spread / usual_sd
