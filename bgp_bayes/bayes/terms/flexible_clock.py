"""The flexible clock: a power of age, times a speed whose logarithm takes a random walk over age.

Its kernel is `sampler.exposure.run_flexible_clock`.
"""

from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np

from bgp_bayes.arrays import Floats, Ints
from bgp_bayes.bayes.compat import pm, pt
from bgp_bayes.bayes.options import ModelOptions
from bgp_bayes.bayes.priors import Prior
from bgp_bayes.bayes.sampler.move_table import NO_TRANSPORT, Direction
from bgp_bayes.bayes.sampler.parameter_moves import COMPENSATE_BENDS, HOLD_SPEEDS, HOLD_TREND
from bgp_bayes.bayes.sampler.state import BENDS
from bgp_bayes.bayes.terms.base import Graph, Parameter, Saved
from bgp_bayes.bayes.terms.cohorts import cohort_sds
from bgp_bayes.bayes.terms.level_driven import strength_sds
from bgp_bayes.bayes.terms.power_clock import POWER_SD, PowerClockTerm
from bgp_bayes.bayes.terms.unit_effects import SLIGHT
from bgp_bayes.bayes.terms.wear import RATE_SD
from bgp_bayes.process.clock import flexible_clock, never_new
from bgp_bayes.readings.histories import Readings

# Past the oldest age the walk takes so many more steps, each 1 + 1/BENDS times as long as the one before.
# They reach about 17 times as far as the ages seen, and the speed stays as it is from there on.
FUTURE_STEPS = 24
NAMES = [f"bend{i + 1}" for i in range(BENDS)]


def knots_seen(readings: Readings) -> Floats:
    """They lie evenly across the ages seen."""
    seen = readings.visits.increment_ages
    return np.linspace(seen.min(), (seen + readings.visits.increment_windows).max(), BENDS + 1)


def later_knots(seen: Floats) -> Floats:
    return seen[0] + np.ptp(seen) * (1 + 1 / BENDS) ** np.arange(1, FUTURE_STEPS + 1)


class FlexibleClockTerm(PowerClockTerm):
    """The log speed at the knots is bend_sd × `bends` @ (bend1, …), where each bend is standard Normal."""

    label = "the flexible clock"
    derived = ("a1", "a2", "log_speed")
    shown = ("power", "bend_sd")

    @classmethod
    def applies(cls, options: ModelOptions, readings: Readings) -> bool:
        return options.clock == "flexible"

    @cached_property
    def ages(self) -> Floats:
        return knots_seen(self.context.given)

    @cached_property
    def bends(self) -> Floats:
        """(knots, bends): a random walk with an sd of 1 over the span, less its mean over the readings.

        Any rotation of the walk's steps has the same prior. This one leaves them nearly independent in the
        posterior too, so that each can move alone. The readings say most of the first.
        """
        walk = np.tri(BENDS + 1, BENDS, -1) / np.sqrt(BENDS)
        walk -= self._shares @ self._near @ walk
        effect = self._near @ walk
        rotation = np.linalg.eigh(effect.T @ (self._shares[:, None] * effect))[1][:, ::-1]
        return walk @ (rotation * np.where(rotation[0] < 0, -1, 1))

    def parameters(self) -> list[Parameter]:
        standard, sd = Prior("Normal", mu=0, sigma=1), Prior("HalfNormal", sigma=0.75)
        return [
            *super().parameters(),
            Parameter(name="bend_sd", support="positive", prior=sd, guess=0.4, jitter=0.3, slot="bend_sd"),
            *(
                Parameter(name=name, support="real", prior=standard, guess=0, jitter=0.1, slot="bend")
                for name in NAMES
            ),
        ]

    def add_to_exposure(self, graph: Graph) -> None:
        pm.modelcontext(None).add_coord("age", self.ages.tolist())
        walk = sum(graph.free[name] * column for name, column in zip(NAMES, self.bends.T, strict=True))
        pm.Deterministic("log_speed", graph.free["bend_sd"] * walk, dims="age")
        super().add_to_exposure(graph)

    def ticks(self, graph: Graph, ages: Any) -> Any:
        log_speed, start = pm.modelcontext(None)["log_speed"], super().ticks(graph, self.ages)
        widths, rises = pt.diff(start), pt.diff(log_speed)
        total = pt.concatenate([pt.zeros(1), pt.cumsum(pt.exp(log_speed[:-1]) * widths * _exprel(rises))])
        knot = (ages[:, None] >= self.ages[1:-1]).sum(axis=1)
        since = super().ticks(graph, ages) - start[knot]
        return total[knot] + pt.exp(log_speed[knot]) * since * _exprel((rises / widths)[knot] * since)

    def directions(self) -> Iterator[Direction]:
        wear, rates = self.context.wear_transports, dict.fromkeys(self.context.rate_names, float(RATE_SD))
        rates |= cohort_sds(self.context)
        trend = rates | {"power": POWER_SD}
        scale = self.context.scale_transports
        if self.context.options.level_driven:
            trend |= dict(zip(self.context.numbered("strength"), strength_sds(self.context), strict=True))
        yield Direction("power", {"power": 1.0}, wear, COMPENSATE_BENDS, rate=0.25, against=rates)
        bends = rates | dict.fromkeys(NAMES, 1.0)
        yield Direction(
            "power against the bends", {"power": 1.0}, wear, COMPENSATE_BENDS, rate=0.25, against=bends
        )
        yield Direction("bend_sd", {"bend_sd": 1.0}, NO_TRANSPORT, HOLD_SPEEDS, rate=2)
        yield Direction(
            "bend_sd with the speeds", {"bend_sd": 1.0}, scale, HOLD_TREND, 0.4, SLIGHT, against=trend
        )
        for i, name in enumerate(NAMES, start=1):
            yield Direction(name, {name: 2.0 * i}, scale, HOLD_TREND, rate=0.12, against=trend)
        if self.context.options.level_driven:
            # Older units are more worn, so the clock can stand in for much of the strength.
            together = {name: 2 * sd for name, sd in trend.items() if name.startswith("strength")}
            clock = bends | {"power": POWER_SD}
            yield Direction(
                "strength against the clock", together, scale, COMPENSATE_BENDS, rate=0.35, against=clock
            )

    def kernel_data(self, readings: Readings) -> dict[str, Any]:
        return super().kernel_data(readings) | {
            "log_knot": self.logged(self.ages),
            "knot_before": self._knot_before(readings.visits.increment_ages),
            "bends": self.bends,
        }

    @classmethod
    def draws(cls, saved: Saved, fields: dict[str, Any]) -> None:
        seen, sd, ages = saved["log_speed"], saved["bend_sd"], saved.group["age"].to_numpy()
        # Each draw seeds its own future, which so stays the same in any selection of the draws.
        steps = [
            np.random.default_rng(seed).standard_normal(FUTURE_STEPS) for seed in sd.view(np.uint64).tolist()
        ]
        future = seen[:, -1:] + sd[:, None] / np.sqrt(BENDS) * np.cumsum(steps, axis=1)
        power, log_speed, knots = (
            saved["power"],
            np.hstack([seen, future]),
            np.append(ages, later_knots(ages)),
        )
        if never_new(ages):
            # The readings say nothing of the power, which would make wear at age 0 absurd. So it goes into
            # the speeds, which stay level before the first knot.
            log_speed += np.log(power)[:, None] + np.outer(power - 1, np.log(knots))
            power = np.ones_like(power)
        fields["clock"] = flexible_clock(power, log_speed, knots)

    @cached_property
    def _shares(self) -> Floats:
        durations = self.context.readings.visits.durations
        return durations / durations.sum()

    @cached_property
    def _near(self) -> Floats:
        """(increments, knots): roughly the share of each knot in an increment's mean log speed."""
        visits = self.context.readings.visits
        before, after = visits.increment_ages + visits.increment_windows / 2
        ages = before + np.outer((np.arange(6) + 0.5) / 6, after - before)
        return np.column_stack([np.interp(ages, self.ages, one).mean(axis=0) for one in np.eye(BENDS + 1)])

    def _knot_before(self, ages: Floats) -> Ints:
        return (np.searchsorted(self.ages, ages, "right") - 1).clip(0, BENDS - 1)


def _exprel(x: Any) -> Any:
    small = pt.abs(x) < 1e-8
    return pt.switch(small, 1 + x / 2, pt.expm1(x) / pt.switch(small, 1.0, x))
