"""What a plan under a policy says of its units and its crew, where the records or the settings are odd."""

from dataclasses import replace

import numpy as np
import pytest

import bgp_bayes as bgp
from scenarios.track import LIMITS, TRACK
from tests.decisions.test_workload import COSTS, LEVELS, START, known
from tests.fleets import quick_fit

pytestmark = pytest.mark.filterwarnings("ignore::bgp_bayes.BgpWarning")
ALERT = bgp.Series(0.7, 0.6)


def test_return_visits_keep_to_a_policys_lower_risk():
    policy = bgp.RiskPolicy(alert=ALERT, risk=0.005, least_interval=1, start=START)
    visits = bgp.plan_fleet(known(), LIMITS, policy=policy, visits="late").visits
    returns = visits["probability_at_planned"][(visits["visit"] > 1) & ~visits["late"]]
    assert len(returns) > len(LEVELS)
    assert returns.max() <= 0.005 * 1.02


def test_a_long_horizon_does_not_hold_return_visits_apart():
    plan = bgp.plan_fleet(known(LEVELS[3:4]), LIMITS, visits="late", horizon=52 * 40)
    assert plan.visits["planned"].diff().dt.days.min() < 20


def test_late_visits_claim_no_capacity_from_the_first_visits_alone():
    assert bgp.plan_fleet(known(), LIMITS, visits="late", capacity=10).capacity_needed is None


def test_units_to_maintain_now_are_not_said_to_need_more_capacity():
    policy = bgp.InspectionPolicy(alert=bgp.Series(0.45, 0.6), interval=100, start=START)
    plan = bgp.plan_fleet(known(), LIMITS, policy=policy, capacity=5)
    assert (plan.to_frame()["action"] == "maintain now").sum() == 3
    assert "cannot be served" not in str(plan)
    assert "The last unit that cannot wait" in str(plan)


def test_a_unit_that_reaches_the_horizon_past_a_limit_is_in_the_budget():
    policy = bgp.PeriodicPolicy(interval=5000, start=START)
    workload = bgp.plan_fleet(known(), LIMITS, policy=policy, costs=COSTS, horizon=1500).workload
    assert workload.failures.lower >= len(LEVELS)
    assert workload.budget > len(LEVELS) * COSTS.corrective


def test_a_periodic_renewal_of_units_of_unknown_age_is_doubted():
    def doubts(fit):
        plan = bgp.plan_fleet(fit, LIMITS, policy=bgp.PeriodicPolicy(interval=300, start=START))
        return [x.code for x in plan.doubts]

    fit = known()
    assert "renewal_unknown" in doubts(fit)
    fit.readings = replace(fit.readings, born=np.zeros(len(fit.readings.time)))
    assert "renewal_unknown" not in doubts(fit)


def test_an_empty_last_cell_is_judged_by_the_fitted_level():
    """Early wear is fast here, so its mean rate would carry the unit far past the alert limit."""
    process = replace(TRACK, a=(3, 3), b=(200, 200), power=0.4)
    table = bgp.simulate(process, units=12, readings=5, gap=200, sigma=0.005, seed=1)
    table.loc[table["time"] > 300, "x1"] = table["x1"].where(table["unit"] > 1)
    fit = quick_fit(table, clock="power", max_sweeps=200)
    policy = bgp.InspectionPolicy(alert=bgp.Series(0.4, 0.4), interval=200, start=(0, 0))
    rows = bgp.plan_fleet(fit, bgp.Series(0.6, 0.6), policy=policy).to_frame()
    assert "maintain now" not in set(rows["action"])


@pytest.mark.parametrize(
    ("limit", "text"), [(1446.0, "1446"), (1446.3712345, "1446"), (0.6466512345, "0.647")]
)
def test_a_policys_text_keeps_typed_and_whole_digits(limit, text):
    assert f"alert at {text}, delay 1095" in str(bgp.AlertPolicy(alert=bgp.Series(limit), delay=1095.0))
