"""Policies played out on simulated wear. It shares no formula with the lattice, and so checks it."""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np

from bgp_bayes.arrays import Flags, Floats
from bgp_bayes.decisions.pricing.cycles import BlockWear, SimulatedWear, inspected, monitored
from bgp_bayes.decisions.pricing.engine import Engine
from bgp_bayes.decisions.pricing.policies import Policy, RiskPolicy
from bgp_bayes.decisions.pricing.policy_gauge import gauge_of
from bgp_bayes.decisions.pricing.rates import EVENTS, Rates
from bgp_bayes.decisions.pricing.renewal import RenewalProblem
from bgp_bayes.decisions.pricing.risk_rule import risk_rule
from bgp_bayes.errors import InputError
from bgp_bayes.runtime.progress import task

BATCH = 50_000  # lives held in memory at once
MOST_INSPECTIONS = 100_000  # in a typical life
USUAL_LOOKS = 15
# Where each indicator has its own pace: independent samples of the units, and the lives of each unit.
SAMPLES, LIVES = 12, 10
Rule = Callable[[Floats, Floats, int], Any]  # the time to the next inspection, from levels, ages and repairs


class SimulationEngine(Engine):
    """For the risk policy, and for whatever the lattice cannot resolve."""

    noisy = True

    def rates(
        self, problem: RenewalProblem, policies: Sequence[Policy], effort: int, seed: int
    ) -> list[Rates]:
        cycles = math.ceil(8000 * 4**effort / len(problem) ** 0.75)
        # A rough search tries very short intervals too, whose many inspections would take all its time.
        looks = [problem.life / x.times["interval"] if x.kind == "inspection" else 0 for x in policies]
        shares = [1 if effort else min(1, USUAL_LOOKS / (each or 1)) for each in looks]
        with task("Pricing the policy"):  # with no total, since the caller may well ask for more
            return [
                simulate_cycles(problem, policy, math.ceil(cycles * share), seed)
                for policy, share in zip(policies, shares, strict=True)
            ]


def simulate_cycles(problem: RenewalProblem, policy: Any, cycles: int, seed: int) -> Rates:
    """A unit keeps its paces for good, so the fleet's rate is the mean of the units' own long-run rates."""
    timing, lives = _inspection_rule(problem, policy), math.ceil(cycles / (1 + (policy.repairs or 0)))
    values, deviations = np.zeros((len(problem), len(EVENTS))), np.zeros((len(problem), *[len(EVENTS)] * 2))
    player = _Player(problem, policy, timing)
    with task("Simulating the policy", len(problem)) as work:
        for draw in range(len(problem)):
            rng = np.random.default_rng([seed, problem.rows[draw]])
            one_pace = not problem.draws.has_gains and len(problem.parts) == 1
            over_units = _over_paces if one_pace else _over_gains
            values[draw], factors = over_units(partial(player.lives, draw, rng), problem, draw, lives, rng)
            deviations[draw] = np.linalg.qr(factors, mode="r")
            work.advance()
    return Rates(values, deviations, "simulation")


def _over_paces(
    play: Callable[..., Floats], problem: RenewalProblem, draw: int, lives: int, _: np.random.Generator
) -> tuple[Floats, Floats]:
    """The fleet's rates and the factors of their errors, from a few paces that stand for it."""
    speeds, weights = problem.paces(draw)
    counts = np.maximum(30, np.round(lives * weights)).astype(int)
    outcomes = np.split(play(speeds.repeat(counts), np.ones((counts.sum(), 0))), counts.cumsum()[:-1])
    rates = [Rates.from_cycles(outcome[None, :, 0], outcome[None, :, 1:]) for outcome in outcomes]
    factors = [weight * each.deviations[0] for weight, each in zip(weights, rates, strict=True)]
    return weights @ np.array([each.values[0] for each in rates]), np.concatenate(factors)


def _over_gains(
    play: Callable[..., Floats], problem: RenewalProblem, draw: int, lives: int, rng: np.random.Generator
) -> tuple[Floats, Floats]:
    """The same from evenly spread units, since a grid over three paces would be too large."""
    own, count = problem.draws.take(draw), max(lives // (SAMPLES * LIVES), 2)
    samples = [own.spread_of_units(count, rng) for _ in range(SAMPLES)]
    pace, gain = (
        np.exp(np.concatenate(logs)[:, 0]).repeat(LIVES, axis=0) for logs in zip(*samples, strict=True)
    )
    outcomes = play(problem.speed[draw] * pace, gain).reshape(SAMPLES, -1, LIVES, 1 + len(EVENTS))
    lengths, events, mean = outcomes[..., :1], outcomes[..., 1:], outcomes[..., :1].mean(axis=2)
    rates = events.mean(axis=2) / mean
    # Tin's correction takes out the bias of a ratio over so few lives.
    residuals = events - lengths * rates[:, :, None]
    rates += (residuals * lengths).sum(axis=2) / (LIVES * (LIVES - 1) * mean**2)
    by_sample = rates.mean(axis=1)
    return by_sample.mean(axis=0), (by_sample - by_sample.mean(axis=0)) / math.sqrt(SAMPLES * (SAMPLES - 1))


class _Player:
    """One policy on one problem."""

    def __init__(self, problem: RenewalProblem, policy: Any, timing: Rule | None) -> None:
        self.problem, self.policy, self.timing = problem, policy, timing
        self.alert = problem.failure if policy.alert_region is None else problem.rising(policy.alert)
        self.gauge = gauge_of(problem, policy)

    def lives(self, draw: int, rng: np.random.Generator, speed: Floats, gain: Floats) -> Floats:
        """(lives, 1 + events): the length and events of each life, from new to its replacement."""
        batches = (slice(start, start + BATCH) for start in range(0, len(speed), BATCH))
        return np.concatenate([self._batch(draw, rng, speed[part], gain[part]) for part in batches])

    def _batch(self, draw: int, rng: np.random.Generator, speed: Floats, gain: Floats) -> Floats:
        """A path is a level on the wear scale over its gain. Any gains follow in columns that never move."""
        problem, policy, own = self.problem, self.policy, self.problem.draws.take(draw)
        size, gauge = own.n_indicators, self.gauge.take(draw)

        def on_wear_scale(path: Floats) -> Floats:
            return path[:, :size] * path[:, size:] if gain.size else path

        def failed(path: Floats) -> Flags:
            return problem.failure.contains(own.scale.to_level(on_wear_scale(path)))

        def alarming(level: Floats) -> Flags:
            return self.alert.contains(level) | problem.failure.contains(level) | (policy.kind == "periodic")

        def look(repairs: int, path: Floats, age: Floats) -> tuple[Flags, Any]:
            level = own.scale.to_level(on_wear_scale(path))
            if not gauge.exact:  # each inspection of a unit is in another survey
                level = gauge.read(level[None], np.arange(len(level)), rng)[0]
            return alarming(level), self.timing and self.timing(level, age, problem.repairs + repairs)

        def new() -> Floats:
            mean, sd = problem.wear_start
            return rng.normal(mean[draw], sd[draw], (len(speed), size))

        level, total = new(), np.zeros((len(speed), 1 + len(EVENTS)))
        for repairs in range(1 + (policy.repairs or 0)):
            path = np.hstack([level / gain, gain]) if gain.size else level
            now = _wear(problem, draw, speed * own.after_repairs(repairs), size + gain.shape[1], rng)
            if self.timing is None:
                wait = policy.interval if policy.kind == "periodic" else policy.delay
                outcome, path = monitored(
                    now, path, lambda x: alarming(own.scale.to_level(on_wear_scale(x))), failed, wait
                )
            else:
                outcome, path = inspected(now, path, partial(look, repairs), failed)
            total += outcome
            if policy.repairs:
                level = own.repaired(on_wear_scale(path), new(), rng)
        return total


def _wear(
    problem: RenewalProblem, draw: int, speed: Floats, columns: int, rng: np.random.Generator
) -> SimulatedWear | BlockWear:
    """For paths of so many `columns`."""

    def of_block(part: RenewalProblem, places: list[int], speed: Floats) -> SimulatedWear:
        own = part.draws.take(draw)
        alpha, loadings = own.alpha[0], np.zeros((3, columns))
        loadings[:, places] = np.array([[1, 0], [0, 1], [1, 1]])[:, : len(places)] / own.b
        stride = part.typical_exposure[draw] + 1 / own.a.max()
        return SimulatedWear(alpha[alpha > 0], loadings[alpha > 0], speed, own.clock, stride, rng)

    places = [places for places, _ in problem.draws.blocks]
    if len(places) == 1:
        return of_block(problem, places[0], speed)
    return BlockWear(list(map(of_block, problem.parts, places, speed.T)), problem.life, rng)


def require_few_looks(problem: RenewalProblem, policy: Any) -> None:
    if policy.kind not in ("inspection", "risk"):
        return
    least = policy.least_interval if isinstance(policy, RiskPolicy) else policy.interval
    if least * MOST_INSPECTIONS < problem.life:
        raise InputError(
            f"An interval of {least:g} is too short to simulate: units last about {problem.life:.3g}. "
            "Check its unit of time, or use an alert policy, which watches all the time."
        )


def _inspection_rule(problem: RenewalProblem, policy: Any) -> Rule | None:
    require_few_looks(problem, policy)
    if isinstance(policy, RiskPolicy):
        return risk_rule(problem, policy)
    return (lambda level, age, repairs: policy.interval) if policy.kind == "inspection" else None
