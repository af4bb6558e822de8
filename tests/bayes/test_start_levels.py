"""A reading is believed before the fleet's usual start, and policies renew to where resets end."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pymc as pm
import pytest
from scipy import stats

import bgp_bayes as bgp
from bgp_bayes.bayes.distributions import StartLevel
from bgp_bayes.sampling.chain_runner import building
from scenarios.track import TRACK
from tests.fleets import check, quick_fit, table

pytestmark = [pytest.mark.filterwarnings("ignore::bgp_bayes.BgpWarning"), pytest.mark.xdist_group("starts")]

FLEET = table(units=30, resets=0.15, start=(0.6, 0.5), sigma=0.04)
LIMITS = bgp.Series(2, 1.7)
POLICY, COSTS = bgp.PeriodicPolicy(interval=600), bgp.Costs(preventive=20, corrective=100, downtime=2)


def after_tamping(x1):
    last = FLEET[FLEET["unit"] == 1].tail(1)
    return bgp.read(pd.concat([FLEET, last.assign(time=last["time"] + 30, x1=x1, x2=0.5, reset=1)]))


@pytest.fixture(scope="module")
def fit():
    return quick_fit(FLEET)


def test_the_start_law_is_the_stated_mixture():
    x = np.array([-50, 0.1, 0.6, 0.9, 400])
    with building():
        ours = pm.logp(StartLevel.dist(0.6, 0.1), x).eval()
    np.testing.assert_allclose(
        np.exp(ours), 0.98 * stats.norm.pdf(x, 0.6, 0.1) + 0.02 * stats.t.pdf(x, 2, 0.6, 0.3), rtol=1e-6
    )


@pytest.mark.parametrize("how", ["update", "fit"])
def test_a_failed_tamping_is_believed(fit, how):
    result = bgp.update(fit, after_tamping(2.2)) if how == "update" else quick_fit(after_tamping(2.2))
    row = bgp.plan_fleet(result, LIMITS).to_frame().iloc[0]
    assert row["level_x1"] == pytest.approx(2.2, abs=0.02)
    assert row["status"] == "past limit"
    # The start that policies take holds the stray too.
    assert np.median(result.draws.maintenance.start_sd[:, 0]) > 3 * np.median(
        fit.draws.maintenance.start_sd[:, 0]
    )
    if how == "update":
        assert "'x1' starts at 2.2 in unit '1' after maintenance" in check(result, "new readings").message


def test_a_usual_tamping_passes_the_check_on_new_readings(fit):
    assert check(bgp.update(fit, after_tamping(0.62)), "new readings").passed


@pytest.mark.parametrize("kind", ["posterior", "classical"])
def test_with_resets_a_policy_renews_to_where_they_end(kind):
    """First readings find units anywhere in life, so they must not count."""
    worn = FLEET.groupby("unit")["reset"].cumsum() == 0
    readings = bgp.read(FLEET.assign(x1=FLEET["x1"] + 0.5 * worn))
    source = quick_fit(readings) if kind == "posterior" else bgp.fit_em(readings, merge=True)
    usual = bgp.evaluate(source, POLICY, LIMITS, COSTS, draws=10)
    given = bgp.evaluate(source, replace(POLICY, start=(0.6, 0.5)), LIMITS, COSTS, draws=10)
    from_zero = bgp.evaluate(source, replace(POLICY, start=(0, 0)), LIMITS, COSTS, draws=10)
    assert usual.cost_rate.value == pytest.approx(given.cost_rate.value, rel=0.1)
    assert usual.cost_rate.value > 1.5 * from_zero.cost_rate.value
    assert f"the {FLEET['reset'].sum()} repairs in the data" in usual.notes[0]


def test_chains_start_within_a_hard_constraint():
    with bgp.build_model(bgp.read(table(TRACK, units=4))) as model:
        allowed = pm.math.and_(model["b1"] > 3 * model["b2"], model["sigma1"] < 0.004)
        pm.Potential("known", pm.math.switch(allowed, 0, -np.inf))
    draws = quick_fit(model, max_sweeps=200).draws
    assert (draws.b[:, 0] > 3 * draws.b[:, 1]).all()
    assert (draws.gauge.sigma[:, 0] < 0.004).all()
    assert len(np.unique(draws.b[:, 0])) > len(draws) / 4
    with model:
        pm.Potential("contrary", pm.math.switch(model["b1"] < model["b2"], 0, -np.inf))
    with pytest.raises(bgp.InputError, match="rule out all"):
        quick_fit(model)
