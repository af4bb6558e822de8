"""Processes with a policy, limits and costs, and the lattice's gap to the simulator on each."""

import warnings
from dataclasses import replace
from typing import Any

import numpy as np

import bgp_bayes as bgp
from bgp_bayes.decisions.pricing.rates import QUANTITIES
from bgp_bayes.decisions.pricing.renewal import renewal_problem
from bgp_bayes.process.clock import FlexibleClock
from bgp_bayes.process.draws import Draws
from bgp_bayes.process.level_scale import LevelScale
from scenarios.track import TRACK

CYCLES = 100_000


WEAK_SPOTS = {
    0: ((4, 4), 0.9, 3.0, 3.5, 0.1),  # the corners of the two regions lie on the diagonal
    1: ((1, 1), 0.5, 1800.0, 2000.0, 180.0),  # smooth wear
}


PAPER_CASE = (
    bgp.GammaProcess(a=(4, 5), b=(1, 1), rho=0.6708),
    bgp.AlertPolicy(alert=bgp.Series(3.4, 2.4), delay=0.1),
    bgp.Series(3.5, 2.5),
    bgp.Costs(preventive=100, downtime=30),
)


TRACK_CASE = (
    TRACK,
    bgp.AlertPolicy(alert=bgp.Series(0.7, 0.6), delay=30),
    bgp.Series(0.9, 0.75),
    bgp.Costs(preventive=20, corrective=100, downtime=2),
)


def posterior_like(process: bgp.GammaProcess, count: int, spread: float = 0.08) -> Draws:
    """Draws around `process`, about as spread as the posterior from 500 increments."""
    rng, draws = np.random.default_rng(0), process.draws.take(np.zeros(count, dtype=int))
    volatility = rng.lognormal(0, spread, draws.a.shape)
    draws = replace(
        draws, a=draws.a * volatility, b=draws.b * volatility * rng.lognormal(0, spread / 2, draws.a.shape)
    )
    rho = (draws.rho * rng.lognormal(0, spread, count)).clip(0, draws.rho_max)
    return replace(draws, rho=rho, origin="posterior")


def random_case(number: int, largest: float = 2000) -> tuple[Any, ...]:
    """A process, a policy, failure limits and costs."""
    if number in WEAK_SPOTS:
        a, rho, alert, limit, delay = WEAK_SPOTS[number]
        return (
            bgp.GammaProcess(a=a, b=(1, 1), rho=rho),
            bgp.AlertPolicy(alert=bgp.Series(alert, alert), delay=delay),
            bgp.Series(limit, limit),
            bgp.Costs(preventive=1, corrective=3, downtime=10 * a[0] / limit),
        )
    rng = np.random.default_rng([5, number])

    def between(low: float, high: float, size: int | None = None) -> Any:
        return np.exp(rng.uniform(np.log(low), np.log(high), size))

    shape = ("series", "parallel", "sum", "single", "predicate")[number % 5]
    count = 1 if shape == "single" else 2
    spans = (between(0.5, largest) * between(0.5, 2, count)).clip(0.5, largest)
    limits, life = between(0.1, 100, count), between(0.1, 1000)
    a = (spans + 0.5) / life * rng.uniform(0.85, 1.15, count)
    rho = rng.uniform(0, 1) * np.sqrt(a.min() / a.max()) * (count - 1)
    process = bgp.GammaProcess(a=a, b=spans / limits, rho=rho)

    def region(shares: Any) -> Any:
        if shape == "sum":
            return bgp.Sum(2 * shares[0], 1 / limits)
        if shape == "predicate":
            return bgp.UpperSet(lambda x, y: (x / limits[0]) ** 2 + (y / limits[1]) ** 2 >= shares[0] ** 2)
        return (bgp.Parallel if shape == "parallel" else bgp.Series)(*limits * shares)

    # Timings near the margin between the regions make failure neither certain nor impossible.
    margin = between(0.03, 0.5)
    alert = region(1 - margin * rng.uniform(0.8, 1.2, count))
    wait = margin * life * between(0.6, 1.4)
    policy = [
        bgp.AlertPolicy(alert=alert, delay=wait),
        bgp.InspectionPolicy(alert=alert, interval=2 * wait),
        bgp.AlertPolicy(alert=alert, delay=wait),
        bgp.InspectionPolicy(alert=alert, interval=wait),
        bgp.PeriodicPolicy(interval=life * rng.uniform(0.6, 1.1)),
        bgp.CorrectivePolicy(delay=wait),
    ][number % 6]
    costs = bgp.Costs(
        preventive=1, corrective=between(1, 10), downtime=between(2, 50) / life, inspection=0.05
    )
    return process, policy, region(np.ones(count)), costs


def measure(number: int, cycles: int = CYCLES, largest: float = 2000) -> dict[str, Any]:
    """The gap between the two methods for each quantity, in their joint standard errors."""
    case = random_case(number, largest)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", bgp.BgpWarning)
        fast = bgp.evaluate(*case, seed=2 * number)
    slow = bgp.simulate_policy(*case, cycles=cycles, seed=2 * number + 1)
    # An event too rare to be simulated shows no standard error; it has that of a single occurrence.
    once = dict.fromkeys(QUANTITIES, 1 / cycles)
    once["cycle_length"] *= fast.cycle_length.value
    once["cost_rate"] *= case[3].corrective / fast.cycle_length.value
    gaps = {
        name: (getattr(fast, name).value - getattr(slow, name).value)
        / np.linalg.norm([fast.errors[name], slow.errors[name], once[name]])
        for name in QUANTITIES
    }
    span = renewal_problem(case[0], case[2], None).typical_exposure[0] * max(case[0].a)
    return gaps | {"method": fast.method, "error": fast.error, "warned": bool(caught), "span": span}


def pool_like(process: bgp.GammaProcess, count: int, life: float, limits: Any) -> Draws:
    """Three members of `count` draws: steady wear, wear that bends with age, and with the level too.

    Past two thirds of a `life`, the draws' speeds drift widely apart.
    """
    rng, draws = np.random.default_rng(1), posterior_like(process, 3 * count)
    member, knots = np.arange(3 * count) // count, np.linspace(0, 4 * life, 33)
    steps = rng.normal(0, np.where(knots > 2 * life / 3, 0.25, 0.05), (3 * count, len(knots)))
    strength = rng.normal(0.8, 0.2, draws.a.shape) / limits * (member == 2)[:, None]
    return draws.changed(
        clock=FlexibleClock(np.ones(3 * count), steps.cumsum(axis=1) * (member > 0)[:, None], knots),
        scale=LevelScale(strength, np.broadcast_to(np.divide(limits, 2), strength.shape)),
        pace_sd=rng.lognormal(np.log(0.3), 0.15, 3 * count),
        member=member,
    )
