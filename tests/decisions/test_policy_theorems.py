"""Pham and Mercier's theorems, and the advice that rests on them."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import bgp_bayes as bgp
from scenarios.policy_cases import PAPER_CASE, posterior_like

SLACK = 4e-4  # two results, each within its tolerance


@st.composite
def alert_cases(draw):
    """One price for all renewals, and a ratio C1/C2 on either side of every threshold."""
    a = draw(st.tuples(st.floats(2, 9), st.floats(2, 9)))
    process = bgp.GammaProcess(a=a, b=(1, 1), rho=draw(st.floats(0, 0.9)) * np.sqrt(min(a) / max(a)))
    shape = draw(st.sampled_from([bgp.Series, bgp.Parallel, lambda x, y: bgp.Sum(x + y)]))
    share = draw(st.floats(0.5, 0.95))
    policy = bgp.AlertPolicy(alert=shape(3.5 * share, 2.5 * share), delay=draw(st.floats(0.02, 0.5)))
    costs = bgp.Costs(preventive=draw(st.sampled_from([0.02, 0.1, 0.3, 0.5, 2])), downtime=1)
    return process, policy, shape(3.5, 2.5), costs


@settings(max_examples=25)
@given(alert_cases())
def test_the_order_of_the_three_policies(case):
    process, policy, limits, costs = case
    others = (policy, bgp.CorrectivePolicy(delay=policy.delay), bgp.PeriodicPolicy(interval=policy.delay))
    alert, corrective, periodic = (bgp.evaluate(process, x, limits, costs).cost_rate.value for x in others)
    says = bgp.advise(*case).probabilities
    if says["any_alert_beats_periodic"]:
        assert max(alert, corrective) <= periodic * (1 + SLACK)
    if says["corrective_beats_any_alert"]:
        assert corrective <= alert * (1 + SLACK) <= periodic * (1 + 2 * SLACK)
    assert says["alert_beats_corrective"] == (alert < corrective * (1 - 1e-5))


@pytest.mark.filterwarnings("ignore::bgp_bayes.BgpWarning")
@settings(max_examples=25)
@given(alert_cases())
def test_the_three_shapes_of_cost_against_delay(case):
    curve = bgp.cost_surface(*case, vary={"delay": [0, *np.geomspace(0.005, 3, 14)]}).to_frame()
    assert (np.diff(curve["availability"]) < 0).all()
    cost, says = curve["cost_rate"].to_numpy(), bgp.advise(*case).probabilities
    steps, least = np.diff(np.log(cost)), cost.argmin()
    assert says["hurry"] + says["wait"] + says["never_repair"] == 1
    if says["hurry"]:
        assert (steps > -SLACK).all()
    elif says["never_repair"]:
        assert (steps < SLACK).all()
    else:
        assert (steps[:least] < SLACK).all()
        assert (steps[least:] > -SLACK).all()
        assert cost[least] < case[3].downtime


@pytest.mark.parametrize(("price", "shape"), [(0.05, "hurry"), (0.53, "wait"), (0.7, "never_repair")])
def test_advice_without_the_theorems_agrees_where_they_nearly_hold(price, shape):
    exact = bgp.advise(*PAPER_CASE[:3], bgp.Costs(preventive=price, downtime=1))
    read = bgp.advise(*PAPER_CASE[:3], bgp.Costs(preventive=price, corrective=price * 1.001, downtime=1))
    assert exact.probabilities[shape] == read.probabilities[shape] == 1
    assert "corrective_beats_any_alert" not in read.probabilities
    assert "theorems need one price" in str(read)


def test_advice_carries_the_posterior_probability():
    draws, costs = posterior_like(PAPER_CASE[0], 30), bgp.Costs(preventive=0.585, downtime=1)
    lives = bgp.evaluate(draws, bgp.CorrectivePolicy(delay=0), PAPER_CASE[2], costs).per_draw["cycle_length"]
    chance = bgp.advise(draws, *PAPER_CASE[1:3], costs).probabilities["never_repair"]
    assert 0 < chance < 1
    assert chance == np.mean(lives < 0.585)


@pytest.mark.parametrize(("shape", "rises", "cautious"), [(bgp.Series, 1, 0), (bgp.Parallel, -1, 1)])
def test_sensitivity_to_dependence(shape, rises, cautious):
    process, limits = bgp.GammaProcess(a=(7, 9), b=(1, 1), rho=0.4), shape(3.5, 2.5)
    policy, costs = bgp.AlertPolicy(alert=shape(2.9, 2.3), delay=0.1), bgp.Costs(preventive=2, downtime=20)
    result = bgp.dependence_sensitivity(process, limits, level=(1, 0.5), policy=policy, costs=costs, points=4)
    frame = result.to_frame()
    assert (rises * np.diff(frame["tau_b"]) > 0).all()
    assert (rises * np.diff(frame["cost_rate"]) < 0).all()
    assert result.cautious_rho == pytest.approx(
        dict.fromkeys(("tau_b", "cost_rate"), cautious * process.rho_max)
    )

    times = bgp.next_inspection(process, limits, level=(1, 0.5))
    expected = [x.value for x in (times.tau_b, times.tau_independent, times.tau_1, times.tau_2)]
    assert result.shortcuts["tau"].tolist() == pytest.approx(expected, rel=1e-4)
    working = [
        process.cdf((2.5, 2), x) if shape is bgp.Series else 1 - process.survival((2.5, 2), x)
        for x in expected
    ]
    assert (1 - result.shortcuts["true_risk"]).tolist() == pytest.approx(np.array(working), rel=1e-4)
    full, *shortcuts = result.shortcuts["true_cost_rate"]
    assert full <= min(shortcuts) * (1 + SLACK)
    assert max(shortcuts) > full * 1.01


def test_sensitivity_under_a_posterior_needs_no_policy():
    draws = replace(posterior_like(PAPER_CASE[0], 20), doubts=("The chains disagree.",))
    result = bgp.dependence_sensitivity(draws, PAPER_CASE[2], points=3)
    assert (result.frame["tau_b_lower"] < result.frame["tau_b_upper"]).all()
    assert "The chains disagree." in str(result)
    with pytest.raises(bgp.InputError, match="One indicator"):
        bgp.dependence_sensitivity(bgp.GammaProcess(a=1, b=1), bgp.Series(3))
