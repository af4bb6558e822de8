"""What a pool does past the evidence, with cohorts and with its floor; and the error that it states."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bgp_bayes as bgp
from bgp_bayes.decisions.schedule.fleet import Fleet
from bgp_bayes.fits.beyond import DAMPING, REACH
from bgp_bayes.fitting import weights
from bgp_bayes.fitting.forecast_error import HORIZONS, _Ahead, forecast_error, usual_spell
from bgp_bayes.results import Check
from scenarios.pipes import LIMITS, pipes
from tests.fleets import quick_fit, table

pytestmark = [
    pytest.mark.filterwarnings("ignore::bgp_bayes.BgpWarning"),
    pytest.mark.xdist_group("forecasts"),
]

OLDEST = 8


def paths(curve, units=10):
    """Smooth paths at paces of their own, read with an error."""
    rng, times = np.random.default_rng(0), np.arange(OLDEST + 1.0)
    levels = np.outer(rng.lognormal(0, 0.2, units), curve(times)) + rng.normal(0, 0.03, (units, len(times)))
    index = pd.MultiIndex.from_product([range(units), times], names=["unit", "time"])
    return pd.DataFrame({"x": levels.ravel()}, index).reset_index()


@pytest.fixture(scope="module")
def slowing():
    return quick_fit(paths(lambda t: 2 * t**0.6), auto=True)


@pytest.fixture(scope="module")
def speeding():
    return quick_fit(paths(lambda t: np.exp(0.25 * t)), auto=True)


def waits(pool, draws, limit):
    return Fleet.of("", pool, draws, bgp.Series(limit), {}, 0.0).waits(0.05)


def without_floor(pool):
    return pool.draws.take(np.flatnonzero(~pool.draws.floor))


def test_a_slowdown_is_not_banked_on_past_the_ages_seen(slowing):
    assert slowing.weights["paces"] == pytest.approx(weights.FLOOR)
    assert (waits(slowing, slowing.draws, 14) < 0.95 * waits(slowing, without_floor(slowing), 14)).all()


def test_steady_wear_puts_no_date_back_whatever_its_weight(slowing):
    lazy = slowing.draws.changed(
        unit_pace=slowing.draws.units.pace * np.where(slowing.draws.floor, 0.1, 1)[:, None]
    )
    alone = waits(slowing, without_floor(slowing), 14)
    np.testing.assert_allclose(waits(slowing, lazy, 14), alone, rtol=1e-3)
    assert (waits(slowing, replace(lazy, floor=None), 14) > 1.02 * alone).all()


def test_the_levels_effect_stops_growing_past_the_levels_seen(speeding):
    assert "paces" not in speeding.members
    fitted, pooled = speeding.members["level"].draws.scale, speeding._draws_of("level").scale
    highest = speeding.members["level"].levels.mean(axis=0).max()
    inside = np.array([highest - 1])
    np.testing.assert_allclose(pooled.to_wear(inside), fitted.to_wear(inside))
    np.testing.assert_allclose(pooled.slope(np.array([10 * highest])), fitted.slope(np.array([highest])))
    for level in (-50.0, 3.0, 10 * highest):
        np.testing.assert_allclose(pooled.to_level(pooled.to_wear(np.array([level]))), level)


def test_doubt_grows_with_reach_and_a_trend_fades(slowing):
    fitted, pooled = slowing.members["age"].draws.clock, slowing._draws_of("age").clock
    np.testing.assert_allclose(pooled.at(OLDEST), fitted.at(OLDEST))
    for age in pooled.knots[[12, 16, 24]]:
        change = np.log(pooled.rate(age) / pooled.rate(OLDEST))
        change -= (pooled.early_power - 1) * DAMPING * (1 - (age / OLDEST) ** (-1 / DAMPING))
        assert change.std() == pytest.approx(REACH * np.sqrt(np.log(age / OLDEST)), rel=0.02)
        assert abs(change.mean()) < 0.02


def test_the_reach_enters_a_price(slowing):
    question = bgp.PeriodicPolicy(interval=3 * OLDEST), bgp.Series(40), bgp.Costs(preventive=1, corrective=20)
    sure = replace(slowing, settings={**slowing.settings, "reach": 0.0})
    risks = [
        bgp.evaluate(x, *question, draws=40).per_draw["failure_probability"].mean() for x in (slowing, sure)
    ]
    assert risks[0] > 2 * risks[1]


def test_older_cohorts_that_are_slower_do_not_pass_for_a_curve():
    fleet = pipes(0, places=30)
    shape = {"unit_effects": True, "clock": "flexible"}
    plain, with_cohorts = (
        quick_fit(fleet.readings(("circuit", "nominal")), **shape, cohorts=x) for x in (False, True)
    )

    def slowing(fitted):
        """The log of the rate at 25 years over that at 10, which is truly 0."""
        return np.log(fitted.draws.clock.rate(25 * 365) / fitted.draws.clock.rate(10 * 365))

    assert slowing(plain).mean() < -3 * slowing(plain).std()
    assert abs(slowing(with_cohorts).mean()) < 2 * slowing(with_cohorts).std()
    pool = quick_fit(fleet.readings(("circuit", "nominal")), auto=True)
    plan = bgp.plan_fleet(pool, LIMITS).to_frame().set_index("unit")
    assert fleet.late(plan["tau_predictive"]) * 120 <= stats.binom.isf(0.01, 120, 0.05)
    later = fleet.table.drop_duplicates("place", keep="last").assign(date=pd.Timestamp("2029-01-01"))
    later = later.assign(wall=later["wall"] - 0.4, place=later["place"].replace("A-0", "new"))
    updated = bgp.update(with_cohorts, bgp.read(later, **with_cohorts.readings.options))
    paces = np.median(updated.draws.units.pace, axis=0)
    assert paces[-1] < paces[90:120].min()  # a place of the oldest circuit, and those of the youngest


def test_no_weight_jumps_at_a_checks_threshold():
    readings, chances = bgp.read(table(units=30)), np.geomspace(0.1, 1e-4, 200)
    checks = [Check(name="curvature", passed=x > 0.005, message="", chance=x) for x in chances]
    found = [weights.weight_of_steady([check], readings)[0] for check in checks]
    assert (found[0], found[-1]) == (1, 0)
    assert np.abs(np.diff(found)).max() < 0.02
    fewer = [weights.weight_of_steady([], readings.select(readings.row <= n))[0] for n in range(9, 242)]
    assert (fewer[0], fewer[-1]) == (0, 1)
    assert np.abs(np.diff(fewer)).max() < 0.04


def test_the_stated_errors_are_those_against_a_long_run():
    """Both the plan's own, and that of the stopping rule, which knows no limits."""
    frame = table(bgp.GammaProcess(a=0.2, b=40, pace_sd=0.3), units=8, readings=5, sigma=0.15)
    readings = bgp.read(frame)

    def fitted(seed, sweeps):
        return quick_fit(readings, unit_effects=True, seed=seed, max_sweeps=sweeps, ess=100_000)

    def planned(fit):
        plans = (bgp.plan_fleet(fit, bgp.Series(6), unit_limits=own, draws=4000) for own in limits)
        return np.array([plan.to_frame()[["tau_predictive", "tau_error"]] for plan in plans]).T

    # The limits that each unit reaches at the rule's two horizons.
    long, runs = fitted(0, 20_000), [fitted(seed, 600) for seed in range(1, 9)]
    reached = (_Ahead(long, None, np.arange(8), x * usual_spell(readings)).levels(2000) for x in HORIZONS)
    limits = [dict(zip(readings.units, np.quantile(x[..., 0], 0.95, axis=1), strict=True)) for x in reached]
    waits, in_plan = np.swapaxes(list(map(planned, runs)), 0, 1)
    gaps = waits / planned(long)[0] - 1
    in_rule = np.array([forecast_error({"": x}, {"": 1.0}, "").by_unit for x in runs])
    # Units of one run err together, so only the eight runs are counted as independent.
    low, high = stats.chi2.ppf([0.005, 0.995], 8) / 8
    for stated in (in_plan / waits, in_rule):
        assert low < (gaps**2).mean() / (stated**2).mean() < high


def test_a_rough_parameter_is_marked_and_alarms_nobody(speeding):
    member = speeding.members["level"]
    assert member.trust == "unfit"
    assert "rough" in str(member)
    plan = bgp.plan_fleet(speeding, bgp.Series(15))
    assert "convergence" not in [caution.code for caution in plan.cautions]
    assert "The Monte Carlo error of a wait is" in str(plan)


def test_forecasts_on_which_the_chains_differ_make_a_pool_unfit(slowing):
    member = slowing.members["paces"]
    posterior = member._groups["posterior"]
    apart = posterior.assign(pace=posterior["pace"] * (1 + 2 * posterior["chain"]))
    error = forecast_error(
        {"": replace(member, _groups={**member._groups, "posterior": apart})}, {"": 1.0}, ""
    )
    found = {"usual": error.usual, "high": error.high, "r_hat": error.r_hat}
    assert replace(slowing, settings={**slowing.settings, "error": found}).trust == "unfit"


@pytest.mark.parametrize(("units", "used"), [(8, 4000), (60, 2000), (150, 1000)])
def test_a_plan_takes_more_draws_of_a_smaller_fleet(units, used):
    pool = quick_fit(bgp.read(table(units=units, readings=3)), auto=True, wild_readings=True, max_sweeps=20)
    assert len(bgp.plan_fleet(pool, bgp.Series(1e-3, 1e-3))._fleets[0].draws) == used
