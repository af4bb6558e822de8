"""The compiled simulator, against the lattice and against the simulator in NumPy."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

import bgp_bayes as bgp
from bgp_bayes.decisions.pricing.evaluation import prepare
from bgp_bayes.decisions.pricing.fleet_engine import FleetEngine
from bgp_bayes.decisions.pricing.lattice_engine import lattice_rates
from bgp_bayes.decisions.pricing.rates import QUANTITIES
from bgp_bayes.decisions.pricing.renewal import renewal_problem
from bgp_bayes.decisions.pricing.simulation_engine import simulate_cycles
from scenarios.policy_cases import pool_like, posterior_like, random_case

LIMITS, ALERT = bgp.Series(10), bgp.Series(7)
COSTS = bgp.Costs(preventive=20, corrective=100, downtime=5, inspection=1)
POOL = pool_like(bgp.GammaProcess(a=0.5, b=2), 6, 40, LIMITS.limits)
PACED = posterior_like(bgp.GammaProcess(a=0.5, b=2, pace_sd=0.3), 20, spread=0.3)
POLICIES = [
    bgp.AlertPolicy(alert=ALERT, delay=4),
    bgp.InspectionPolicy(alert=ALERT, interval=8),
    bgp.PeriodicPolicy(interval=25),
    bgp.CorrectivePolicy(delay=4),
]


def gaps(one, other, costs, name):
    """For each draw, in their joint errors."""
    error = np.hypot(one.errors(costs)[name], other.errors(costs)[name])
    found = one.quantities(costs)[name]
    return (found - other.quantities(costs)[name]) / (error + 1e-9 * found)  # a fixed figure has no error


@pytest.mark.parametrize("number", [0, 1, 2, 3, 5, 6, 7, 8, 10, 12, 13])
def test_random_cases_agree_with_the_lattice(number):
    process, policy, limits, costs = random_case(number, largest=100)
    problem = renewal_problem(process, limits, None)
    (fast,), (exact,) = FleetEngine().rates(problem, [policy], 0, number), lattice_rates(problem, [policy], 0)
    assert max(abs(gaps(fast, exact, costs, name)) for name in QUANTITIES) < 4


@pytest.mark.parametrize("policy", POLICIES, ids=lambda policy: policy.kind)
@pytest.mark.parametrize("wear", [POOL, replace(POOL, a=POOL.a / 10, b=POOL.b / 10)], ids=["usual", "rough"])
def test_the_stated_error_covers_each_draws_gap_to_the_lattice(policy, wear):
    """Rough wear has lives of very unlike length, which bias a ratio most."""
    result = bgp.evaluate(wear, policy, LIMITS, COSTS)
    exact = lattice_rates(renewal_problem(wear, LIMITS, None), [policy], 0)[0].quantities(COSTS)["cost_rate"]
    off = result.per_draw["cost_rate"] / exact - 1
    assert result.method == "simulation"
    # The error comes from three degrees of freedom a draw.
    assert np.mean(off**2) < result.error**2 * stats.f.isf(1e-4, len(off), 3 * len(off))
    assert abs(off.mean()) < 4 * result.error / np.sqrt(len(off))
    assert result.error < 0.2 * np.log(exact).std()


def test_draws_that_wear_very_slowly_are_priced_on_fewer_units_and_still_rightly():
    slow = np.arange(len(PACED)) % 3 == 0
    problem = renewal_problem(replace(PACED, a=PACED.a / np.where(slow, 20, 1)[:, None]), LIMITS, None)
    policies = [POLICIES[1]]
    (fast,), (exact,) = FleetEngine().rates(problem, policies, 0, 0), lattice_rates(problem, policies, 0)
    off = (fast.split(COSTS) - exact.split(COSTS)).sum(axis=1)[slow]
    stated = np.mean(fast.errors(COSTS)["cost_rate"][slow] ** 2)
    assert np.mean(off**2) < stated * stats.f.isf(1e-4, len(off), 3 * len(off))


PAIR = bgp.GammaProcess(
    a=(2, 3), b=(2, 2.5), rho=0.4, falling=(False, True), indicator_pace_sd=(0.3, 0.2), pace_sd=0.2
)
BENT = replace(PAIR, strength=(0.1, -0.05), reference_level=(5, -5), power=1.3)
KNOWN_REPAIR = replace(BENT, carry_over=(0.4, 0.2), repair_effect=0.2).draws
TERMS = {"sigma": (1, 0.7), "offset_scale": (0.5, 0.3), "wild_sd": (5, 5), "wild_share": (0.05, 0.05)}
TERMS |= {"start_mean": (2, -1), "start_sd": (0.7, 0.7), "usual_before": (8, -8), "before_sd": (1, 1)}
FITTED = KNOWN_REPAIR.changed(fitted=True, **{name: np.array([x], dtype=float) for name, x in TERMS.items()})
SERIES, EARLY = bgp.Series(10, -11), bgp.Series(7.5, -8)


@pytest.mark.filterwarnings("ignore::bgp_bayes.BgpWarning")
@pytest.mark.parametrize(
    ("source", "policy", "limits"),
    [
        (FITTED, bgp.InspectionPolicy(alert=EARLY, interval=1, repairs=2), SERIES),
        (FITTED, bgp.RiskPolicy(least_interval=0.3, alert=EARLY, repairs=1), SERIES),
        (FITTED, bgp.AlertPolicy(alert=bgp.Series(6, -6), delay=1), bgp.Sum(19, (1, -1))),
        (KNOWN_REPAIR, bgp.PeriodicPolicy(interval=4, repairs=3, start=(1, 0)), bgp.Parallel(9, -9)),
        (KNOWN_REPAIR, bgp.CorrectivePolicy(delay=1, repairs=1, start=(1, 0)), SERIES),
        (bgp.GammaProcess(a=2, b=2, power=0.7), bgp.RiskPolicy(least_interval=0.5, gauge=1), bgp.Series(10)),
    ],
)
def test_every_term_agrees_with_the_simulator_in_numpy(source, policy, limits):
    problem = prepare(source, policy, limits, COSTS, None, None, 0.9, 0)
    (fast,), slow = FleetEngine().rates(problem, [policy], 0, 0), simulate_cycles(problem, policy, 60_000, 0)
    assert fast.error(COSTS) < slow.error(COSTS) * 2 < 0.02
    for name in QUANTITIES:  # the slow one has twelve samples
        assert abs(gaps(fast, slow, COSTS, name)) < stats.t.isf(5e-4, 11), name


def test_a_failure_too_rare_to_simulate_is_left_to_the_lattice():
    policy, costs = bgp.PeriodicPolicy(interval=4), bgp.Costs(preventive=1, corrective=2000)
    result = bgp.evaluate(PACED, policy, LIMITS, costs)
    assert result.method == "lattice"
    (rates,) = FleetEngine().rates(renewal_problem(PACED, LIMITS, None), [policy], 0, 0)
    unseen = rates.values[:, 1] == 0
    gap = result.per_draw["cost_rate"] - rates.quantities(costs)["cost_rate"]
    assert unseen.any()
    assert (gap < 9 * rates.errors(costs)["cost_rate"])[unseen].all()  # none in nine has a chance of 1e-4


@pytest.fixture(scope="module")
def exact_grid():
    """Limits, and each one's cost and availability for each draw."""
    limits = np.linspace(3, 9, 121)
    policies = [replace(POLICIES[0], alert=bgp.Series(x)) for x in limits]
    found = [x.quantities(COSTS) for x in lattice_rates(renewal_problem(PACED, LIMITS, None), policies, 0)]
    return limits, *(np.array([x[name] for x in found]) for name in ("cost_rate", "availability"))


def test_a_simulated_optimum_against_the_lattice(exact_grid):
    limits, cost, _ = exact_grid
    best = bgp.optimize(PACED, POLICIES[0], LIMITS, COSTS)
    chosen, error = cost[np.abs(limits - best.chosen["limit"]).argmin()], best.evaluation.errors["cost_rate"]
    assert best.evaluation.method == "simulation"
    assert chosen.mean() - cost.mean(axis=1).min() < 2 * error / np.sqrt(len(PACED))
    # Each draw's own search has half the precision of its price, and a regret is a difference of two.
    regret = (chosen - cost.min(axis=0)).mean()
    assert best.mean_regret == pytest.approx(regret, abs=3 * 2 * np.sqrt(2) * error / np.sqrt(len(PACED)))


@pytest.mark.parametrize("goal", [{"availability": 0.997}, {"budget": 1.15}], ids=str)
def test_a_simulated_optimum_truly_meets_its_constraint(exact_grid, goal):
    limits, cost, availability = exact_grid
    best = bgp.optimize(PACED, POLICIES[0], LIMITS, COSTS, **goal)
    met = (availability >= goal.get("availability", 0)) & (cost <= goal.get("budget", np.inf))
    allowed = limits[met.mean(axis=1) > 0.9]
    assert allowed.min() - 0.05 <= best.chosen["limit"] <= allowed.max() + 0.05  # a step of the grid
    assert best.constraint_probability >= 0.9


def test_a_simulated_curve_and_comparison_against_the_lattice(exact_grid):
    limits, cost = exact_grid[0][::40], exact_grid[1][::40]
    curve = bgp.cost_surface(PACED, POLICIES[0], LIMITS, COSTS, vary={"limit": limits}).frame
    assert (abs(curve["cost_rate"] / cost.mean(axis=1) - 1) < 4 * curve["error"] / np.sqrt(len(PACED))).all()
    policies = {
        name: replace(POLICIES[0], alert=bgp.Series(limits[k])) for name, k in (("low", 1), ("high", 2))
    }
    result = bgp.compare(PACED, policies, LIMITS, COSTS)
    error = np.hypot(*(x.errors["cost_rate"] for x in result.evaluations.values()))
    surely, perhaps = (np.mean(cost[1] - cost[2] < x * error) for x in (-4, 4))
    assert surely <= result.probability_cheapest["low"] <= perhaps
