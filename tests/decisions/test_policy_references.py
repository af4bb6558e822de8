"""Figures computed apart from this package, through the model files where there is one."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scipy import integrate, special, stats

import bgp_bayes as bgp
from bgp_bayes.cli.model_file import read_model

MODELS = Path(__file__).parents[2] / "models"


def case(name, **process):
    model = read_model(MODELS / f"{name}.toml")
    return replace(model.process, **process), model.policy, model.failure, model.costs


@pytest.mark.parametrize(
    ("name", "cost", "availability", "to_alert", "to_failure"),
    [
        ("pham_series", 154.206, 0.87234, 0.5650, 0.58468),
        ("pham_parallel", 171.36, 0.91752, 0.49212, 0.57549),
        ("pham_sum", 9.0621, 0.87397, 0.23572, 0.32119),
    ],
)
def test_alert_table(name, cost, availability, to_alert, to_failure):
    process, policy, limits, costs = case(name)
    result = bgp.evaluate(process, policy, limits, costs)
    life = bgp.evaluate(process, bgp.CorrectivePolicy(delay=0), limits, costs).cycle_length
    found = result.cost_rate.value, result.availability.value, result.cycle_length.value - 0.1, life.value
    assert found == pytest.approx((cost, availability, to_alert, to_failure), rel=1e-4)
    assert result.method == "lattice"


def test_example_1():
    process, policy, limits, costs = case("pham_example1")
    best = bgp.optimize(process, policy, limits, costs, vary="delay")
    assert best.policy.delay == pytest.approx(0.0694, abs=1e-4)
    assert best.evaluation.cost_rate.value == pytest.approx(0.67907, rel=1e-4)
    papers = bgp.evaluate(process, replace(policy, delay=0.0625), limits, costs)
    assert papers.cost_rate.value == pytest.approx(0.67935, rel=1e-4)

    floored = bgp.optimize(*case("pham_example1_floor"), vary="delay", availability=0.9)
    assert floored.policy.delay == pytest.approx(0.0671, abs=1e-4)
    assert floored.evaluation.cost_rate.value == pytest.approx(1.8373, rel=1e-4)
    assert floored.evaluation.availability.value >= 0.9


def test_example_2():
    process, policy, limits, costs = case("pham_example2")
    for alert, cost in {(2.8, 1.8): 0.33414, (2.8, 1.6): 0.33409}.items():
        result = bgp.evaluate(process, replace(policy, alert=bgp.Parallel(*alert)), limits, costs)
        assert result.cost_rate.value == pytest.approx(cost, rel=1e-4)
    assert bgp.optimize(*case("pham_example2_dear")).policy.alert.limits == pytest.approx(
        limits.limits, abs=0.02
    )


@pytest.mark.parametrize(
    ("name", "by_rho"),
    [
        ("pham_example3_series", {0: 58.248, 0.3: 57.084, 0.6: 56.224}),
        ("pham_example3_parallel", {0.8: 35.572}),
        ("pham_example4a", {0: 3.2182, 2 / 3: 3.0303}),
        ("pham_example4b", {0: 4.3110, 2 / 3: 4.1964}),
        ("pham_example4c", {0: 4.0484, 1: 4.3179}),
        ("pham_example4d", {0: 2.6033, 1: 2.4771}),
    ],
)
def test_examples_3_and_4(name, by_rho):
    found = {rho: bgp.evaluate(*case(name, rho=rho)).cost_rate.value for rho in by_rho}
    assert found == pytest.approx(by_rho, rel=2e-4)


def test_example_2_at_the_failure_limits():
    """A lattice that cuts the parallel region short gives 0.37035; quadrature gives this."""
    process, policy, limits, costs = case("pham_example2")
    life = integrate.quad(lambda t: 1 - float(process.survival(limits.limits, t)), 0, 5)[0]
    assert 0.25 / (life + 0.1) == pytest.approx(0.370291, abs=1e-6)
    result = bgp.evaluate(process, replace(policy, alert=limits), limits, costs)
    assert result.cost_rate.value == pytest.approx(0.370291, rel=1e-4)


@pytest.mark.parametrize(("rho", "cost"), [(0, 33.2554), (0.4, 34.344)])
def test_example_3_in_parallel(rho, cost):
    """Other lattices have given 33.322 and 34.356, so these are settled by integrating the definition."""
    process, policy, limits, costs = given = case("pham_example3_parallel", rho=rho)
    assert bgp.evaluate(*given).cost_rate.value == pytest.approx(cost, rel=1e-4)

    alpha, alert, delay = np.array(process.alpha), policy.alert.limits, policy.delay
    to_alert = integrate.quad(lambda t: 1 - float(process.survival(alert, t)), 0, 5)[0]
    downtime = integrate.quad(lambda t: float(process.survival(limits.limits, t)), 0, delay)[0]
    u = np.array([stats.qmc.Sobol(4, seed=k).random(2**11) for k in range(8)])
    common = np.nan_to_num(special.gammaincinv(alpha[2] * delay, u[..., 3:]))
    for node, weight in zip(*np.polynomial.legendre.leggauss(20), strict=True):
        parts = np.nan_to_num(special.gammaincinv(alpha * 0.9 * (node + 1), u[..., :3]))
        level = parts[..., :2] + parts[..., 2:]
        fails = special.gammaincc(alpha[:2] * delay, (limits.limits - level - common).clip(min=0)).prod(
            axis=-1
        )
        downtime += 0.9 * weight * ((level < alert).any(axis=-1) * fails).mean(axis=1)
    found = (costs.preventive + costs.downtime * downtime) / (to_alert + delay)
    assert found.mean() == pytest.approx(cost, abs=4 * stats.sem(found))


PARALLEL = (
    bgp.GammaProcess(a=(7, 9), b=(1, 1), rho=0.75),
    bgp.InspectionPolicy(alert=bgp.Parallel(2.4, 1.8), interval=0.1),
    bgp.Parallel(3.5, 2.5),
    bgp.Costs(inspection=0.5, preventive=3, corrective=10, downtime=30),
)
SINGLE = (
    bgp.GammaProcess(a=0.5, b=2),
    bgp.InspectionPolicy(alert=bgp.Series(6), interval=10),
    bgp.Series(10),
    bgp.Costs(inspection=2, preventive=20, corrective=60, downtime=5),
)


@pytest.mark.parametrize(
    ("given", "cost", "cost_error", "others"),
    [
        (case("track_inspection"), 0.08422, 4e-5, (0.99604, 396.43, 0.0730)),
        (case("track_inspection", rho=0), 0.08647, 4e-5, ()),
        (PARALLEL, 16.107, 0.004, (0.97656, 0.46991, 0.2698)),
        (SINGLE, 0.9192, 1e-4, (0.99802, 29.99, 0.0319)),
    ],
)
def test_inspection_table(given, cost, cost_error, others):
    """The table comes from 6 million cycles. Allow three of its standard errors, and its rounding."""
    result = bgp.evaluate(*given)
    assert result.cost_rate.value == pytest.approx(cost, abs=3 * cost_error)
    errors = bgp.simulate_policy(*given, cycles=6000).errors
    rounding = {
        "availability": 5e-6,
        "cycle_length": 2e-4 * result.cycle_length.value,
        "failure_probability": 5e-5,
    }
    for name, expected in zip(rounding, others, strict=False):
        assert getattr(result, name).value == pytest.approx(
            expected, abs=3 * errors[name] / 1000**0.5 + rounding[name]
        )


def test_smooth_wear():
    process, limits = bgp.GammaProcess(a=(1, 1), b=(1, 1), rho=0.5), bgp.Series(2000, 2000)
    policy = bgp.AlertPolicy(alert=bgp.Series(1800, 1800), delay=180)
    result = bgp.evaluate(process, policy, limits, bgp.Costs(preventive=1, downtime=1))
    assert (1 - result.availability.value) * result.cycle_length.value == pytest.approx(0.488, abs=3 * 0.011)
    assert result.method == "lattice"
    assert result.error < 1e-3


@pytest.mark.parametrize(
    ("number", "level", "alone"),
    [
        (1, (0.2, 0.2), (341.120, 341.120)),
        (2, (0.2, 0.5), (341.120, 187.323)),
        (3, (0.2, 0.2), (341.120, 255.840)),
        (4, (0.4, 0.2), (237.328, 255.840)),
    ],
)
def test_the_2012_cases(number, level, alone):
    process, _, limits, _ = case(f"mercier_case{number}")
    result = bgp.next_inspection(process, limits, level=level)
    assert (result.tau_1.value, result.tau_2.value) == pytest.approx(alone, rel=1e-4)
