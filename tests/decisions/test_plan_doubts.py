"""A plan says when it judged each unit, and doubts numbers that the readings do not bear out."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import bgp_bayes as bgp
from scenarios.stand_in import fit_of, table
from scenarios.track import LIMITS, TRACK

pytestmark = pytest.mark.filterwarnings("ignore::bgp_bayes.BgpWarning")


@pytest.fixture(scope="module")
def fit():
    return fit_of(table())


def staggered(name, shift=0):
    """Unit k has k + 1 readings, 40 apart from its own 0."""
    frame = table(dated=False, readings=13, gap=40, start_sd=0.02)
    frame = frame[frame["time"] <= 40 * frame["unit"]]
    frame["time"] += shift * (480 - 40 * frame["unit"])
    return fit_of(frame.rename(columns={"time": name}), time=name)


@pytest.mark.parametrize("name", ["km", "Mileage (miles)", "age_days", "time", "Kilometerstand"])
def test_a_usage_judges_each_unit_at_its_own_last_reading(name):
    fit = staggered(name)
    plan = bgp.plan_fleet(fit, LIMITS)
    frame, inside = plan.to_frame(), LIMITS.contains(fit.draws.units.level).mean(axis=0)
    np.testing.assert_allclose(frame["probability_past_limit"], inside)
    assert (frame["status"] == "past limit").tolist() == (inside > 0.5).tolist()
    assert "as of each unit's own last reading" in repr(plan)
    assert plan.to_dict()["as_of_own"]
    shared = bgp.plan_fleet(fit, LIMITS, as_of=480)
    assert len(shared.late) > len(plan.late)
    assert shared.to_frame()["due"].equals(frame["due"])
    soonest = frame[frame["status"] == "upcoming"].nsmallest(1, "tau_predictive")["unit"].item()
    assert f"Next due is unit {soonest}," in repr(plan)
    assert plan.plot().get_xlabel().endswith("after the last reading")


@pytest.mark.parametrize(("short", "origin", "own"), [(3, 0, True), (1, 0, False), (3, 45_000, False)])
def test_records_that_all_open_at_0_are_ages_once_a_few_end_early(short, origin, own):
    frame = table(dated=False, readings=9, gap=40, start_sd=0.02)
    frame = frame[(frame["unit"] > short) | (frame["time"] <= 120)]
    plan = bgp.plan_fleet(fit_of(frame.assign(time=frame["time"] + origin)), LIMITS)
    assert plan.to_dict()["as_of_own"] == own


def test_day_numbers_that_end_together_are_a_calendar_but_kilometres_never():
    calendar = bgp.plan_fleet(staggered("day", shift=1), LIMITS)
    assert "as of day = 480" in repr(calendar)
    assert "--as-of own" in repr(calendar)
    assert bgp.plan_fleet(staggered("km", shift=1), LIMITS).to_dict()["as_of_own"]


def test_dates_may_be_judged_each_at_its_own(fit, tmp_path):
    bgp.plan_fleet(fit, LIMITS, as_of="own").save(tmp_path / "plan.csv")
    written = pd.read_csv(tmp_path / "plan.csv")
    assert written["as_of"].tolist() == written["last_reading"].tolist()
    with pytest.raises(bgp.InputError, match="crew works from one date"):
        bgp.plan_fleet(fit, LIMITS, as_of="own", capacity=3)


def test_a_sound_plan_has_no_doubt_and_leads_with_its_limits(fit):
    plan = bgp.plan_fleet(fit, LIMITS)
    assert plan.doubts == ()
    assert repr(plan).splitlines()[1] == "A unit is past its limits when x1 reaches 0.9 or x2 reaches 0.75."


@pytest.mark.parametrize("sign", [1, -1])
def test_an_overruled_reading_is_flagged_with_both_numbers(sign):
    process = replace(TRACK, falling=(sign < 0, False))
    fit = fit_of(table(process), process)
    levels, read = fit.draws.units.level.copy(), fit.readings.values[fit.readings.visits.last[4], 0]
    levels[:, 4, 0], levels[:, 5, 0] = read - 0.2 * sign, levels[:, 5, 0] + 0.2 * sign
    fit.draws = fit.draws.changed(unit_level=levels, sigma=np.full_like(fit.draws.a, 0.01))
    with pytest.warns(bgp.BgpWarning, match="For 1 unit the fitted level is clearly safer"):
        flags = bgp.plan_fleet(fit, bgp.Series(1.5 * sign, 1.2)).to_frame()["flag"]
    assert flags[4] == f"x1 reads {read:.4g}, but is fitted at {read - 0.2 * sign:.4g}"
    assert (flags.drop(4) == "").all()


@pytest.mark.parametrize(
    ("limits", "words"),
    [
        (bgp.Series(900, 0.75), "900 on x1"),
        (bgp.Parallel(0.9, 19), "19 on x2"),
        (bgp.Sum(40), "40 on the sum"),
    ],
)
def test_a_limit_far_beyond_every_reading_is_doubted_by_every_decision(fit, limits, words):
    (doubt,) = bgp.plan_fleet(fit, limits).doubts
    assert f"{words} lies far beyond every reading" in doubt
    assert bgp.next_inspection(fit, limits, level=(0.3, 0.3)).doubts == (doubt,)
    policy, costs = bgp.PeriodicPolicy(interval=300), bgp.Costs(preventive=1)
    assert doubt in bgp.evaluate(fit, policy, limits, costs, draws=1).notes


def test_a_units_own_limits_are_doubted_on_either_side(fit):
    own = {1: (1100, 950), 2: (0.0011, 0.001), 3: (1.1, 0.6)}
    plan = bgp.plan_fleet(fit, LIMITS, unit_limits=own)
    (doubt,) = plan.doubts
    assert "2 units look wrong: 1 (1100, 950), 2 (0.0011, 0.001)." in doubt
    assert plan.to_frame()["flag"].str.contains("looks wrong").tolist()[:4] == [True, True, False, False]


@pytest.mark.usefixtures("at_its_word")
def test_a_date_far_beyond_the_record_is_doubted(fit):
    paces = fit.draws.units.pace * np.where(np.arange(12) == 2, 0.01, 1)
    slow = type(fit)(draws=fit.draws.changed(unit_pace=paces), readings=fit.readings)
    plan = bgp.plan_fleet(slow, bgp.Series(1.5, 1.2))
    assert "For 1 unit (3) the due date lies more than 4 times further" in plan.doubts[0]
    assert plan.to_frame()["flag"][2] == "due far beyond the record"


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("load", [-40_000, 8, 40_000])
def test_a_covariate_outside_the_fitted_range_is_doubted(load):
    process = replace(TRACK, effects={"load": 0.3})
    fit = fit_of(table(process), process)
    plan = bgp.plan_fleet(fit, LIMITS, covariates={"load": load})
    assert f"load = {load} is outside the fitted range, -1.94 to 2.31" in plan.doubts[0]
    assert max(map(len, plan._table().to_string().splitlines())) < 200
    assert bgp.plan_fleet(fit, LIMITS, covariates={"load": 1}).doubts == ()
    if abs(load) > 100:
        with pytest.raises(bgp.InputError, match="outside the fitted range"):
            bgp.evaluate(
                fit,
                bgp.PeriodicPolicy(interval=9),
                LIMITS,
                bgp.Costs(preventive=1),
                covariates={"load": load},
            )


def test_a_unit_with_a_suspect_entry_is_flagged():
    frame = table(gap=(60, 90))
    frame.loc[11, "x1"] = -999
    plan = bgp.plan_fleet(fit_of(frame), LIMITS)
    assert "-999 in row 11" in plan.doubts[0]
    assert plan.to_frame()["flag"][1] == "x1 reads -999, which may stand for no reading"


@pytest.mark.parametrize(
    ("effect", "repairs", "code"),
    [(0.3, None, "repairs_ignored"), (0.3, 9, "repairs_unseen"), (0, 3, "repairs_perfect"), (0.3, 1, None)],
)
def test_a_plans_policy_carries_the_doubts_about_repairs(effect, repairs, code):
    fit = fit_of(table(units=4, resets=0.2), replace(TRACK, repair_effect=effect), draws=4)
    policy = bgp.AlertPolicy(alert=bgp.Series(0.7, 0.6), delay=30, start=(0.2, 0.2), repairs=repairs)
    doubts = bgp.plan_fleet(fit, LIMITS, policy=policy, horizon=30).doubts
    assert [x.code for x in doubts if x.code.startswith("repairs")] == [code] * bool(code)


def test_a_periodic_renewal_allows_for_work_without_a_date():
    frame = table(units=4)
    fit = fit_of(frame.assign(reset=1 * (frame.groupby("unit").cumcount() == 4)), draws=4)
    policy, plans = bgp.PeriodicPolicy(interval=200), []
    for lag in (0.0, 25.0):
        fit.draws = fit.draws.changed(unit_lag=np.full((4, 4), lag))
        plans.append(bgp.plan_fleet(fit, bgp.Series(2, 2), policy=policy, horizon=365))
    at_once, lagged = (x.to_frame()["action_by"] for x in plans)
    assert (at_once - lagged == pd.Timedelta(days=25)).all()
    assert "renewal_undated" in [x.code for x in plans[0].doubts]
    fit.draws = fit.draws.changed(n_resets=4)
    priced = bgp.evaluate(fit, policy, bgp.Series(2, 2), bgp.Costs(preventive=1))
    assert any("costs may be too high" in note for note in priced.notes)
