import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import bgp_bayes as bgp
from bgp_bayes.cli.output import plain
from scenarios.stand_in import fit_of, table
from scenarios.track import LIMITS, TRACK


@pytest.fixture(scope="module")
def fit():
    return fit_of(table())


@pytest.mark.usefixtures("at_its_word")
def test_dates_and_probabilities_hold_in_simulation():
    """Each draw brings the unit's own level and pace; age and the last covariate speed wear up."""
    process = replace(TRACK, a=np.divide(TRACK.a, 6), power=1.3, pace_sd=0.3, effects={"load": 0.3})
    fit = fit_of(table(process, units=5, dated=False), process)
    rng, n, draws, visits = np.random.default_rng(0), 120_000, fit.draws, fit.readings.visits
    rows = np.arange(n) % len(draws)
    frame = bgp.plan_fleet(fit, bgp.Series(1.5, 1.2), as_of=600, risk=0.1).to_frame()
    for unit, row in enumerate(frame.itertuples()):
        age, load = visits.time[visits.last[unit]], visits.covariates[visits.last[unit], 0]
        waits = {0.1: row.tau_predictive, 0.5: row.remaining_life, 0.95: row.remaining_life_upper}
        for chance, wait in [*waits.items(), (row.probability_past_limit, 600 - age)]:
            exposure = ((age + wait) ** 1.3 - age**1.3) * draws.units.pace[rows, unit] * np.exp(0.3 * load)
            parts = rng.gamma(draws.alpha[rows] * exposure[:, None])
            levels = draws.units.level[rows, unit] + (parts[:, :2] + parts[:, 2:]) / draws.b[rows]
            share = (levels >= (1.5, 1.2)).any(axis=1).mean()
            assert abs(share - chance) < 4 * np.sqrt(chance * (1 - chance) / n) + 1 / n
        assert row.due == age + row.tau_predictive


@pytest.mark.usefixtures("at_its_word")
def test_an_assumed_covariate_scales_the_waits_and_leaves_the_groups_their_names():
    process, limits = replace(TRACK, effects={"load": 0.3}), bgp.Series(1.5, 1.2)
    fits = {
        name: fit_of(table(process, units=4, seed=k), process) for k, name in enumerate(["north", "south"])
    }
    light, heavy = (bgp.plan_fleet(fits, limits, covariates={"load": x}).to_frame() for x in (0.2, 0.7))
    assert heavy["group"].tolist() == ["north"] * 4 + ["south"] * 4
    assert "group" not in bgp.plan_fleet(fits["north"], limits, covariates={"load": 0.2}).to_frame()
    np.testing.assert_allclose(
        light["tau_predictive"] / heavy["tau_predictive"], np.exp(0.3 * 0.5), rtol=1e-3
    )


def test_a_classical_estimate_plans_from_the_last_readings():
    frame = table(units=20, sigma=0, gap=(60, 90), readings=4)
    frame.loc[frame.index[-1], "x2"] = np.nan
    estimate = bgp.fit_em(bgp.read(frame), merge=True)
    plan = bgp.plan_fleet(estimate, bgp.Series(1.5, 1.2))
    first, last = (plan.to_frame().iloc[i] for i in (0, -1))
    alone = bgp.next_inspection(estimate, bgp.Series(1.5, 1.2), level=frame.loc[3, ["x1", "x2"]])
    assert first["tau_predictive"] == first["tau_b"] == pytest.approx(alone.tau_b.value, rel=1e-4)
    assert first["due"] == frame.loc[3, "time"] + pd.Timedelta(days=int(alone.tau_b.value))
    assert last["level_x2"] > frame["x2"].iloc[-2]
    assert "guess" in last["flag"]
    assert "taken as exact" in repr(plan)


def test_status_follows_the_date_of_the_plan(fit, today):
    today("2031-05-06")
    today = bgp.plan_fleet(fit, LIMITS)
    assert today.as_of == fit.readings.when(fit.readings.time.max())
    assert "as of the latest reading" in repr(today)
    later = bgp.plan_fleet(fit, LIMITS, as_of="2024-11-25")
    frame = later.to_frame()
    assert frame["due"].equals(today.to_frame()["due"])
    assert set(frame["status"]) == {"past limit", "overdue", "upcoming"}
    assert ((frame["status"] == "upcoming") == (frame["probability_past_limit"] < 0.05)).all()
    assert ((frame["status"] == "upcoming") == (frame["due"] >= later.as_of)).all()
    worst_first = frame.set_index("unit").loc[list(later.late), "probability_past_limit"]
    assert worst_first.round(3).is_monotonic_decreasing
    assert len(worst_first) == (frame["status"] != "upcoming").sum()
    assert bgp.plan_fleet(fit, LIMITS, as_of="today").as_of == pd.Timestamp("2031-05-06")


def test_the_driver_is_the_indicator_that_sets_the_date(fit):
    def drivers(limits):
        return set(bgp.plan_fleet(fit, limits).to_frame()["driver"])

    assert drivers(bgp.Series(1, 9)) == drivers(bgp.Parallel(9, 1)) == drivers(bgp.Sum(9, (5, 1))) == {"x1"}
    assert drivers(bgp.Series(9, 1)) == {"x2"}


def test_a_falling_indicator_mirrors_a_rising_one(fit):
    signs = np.array([1, -1])
    draws = fit.draws.changed(direction=(1, -1), unit_level=fit.draws.units.level * signs + (0, 10))
    readings = replace(fit.readings, direction=(1, -1), values=fit.readings.values * signs + (0, 10))
    mirrored = type(fit)(draws=draws, readings=readings)
    for region, mirror in [(LIMITS, bgp.Series(0.9, 9.25)), (bgp.Sum(1.5), bgp.Sum(-8.5, (1, -1)))]:
        expected = bgp.plan_fleet(fit, region).to_frame()["tau_predictive"]
        np.testing.assert_allclose(
            bgp.plan_fleet(mirrored, mirror).to_frame()["tau_predictive"], expected, rtol=1e-4
        )
    with pytest.warns(bgp.BgpWarning, match="x2 falls with wear"):
        plan = bgp.plan_fleet(mirrored, bgp.Series(0.9, 11))
    assert repr(plan).startswith("Caution: The limit of 11 on x2 looks wrong")


def test_a_predicate_plans_like_the_shape_that_it_spells_out():
    fit = fit_of(table(units=3), draws=12)
    spelt, named = (
        bgp.plan_fleet(fit, region).to_frame()
        for region in (bgp.UpperSet(lambda x, y: x + y >= 1.5), bgp.Sum(1.5))
    )
    columns = ["tau_predictive", "tau_b", "remaining_life"]
    np.testing.assert_allclose(spelt[columns], named[columns], rtol=1e-3)


def test_units_with_little_to_go_on_get_a_date_and_a_flag():
    frame = table(units=4).assign(reset=0).drop(index=range(1, 6))
    frame.loc[frame["unit"] == 2, "x2"] = np.nan
    frame.loc[17, "reset"] = 1
    plan = bgp.plan_fleet(fit_of(frame, reset="reset"), LIMITS).to_frame()
    assert plan["flag"].tolist() == ["one reading", "x2 never read", "one reading since its repair", ""]
    assert plan["due"].notna().all()


@pytest.mark.parametrize("form", ["dictionary", "frame", "file"])
def test_limits_may_differ_by_unit(fit, form, tmp_path):
    (tmp_path / "limits.csv").write_text("Unit;X2;X1\n3;;1,2\n5;0,8;1,0\n")
    given = {
        "dictionary": {3: (1.2, None), "5": (1.0, 0.8)},
        "frame": pd.DataFrame({"unit": [3, 5], "x1": [1.2, 1.0], "x2": [np.nan, 0.8]}),
        "file": tmp_path / "limits.csv",
    }[form]
    frame = bgp.plan_fleet(fit, LIMITS, unit_limits=given).to_frame().set_index("unit")
    for unit, limits in {"1": (0.9, 0.75), "3": (1.2, 0.75), "5": (1.0, 0.8)}.items():
        expected = bgp.plan_fleet(fit, bgp.Series(*limits)).to_frame().set_index("unit").loc[unit]
        assert frame.loc[unit, "tau_predictive"] == pytest.approx(expected["tau_predictive"], rel=1e-4)
        assert tuple(frame.loc[unit, ["limit_x1", "limit_x2"]]) == limits


def test_a_unit_may_have_its_own_limit_on_a_sum(fit):
    own = bgp.plan_fleet(fit, bgp.Sum(3, (2, 1)), unit_limits={1: 2.5}).to_frame()
    assert own["tau_b"][0] == pytest.approx(
        bgp.plan_fleet(fit, bgp.Sum(2.5, (2, 1))).to_frame()["tau_b"][0], rel=1e-4
    )


def test_limits_that_reach_no_unit_are_not_dropped_silently(fit):
    with pytest.warns(bgp.BgpWarning, match="no readings: '99'"):
        bgp.plan_fleet(fit, LIMITS, unit_limits={1: (1, 1), 99: (1, 1)})
    with pytest.warns(bgp.BgpWarning, match="not 'xx2'"):
        bgp.plan_fleet(fit, LIMITS, unit_limits=pd.DataFrame({"unit": [1], "x1": [1], "xx2": [1]}))


def test_groups_share_one_calendar(fit):
    south = table(units=3, seed=1)
    south = fit_of(south.assign(time=south["time"] - pd.Timedelta(days=100)), doubts=("Not converged.",))
    own = pd.DataFrame({"line": ["south"], "unit": [1], "x1": [2], "x2": [2]})
    plan = bgp.plan_fleet({"north": fit, "south": south}, LIMITS, unit_limits=own)
    frame = plan.to_frame().set_index(["group", "unit"])
    assert (
        frame.loc["south", "due"].tolist()[1:] == bgp.plan_fleet(south, LIMITS).to_frame()["due"].tolist()[1:]
    )
    assert frame.loc["north", "due"].tolist() == bgp.plan_fleet(fit, LIMITS).to_frame()["due"].tolist()
    assert frame.index[frame["limit_x1"] == 2].tolist() == [("south", "1")]
    assert plan.doubts == ("Group 'south': Not converged.",)


def test_readings_within_a_day_get_times_of_day():
    frame = table(dated=False)
    frame["time"] = pd.Timestamp("2024-01-01 06:00") + pd.to_timedelta(frame["time"].round(), unit="h")
    hourly = replace(TRACK, a=np.multiply(TRACK.a, 24))
    plan = bgp.plan_fleet(fit_of(frame, hourly), LIMITS).to_frame()
    early = plan["tau_predictive"] - (plan["due"] - plan["last_reading"]) / pd.Timedelta(days=1)
    assert early.between(-1e-9, 1 / 1440).all()


def test_a_date_beyond_the_calendar_is_none(fit):
    plan = bgp.plan_fleet(fit, bgp.Series(1e5, 1e5))
    assert plan.to_frame()["due"].isna().all()
    assert "longer than the whole record" in repr(plan)
    assert json.loads(json.dumps(plain(plan), allow_nan=False))["units"][0]["due"] is None


@pytest.mark.parametrize(
    ("dated", "options", "words"),
    [
        (True, {"as_of": "2024-02-01"}, "was read later"),
        (True, {"as_of": "03/04/2026"}, "no date"),
        (True, {"as_of": 500}, "no date"),
        (False, {"as_of": "today"}, "plain numbers"),
        (False, {"capacity": 5}, "no calendar"),
        (True, {"capacity": 0}, "whole number"),
        (True, {"closed": "sat"}, "capacity too"),
        (True, {"capacity": 5, "closed": ["someday"]}, "not understood"),
        (
            True,
            {"capacity": 5, "closed": ["mon", "tue", "wed", "thu", "fri", "sat", "sun"]},
            "at least one open",
        ),
        (True, {"risk": 0}, "between 0 and 1"),
        (True, {"covariates": {"load": 1}}, "no covariate"),
        (True, {"unit_limits": {1: 1}}, "2 numbers"),
        (True, {"unit_limits": {"A": (1, 1)}}, "no readings"),
        (True, {"unit_limits": {1: ("high", 1)}}, "not a number"),
        (True, {"unit_limits": pd.DataFrame({"unit": [1, 1], "x1": [1, 2]})}, "a row already"),
    ],
)
def test_bad_input_is_explained(dated, options, words):
    with pytest.raises(bgp.InputError, match=words):
        bgp.plan_fleet(fit_of(table(units=3, dated=dated)), LIMITS, **options)


def test_a_known_process_has_no_units_to_plan():
    with pytest.raises(bgp.InputError, match="next_inspection"):
        bgp.plan_fleet(TRACK, LIMITS)
