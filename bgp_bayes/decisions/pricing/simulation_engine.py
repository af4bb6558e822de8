"""Policies played out on simulated wear. It shares no formula with the lattice, and so checks it.

Wear is drawn exactly at the times that matter. The moment at which it enters a region is found by
halving, with the gamma bridge, so no time step biases the result.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from bgp_bayes.compiled import Flags, Floats
from bgp_bayes.decisions.pricing.engine import Engine
from bgp_bayes.decisions.pricing.policies import Policy, RiskPolicy
from bgp_bayes.decisions.pricing.rates import EVENTS, Rates
from bgp_bayes.decisions.pricing.renewal import RenewalProblem
from bgp_bayes.decisions.pricing.risk_rule import risk_rule
from bgp_bayes.errors import InputError
from bgp_bayes.process.clock import Clock
from bgp_bayes.process.regions import Region

BATCH = 50_000  # cycles held in memory at once
MOST_INSPECTIONS = 100_000  # in a typical life
Inside = Callable[[Floats], Flags]
Rule = Callable[[Floats, Floats], Any]  # the time to the next inspection, from levels and ages


class SimulationEngine(Engine):
    """For the risk policy, and for whatever the lattice cannot resolve."""

    noisy = True

    def rates(
        self, problem: RenewalProblem, policies: Sequence[Policy], effort: int, seed: int
    ) -> list[Rates]:
        cycles = math.ceil(8000 * 4**effort / len(problem) ** 0.75)
        return [simulate_cycles(problem, policy, cycles, seed) for policy in policies]


@dataclass(frozen=True)
class Wear:
    """The paths of one draw. Growth is by component. Levels are on the wear scale."""

    alpha: Floats  # (components,), all above 0
    loadings: Floats  # (components, indicators)
    speed: Floats  # (paths,)
    clock: Clock
    stride: float  # about the exposure of a life
    rng: np.random.Generator

    def exposure(self, age: Floats, who: Any = ...) -> Floats:
        return self.speed[who] * self.clock.at(age)

    def age(self, exposure: Floats, who: Any = ...) -> Floats:
        return self.clock.age_at(exposure / self.speed[who])

    def advance(self, exposure: Floats) -> Floats:
        """The components' growth over each `exposure`."""
        return self.rng.standard_gamma(exposure[:, None] * self.alpha)

    def entry(self, inside: Inside, level: Floats, growth: Floats, span: Floats) -> tuple[Floats, Floats]:
        """The exposure and level at entry, of paths that grow by `growth` over `span` and end inside."""
        passed = np.zeros(len(level))
        if not len(level):
            return passed, level
        widest = max(1.0, span.max() / self.stride, span.max() * self.alpha.sum())
        for _ in range(12 + math.ceil(math.log2(widest))):
            span = span / 2
            shapes = np.maximum(span[:, None] * self.alpha, 1e-300)
            half = growth * self.rng.beta(shapes, shapes)
            middle = level + half @ self.loadings
            early = inside(middle)
            level = np.where(early[:, None], level, middle)
            growth = np.where(early[:, None], half, growth - half)
            passed += span * ~early
        return passed + span / 2, level + growth @ self.loadings

    def until(self, inside: Inside, level: Floats) -> tuple[Floats, Floats]:
        """The exposure and level at which each path first is inside."""
        level, exposure, growth = level.copy(), np.zeros(len(level)), np.zeros((len(level), len(self.alpha)))
        outside = waiting = np.flatnonzero(~inside(level))
        while waiting.size:
            growth[waiting] = self.advance(np.full(waiting.size, self.stride))
            ahead = level[waiting] + growth[waiting] @ self.loadings
            still = ~inside(ahead)
            waiting = waiting[still]
            level[waiting] = ahead[still]
            exposure[waiting] += self.stride
        passed, level[outside] = self.entry(
            inside, level[outside], growth[outside], np.full(outside.size, self.stride)
        )
        exposure[outside] += passed
        return exposure, level

    def downtime(self, failed: Inside, level: Floats, growth: Floats, ages: tuple[Floats, Floats]) -> Floats:
        """The time spent failed between two `ages`, over which `level` grows by `growth`."""
        before, after = (self.exposure(age) for age in ages)
        failure = np.where(failed(level), ages[0], ages[1])
        who = failed(level + growth @ self.loadings) & ~failed(level)
        passed, _ = self.entry(failed, level[who], growth[who], (after - before)[who])
        failure[who] = self.age(before[who] + passed, who)
        return ages[1] - failure


def simulate_cycles(problem: RenewalProblem, policy: Any, cycles: int, seed: int) -> Rates:
    alert = problem.failure if policy.alert_region is None else problem.rising(policy.alert)
    timing = _inspection_rule(problem, policy)
    means, sds = problem.wear_start
    values, deviations = np.zeros((len(problem), len(EVENTS))), np.zeros((len(problem), *[len(EVENTS)] * 2))
    for draw in range(len(problem)):
        rng = np.random.default_rng([seed, problem.rows[draw]])
        alpha, b = problem.draws.alpha[draw], problem.draws.b[draw]
        loadings = np.array([[1, 0], [0, 1], [1, 1]])[alpha > 0, : len(b)] / b
        called, failed, rule = _on_wear_scale(problem, draw, policy, alert, timing)
        speeds, weights = problem.paces(draw)
        counts = np.maximum(30, np.round(cycles * weights)).astype(int)
        stride, played = problem.typical_exposure[draw] + 1 / problem.draws.a[draw].max(), []
        for speed in np.split(speeds.repeat(counts), range(BATCH, counts.sum(), BATCH)):
            wear = Wear(alpha[alpha > 0], loadings, speed, problem.draws.clock.take(draw), stride, rng)
            level = rng.normal(means[draw], sds[draw], (len(speed), len(b)))
            if rule is None:
                wait = policy.interval if policy.kind == "periodic" else policy.delay
                played.append(_monitored(wear, level, called, failed, wait))
            else:
                played.append(_inspected(wear, level, called, failed, rule))
        factors = []
        for outcome, weight in zip(
            np.split(np.concatenate(played), counts.cumsum()[:-1]), weights, strict=True
        ):
            rates = Rates.from_cycles(outcome[None, :, 0], outcome[None, :, 1:])
            values[draw] += weight * rates.values[0]
            factors.append(weight * rates.deviations[0])
        deviations[draw] = np.linalg.qr(np.concatenate(factors), mode="r")
    return Rates(values, deviations, "simulation")


def _on_wear_scale(
    problem: RenewalProblem, draw: int, policy: Policy, alert: Region, timing: Rule | None
) -> tuple[Inside, Inside, Rule | None]:
    """Whether a crew is called, whether the unit has failed, and when it is next seen, under one draw."""
    to_level = problem.draws.scale.map(lambda values: values[draw]).to_level

    def failed(wear: Floats) -> Flags:
        return problem.failure.contains(to_level(wear))

    def called(wear: Floats) -> Flags:
        level = to_level(wear)
        return alert.contains(level) | problem.failure.contains(level) | (policy.kind == "periodic")

    return called, failed, timing and (lambda wear, age: timing(to_level(wear), age))


def _inspection_rule(problem: RenewalProblem, policy: Any) -> Rule | None:
    if policy.kind not in ("inspection", "risk"):
        return None
    least = policy.least_interval if isinstance(policy, RiskPolicy) else policy.interval
    if least * MOST_INSPECTIONS < problem.life:
        raise InputError(
            f"An interval of {least:g} is too short to simulate: units last about {problem.life:.3g}. "
            "Check its unit of time, or use an alert policy, which watches all the time."
        )
    return risk_rule(problem, policy) if isinstance(policy, RiskPolicy) else lambda level, age: least


def _monitored(wear: Wear, level: Floats, called: Inside, failed: Inside, delay: float) -> Floats:
    """(cycles, 1 + events): each cycle's length and events, when a crew comes `delay` after the call."""
    exposure, level = wear.until(called, level)
    call = wear.age(exposure)
    growth = wear.advance(wear.exposure(call + delay) - wear.exposure(call))
    broken = failed(level + growth @ wear.loadings)
    downtime = wear.downtime(failed, level, growth, (call, call + delay))
    return np.column_stack([call + delay, ~broken, broken, downtime, np.zeros((len(level), 2))])


def _inspected(wear: Wear, level: Floats, called: Inside, failed: Inside, rule: Rule) -> Floats:
    """The same, when the level is seen only at the times that `rule` sets."""
    age, end, looks = np.zeros((3, len(level)))
    growth = np.zeros((len(level), len(wear.alpha)))
    running = np.arange(len(level))
    while running.size:
        end[running] = age[running] + rule(level[running], age[running])
        looks[running] += 1
        growth[running] = wear.advance(
            wear.exposure(end[running], running) - wear.exposure(age[running], running)
        )
        seen = level[running] + growth[running] @ wear.loadings
        goes_on = ~called(seen)
        running = running[goes_on]
        level[running], age[running] = seen[goes_on], end[running]
    broken = failed(level + growth @ wear.loadings)
    downtime = wear.downtime(failed, level, growth, (age, end))
    return np.column_stack([end, ~broken, broken, downtime, looks, np.zeros(len(level))])
