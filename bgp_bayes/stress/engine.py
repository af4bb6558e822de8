"""Long-run rates under stress, from simulated cycles that all policies share.

Each draw's cycles come in batches, and leaving one batch out at a time gives the error.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from bgp_bayes.arrays import Floats
from bgp_bayes.decisions.pricing.engine import Engine
from bgp_bayes.decisions.pricing.policies import InspectionPolicy, PeriodicPolicy, Policy
from bgp_bayes.decisions.pricing.rates import EVENTS, Rates
from bgp_bayes.decisions.pricing.renewal import RenewalProblem, same_shape
from bgp_bayes.errors import InputError
from bgp_bayes.process.regions import Region, Series
from bgp_bayes.stress import cycles
from bgp_bayes.stress.bridge import Zone
from bgp_bayes.stress.models import OnOffStress, StepStress, Stress, change_rate
from bgp_bayes.stress.stationary import stationary_rates
from bgp_bayes.stress.zones import for_draw, zones

BATCHES = 64
FIRST_CYCLES = 16_000  # for a single draw at the least effort
MOST_EVENTS = 10_000  # steps, switches and inspections in a life
_RULES = {"switch": cycles.BY_STATE, "blend": cycles.BY_BLEND, "bounds": cycles.BY_BOUNDS}

Runner = Callable[[int, float, Floats, np.uint64, Floats], None]


@dataclass(frozen=True)
class StressEngine(Engine):
    """The stationary law where it applies, and else simulation."""

    stresses: Sequence[Stress]  # one for each of the source's draws

    noisy = True

    def rates(
        self, problem: RenewalProblem, policies: Sequence[Policy], effort: int, seed: int
    ) -> list[Rates]:
        # Many draws or paces share a simulation's cycles, but would each need lattices of their own.
        plain = len(problem) == 1 and not problem.curved and not problem.draws.exposure.pace_sd.any()
        stress = self.stresses[problem.rows[0]]
        if plain and isinstance(stress, OnOffStress) and isinstance(policies[0], InspectionPolicy):
            return stationary_rates(problem, stress, policies, effort)
        count = math.ceil(FIRST_CYCLES * 4**effort / len(problem) ** 0.75)
        return simulated_rates(problem, self.stresses, policies, count, seed)


def simulated_rates(
    problem: RenewalProblem, stresses: Sequence[Stress], policies: Sequence[Policy], count: int, seed: int
) -> list[Rates]:
    """From about `count` cycles for each draw. One seed gives one set of wear paths and stress histories."""
    runners = [_runner(problem, stresses, policy) for policy in policies]
    alpha = problem.draws.alpha
    values = np.zeros((len(policies), len(problem), 1 + BATCHES, len(EVENTS)))
    for draw, row in enumerate(problem.rows):
        speeds, weights = problem.paces(draw)
        for node, (speed, weight) in enumerate(zip(speeds, weights, strict=True)):
            # The quadrature over paces is a stratification, so rare paces need few cycles.
            size = 2 * BATCHES * math.ceil(count * weight / (2 * BATCHES))
            sequence = np.random.SeedSequence([seed, row, node])
            paths, key = (
                _paths(problem, draw, alpha[draw], size, sequence),
                sequence.generate_state(1, np.uint64)[0],
            )
            for place, run in enumerate(runners):
                totals = np.zeros((BATCHES, 2, cycles.FIELDS))
                run(draw, speed, paths, key, totals)
                whole = totals.sum(axis=0, keepdims=True)
                values[place, draw] += weight * _rates(np.vstack([whole, whole - totals]), stresses[row])
    for policy, found in zip(policies, values, strict=True):
        if isinstance(policy, PeriodicPolicy):
            found[..., EVENTS.index("inspection")] = 0
    left_out = values[:, :, 1:]
    deviations = (left_out - left_out.mean(axis=2, keepdims=True)) * math.sqrt((BATCHES - 1) / BATCHES)
    return [Rates(*pair, "simulation") for pair in zip(values[:, :, 0], deviations, strict=True)]


def _paths(
    problem: RenewalProblem, draw: int, alpha: Floats, size: int, sequence: np.random.SeedSequence
) -> Floats:
    """Each column has a stream of its own, so that a larger sample begins with the smaller one."""
    paths, streams = np.zeros((size, 5)), sequence.spawn(5)
    for k in np.flatnonzero(alpha):
        paths[:, k] = np.random.default_rng(streams[k]).standard_gamma(alpha[k] * problem.horizon[draw], size)
    for j, b in enumerate(problem.draws.b[draw]):
        mean, sd = problem.start[draw, j], problem.start_sd[draw, j]
        paths[:, 3 + j] = b * (np.random.default_rng(streams[3 + j]).normal(mean, sd, size) if sd else mean)
    return paths


def _rates(totals: Floats, stress: Stress) -> Floats:
    """Events per unit of time, from totals of shape (any, starting state, field)."""
    if isinstance(stress, StepStress):
        mean = totals[:, 0]
    else:
        calm, stressed = np.moveaxis(totals / totals[..., cycles.CYCLES, None], 1, 0)
        share = _stressed_starts(calm, stressed, stress)[:, None]
        mean = (1 - share) * calm + share * stressed
    others = mean[:, [cycles.FAILURES, cycles.DOWNTIME, cycles.INSPECTIONS, cycles.CHECKS]]
    events = np.column_stack([mean[:, cycles.CYCLES] - mean[:, cycles.FAILURES], others])
    return events / mean[:, cycles.LENGTH, None]


def _stressed_starts(calm: Floats, stressed: Floats, stress: OnOffStress) -> Floats:
    """The long-run share of cycles that begin under stress, from the mean cycle of either beginning.

    Two balances each fix it: cycles turn stress on as often as off, and time is stressed in the known share.
    They agree in expectation. The first is precise when switches are many, and the second when they are few.
    """
    rate = stress.on_rate + stress.off_rate
    switches = rate * (calm[:, cycles.LENGTH] + stressed[:, cycles.LENGTH]) / 2
    trust = switches**2 / (switches**2 + 12)
    gains = []
    for began, cycle in enumerate((calm, stressed)):
        by_time = rate * (stress.share * cycle[:, cycles.LENGTH] - cycle[:, cycles.STRESSED])
        gains.append(trust * (cycle[:, cycles.ENDS_STRESSED] - began) + (1 - trust) * by_time)
    # With very few cycles, noise can hide which way the balance leans.
    gap = gains[0] - gains[1]
    return np.where(gap > 0, gains[0] / np.where(gap > 0, gap, 1.0), stress.share).clip(0, 1)


def _runner(problem: RenewalProblem, stresses: Sequence[Stress], policy: Any) -> Runner:
    """Check that `policy` suits the stress, and return what simulates it for one draw and pace."""
    in_steps = isinstance(stresses[0], StepStress)
    _require_suited(policy, in_steps)
    intervals = np.array([policy.interval] if "interval" in policy.times else policy.intervals, dtype=float)
    cuts = np.array(policy.cuts if policy.kind == "band" else (), dtype=float)
    if policy.kind == "bounds":
        intervals = intervals * [1, policy.sooner, policy.later]
        cuts = np.array([np.median([x.share for x in stresses]), policy.above, policy.below])
    alerts = _alerts(problem, policy)
    rows, edges = zones(problem, [problem.failure, *alerts])
    _require_modest(problem, stresses, intervals)
    alpha = problem.draws.alpha

    def run(draw: int, speed: float, paths: Floats, key: np.uint64, totals: Floats) -> None:
        stress, span = stresses[problem.rows[draw]], problem.horizon[draw]
        scaled = for_draw(rows, problem.draws.b[draw])
        shapes: Any = tuple((alpha[draw] * span).tolist())
        wear = cycles.StressedWear(
            shapes, float(speed / span), float(problem.draws.clock.early_power[draw]), Zone(*scaled[0])
        )
        if isinstance(stress, StepStress):
            watch = _watch(policy, stress, Zone(*scaled[1]))
            cycles.step_cycles(wear, _signal(stress), watch, edges, paths, key, totals)
            return
        switching = cycles.Switching(float(stress.on_rate), float(stress.off_rate), float(stress.boost))
        rule = _RULES.get(policy.kind, cycles.BY_BAND)
        cycles.on_off_cycles(wear, switching, rule, cuts, intervals, scaled[1:], edges, paths, key, totals)

    return run


def _alerts(problem: RenewalProblem, policy: Any) -> list[Region]:
    if isinstance(policy, PeriodicPolicy):
        return [Series(*np.full(problem.draws.n_indicators, -1e300))]
    alerts = [problem.rising(alert) for alert in policy.alert_regions]
    if policy.kind == "blend" and policy.alerts[0] == policy.alerts[1]:
        return alerts[:1] * 2
    if policy.kind == "blend" and not same_shape(*alerts):
        raise InputError(
            "A blend moves the alert limits from one region's to the other's, so the two must have one shape "
            "and the same weights, and cannot be predicates. Give such a pair, or use a BandPolicy."
        )
    return alerts


def _signal(stress: StepStress) -> cycles.Signal:
    standard = ((stress.threshold - stress.mean) / stress.sd, stress.drift / stress.sd)
    return cycles.Signal(*map(float, (stress.step, *standard, stress.punctual, stress.permanent)))


def _watch(policy: Any, stress: StepStress, alert: Zone) -> cycles.Watch:
    if policy.kind != "signal":
        return cycles.Watch(alert, float(policy.interval), 0.0, False, math.inf)
    limit = policy.control_limit
    return cycles.Watch(
        alert=alert,
        interval=float(policy.interval),
        shortening=float(policy.shortening or 0.0),
        since_renewal=policy.since == "renewal",
        control_limit=math.inf if limit is None else float((limit - stress.mean) / stress.sd),
    )


def _require_suited(policy: Policy, in_steps: bool) -> None:
    suited = ("inspection", "periodic", *(("signal",) if in_steps else ("switch", "blend", "band", "bounds")))
    if policy.kind not in suited:
        stress = "stress in steps" if in_steps else "on and off stress"
        raise InputError(
            f"The {policy.kind} policy cannot be priced under {stress}. Choose from: {', '.join(suited)}."
        )


def _require_modest(problem: RenewalProblem, stresses: Sequence[Stress], intervals: Floats) -> None:
    """A compiled loop cannot be interrupted, so work without end is refused beforehand."""
    stresses = [stresses[row] for row in problem.rows]
    changes = [change_rate(stress) for stress in stresses]
    slowest = min(1 + min(stress.boost, 0) * stress.share for stress in stresses)
    life = problem.life / slowest
    events = np.mean(changes) * (life + intervals.max() / 20) + life / intervals.min()
    draw = int(problem.draws.exposure.pace_sd.argmax())
    longest = problem.draws.clock.age_at(problem.speed[draw] / problem.paces(draw)[0].min()).max()
    # The slowest of units that differ gets few cycles, so its own may be much longer.
    if events * max(1, longest / 500) > MOST_EVENTS:
        raise InputError(
            "A cycle would hold too many changes of stress and inspections to simulate: over "
            f"{MOST_EVENTS:,}. A unit lasts about {problem.life:.3g}; check that the stress and the "
            "intervals use that unit of time, and that units do not differ vastly in pace."
        )
