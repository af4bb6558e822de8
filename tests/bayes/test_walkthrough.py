"""The walk-through of docs/contributing.md runs as written, and what it builds is right."""

import re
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
