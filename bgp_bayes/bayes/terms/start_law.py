"""The level at which each spell starts. `sampler.start_levels` has its heavy-tailed law, and its kernels."""

from typing import Any

import numpy as np
import pytensor.tensor as pt

from bgp_bayes.arrays import Floats
from bgp_bayes.bayes.distributions import StartLevel
from bgp_bayes.bayes.options import ModelOptions
from bgp_bayes.bayes.priors import Prior
from bgp_bayes.bayes.sampler.move_table import NO_TRANSPORT, Direction, Transport
from bgp_bayes.bayes.sampler.parameter_moves import STANDARDISE_STARTS
from bgp_bayes.bayes.sampler.start_levels import AFTER_REPAIR, write_carried_shares
from bgp_bayes.bayes.sampler.state import Data, State
from bgp_bayes.bayes.terms.base import Context, Graph, Parameter, Saved, Term
from bgp_bayes.readings.histories import Readings

GROUPS = ("start", "reset", "new")  # the names of the laws, in the kernels' order


class StartLaw(Term):
    """A first reading finds a unit anywhere in life, so levels after a reset get a law of their own."""

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        visits = context.given.visits
        laws = (
            1
            + int(visits.after_reset.any())
            + int(context.options.imperfect_repair and visits.replaced.any())
        )
        self.groups = GROUPS[:laws]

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
        readings = self.context.readings
        visits, law = readings.visits, self.kernel_data(readings)["law"]
        for j, sign in enumerate(readings.direction):
            level, sd = (
                pt.stack([graph.free[f"{group}_{what}{j + 1}"] for group in self.groups])[law]
                for what in ("mean", "sd")
            )
            mean, slope = self._on_wear_scale(graph, j, level)
            if graph.carry_over:
                share, usual_level = graph.carry_over[j]
                usual, its_slope = self._on_wear_scale(graph, j, usual_level * sign)
                carried = share * (law == AFTER_REPAIR) * slope / its_slope
                # A start is its innovation, plus a share of the start before and of the wear since.
                mean += carried * (graph.levels[j][visits.first - 1] - usual)
                start = StartLevel(f"innovation{j + 1}", mean, sd * slope, dims="spell")
                innovation, before = start, np.arange(len(law)) - 1
                for _ in range(visits.repairs.max()):
                    start = innovation + carried * start[before]
            else:
                start = StartLevel(f"start{j + 1}", mean, sd * slope, dims="spell")
            graph.levels[j] += start[visits.spell]

    def _on_wear_scale(self, graph: Graph, j: int, level: Any) -> tuple[Any, Any]:
        """A `level` on each spell's own wear scale, and that scale's slope."""
        wear, slope = graph.scales[j].to_wear(level), graph.scales[j].slope(level)
        if not graph.gains:
            return wear, slope
        visits, centre = (
            self.context.readings.visits,
            self.context.centre[j] * self.context.given.direction[j],
        )
        gain = graph.gains[j][visits.unit[visits.first]]
        return centre + (wear - centre) / gain, slope / gain

    def kernel_data(self, readings: Readings) -> dict[str, Any]:
        return {
            "law": (readings.visits.after_reset + readings.visits.replaced).clip(max=len(self.groups) - 1)
        }

    def directions(self) -> list[Direction]:
        transports = (*NO_TRANSPORT, Transport(STANDARDISE_STARTS))
        return [Direction(x.name, {x.name: x.scale}, transports, rate=0.2) for x in self.parameters()]

    def latents(self, data: Data, state: State) -> dict[str, Floats]:
        starts = state.level[:, data.first[:-1]] * data.direction[:, None]
        if not self.context.options.imperfect_repair:
            return dict(zip(self.context.numbered("start"), starts, strict=True))
        write_carried_shares(data, state, shares := np.empty(starts.shape))
        innovations = starts - shares * np.roll(starts, 1, axis=1)
        return dict(zip(self.context.numbered("innovation"), innovations, strict=True))

    @classmethod
    def draws(cls, saved: Saved, fields: dict[str, Any]) -> None:
        """The law of the level after maintenance or, if no reading follows any, at the first reading."""
        readings, visits = saved.readings, saved.readings.visits
        mean, sd = saved.each("start_mean"), saved.each("start_sd")
        for j, sign in enumerate(readings.direction):
            read = np.isfinite(visits.start_levels[:, j]) & (visits.after_reset == 1)
            if not read.any():
                continue
            # No fitted law holds for resets that came with an update, or for replacements alone.
            if "reset_mean1" in saved.group and not (
                saved.settings["imperfect_repair"] and visits.replaced[read].all()
            ):
                mean[:, j], sd[:, j] = saved[f"reset_mean{j + 1}"], saved[f"reset_sd{j + 1}"]
            else:
                seen = visits.start_readings(j) * sign
                mean[:, j], sd[:, j] = seen.mean(), seen.std()
        fields |= {"start_mean": mean, "start_sd": sd}

    def restore(self, saved: Saved, values: dict[str, Floats]) -> None:
        for name in (x.name for x in self.parameters()):
            # The law of first readings stands in for any that the fit has not seen.
            values[name] = saved[name if name in saved.group else f"start_{name.partition('_')[2]}"]
