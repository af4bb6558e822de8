"""The level at which each spell starts. `sampler.start_levels` has its heavy-tailed law, and its kernels."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from bgp_bayes.arrays import Floats
from bgp_bayes.bayes.compat import pt
from bgp_bayes.bayes.options import ModelOptions
from bgp_bayes.bayes.priors import Prior, log_normal
from bgp_bayes.bayes.sampler.move_table import NO_TRANSPORT, Direction, Transport
from bgp_bayes.bayes.sampler.parameter_moves import STANDARDISE_STARTS
from bgp_bayes.bayes.sampler.start_levels import AFTER_REPAIR, FIRST_READING, write_carried_shares
from bgp_bayes.bayes.sampler.state import Data, State
from bgp_bayes.bayes.terms.base import Context, Graph, Parameter, Saved, Term, distributions
from bgp_bayes.readings.histories import Readings, Steps

GROUPS = ("start", "reset", "new")  # the names of the laws, in the kernels' order
NOMINAL_SHARE = 0.2


class StartLaw(Term):
    """A first reading finds a unit anywhere in life, so levels after a reset get a law of their own.

    A new unit with a nominal value starts there, give or take a `bias` and a `tolerance`. Where wear takes
    material away, both grow with that value, and hold as they are for the fleet's median.
    """

    shown = ("bias1", "bias2", "tolerance1", "tolerance2")

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        visits = context.given.visits
        laws = (
            1
            + int(visits.after_reset.any())
            + int(context.options.imperfect_repair and visits.replaced.any())
        )
        self.groups = GROUPS[:laws]
        usual = context.fitted.get("usual_nominal") or _usual_nominal(context.given)
        self.usual_nominal: list[float | None] = list(usual)
        self.known = [j for j, x in enumerate(usual) if x is not None]  # the indicators that have any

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
        for j in self.known:
            # One survey cannot tell either from wear, so both priors are a share of the wear that is seen.
            size = NOMINAL_SHARE * _wear_from_new(self.context.given, j, self.context.scales[j].step_sd)
            bias, tolerance = Prior("Normal", mu=0, sigma=size), log_normal(size, 0.8)
            means.append(Parameter(name=f"bias{j + 1}", support="real", prior=bias, guess=0, scale=size))
            sds.append(Parameter(name=f"tolerance{j + 1}", support="positive", prior=tolerance, guess=size))
        return means + sds

    def add_to_levels(self, graph: Graph) -> None:
        readings = self.context.readings
        visits, own = readings.visits, self.kernel_data(readings)
        law, laws = own["law"], pt.stack([graph.free[x.name] for x in self.parameters()]).reshape((2, -1))
        for j, sign in enumerate(readings.direction):
            level, sd = (laws[k, own["start_place"][j]] * own["start_size"][j] for k in (0, 1))
            level += own["start_origin"][j]
            mean, slope = self._on_wear_scale(graph, j, level)
            if graph.carry_over:
                share, usual_level = graph.carry_over[j]
                usual, its_slope = self._on_wear_scale(graph, j, usual_level * sign)
                carried = share * (law == AFTER_REPAIR) * slope / its_slope
                # A start is its innovation, plus a share of the start before and of the wear since.
                mean += carried * (graph.levels[j][visits.first - 1] - usual)
                start = distributions.StartLevel(f"innovation{j + 1}", mean, sd * slope, dims="spell")
                innovation, before = start, np.arange(len(law)) - 1
                for _ in range(visits.repairs.max()):
                    start = innovation + carried * start[before]
            else:
                start = distributions.StartLevel(f"start{j + 1}", mean, sd * slope, dims="spell")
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
        visits, count = readings.visits, len(readings.indicators)
        law = (visits.after_reset + visits.replaced).clip(max=len(self.groups) - 1)
        place = count * law + np.arange(count)[:, None]
        origin, size = np.zeros(place.shape), np.ones(place.shape)
        for k, j in enumerate(self.known):
            nominal, usual = visits.nominal[:, j] * readings.direction[j], self.usual_nominal[j]
            new = np.isfinite(nominal)
            place[j, new], origin[j, new] = count * len(self.groups) + k, nominal[new]
            law = np.where(new, FIRST_READING, law)  # and so follows no level before
            if readings.direction[j] < 0 and usual and (nominal[new] > 0).all():
                size[j, new] = nominal[new] / usual
        starts = {"place": place, "origin": origin, "size": size, "log_size": np.log(size)}
        found = {"law": law, "starts_new": 1.0 * (place >= count * len(self.groups))}
        return found | {f"start_{name}": x for name, x in starts.items()}

    def settings(self) -> dict[str, Any]:
        return {"usual_nominal": self.usual_nominal}

    def directions(self) -> Iterator[Direction]:
        transports, context = (*NO_TRANSPORT, Transport(STANDARDISE_STARTS)), self.context
        for x in self.parameters():
            yield Direction(x.name, {x.name: x.scale}, transports, rate=1.0 if x.name in self.shown else 0.2)
        for j in self.known:
            # Units that started better must have worn faster, to be as they were read.
            name, wear = f"bias{j + 1}", _wear_from_new(context.given, j, context.scales[j].step_sd)
            steps = {name: -0.7 * wear * context.given.direction[j], context.rate_names[j]: 1.0}
            yield Direction(f"{name} with the rate", steps, context.wear_transports, rate=0.7)

    def latents(self, data: Data, state: State) -> dict[str, Floats]:
        starts = state.level[:, data.first[:-1]] * data.direction[:, None]
        if not self.context.options.imperfect_repair:
            return dict(zip(self.context.numbered("start"), starts, strict=True))
        write_carried_shares(data, state, shares := np.empty(starts.shape))
        innovations = starts - shares * np.roll(starts, 1, axis=1)
        return dict(zip(self.context.numbered("innovation"), innovations, strict=True))

    @classmethod
    def draws(cls, saved: Saved, fields: dict[str, Any]) -> None:
        """The law of the level after maintenance or, if no reading follows any, when new or first read."""
        readings, visits = saved.readings, saved.readings.visits
        mean, sd = saved.each("start_mean"), saved.each("start_sd")
        for j, sign in enumerate(readings.direction):
            read = np.isfinite(visits.start_levels[:, j]) & (visits.after_reset == 1)
            if j in (laws := nominal_laws(saved)):
                read &= np.isnan(visits.nominal[:, j])
                mean[:, j], sd[:, j] = laws[j]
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


def nominal_laws(saved: Saved) -> dict[int, tuple[Floats, Floats]]:
    """By indicator: the mean and the sd of a new unit's level, over all the fleet's nominal values."""
    laws = {}
    for j, nominal in enumerate((saved.readings.visits.nominal * saved.readings.direction).T):
        if f"bias{j + 1}" in saved.group and len(known := nominal[np.isfinite(nominal)]):
            laws[j] = known.mean() + saved[f"bias{j + 1}"], np.hypot(known.std(), saved[f"tolerance{j + 1}"])
    return laws


def _usual_nominal(readings: Readings) -> list[float | None]:
    """For each indicator, the median of its nominal values, if it has any."""
    each = (x[np.isfinite(x)] for x in (readings.visits.nominal * readings.direction).T)
    return [float(np.median(x)) if len(x) else None for x in each]


def _wear_from_new(readings: Readings, j: int, usual_step: float) -> float:
    """The root mean square of the first readings' distances from their nominal values."""
    visits, steps = readings.visits, Steps.from_new(readings, j)
    first = steps.end[visits.count[steps.start, j] == 0]
    gaps = visits.mean[first, j] - visits.nominal[visits.spell[first], j]
    return max(float(np.sqrt(np.mean(gaps**2))) if len(gaps) else 0.0, usual_step)
