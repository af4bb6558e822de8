from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import bgp_bayes as bgp
from bgp_bayes import stress
from bgp_bayes.cli.model_file import read_model

ONE = bgp.GammaProcess(a=[0.5], b=[2])
LIMITS, ALERT = bgp.Series(4), bgp.Series(2.5)
COSTS = bgp.Costs(preventive=20, corrective=60, downtime=25, inspection=2, check=0.5)
ON_OFF = stress.Stressed(ONE, stress.OnOffStress(on_rate=0.03, off_rate=0.07, boost=3))
STEPS = stress.Stressed(ONE, stress.StepStress(threshold=0.8, impact="punctual", boost=4, step=2))
FIXED = bgp.InspectionPolicy(alert=ALERT, interval=5)
SWITCH = stress.SwitchPolicy(alerts=[ALERT, ALERT], intervals=[5, 2])
MODELS = Path(__file__).parents[2] / "models"

pytestmark = pytest.mark.filterwarnings("ignore:The simulation leaves")


@pytest.fixture
def few_cycles(monkeypatch):
    monkeypatch.setattr("bgp_bayes.stress.engine.FIRST_CYCLES", 1000)


def test_a_simulated_optimum_keeps_its_floor_and_is_priced_afresh(few_cycles):
    given = stress.BandPolicy(cuts=[], alerts=[ALERT], intervals=[9])
    best = bgp.optimize(ON_OFF, given, LIMITS, COSTS, availability=0.99)
    exact, errors = bgp.evaluate(ON_OFF, best.policy.rules[0], LIMITS, COSTS), best.evaluation.errors
    # The search ran on a sixteenth of the cycles that priced its choice, so with four times the error.
    assert exact.availability.value == pytest.approx(0.99, abs=4 * 4 * errors["availability"])
    assert best.evaluation.cost_rate.value == pytest.approx(
        exact.cost_rate.value, abs=4 * errors["cost_rate"]
    )


def test_the_extremes_are_the_optima_of_never_and_always_stressed_wear():
    calm, stressed = stress.BlendPolicy.from_extremes(ON_OFF, FIXED, LIMITS, COSTS).rules
    assert calm == bgp.optimize(ONE, FIXED, LIMITS, COSTS).policy
    assert stressed == bgp.optimize(replace(ONE, a=[2]), FIXED, LIMITS, COSTS).policy


def test_compare_gives_equal_policies_the_same_random_numbers(few_cycles):
    rules = {"alerts": [ALERT] * 2, "intervals": [3] * 2}
    result = bgp.compare(ON_OFF, [stress.SwitchPolicy(**rules), stress.BlendPolicy(**rules)], LIMITS, COSTS)
    assert [gap.value for gap in result.differences.values()] == pytest.approx([0, 0], abs=1e-6)


def test_assuming_the_wrong_impact_costs_more(few_cycles):
    models = {"$none$": stress.Stressed(ONE, replace(STEPS.stresses[0], boost=0)), "punctual": STEPS}
    result = stress.wrong_impact(models, FIXED, LIMITS, COSTS)
    frame = result.to_frame()
    wrong = np.array([true != assumed for true, assumed in frame.index])
    assert (frame["extra"][wrong] > 4 * frame["error"][wrong]).all()
    assert (frame["extra"][~wrong] == 0).all()
    assert result.policies["punctual"].interval < result.policies["$none$"].interval
    assert "±" in repr(result)
    ax = result.plot(Figure().add_subplot())
    assert [bar.get_height() > 0 for bar in ax.patches] == wrong.tolist()
    assert ax.get_xticklabels()[0].get_text() == r"\$none\$"


def test_the_reliability_plot_draws_the_frame():
    result = stress.reliability(STEPS, LIMITS, [10, 0, 5], level=0)
    assert (
        result.plot(Figure().add_subplot()).lines[0].get_ydata().tolist()
        == result.reliability[[1, 2, 0]].tolist()
    )


@pytest.mark.parametrize(
    "call",
    [
        lambda: bgp.next_inspection(ON_OFF, LIMITS, level=1),
        lambda: bgp.simulate(ON_OFF),
        lambda: bgp.simulate_policy(ON_OFF, FIXED, LIMITS, COSTS),
        lambda: bgp.advise(ON_OFF, bgp.AlertPolicy(alert=ALERT, delay=1), LIMITS, COSTS),
        lambda: bgp.dependence_sensitivity(
            stress.Stressed(bgp.GammaProcess(a=[1, 1], b=[1, 1]), ON_OFF.stresses), bgp.Series(4, 4)
        ),
    ],
)
def test_no_function_leaves_the_stress_out(call):
    with pytest.raises(bgp.InputError):
        call()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: bgp.evaluate(ONE, SWITCH, LIMITS, COSTS), "nothing of stress"),
        (lambda: bgp.evaluate(STEPS, SWITCH, LIMITS, COSTS), "stress in steps"),
        (lambda: bgp.evaluate(ON_OFF, bgp.CorrectivePolicy(delay=1), LIMITS, COSTS), "Choose from"),
        (lambda: bgp.evaluate(ON_OFF, replace(SWITCH, intervals=[1e-9, 1]), LIMITS, COSTS), "too many"),
        (lambda: bgp.evaluate(STEPS, replace(FIXED, interval=1e12), LIMITS, COSTS), "too many"),
        (lambda: bgp.evaluate(ON_OFF, replace(SWITCH, alerts=[ALERT, bgp.Series(5)]), LIMITS, COSTS), "hold"),
        (lambda: stress.SignalPolicy(alert=ALERT, interval=5, shortening=1), "both or neither"),
        (lambda: stress.BandPolicy(cuts=[0.5, 0.2], alerts=[ALERT] * 3, intervals=[1] * 3), "rising"),
        (lambda: stress.BandPolicy(cuts=[0.5], alerts=[ALERT] * 3, intervals=[1] * 3), "2 of each"),
        (lambda: stress.SwitchPolicy(alerts=ALERT, intervals=[1, 2]), "list of regions"),
        (lambda: stress.StepStress(threshold=1, impact="none", boost=1), "Leave boost out"),
        (lambda: stress.StepStress(threshold=1, impact="punctal", boost=1), "punctual"),
        (lambda: stress.StepStress(threshold=1, impact="permanent", boost=-0.1), "0 or more"),
        (lambda: stress.OnOffStress(on_rate=1, off_rate=1, boost=-1), "above -1"),
        (lambda: stress.Stressed(ON_OFF, ON_OFF.stresses), "already"),
        (lambda: stress.Stressed(ONE.draws.take([0, 0, 0]), ON_OFF.stresses * 2), "each draw"),
        (lambda: stress.wrong_impact(STEPS, FIXED, LIMITS, COSTS), "two models"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(bgp.InputError, match=message):
        call()


@pytest.mark.parametrize("path", sorted(MODELS.glob("stress_*.toml")), ids=lambda path: path.stem)
def test_a_model_file_round_trips_its_policy(path, tmp_path):
    model = read_model(path)
    before, _, after = path.read_text().partition("[policy]")
    keys = "\n".join(f"{key} = {value!r}" for key, value in model.policy.to_dict().items())
    (tmp_path / "again.toml").write_text(f"{before}[policy]\n{keys}\n{after[after.index('[costs]') :]}")
    assert read_model(tmp_path / "again.toml").policy == model.policy
    assert model.stress is not None


def test_cost_prices_the_file_under_its_stress(cli):
    model = read_model(MODELS / "stress_chart.toml")
    expected = bgp.evaluate(
        stress.Stressed(model.process, model.stress), model.policy, model.failure, model.costs
    )
    found = cli("cost", model.path, "--json").json
    assert found["cost_rate"]["value"] == expected.cost_rate.value
    assert sum(part["value"] for part in found["split"].values()) == pytest.approx(expected.cost_rate.value)


def test_simulate_wears_the_fleet_under_the_files_stress(cli, tmp_path):
    outcome = cli("simulate", MODELS / "stress_stationary.toml", "-o", tmp_path / "fleet.csv", "--gap", 10)
    assert outcome.status == 0, outcome.err
    last = pd.read_csv(tmp_path / "fleet.csv").groupby("unit")["x1"].last()
    assert last.mean() == pytest.approx(25 * (1 + 0.3 * 3), abs=4 * last.sem())


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("on_rate", "onrate", "on_rate"),
        ("[7, 7]", "7", "each of its rules"),
        ("[7, 7]", '[7, "x"]', "numbers"),
    ],
)
def test_a_mistake_in_a_file_is_located(tmp_path, old, new, message):
    (tmp_path / "bad.toml").write_text((MODELS / "stress_switch.toml").read_text().replace(old, new))
    with pytest.raises(bgp.InputError, match=rf"bad.toml, \[.*{message}"):
        read_model(tmp_path / "bad.toml")


def test_the_search_finds_the_right_valley():
    """Without an impact the lattice knows the optimum. A search along the axes misses it here."""
    process, limits, costs = bgp.GammaProcess(a=[0.9], b=[2.8]), bgp.Series(12), replace(COSTS, downtime=5)
    model = stress.Stressed(process, stress.StepStress(threshold=1, impact="none", step=10))
    given = bgp.InspectionPolicy(alert=bgp.Series(8), interval=10)
    found, exact = (bgp.optimize(source, given, limits, costs).policy for source in (model, process))
    cost, least = (bgp.evaluate(process, x, limits, costs).cost_rate.value for x in (found, exact))
    assert cost < 1.003 * least
