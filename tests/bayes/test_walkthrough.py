"""The walk-through of docs/contributing.md runs as written, and what it builds is right."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import bgp_bayes as bgp
from bgp_bayes.bayes.terms import TERMS
from bgp_bayes.sampling.chains import moves_of
from tests.bayes.small_models import LIMIT, drift, joint_law, small_readings

pytestmark = pytest.mark.xdist_group("moves")
PAGE = Path(__file__).parents[2] / "docs" / "contributing.md"


@pytest.fixture(scope="module")
def page():
    names, before = {"__name__": "builtins"}, list(TERMS)
    try:
        for block in re.findall(r"^```python\n(.*?)^```", PAGE.read_text("utf-8"), re.M | re.S):
            exec(compile(block, str(PAGE), "exec", dont_inherit=True), names)
        yield names
    finally:
        TERMS[:] = before


def test_the_term_is_fitted_saved_and_planned_with(page, tmp_path):
    batch = page["posterior"].summary().loc["batch"]
    assert abs(batch["median"] - np.log(2)) < 3.3 * batch["sd"] < np.log(2)
    page["posterior"].save(tmp_path / "fit.nc")
    plan = bgp.plan_fleet(bgp.load(tmp_path / "fit.nc"), bgp.Series(60)).to_frame()
    waits = plan.groupby(plan["unit"].str[0])["tau_predictive"]
    assert waits.max()["b"] < waits.min()["a"]


def test_the_term_enters_a_policys_cost(page):
    """As that of a fleet in which half the units wear faster, and not as that of the slower half."""
    fit, policy = page["posterior"], bgp.AlertPolicy(alert=bgp.Series(50), delay=1, start=0)
    median, question = fit.summary()["median"], (bgp.Series(60), bgp.Costs(preventive=20, corrective=100))
    slow, fast = (
        bgp.evaluate(bgp.GammaProcess(a=median["a1"] * x, b=median["b1"]), policy, *question).cost_rate.value
        for x in (1, np.exp(median["batch"]))
    )
    priced = bgp.evaluate(fit, policy, *question).cost_rate
    assert slow < priced.lower < (slow + fast) / 2 < priced.upper < fast


def test_a_term_that_gives_no_draws_makes_each_decision_say_so(page, monkeypatch):
    monkeypatch.delattr(page["Batch"], "draws")
    fit, limits = replace(page["posterior"]), bgp.Series(60)
    policy, costs = bgp.AlertPolicy(alert=bgp.Series(50), delay=1), bgp.Costs(preventive=20)
    for result in (bgp.plan_fleet(fit, limits), bgp.evaluate(fit, policy, limits, costs, draws=4)):
        assert ["the batch" in x.message for x in result.cautions if x.code == "term_unused"] == [True]


@pytest.mark.slow
def test_its_moves_keep_the_joint_law(page):
    law = joint_law(small_readings(covariates=None, reset="", resolution=0), {})
    moves = [move for move in moves_of(law.model.specification) if "batch" in move.direction.steps]
    assert {move.direction.name for move in moves} == {"batch", "batch against the rest"}
    for move in moves:
        score, moved = drift(law, [move])
        assert score < LIMIT, move
        assert moved > 0.05, move


def test_the_policy_is_tuned_to_the_best_interval(page):
    usual = bgp.InspectionPolicy(alert=bgp.Series(8), interval=30)
    best = bgp.optimize(bgp.GammaProcess(a=0.5, b=2), usual, *page["question"], vary="interval")
    assert page["best"].policy.interval == pytest.approx(best.policy.interval, rel=0.01)
