from dataclasses import replace

import numpy as np
import pytest
from matplotlib import pyplot

import bgp_bayes as bgp
from bgp_bayes.decisions.optimizing.best_settings import make_goal, missed_constraint
from bgp_bayes.decisions.pricing.evaluation import price
from bgp_bayes.decisions.pricing.lattice_engine import lattice_rates
from bgp_bayes.decisions.pricing.renewal import renewal_problem
from scenarios.policy_cases import TRACK_CASE, posterior_like, random_case

PROCESS, LIMITS = bgp.GammaProcess(a=0.5, b=2), bgp.Series(10)
ALERT = bgp.AlertPolicy(alert=bgp.Series(7), delay=4)
INSPECTION = bgp.InspectionPolicy(alert=bgp.Series(6), interval=10)
COSTS = bgp.Costs(inspection=2, preventive=20, corrective=60, downtime=5)
DRAWS = posterior_like(PROCESS, 24, spread=0.3)

pytestmark = pytest.mark.filterwarnings("ignore:At .* points the error:bgp_bayes.BgpWarning")


def dense_grid(source, policy, limits, costs):
    """(policies, draws) of cost and availability, over the alert limits and the interval."""
    problem = renewal_problem(source, limits, None)
    settings = [x for x in policy.settings(problem) if x.name != "delay"]
    count = {1: 300, 2: 50, 3: 20}[len(settings)]
    lines = [
        np.geomspace(problem.life / 50, 2 * problem.life, count)
        if x.log
        else np.linspace(x.low, x.high, count)
        for x in settings
    ]
    points = np.stack(np.meshgrid(*lines), axis=-1).reshape(-1, len(lines))
    policies = [
        policy.tuned({x.name: value for x, value in zip(settings, point, strict=True)}) for point in points
    ]
    found = [rates.quantities(costs) for rates in lattice_rates(problem, policies, 1)]
    return (np.array([x[name] for x in found]) for name in ("cost_rate", "availability"))


@pytest.mark.parametrize("number", [2, 3, 6, 7, 15, 16, 21, 30])
def test_never_worse_than_a_dense_grid(number):
    case = random_case(number, largest=25)
    cost, availability = (x[:, 0] for x in dense_grid(*case))
    assert bgp.optimize(*case).evaluation.cost_rate.value <= cost.min() * 1.001

    floor = (availability[cost.argmin()] + availability.max()) / 2
    best = bgp.optimize(*case, availability=floor).evaluation
    assert best.availability.value >= floor
    assert best.cost_rate.value <= cost[availability >= floor].min() * 1.001

    budget = 1.05 * cost.min()
    best = bgp.optimize(*case, budget=budget).evaluation
    assert best.cost_rate.value <= budget
    assert 1 - best.availability.value <= (1 - availability[cost <= budget].max()) * 1.001


@pytest.fixture(scope="module")
def posterior_best():
    return bgp.optimize(DRAWS, ALERT, LIMITS, COSTS, plug_in=bgp.GammaProcess(a=5, b=20))


def test_a_posterior_optimum_against_a_dense_grid(posterior_best):
    cost, _ = dense_grid(DRAWS, ALERT, LIMITS, COSTS)
    mean, limits = cost.mean(axis=1), np.linspace(0, 10, 300)
    chosen = posterior_best.evaluation.per_draw["cost_rate"]
    assert chosen.mean() == pytest.approx(mean.min(), rel=1e-3)
    kept = np.linspace(0, 23, 20).astype(int)
    assert posterior_best.mean_regret == pytest.approx(
        (chosen - cost.min(axis=0))[kept].mean(), abs=1e-3 * mean.min()
    )
    assert posterior_best.settings["limit"].value == pytest.approx(
        np.median(limits[cost.argmin(axis=0)][kept]), abs=0.04
    )
    near, found = limits[mean <= 1.01 * mean.min()], posterior_best.near_best["limit"]
    assert (found.min(), found.max()) == pytest.approx((near.min(), near.max()), abs=0.1 * np.ptp(near))


def test_the_plug_in_policy_is_priced_on_the_posterior(posterior_best):
    naive = bgp.optimize(bgp.GammaProcess(a=5, b=20), ALERT, LIMITS, COSTS).policy
    assert posterior_best.plug_in.policy == naive
    assert posterior_best.plug_in.cost_rate == bgp.evaluate(DRAWS, naive, LIMITS, COSTS).cost_rate
    assert posterior_best.plug_in.cost_rate.value > posterior_best.evaluation.cost_rate.value


@pytest.mark.parametrize("confidence", [0.5, 0.9])
def test_a_floor_holds_with_the_stated_probability(confidence):
    best = bgp.optimize(DRAWS, ALERT, LIMITS, COSTS, availability=0.9995, confidence=confidence)
    held = np.mean(best.evaluation.per_draw["availability"] >= 0.9995)
    assert confidence <= held == best.constraint_probability < confidence + 2 / len(DRAWS)


def test_only_the_chosen_settings_move():
    best = bgp.optimize(*TRACK_CASE, vary=["limit2", "delay"])
    assert best.policy.alert.limits[0] == 0.7
    assert list(best.to_frame().index) == ["limit2", "delay"]


def test_falling_limits_are_tuned_in_the_users_scale():
    falling, policy = replace(PROCESS, falling=[True]), replace(INSPECTION, alert=bgp.Series(254), start=260)
    found = bgp.optimize(falling, policy, bgp.Series(250), COSTS).chosen
    expected = bgp.optimize(PROCESS, INSPECTION, LIMITS, COSTS).chosen
    assert (260 - found["limit"], found["interval"]) == pytest.approx(tuple(expected.values()), rel=1e-3)


@pytest.mark.parametrize(
    ("options", "costs", "words"),
    [
        ({"vary": "delay"}, bgp.Costs(preventive=100, downtime=1), "Never repairing.*availability floor"),
        ({"vary": "dealy"}, COSTS, "Did you mean 'delay'"),
        ({"vary": []}, COSTS, "nothing to vary"),
        ({"budget": 0.01}, COSTS, "No alert policy meets a budget of 0.01"),
        ({"availability": 90}, COSTS, "between 0 and 1"),
        ({"availability": 0.9, "budget": 1}, COSTS, "not both"),
    ],
)
def test_refusals(options, costs, words):
    with pytest.raises(bgp.InputError, match=words):
        bgp.optimize(PROCESS, ALERT, LIMITS, costs, **options)


def test_a_comparison_is_paired_by_draw():
    policies = [ALERT, replace(ALERT, alert=bgp.Series(7.6)), INSPECTION]
    result = bgp.compare(DRAWS, policies, LIMITS, COSTS)
    costs = np.array([bgp.evaluate(DRAWS, x, LIMITS, COSTS).per_draw["cost_rate"] for x in policies])
    for k, name in enumerate(["alert 1", "alert 2", "inspection"]):
        assert result.probability_cheapest[name] == pytest.approx(np.mean(costs.argmin(axis=0) == k))
        assert result.differences[name].value == pytest.approx(
            np.median(costs[k] - costs[costs.mean(axis=1).argmin()])
        )
    assert 0 < result.probability_cheapest["alert 1"] < 1


def test_one_policy_is_set_against_the_best_of_every_kind():
    result = bgp.compare(PROCESS, ALERT, LIMITS, COSTS)
    costs = result.to_frame()["cost_rate"]
    assert set(costs.index) == {"given", "alert", "corrective", "periodic", "inspection", "risk"}
    assert costs.is_monotonic_increasing
    assert costs["alert"] < costs["given"] < costs["corrective"]
    assert result.evaluations["alert"].policy.delay == ALERT.delay
    risk = result.evaluations["risk"].policy
    curve = bgp.cost_surface(PROCESS, risk, LIMITS, COSTS).to_frame()
    assert costs["risk"] <= curve["cost_rate"].min() * (1 + 4 * curve["error"].max())


def test_a_surface_holds_what_evaluate_gives():
    surface = bgp.cost_surface(
        PROCESS, INSPECTION, LIMITS, COSTS, vary={"interval": [5, 10], "limits": [4, 6, 8]}
    )
    assert len(surface.frame) == 6
    for row in surface.frame.itertuples():
        policy = bgp.InspectionPolicy(alert=bgp.Series(row.limit), interval=row.interval)
        assert row.cost_rate == pytest.approx(
            bgp.evaluate(PROCESS, policy, LIMITS, COSTS).cost_rate.value, rel=1e-3
        )


def test_plots_show_the_results(posterior_best):
    curve = bgp.cost_surface(DRAWS, ALERT, LIMITS, COSTS)
    assert curve.plot().lines[0].get_ydata() == pytest.approx(curve.frame["cost_rate"])
    assert posterior_best.plot().lines[0].get_xdata() == pytest.approx(posterior_best.near_best["limit"])
    assert (
        posterior_best.evaluation.plot().patches[0].get_width() == posterior_best.evaluation.cost_rate.value
    )
    named = bgp.compare(PROCESS, {"$x^$": ALERT, "b": INSPECTION}, LIMITS, COSTS).plot()
    named.figure.canvas.draw()
    assert len(named.patches) == 2
    assert bgp.cost_surface(PROCESS, INSPECTION, LIMITS, COSTS).plot().get_yscale() == "log"
    sensitivity = bgp.dependence_sensitivity(TRACK_CASE[0], TRACK_CASE[2], points=3)
    assert sensitivity.plot().lines[0].get_ydata() == pytest.approx(sensitivity.frame["tau_b"])
    pyplot.close("all")


@pytest.mark.parametrize(
    "policy", [bgp.RiskPolicy(risk=0.3, least_interval=1), bgp.PeriodicPolicy(interval=9)]
)
def test_no_setting_outside_the_near_set_is_clearly_near_the_best(policy):
    best = bgp.optimize(PROCESS, policy, LIMITS, COSTS)
    (name, row), least = next(best.to_frame().iterrows()), best.near_best["cost_rate"].min()
    for beyond in (row["near_from"] / 1.1, row["near_to"] * 1.1):
        priced = bgp.evaluate(PROCESS, policy.tuned({name: beyond}), LIMITS, COSTS)
        assert priced.cost_rate.value > least * (1.01 - 3 * priced.error - 3 * best.evaluation.error)


def test_a_missed_floor_is_said():
    priced = bgp.evaluate(PROCESS, INSPECTION, LIMITS, COSTS)
    reached = priced.availability.value
    assert missed_constraint(make_goal(COSTS, reached - 1e-6, None, 0.9), priced) is None
    assert f"is {reached:.6g} ± " in missed_constraint(make_goal(COSTS, reached + 1e-6, None, 0.9), priced)
    assert "over the budget" in missed_constraint(make_goal(COSTS, None, 0.1, 0.9), priced)


def test_a_simulated_optimum_just_under_its_floor_says_so(monkeypatch):
    def unlucky(*arguments):
        priced = price(*arguments)
        return replace(priced, per_draw=priced.per_draw | {"availability": np.array([0.98499])})

    monkeypatch.setattr("bgp_bayes.decisions.optimizing.optimization.price", unlucky)
    with pytest.warns(bgp.BgpWarning, match="0.98499 ± .*, just under the floor of 0.985"):
        best = bgp.optimize(PROCESS, INSPECTION, LIMITS, COSTS, availability=0.985)
    assert "under the floor" in best.notes[0]
