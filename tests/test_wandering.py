"""Paces that wander: the check finds them, and the pool's dates allow for them."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bgp_bayes as bgp
from bgp_bayes.fits import wandering
from bgp_bayes.fits.wandering import ABSENT, EVEN, GRID, TAKEN_UP, Stretches
from scenarios.wandering_paces import fleet
from tests.fleets import check, quick_fit, table

pytestmark = pytest.mark.filterwarnings("ignore::bgp_bayes.BgpWarning")

UNITS, STEPS = 16, 48


def waits_and_risks(truth, fitted):
    """Each unit gets limits at a quarter of the usual wear beyond its last reading."""
    own = (truth.table.groupby("unit")[["x1", "x2"]].last() + STEPS / 4).reset_index()
    plan = bgp.plan_fleet(fitted, bgp.Series(200, 200), unit_limits=own)
    waits = plan.to_frame().set_index("unit").loc[own["unit"].astype(str), "tau_predictive"].to_numpy()
    return waits, truth.true_risk(waits, own[["x1", "x2"]].to_numpy())


@pytest.fixture(scope="module")
def truth():
    return fleet("smooth drift", UNITS, STEPS, seed=0, sd=0.7)


@pytest.fixture(scope="module")
def pool(truth):
    return quick_fit(truth.table, auto=True, max_sweeps=400, checks=True)


def test_the_pools_dates_keep_their_risk_where_its_members_would_not(truth, pool):
    member = pool.members[max(pool.weights, key=pool.weights.get)]
    ours, theirs = (waits_and_risks(truth, x)[1] for x in (pool, member))
    assert ours.mean() < 0.05 + 3 * stats.sem(ours)
    assert theirs.mean() > 0.1
    assert "pace wanders" in str(pool)
    assert any("pace wanders" in note for note in bgp.plan_fleet(pool, bgp.Series(200, 200)).notes)
    assert "wandering paces" not in [doubt.code for doubt in pool.draws.doubts]


def test_figures_that_get_no_allowance_say_so(pool):
    limits = bgp.Series(32, 32)
    for result in (bgp.next_inspection(pool, limits, level=(20, 20)), bgp.new_unit_life(pool, limits)):
        assert "wandering_paces" in [note.code for note in result.notes]


def test_many_short_records_do_not_hide_what_the_long_ones_show(truth, pool):
    short = fleet("smooth drift", 20, 8, seed=1).table.assign(unit=lambda f: f["unit"] + UNITS)
    assert (
        quick_fit(pd.concat([truth.table, short]), max_sweeps=200, unit_effects=True)._wandering.evidence > 10
    )
    assert bgp.update(pool, bgp.read(short, **pool.readings.options)).draws.units.wandering


def test_a_unit_that_has_lately_sped_up_is_forecast_to_go_on_so(truth, pool):
    gains = np.median(pool.draws.units.log_gain, axis=0).mean(axis=1)
    assert stats.pearsonr(gains, truth.state, alternative="greater").pvalue < 0.05


def test_the_allowance_comes_back_from_a_file_and_follows_an_update(truth, pool, tmp_path):
    pool.save(tmp_path / "pool.nc")
    np.testing.assert_array_equal(
        bgp.load(tmp_path / "pool.nc").draws.units.log_gain, pool.draws.units.log_gain
    )
    last, ahead = truth.table.iloc[STEPS], np.arange(1, 13)
    rush = {name: last[name] + 5 * ahead for name in ("x1", "x2")} | {"unit": 0, "time": STEPS + ahead}
    updated = bgp.update(pool, bgp.read(pd.DataFrame(rush), **pool.readings.options))

    def rate(draws):
        return np.median(np.log(draws.units.pace[:, 0]) + draws.units.log_gain[:, 0, 0])

    assert rate(updated.draws) > rate(pool.draws) + np.log(1.5)


@pytest.mark.parametrize("way", ["steady", "phases"])
def test_the_check_of_a_single_model(way):
    verdict = check(
        quick_fit(fleet(way, UNITS, STEPS, 3).table, unit_effects=True, checks=True), "wandering paces"
    )
    assert verdict.passed == (way == "steady")
    assert ("--auto" in verdict.remedy) == (way != "steady")


def test_a_lone_indicator_is_planned_with_it(truth):
    pool = quick_fit(truth.table.drop(columns="x2"), auto=True, max_sweeps=200)
    plan = bgp.plan_fleet(pool, bgp.Series(120), horizon=20)
    assert pool.draws.units.log_gain.shape[1:] == (UNITS, 1)
    assert np.isfinite(plan.to_frame()["tau_predictive"]).all()


@pytest.mark.parametrize("options", [{"readings": 8}, {"readings": 30, "gap": 1}])
def test_short_records_and_those_of_rare_jumps_get_none(options):
    found = quick_fit(table(**options), max_sweeps=100)._wandering
    assert found is None or found.evidence == pytest.approx(0, abs=1e-9)


def test_stretches_that_follow_the_autoregression_are_found_and_predicted(monkeypatch):
    monkeypatch.setattr(wandering, "HORIZONS", (1,))
    rng, (sd, correlation), count, noise = np.random.default_rng(0), GRID[42], 2000, 0.002
    lags = np.abs(np.subtract.outer(range(9), range(9)))
    paths = rng.multivariate_normal(np.zeros(9), sd**2 * (correlation**lags + TAKEN_UP), count)
    variances = np.where(rng.random((count, 8)) < 0.2, ABSENT, noise)
    errors = rng.normal(0, np.sqrt(noise), (count, 8))
    found = Stretches((paths[:, 1:] + errors) * (variances < ABSENT), variances, 1)
    assert found.factor == pytest.approx((1 + sd) ** 3, rel=0.01)
    assert Stretches(errors, np.full(errors.shape, noise), 1).evidence < EVEN < found.evidence
    gains = found.log_gains(np.arange(count), rng.standard_normal((99, count)), rng)
    ranks = (np.exp(gains / 3) < 1 + paths[:, 0]).sum(axis=0)
    assert stats.chisquare(np.bincount(ranks // 10)).pvalue > 0.001
