"""The lattice against the simulator and against quadrature, under every model option."""

import warnings
from dataclasses import replace

import numpy as np
import pytest
from scipy import integrate, special, stats

import bgp_bayes as bgp
from bgp_bayes.decisions.pricing.lattice_engine import lattice_rates
from bgp_bayes.decisions.pricing.rates import QUANTITIES
from bgp_bayes.decisions.pricing.renewal import renewal_problem
from bgp_bayes.decisions.pricing.risk_rule import risk_rule
from scenarios.policy_cases import TRACK_CASE, measure, posterior_like, random_case

PROCESS = bgp.GammaProcess(a=(4, 5), b=(1, 1.2), rho=0.6)
LIMITS, ALERT = bgp.Series(3.5, 2.5), bgp.Series(2.8, 2)
COSTS = bgp.Costs(preventive=1, corrective=4, downtime=20, inspection=0.1)
POLICIES = [
    bgp.AlertPolicy(alert=ALERT, delay=0.1),
    bgp.InspectionPolicy(alert=ALERT, interval=0.15),
    bgp.PeriodicPolicy(interval=0.5),
    bgp.CorrectivePolicy(delay=0.1),
]
every_policy = pytest.mark.parametrize("policy", POLICIES, ids=lambda policy: policy.kind)


def figures(result):
    return [getattr(result, name).value for name in QUANTITIES]


def assert_agrees_with_simulation(*case):
    fast, slow = bgp.evaluate(*case), bgp.simulate_policy(*case, cycles=20_000, seed=1)
    assert fast.method == "lattice"
    for name in QUANTITIES:
        error = np.hypot(fast.errors[name], slow.errors[name]) + np.finfo(float).eps  # a fixed cycle has none
        assert getattr(fast, name).value == pytest.approx(getattr(slow, name).value, abs=4 * error), name


@pytest.mark.parametrize("number", [0, *range(2, 20)])
def test_random_cases_agree_with_simulation(number):
    found = measure(number, cycles=15_000, largest=400)
    assert max(abs(found[name]) for name in QUANTITIES) < 4
    assert found["error"] <= 1e-3


@pytest.mark.parametrize("number", [0, *range(20, 32)])
def test_the_stated_error_covers_the_real_one(number):
    process, policy, limits, costs = random_case(number, largest=30)
    problem = renewal_problem(process, limits, None)
    coarse, fine = (lattice_rates(problem, [policy], effort)[0] for effort in (0, 2))
    gap = coarse.quantities(costs)["cost_rate"] / fine.quantities(costs)["cost_rate"] - 1
    assert abs(gap) <= coarse.error(costs) + fine.error(costs)


@every_policy
@pytest.mark.parametrize("options", [{"power": 1.7}, {"power": 0.6}, {"pace_sd": 0.4}], ids=str)
def test_clock_and_pace(policy, options):
    assert_agrees_with_simulation(replace(PROCESS, **options), policy, LIMITS, COSTS)


@every_policy
def test_a_random_start_that_can_lie_in_either_region(policy):
    draws = PROCESS.draws.changed(
        fitted=True, start_mean=np.array([[1.5, 0.8]]), start_sd=np.array([[0.9, 0.3]])
    )
    assert_agrees_with_simulation(draws, replace(policy, start="fitted"), LIMITS, COSTS)


@pytest.mark.parametrize(
    ("alert", "limits"),
    [
        (bgp.Sum(2.2), LIMITS),
        (bgp.Series(2, 3), bgp.Parallel(3.5, 2.5)),
        (bgp.Series(1.5, 1.8), bgp.Sum(4)),
        (bgp.Sum(3, (1, 2)), bgp.Sum(4)),
        (bgp.UpperSet(lambda x, y: x * y > 2), bgp.UpperSet(lambda x, y: x * y > 4)),
        (bgp.Series(2.8, 400), bgp.Series(3.5, 500)),
        (bgp.Parallel(2.8, 0), bgp.Parallel(3.5, 2.5)),
    ],
)
def test_regions_of_unlike_shapes_or_sizes(alert, limits):
    assert_agrees_with_simulation(PROCESS, bgp.AlertPolicy(alert=alert, delay=0.1), limits, COSTS)


@pytest.mark.parametrize("delay", [0, 0.1])
@pytest.mark.parametrize("shape", [bgp.Series, bgp.Parallel])
def test_special_cases_of_the_alert_policy(shape, delay):
    def priced(policy):
        return figures(bgp.evaluate(PROCESS, policy, shape(3.5, 2.5), COSTS))

    late = bgp.AlertPolicy(alert=shape(3.5, 2.5), delay=delay)
    assert priced(late) == pytest.approx(priced(bgp.CorrectivePolicy(delay=delay)), rel=2e-4)
    always = bgp.AlertPolicy(alert=shape(0, 0), delay=delay + 0.3)
    assert priced(always) == pytest.approx(priced(bgp.PeriodicPolicy(interval=delay + 0.3)), rel=2e-4)


@every_policy
def test_a_clock_that_barely_bends_is_steady(policy):
    steady, curved = (bgp.evaluate(replace(PROCESS, power=q), policy, LIMITS, COSTS) for q in (1, 1 + 1e-9))
    assert figures(curved) == pytest.approx(figures(steady), rel=2e-4)


def test_a_predicate_gives_what_its_shape_does():
    def like(region):
        return bgp.UpperSet(lambda x, y: region.contains(np.stack([x, y], axis=-1)))

    for alert, limits in [
        (ALERT, LIMITS),
        (bgp.Parallel(2.8, 2), bgp.Parallel(3.5, 2.5)),
        (bgp.Sum(3), bgp.Sum(4)),
    ]:
        exact = bgp.evaluate(PROCESS, bgp.AlertPolicy(alert=alert, delay=0.1), limits, COSTS)
        found = bgp.evaluate(PROCESS, bgp.AlertPolicy(alert=like(alert), delay=0.1), like(limits), COSTS)
        assert found.cost_rate.value == pytest.approx(exact.cost_rate.value, rel=found.error + exact.error)


def test_a_fleet_of_unlike_units_against_quadrature():
    """The simulator shares the lattice's paces, so here they are integrated afresh."""

    def cost(z):
        shape = 50 * np.exp(0.5 * z)
        downtime = integrate.quad(lambda t: special.gammaincc(shape * t, 60), 0, 1)[0]
        return (1 + 3 * special.gammaincc(shape, 60) + 20 * downtime) * stats.norm.pdf(z)

    process = bgp.GammaProcess(a=50, b=6, pace_sd=0.5)
    result = bgp.evaluate(process, bgp.PeriodicPolicy(interval=1), bgp.Series(10), COSTS)
    assert result.cost_rate.value == pytest.approx(integrate.quad(cost, -6, 6)[0], rel=2e-4)


@every_policy
def test_falling_indicators_other_scales_and_covariates(policy):
    """Mirror and shift x2, count it in thousandths, and let a covariate double a halved wear."""
    other = bgp.GammaProcess(
        a=(2, 2.5), b=(1, 0.0012), rho=0.6, falling=(False, True), effects={"load": np.log(2)}
    )
    moved = replace(policy, start=(0, 9000))
    if hasattr(policy, "alert"):
        moved = replace(moved, alert=bgp.Series(2.8, 7000))
    found = bgp.evaluate(other, moved, bgp.Series(3.5, 6500), COSTS, covariates={"load": 1})
    assert figures(found) == pytest.approx(figures(bgp.evaluate(PROCESS, policy, LIMITS, COSTS)), rel=1e-6)


def test_each_draw_is_priced_as_if_known():
    draws = posterior_like(PROCESS, 300)
    result = bgp.evaluate(draws, POLICIES[0], LIMITS, COSTS, draws=5)
    alone = [
        bgp.evaluate(draws.thin(5).take(k), POLICIES[0], LIMITS, COSTS).cost_rate.value for k in range(5)
    ]
    assert result.per_draw["cost_rate"] == pytest.approx(alone, rel=1e-3)
    assert result.cost_rate.lower < result.cost_rate.value < result.cost_rate.upper
    assert "From 5 of the 300 draws." in result.notes


def test_the_error_of_a_band_covers_the_real_one():
    draws, (_, policy, limits, costs) = posterior_like(TRACK_CASE[0], 24), TRACK_CASE
    result = bgp.evaluate(draws, policy, limits, costs)
    (fine,) = lattice_rates(renewal_problem(draws, limits, None), [policy], 2)
    gaps = result.per_draw["cost_rate"] / fine.quantities(costs)["cost_rate"] - 1
    assert np.sqrt(np.mean(gaps**2)) <= result.error <= 1e-3


def test_what_no_lattice_resolves_is_simulated():
    """Far from the start, the overshoot of a gamma process passes d with probability E2(d)."""
    process, limits = bgp.GammaProcess(a=(1, 0.1), b=(1, 1)), bgp.Series(1500, 1500)
    policy = bgp.AlertPolicy(alert=bgp.Series(1499.98, 1500), delay=0)
    result = bgp.evaluate(process, policy, limits, bgp.Costs(preventive=1, corrective=1.1))
    assert result.method == "simulation"
    error = 4 * result.errors["failure_probability"]
    assert result.failure_probability.value == pytest.approx(special.expn(2, 0.02), abs=error)


def test_an_error_that_stays_large_is_warned_of(monkeypatch):
    monkeypatch.setattr("bgp_bayes.decisions.pricing.evaluation.MOST_EFFORT", 0)
    with pytest.warns(bgp.BgpWarning, match="more cycles"):
        result = bgp.evaluate(PROCESS, bgp.RiskPolicy(least_interval=0.05), LIMITS, COSTS)
    assert result.error > 1e-3
    assert "leaves an error" in str(result)


def test_standard_errors_match_the_spread_between_seeds():
    runs = [bgp.simulate_policy(PROCESS, POLICIES[1], LIMITS, COSTS, cycles=500, seed=k) for k in range(60)]
    for name in QUANTITIES:
        spread = np.std([getattr(run, name).value for run in runs], ddof=1)
        assert spread / np.mean([run.errors[name] for run in runs]) == pytest.approx(
            1, abs=4 / np.sqrt(2 * 59)
        )


@pytest.mark.parametrize("limits", [LIMITS, bgp.Parallel(3.5, 2.5), bgp.Sum(4)])
def test_the_risk_rule_is_tau_b(limits):
    process, policy = replace(PROCESS, power=1.3), bgp.RiskPolicy(risk=0.1, least_interval=0.01)
    rule = risk_rule(renewal_problem(process, limits, None), policy)
    levels = np.random.default_rng(0).uniform(0, 1.9, (5, 2))
    exact = [bgp.next_inspection(process, limits, level=x, risk=0.1, age=0.2).tau_b.value for x in levels]
    assert rule(levels, np.full(5, 0.2)) == pytest.approx(np.maximum(exact, 0.01), rel=3e-3)


def test_the_risk_policy():
    def simulated(**settings):
        return bgp.simulate_policy(PROCESS, bgp.RiskPolicy(**settings), LIMITS, COSTS, cycles=20_000)

    # Each inspection finds a failure with probability `risk`, so a cycle holds 1/risk of them.
    free = simulated(risk=0.3, least_interval=1e-4)
    looks = free.split["inspection"].value / COSTS.inspection * free.cycle_length.value
    assert looks == pytest.approx(1 / 0.3, abs=4 * np.sqrt(0.7 / 20_000) / 0.3)
    # Where the least interval always binds, it is periodic inspection.
    bound = simulated(risk=1e-4, least_interval=0.15, alert=ALERT)
    with warnings.catch_warnings(action="error"):
        periodic = bgp.evaluate(PROCESS, POLICIES[1], LIMITS, COSTS)
    assert bound.cost_rate.value == pytest.approx(periodic.cost_rate.value, abs=4 * bound.errors["cost_rate"])


def test_the_start_of_a_fit():
    def notes(mean, limits, start=None, falling=False):
        draws = bgp.GammaProcess(a=1, b=1, falling=[falling]).draws
        fit = draws.changed(fitted=True, start_mean=np.array([[mean]]), start_sd=np.zeros((1, 1)))
        result = bgp.evaluate(fit, bgp.CorrectivePolicy(delay=0, start=start), bgp.Series(limits), COSTS)
        return round(result.cycle_length.value - 0.5, 2), " ".join(result.notes)

    # The mean time to a limit at distance d is d + 1/2.
    for found, distance, words in [
        (notes(260, 240, falling=True), 20, "starts at (260)"),
        (notes(240, 260), 20, "starts at (240)"),
        (notes(5, 20), 15, "starts at (5)"),
        (notes(5, 20, "fitted"), 15, "starts at (5)"),
        (notes(5, 20, 0), 20, ""),
    ]:
        assert found[0] == distance
        assert words in found[1]


@pytest.mark.parametrize(
    ("process", "policy", "limits", "words"),
    [
        (PROCESS, bgp.AlertPolicy(alert=bgp.Series(3.6, 2), delay=1), LIMITS, "does not hold the failure"),
        (PROCESS, bgp.AlertPolicy(alert=bgp.Parallel(1, 1), delay=1), LIMITS, "does not hold the failure"),
        (PROCESS, bgp.AlertPolicy(alert=bgp.Series(0, 2), delay=0), LIMITS, "without end"),
        (PROCESS, bgp.PeriodicPolicy(interval=1, start=(4, 0)), LIMITS, "already in the failure"),
        (PROCESS, bgp.PeriodicPolicy(interval=1, start="fitted"), LIMITS, "no fitted start"),
        (PROCESS, POLICIES[2], bgp.Series(1), "one finite number for each indicator"),
        (PROCESS, POLICIES[2], (3.5, 2.5), "Give a region"),
        (PROCESS, POLICIES[2], bgp.UpperSet(lambda x, y: x < -1), "never reaches"),
        (PROCESS, POLICIES[2], bgp.UpperSet(lambda x, y: (y > 3) | (abs(x - 1) < 0.5)), "turns false again"),
        (replace(PROCESS, falling=(True, True)), POLICIES[2], LIMITS, "Set the policy's start"),
    ],
)
def test_refusals(process, policy, limits, words):
    with pytest.raises(bgp.InputError, match=words):
        bgp.evaluate(process, policy, limits, COSTS)


@pytest.mark.parametrize("b", [1, 40])
def test_extreme_timings(b):
    process = bgp.GammaProcess(a=(4 * b, 5 * b), b=(b, b), rho=0.6)
    costs = replace(COSTS, inspection=0)
    often = bgp.evaluate(process, bgp.InspectionPolicy(alert=ALERT, interval=1e-9), LIMITS, costs)
    always = bgp.evaluate(process, bgp.AlertPolicy(alert=ALERT, delay=0), LIMITS, costs)
    assert often.cost_rate.value == pytest.approx(always.cost_rate.value, rel=often.error + always.error)
    never = bgp.evaluate(process, bgp.AlertPolicy(alert=ALERT, delay=1e9), LIMITS, costs)
    assert figures(never) == pytest.approx([costs.downtime, 0, 1e9, 1], rel=1e-6, abs=1e-6)
