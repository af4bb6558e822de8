"""Policies that act on readings, and that repair before they replace, against a plain simulator."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import optimize, special

import bgp_bayes as bgp
from bgp_bayes.process.draws import Draws

pytestmark = pytest.mark.filterwarnings("ignore:The simulation leaves")
WEAR = bgp.GammaProcess(a=(2, 3), b=(2, 2.5), rho=0.4)
REPAIRED = replace(WEAR, carry_over=(0.4, 0.2), repair_effect=np.log(1.3))
LIMITS, ALERT = bgp.Series(10, 11), bgp.Series(7.5, 8)
COSTS = bgp.Costs(preventive=10, corrective=40, downtime=25, inspection=0.5, replacement=60)
INSPECT = bgp.InspectionPolicy(alert=ALERT, interval=1.5)
STEP = 0.05


def stepped(process, policy, read=lambda level, rng: level, repair=None, units=3000, lives=4):
    """The mean cost rate of units that are stepped through time, and its standard error.

    Each is followed for whole lives, and its own ratio is jackknifed over them.
    """
    rng, alpha = np.random.default_rng(5), np.array(process.alpha)
    gain = rng.lognormal(0, process.indicator_pace_sd or (0, 0), (units, 2)).repeat(lives, axis=0)
    level, (cost, length, repairs) = np.zeros(gain.shape), np.zeros((3, len(gain)))
    repair = repair or (lambda level, rng: level * (process.carry_over or 0))
    wait, live = np.full(len(gain), round(policy.interval / STEP)), np.ones(len(gain), dtype=bool)
    while live.any():
        was_down = (level >= LIMITS.limits).any(axis=1)
        y = rng.gamma(STEP * alpha * np.exp(process.repair_effect * repairs)[:, None])
        level = level + gain * (y[:, :2] + y[:, 2:]) / process.b * live[:, None]
        down, wait = (level >= LIMITS.limits).any(axis=1), wait - 1
        seen = live & (wait == 0)
        renewed = seen & (
            True if policy.kind == "periodic" else (read(level, rng) >= ALERT.limits).any(axis=1)
        )
        last = renewed & (repairs == (policy.repairs or 0))
        cost += live * STEP * COSTS.downtime * (1.0 * was_down + down) / 2
        cost += seen * COSTS.inspection * (policy.kind == "inspection")
        cost += renewed * np.where(down, COSTS.corrective, COSTS.preventive)
        cost += last * (policy.repairs is not None) * (COSTS.replacement - COSTS.preventive)
        length += live * STEP
        level[renewed], wait[seen] = repair(level[renewed], rng), round(policy.interval / STEP)
        repairs, live = repairs + renewed, live & ~last
    cost, length = cost.reshape(units, lives), length.reshape(units, lives)
    total = cost.sum(axis=1, keepdims=True), length.sum(axis=1, keepdims=True)
    rates = lives * (total[0] / total[1])[:, 0] - (lives - 1) * (
        (total[0] - cost) / (total[1] - length)
    ).mean(axis=1)
    return rates.mean(), rates.std() / np.sqrt(units)


def assert_agree(source, policy, plain):
    found = bgp.simulate_policy(source, policy, LIMITS, COSTS, cycles=100_000)
    assert (
        abs(found.cost_rate.value - plain[0])
        < 3.5 * np.hypot(plain[1], found.errors["cost_rate"])
        < 0.04 * plain[0]
    )


def noisy(level, rng):
    return level + rng.normal(0, (1.5, 1), level.shape)


@pytest.mark.filterwarnings("ignore::bgp_bayes.BgpWarning")
@pytest.mark.parametrize(
    ("process", "policy"),
    [
        (WEAR, replace(INSPECT, gauge=(1.5, 1))),
        (REPAIRED, replace(INSPECT, gauge=(1.5, 1), repairs=2)),
        (REPAIRED, bgp.PeriodicPolicy(interval=4, repairs=3)),
        (replace(REPAIRED, indicator_pace_sd=(0.3, 0.2)), replace(INSPECT, gauge=(1.5, 1), repairs=1)),
    ],
)
def test_prices_agree_with_a_plain_simulator(process, policy):
    assert_agree(process, policy, stepped(process, policy, noisy))


def test_the_risk_rule_under_a_gauge_and_repairs_agrees_with_a_plain_simulator():
    rng, rooms = np.random.default_rng(0), np.linspace(1e-3, 14, 300)
    shapes = [optimize.brentq(lambda s, x=x: special.gammaincc(s, 2 * x) - 0.05, 1e-9, 100) for x in rooms]
    level, cost, length = np.zeros((3, 20_000))
    for speed in np.exp(0.3 * np.arange(3)):
        live, read = np.ones(len(level), dtype=bool), rng.normal(level, 1)
        while live.any():
            wait = np.maximum(np.interp(10 - read, rooms, shapes) / 2 / speed, 0.5) * live
            level, length, cost = level + rng.gamma(2 * speed * wait) / 2, length + wait, cost + 0.5 * live
            read = rng.normal(level, 1)
            live &= read < 8.5
        cost, level = cost + np.where(level >= 10, 40, 10), 0.4 * level
    rate = (cost.mean() + 50) / length.mean()
    error = (cost - rate * length).std() / length.mean() / np.sqrt(len(cost))
    process = bgp.GammaProcess(a=2, b=2, carry_over=0.4, repair_effect=0.3)
    policy = bgp.RiskPolicy(least_interval=0.5, gauge=1, repairs=2, alert=bgp.Series(8.5))
    found = bgp.simulate_policy(process, policy, bgp.Series(10), replace(COSTS, downtime=0), cycles=30_000)
    assert abs(found.cost_rate.value - rate) < 3.5 * np.hypot(error, found.errors["cost_rate"]) < 0.02 * rate


def test_a_model_file_gives_every_term_of_a_process(cli, tmp_path):
    terms = {"clock_ages": [0, 3], "clock_speeds": [1, 2], "strength": [0.05, 0], "reference_level": [4, 5]}
    terms |= {"indicator_pace_sd": [0.1, 0.2], "carry_over": [0.4, 0.2], "repair_effect": 0.3}
    (path := tmp_path / "model.toml").write_text(
        "[process]\na = [2, 3]\nb = [2, 2.5]\nrho = 0.4\n"
        + "".join(f"{name} = {value}\n" for name, value in terms.items())
        + '[failure]\nlimits = [10, 11]\n[policy]\nkind = "periodic"\ninterval = 2\nrepairs = 2\n'
        "[costs]\npreventive = 10\ncorrective = 40\ndowntime = 25\ninspection = 0.5\nreplacement = 60\n"
    )
    direct = bgp.evaluate(replace(WEAR, **terms), bgp.PeriodicPolicy(interval=2, repairs=2), LIMITS, COSTS)
    assert cli("cost", str(path), "--json").json["cost_rate"]["value"] == pytest.approx(
        direct.cost_rate.value
    )


def test_a_fits_own_gauge_and_repair_law_are_priced():
    def read(level, rng):
        wild = (rng.random(level.shape) < 0.1) * rng.normal(0, 5, level.shape)
        return noisy(level, rng) + 0.5 * rng.standard_t(3, level.shape) + wild

    def repair(level, rng):
        return rng.normal((3, 2) + (level - 8) * (0.4, 0.2), 0.7)

    rows = {"sigma": (1.5, 1), "offset_scale": (0.5, 0.5), "wild_sd": (5, 5), "wild_share": (0.1, 0.1)}
    rows |= {"start_mean": (3, 2), "usual_before": (8, 8), "start_sd": (0.7, 0.7)}
    fitted: Draws = REPAIRED.draws.changed(
        fitted=True, **{name: np.array([x], dtype=float) for name, x in rows.items()}
    )
    policy = replace(INSPECT, repairs=2, start=(0, 0))
    assert_agree(fitted, policy, stepped(REPAIRED, policy, read, repair))


def test_a_known_process_sees_true_levels_unless_it_has_a_gauge(cli, tmp_path):
    model = (
        "[process]\na = [2, 3]\nb = [2, 2.5]\nrho = 0.4\n[failure]\nlimits = [10, 11]\n"
        '[policy]\nkind = "inspection"\nlimits = [7.5, 8]\ninterval = 1.5\n'
        "[costs]\npreventive = 10\ndowntime = 99\n"
    )
    (path := tmp_path / "model.toml").write_text(model)
    true = cli("cost", str(path), "--json").json
    path.write_text(model + "[gauge]\nsigma = [1.5, 1]\n")
    read = cli("cost", str(path), "--json").json
    assert (true["method"], true["gauge_cost"], read["method"]) == ("lattice", None, "simulation")
    more = read["cost_rate"]["value"] - true["cost_rate"]["value"]
    assert read["gauge_cost"]["value"] == pytest.approx(more)
    assert more > 10 * read["errors"]["cost_rate"]
    assert "The gauge's error (sd 1.5, 1) changes the cost rate by +" in " ".join(read["notes"])


def test_the_risk_rule_goes_by_the_reading():
    """Wear is all but certain, and fails at time 10. A gauge's error moves its renewal off that."""
    process, costs = bgp.GammaProcess(a=1e4, b=1e4), bgp.Costs(preventive=1)
    exact, noisy = (
        bgp.simulate_policy(
            process, bgp.RiskPolicy(least_interval=0.2, gauge=sigma), bgp.Series(10), costs, cycles=2000
        )
        for sigma in (0, 0.5)
    )
    assert exact.failure_probability.value == 1
    assert 0.2 < noisy.failure_probability.value < 0.9
    assert noisy.availability.value < exact.availability.value


def test_the_best_alert_limit_moves_with_the_gauge():
    process, limits = bgp.GammaProcess(a=5, b=5), bgp.Series(10)
    costs, policy = (
        bgp.Costs(preventive=10, corrective=100),
        bgp.InspectionPolicy(alert=bgp.Series(7), interval=0.5),
    )
    true = bgp.optimize(process, policy, limits, costs, vary="limits").policy
    found = bgp.optimize(process, replace(policy, gauge=1.5), limits, costs, vary="limits")
    unmoved = bgp.evaluate(process, replace(true, gauge=1.5), limits, costs)
    assert unmoved.cost_rate.value - found.evaluation.cost_rate.value > 4 * unmoved.errors["cost_rate"]
    assert "best_without_gauge" in [note.code for note in found.notes]


@pytest.mark.slow
def test_the_number_of_repairs_is_tuned_with_the_rest():
    policy = bgp.PeriodicPolicy(interval=3, repairs=0)
    best = bgp.optimize(REPAIRED, policy, LIMITS, COSTS)
    grid = bgp.cost_surface(
        REPAIRED, policy, LIMITS, COSTS, vary={"repairs": range(6), "interval": np.linspace(2, 6, 9)}
    ).frame
    assert 0 < best.policy.repairs < 5
    assert best.evaluation.cost_rate.value < grid["cost_rate"].min() * (1 + 3 * grid["error"].max())
    parts = best.evaluation.split
    assert sum(part.value for part in parts.values()) == pytest.approx(best.evaluation.cost_rate.value)
    assert parts["replacement"].value == pytest.approx(50 / (best.policy.repairs + 1) / best.policy.interval)


def test_a_policy_that_ignores_the_repairs_carries_a_doubt():
    with pytest.warns(bgp.BgpWarning, match="ignores that repairs are imperfect"):
        result = bgp.evaluate(REPAIRED, INSPECT, LIMITS, COSTS)
    with pytest.warns(bgp.BgpWarning, match="ignores that repairs are imperfect"):
        surface = bgp.cost_surface(REPAIRED, INSPECT, LIMITS, COSTS, vary={"interval": [1, 2]})
    assert all("repairs_ignored" in [note.code for note in x.notes] for x in (result, surface))


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: replace(INSPECT, repairs=-1), "repairs"),
        (lambda: replace(INSPECT, gauge=(1, -1)), "gauge's sigma"),
        (lambda: bgp.evaluate(WEAR, replace(INSPECT, gauge=(1, 1, 1)), LIMITS, COSTS), "for each indicator"),
        (lambda: bgp.Costs(preventive=10, replacement=5), "no repair could pay"),
        (lambda: replace(WEAR, carry_over=(0.5, 1.5)), "shares from 0 to 1"),
    ],
)
def test_bad_settings_are_refused(make, message):
    with pytest.raises(bgp.InputError, match=message):
        make()
