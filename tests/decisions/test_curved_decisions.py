"""Decisions under a flexible clock and wear driven by the level, against plain simulation."""

from dataclasses import replace

import numpy as np
import pytest

import bgp_bayes as bgp
from bgp_bayes.process.draws import joined_draws
from scenarios import stand_in

LEVEL = {"strength": (1.2, -0.9), "reference_level": (0.5, -0.3)}
CLOCK = {"power": 1.2, "clock_ages": [0, 4, 12], "clock_speeds": [1.5, 0.4, 1]}
PAIR = bgp.GammaProcess(a=(1.0, 1.2), b=(12, 14), rho=0.5, falling=(False, True), **LEVEL)
COSTS = bgp.Costs(preventive=20, corrective=100, downtime=5, inspection=1)
PATHS = 100_000


def levels_after(process, level, exposure, rng):
    """Written out from the model's definition, without the cap, which these levels stay clear of."""
    sign, strength = np.where(process.falling, -1, 1), np.array(process.strength)
    parts = rng.gamma(np.multiply(process.alpha, exposure), size=(PATHS, 3))
    wear = (parts[:, :2] + parts[:, 2:]) / process.b
    left = np.exp(-strength * sign * np.subtract(level, process.reference_level)) - strength * wear
    return process.reference_level - sign * np.log(left.clip(min=1e-9)) / strength


def holds_the_risk(inside):
    return inside.mean() == pytest.approx(0.05, abs=4 * np.sqrt(0.05 * 0.95 / PATHS))


@pytest.mark.parametrize(
    ("limits", "inside"),
    [
        (bgp.Series(1.1, -0.8), lambda x, y: (x > 1.1) | (y < -0.8)),
        (bgp.Parallel(1.1, -0.8), lambda x, y: (x > 1.1) & (y < -0.8)),
        (bgp.Sum(2.4, (1, -2)), lambda x, y: x - 2 * y > 2.4),
        (bgp.UpperSet(lambda x, y: x * -y > 0.7), lambda x, y: x * -y > 0.7),
    ],
)
def test_the_next_inspection_carries_its_risk(limits, inside):
    process = replace(PAIR, **CLOCK)
    wait = bgp.next_inspection(process, limits, level=(0.3, -0.2), age=3).tau_b.value
    exposure = process.draws.clock.exposure(wait, 3).item()
    assert holds_the_risk(inside(*levels_after(process, (0.3, -0.2), exposure, np.random.default_rng(0)).T))


def test_a_units_own_limits_apply_before_the_wear_scale():
    table = stand_in.table(PAIR, units=2, dated=False, readings=3, gap=1, start=(0.2, -0.1), start_sd=0.02)
    fit = stand_in.fit_of(table, PAIR, draws=20)
    for common, own in [
        (bgp.Series(1, -1), bgp.Series(1.6, -1.2)),
        (bgp.Sum(2, (1, -1)), bgp.Sum(2.6, (1, -1))),
    ]:
        moved = bgp.plan_fleet(fit, common, unit_limits={"1": own.limits}).to_frame()["tau_predictive"]
        assert moved[0] == pytest.approx(bgp.plan_fleet(fit, own).to_frame()["tau_predictive"][0], rel=1e-3)


def mixed(process):
    """As a pool's draws are: each with a curve of its own, or none."""
    plain = replace(process, strength=(), reference_level=(), clock_ages=(), clock_speeds=(), power=1)
    turned = replace(process, strength=np.negative(process.strength))
    draws = joined_draws([plain.draws, process.draws, turned.draws])
    mean = np.tile(0.1 * np.array(draws.direction), (3, 1))
    return draws.changed(fitted=True, start_mean=mean, start_sd=np.abs(mean) / 3)


ONE = bgp.GammaProcess(a=1, b=12, strength=1.2, reference_level=0.5)


@pytest.mark.parametrize(
    ("process", "limits", "policy"),
    [
        (PAIR, bgp.Series(1.1, -0.9), bgp.AlertPolicy(alert=bgp.Series(0.8, -0.6), delay=2)),
        (PAIR, bgp.Parallel(1.1, -0.9), bgp.InspectionPolicy(alert=bgp.Parallel(0.8, -0.6), interval=2)),
        (replace(PAIR, **CLOCK), bgp.Series(1.1, -0.9), bgp.PeriodicPolicy(interval=7)),
        (replace(ONE, **CLOCK), bgp.Sum(2.2, [2]), bgp.AlertPolicy(alert=bgp.Series(0.7), delay=2)),
        (replace(ONE, **CLOCK), bgp.Series(1.1), bgp.InspectionPolicy(alert=bgp.Series(0.7), interval=2)),
    ],
)
def test_the_lattice_agrees_with_simulation_draw_by_draw(process, limits, policy):
    problem = mixed(process), replace(policy, start="fitted"), limits, COSTS
    exact, simulated = bgp.evaluate(*problem), bgp.simulate_policy(*problem, cycles=60_000)
    assert exact.method == "lattice"
    for name in ("cost_rate", "cycle_length"):
        np.testing.assert_allclose(
            exact.per_draw[name], simulated.per_draw[name], atol=4 * simulated.errors[name]
        )


def test_the_simulator_agrees_with_plain_paths_and_says_that_it_was_needed():
    result = bgp.evaluate(PAIR, bgp.PeriodicPolicy(interval=9, start=(0.1, -0.1)), bgp.Sum(2, (1, -1)), COSTS)
    assert result.method == "simulation"
    assert "simulated" in [note.code for note in result.notes]
    failed = np.mean(levels_after(PAIR, (0.1, -0.1), 9, np.random.default_rng(1)) @ [1, -1] > 2)
    error = np.hypot(result.errors["failure_probability"], np.sqrt(failed * (1 - failed) / PATHS))
    assert result.failure_probability.value == pytest.approx(failed, abs=4 * error)


@pytest.mark.parametrize("terms", [LEVEL, CLOCK])
def test_stress_refuses_the_new_terms(terms):
    process = bgp.GammaProcess(a=(1, 1), b=(1, 1), **terms)
    with pytest.raises(bgp.InputError, match="Stress cannot act on a flexible clock"):
        bgp.stress.Stressed(process, bgp.stress.OnOffStress(on_rate=1, off_rate=1, boost=1))
