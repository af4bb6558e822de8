"""Indicator paces, survey offsets, wild readings and imperfect repair: from the checks to the plan."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import bgp_bayes as bgp
from bgp_bayes.bayes.options import EXTRAS
from bgp_bayes.fits.adjustments import JUMP_SHARE
from scenarios import maintained_track as track
from tests.fleets import check, quick_fit

pytestmark = [pytest.mark.filterwarnings("ignore::bgp_bayes.BgpWarning"), pytest.mark.xdist_group("extras")]
LIMITS = bgp.Series(*track.LIMITS)
EVERY = dict.fromkeys(EXTRAS, True)
WEAR = bgp.GammaProcess(a=0.25, b=80)  # about 0.1 in 30 days


@cache
def faulty():
    """Track with all four faults, and its fit with all four terms."""
    fleet = track.track("steady", 50, 9, 0, faults=track.FAULTS)
    return fleet, quick_fit(fleet.readings, unit_effects=True, max_sweeps=2000, **EVERY)


def monthly(units=15, readings=8, seed=0):
    table = bgp.simulate(WEAR, units=units, readings=readings, gap=30, sigma=0.01, start=0.1, seed=seed)
    return table.assign(time=pd.Timestamp("2025-01-06") + pd.to_timedelta(table["time"], unit="D"))


def test_all_four_terms_recover_their_truth_together():
    summary = faulty()[1].summary(0.998)
    truth = {
        "repair_effect": np.log(track.SPEED_UP),
        "wild_share": track.WILD_SHARE,
        "pace_sd": track.PACE_SD,
    }
    each = {
        "indicator_pace_sd": track.GAIN_SD,
        "carry_over": track.LEFT,
        "sigma": track.SIGMA,
    }
    truth |= {f"{name}{j}": value for name, value in each.items() for j in (1, 2)}
    missed = {name for name, x in truth.items() if not summary["lower"][name] < x < summary["upper"][name]}
    # Undated work puts an interval's wear into the level before, and so raises the share that seems left.
    assert missed <= {"carry_over1", "carry_over2"}
    assert summary["lower"][["repair_effect", "carry_over1", "carry_over2"]].min() > 0.1
    assert "A repair takes back" in repr(faulty()[1])


def test_wild_readings_alone_recover_their_size_too():
    """Beside the other faults, steps scatter so much that the floor on `wild_sd` lies above its truth."""
    readings = track.track("steady", 50, 9, 0, faults=[track.WILD]).readings
    summary = quick_fit(readings, unit_effects=True, wild_readings=True).summary(0.998)
    for name, truth in {
        "wild_share": track.WILD_SHARE,
        "wild_sd1": track.WILD_SD,
        "wild_sd2": track.WILD_SD,
    }.items():
        assert summary["lower"][name] < truth < summary["upper"][name]


def test_survey_offsets_recover_each_offset_and_their_scale():
    gauge = {"sigma": 0.01, "offset_scale": 0.03, "truth": True}
    table = bgp.simulate(bgp.GammaProcess(a=2, b=80), units=30, readings=16, seed=0, **gauge)
    true = (table["x1"] - table["true_x1"]).groupby(table["time"]).mean().to_numpy()
    posterior = quick_fit(table[["unit", "time", "x1"]], survey_offsets=True)
    found, scale = posterior.draws.gauge.offsets[..., 0], posterior.draws.gauge.offset_scale
    assert (abs(found.mean(axis=0) - true) < 3.5 * found.std(axis=0)).all()
    assert np.median(found.std(axis=0)) < true.std() / 2
    assert abs(scale.mean() - 0.03) < 3 * scale.std() < 0.04


@pytest.mark.parametrize(("lone_units", "surveys"), [(1, 16), (6, 8)])
def test_many_surveys_of_one_unit_get_no_offsets_since_they_would_stand_in_for_sigma(lone_units, surveys):
    table = monthly()
    table["time"] += pd.to_timedelta(table["unit"].where(table["unit"] <= lone_units, 0), unit="D")
    fitted = quick_fit(table, survey_offsets=True, max_sweeps=100)
    assert len(fitted.draws.gauge.survey_names) == surveys
    later = table.groupby("unit").tail(1).assign(time=pd.Timestamp("2025-09-15"), x1=lambda f: f["x1"] + 0.1)
    assert (
        len(bgp.update(fitted, bgp.read(later, **fitted.readings.options)).draws.gauge.survey_names)
        == surveys + 1
    )


def test_dated_repairs_give_their_share_and_are_told_from_replacements():
    rng, rows, works = np.random.default_rng(0), [], []
    for unit in range(40):
        level, speed, repairs = rng.normal(0.2, 0.02), 1.0, 0
        for day in range(0, 900, 60):
            rows.append((unit, day, level + rng.normal(0, 0.01)))
            wait = rng.uniform(5, 55) if rows[-1][2] > 0.7 else 60
            level += rng.gamma(0.1 * speed * wait) / 50
            if wait < 60:
                repairs = (repairs + 1) % 3
                works.append((unit, day + wait, "tamping" if repairs else "renewal"))
                level, speed = rng.normal(0.2, 0.02) + 0.4 * (level - 0.2) * (repairs > 0), 1.3**repairs
                level += rng.gamma(0.1 * speed * (60 - wait)) / 50
    log = pd.DataFrame(works, columns=["unit", "time", "kind"])
    readings = bgp.read(pd.DataFrame(rows, columns=["unit", "time", "wear"]), maintenance=log)
    posterior = quick_fit(readings, imperfect_repair=True)
    for draws, truth in [
        (posterior.draws.maintenance.carry_over, 0.4),
        (posterior.draws.maintenance.new_mean, 0.2),
        (posterior.draws.exposure.repair_effect, np.log(1.3)),
    ]:
        assert abs(draws.mean() - truth) < 3 * draws.std() < truth
    assert "judged against a replacement" in repr(posterior)
    # A unit that was repaired after its last reading is planned from the repair.
    flags = bgp.plan_fleet(posterior, bgp.Series(1.2)).to_frame()["flag"]
    assert flags.str.contains("not read since its repair").sum() == (log["time"] > 840).sum() > 0


@pytest.mark.parametrize("lag", [0.0, 0.9])
def test_the_age_after_undated_work_is_learnt(lag):
    rng, rows = np.random.default_rng(1), []
    for unit in range(40):
        for run in range(9):
            if run % 3 == 0:
                age = lag * (run > 0)
                level = rng.normal(1, 0.05) + rng.gamma(10 * age**2 + 1e-9) / 20
            else:
                level, age = level + rng.gamma(10 * ((age + 1) ** 2 - age**2)) / 20, age + 1
            rows.append((unit, run, level + rng.normal(0, 0.02), int(run in (3, 6))))
    posterior = quick_fit(pd.DataFrame(rows, columns=["unit", "time", "wear", "reset"]), clock="power")
    for draws, truth in [(posterior.draws.exposure.work_lag, lag), (posterior.draws.clock.early_power, 2)]:
        assert abs(draws.mean() - truth) < 3.5 * draws.std() < 0.4
    assert posterior.draws.units.lag.mean() == pytest.approx(
        posterior.draws.exposure.work_lag.mean(), abs=0.01
    )


@pytest.mark.parametrize("fault", [None, *track.FAULTS])
def test_each_fault_fails_its_own_check(fault):
    readings = track.track("steady", 40, 8, 0, faults=[fault]).readings
    posterior = quick_fit(readings, unit_effects=True, max_sweeps=300, checks=True)
    failed = {name for name in EXTRAS.values() if not check(posterior, name).passed}
    assert fault in failed if fault else not failed
    if fault:
        assert f"--{fault.replace(' ', '-')}" in check(posterior, fault).remedy


def test_the_automatic_model_names_a_survey_that_read_low_and_allows_for_it(tmp_path):
    table = monthly()
    shifted = table.assign(x1=table["x1"] - 0.06 * (table["time"] == table["time"].max()))
    pool = quick_fit(shifted, auto=True)
    assert list(pool.settings["taken_up"]) == ["survey_offsets"]
    assert not pool.members["steady"].settings["survey_offsets"]
    plan = bgp.write_report(pool, bgp.Series(1.2), tmp_path / "page.html", paths=0)
    assert "the survey of 2025-08-04, where 'x1' reads low" in (tmp_path / "page.html").read_text().replace(
        "&#39;", "'"
    )
    newest = pool.survey_offsets(0.99).loc["2025-08-04", "x1"]
    assert newest["lower"] < -0.06 < newest["upper"]
    sound, misled = (bgp.plan_fleet(quick_fit(x), bgp.Series(1.2)).to_frame() for x in (table, shifted))
    straight = bgp.plan_fleet(pool.members["paces"], bgp.Series(1.2)).to_frame()
    late = [
        (x["tau_predictive"] - sound["tau_predictive"]).mean() for x in (straight, plan.to_frame(), misled)
    ]
    assert late[0] < late[2] / 2
    # All units are of one age, so the shapes that bend can take the low survey for wear that slows down.
    assert late[1] < late[2]


def test_wild_readings_spare_sigma_and_a_high_last_one_still_sets_the_date():
    table = monthly(units=25)
    table.loc[[11, 28, 44, 61, 7, 23], "x1"] += [0.5, -0.6, 0.7, -0.4, 0.9, -0.5]
    posterior = quick_fit(table, wild_readings=True)
    assert (
        np.quantile(posterior.draws.gauge.sigma, 0.99)
        < 0.025
        < np.quantile(quick_fit(table).draws.gauge.sigma, 0.01)
    )
    wild = posterior.wild_readings()
    assert sorted(wild.index[wild["chance"] > 0.5]) == [7, 11, 23, 28, 44, 61]
    plan = bgp.plan_fleet(posterior, bgp.Series(1.3))
    high, _, low = plan.to_frame()[:3].to_dict("records")
    assert high["probability_past_limit"] == pytest.approx(JUMP_SHARE, abs=4 * np.sqrt(0.25 / 1000))
    assert (high["status"], low["status"]) == ("overdue", "upcoming")
    assert "is wild or a real jump: read it again" in high["flag"]
    assert "may be wild: read it again" in low["flag"]
    assert low["level_x1"] > table["x1"][22]
    assert "wild_or_jump" in [doubt.code for doubt in plan.doubts]


def test_the_plans_risk_is_that_of_each_units_own_draws():
    """Against plain simulation from the draws: pace, gains and repairs all count."""
    posterior, rng = faulty()[1], np.random.default_rng(0)
    draws, visits = posterior.draws.thin(1000), posterior.readings.visits
    waits = bgp.plan_fleet(posterior, LIMITS).to_frame()["tau_predictive"].to_numpy()
    speed = draws.units.pace * np.exp(
        np.outer(draws.exposure.repair_effect, visits.repairs[visits.spell[visits.last]])
    )
    y = rng.gamma((speed * waits)[..., None] * draws.alpha[:, None], size=(20, *speed.shape, 3))
    level = draws.units.level + np.exp(draws.units.log_gain) * (y[..., :2] + y[..., 2:]) / draws.b[:, None]
    risks = (level >= track.LIMITS).any(axis=-1).mean(axis=(0, 1))[waits > 0]
    assert np.abs(risks - 0.05).max() < 4 * np.sqrt(0.05 * 0.95 / 20_000)


def test_an_unknown_unit_averages_over_its_three_paces():
    process = bgp.GammaProcess(
        a=(4, 3), b=(2, 2), pace_sd=0.2, indicator_pace_sd=(0.4, 0.1), repair_effect=0.3
    )
    wait = bgp.next_inspection(process, bgp.Series(10, 9), level=(1, 2), repairs=2).tau_b.value
    z, weights = np.polynomial.hermite_e.hermegauss(60)
    weights, shapes = weights / weights.sum(), wait * np.exp(0.6 + 0.2 * z)[:, None]
    one, two = (
        special.gammainc(a * shapes, room * np.exp(-sd * z)) @ weights
        for a, room, sd in [(4, 18, 0.4), (3, 14, 0.1)]
    )
    assert 1 - (one * two) @ weights == pytest.approx(0.05, abs=2e-4)
    question = {"limits": bgp.Series(10, 9), "level": (1, 2)}
    shortcuts = bgp.dependence_sensitivity(process, points=2, **question).shortcuts
    assert shortcuts["tau"].iloc[0] == pytest.approx(wait * np.exp(0.6), rel=1e-3)


@pytest.mark.slow
def test_an_update_finds_the_fits_own_latents_again_and_is_saved_whole(tmp_path):
    """Later readings reopen the newest survey, so all units are redone. A new unit says nothing of them."""
    fleet, whole = faulty()
    times = fleet.readings.time.max() + track.GAP * np.array([1, 2])
    new = pd.DataFrame({"unit": "new", "time": times, "x1": [0.3, 0.4], "x2": [0.25, 0.35], "tamped": 0})
    updated = bgp.update(whole, bgp.read(new, **fleet.readings.options))
    assert updated.draws.gauge.survey_names == (*whole.draws.gauge.survey_names, "819", "910")
    same = {"unit": list(fleet.readings.units), "survey": list(whole.draws.gauge.survey_names[-1:])}
    again = updated.idata["posterior"].sel(same)
    before = whole.idata["posterior"].sel(same | {"draw": again["draw"]})
    for name in ("offset", "last_level", "indicator_pace"):
        assert not np.allclose(again[name], before[name])
        # The means of ten batches of the paired gaps give their Monte Carlo error.
        gaps = (again[name].to_numpy() - before[name].to_numpy()).reshape(-1, before[name][0, 0].size)
        batches = np.array([part.mean(axis=0) for part in np.array_split(gaps, 10)])
        assert stats.ttest_1samp(batches, 0).pvalue.min() > 0.01 / 3 / gaps.shape[1]
        assert np.abs(gaps.mean(axis=0) / before[name].std(["chain", "draw"]).to_numpy().ravel()).mean() < 0.3
    updated.save(tmp_path / "fit.nc")
    loaded = bgp.load(tmp_path / "fit.nc")
    pd.testing.assert_frame_equal(*(bgp.plan_fleet(x, LIMITS).to_frame() for x in (updated, loaded)))
    pd.testing.assert_frame_equal(updated.wild_readings(), loaded.wild_readings())


def test_a_replacement_that_came_with_an_update_is_not_said_to_be_fitted():
    table, dates = monthly(), pd.to_datetime(["2024-12-01", "2025-04-20", "2025-07-20"])
    log = pd.DataFrame({"unit": [1, 2, 3], "time": dates, "kind": ["tamping", "tamping", "renewal"]})
    options = {"maintenance_kinds": ["tamping", "renewal"], "direction": "up"}
    early = bgp.read(table[table["time"] < dates[2]], maintenance=log[:2], **options)
    updated = bgp.update(
        quick_fit(early, imperfect_repair=True, max_sweeps=100), bgp.read(table, maintenance=log, **options)
    )
    assert updated.readings.visits.replaced.sum() == 1
    assert "against a replacement" not in repr(updated)
    assert "earlier ones only give its age" in repr(updated)


def test_simulate_has_each_term():
    process = bgp.GammaProcess(
        a=(400, 400),
        b=(400, 400),
        indicator_pace_sd=(0.3, 0),
        carry_over=(0.25, 0.5),
        repair_effect=np.log(2),
    )
    gauge = {"offset_scale": (0.1, 0), "wild_share": 0.2, "wild_sd": (0, 5)}
    table = bgp.simulate(process, units=2000, readings=3, resets=0.5, truth=True, **gauge)
    level, reset = table["true_x2"].to_numpy().reshape(-1, 3), table["reset"].to_numpy().reshape(-1, 3)
    once = (reset[:, 1] == 1) & (reset[:, 2] == 0)
    assert level[once].mean(axis=0) == pytest.approx([0, 0.5, 2.5], abs=0.015)
    first = table[(table["time"] == 1) & (table["reset"] == 0)]
    assert np.log(first["true_x1"]).std() == pytest.approx(np.hypot(0.3, 0.05), abs=0.025)
    offsets = (table["x1"] - table["true_x1"]).groupby(table["survey"])
    assert offsets.std().max() < 1e-12 < offsets.mean().std()
    assert stats.binomtest(int((table["x2"] != table["true_x2"]).sum()), len(table), 0.2).pvalue > 1e-3


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"indicator_paces": True}, "holds one indicator"),
        ({"imperfect_repair": True}, "shows no repair"),
        ({"survey_offsets": True}, "no survey that read several units"),
        ({"wild_readings": True, "exact": True}, "--wild-readings needs the true levels"),
    ],
)
def test_a_term_that_the_readings_cannot_bear_is_refused(options, message):
    readings = bgp.read(bgp.simulate(WEAR, units=4, gap=(20, 40)).query("time > 0"))
    with pytest.raises(bgp.InputError, match=message):
        bgp.fit(readings, **options)


def test_the_command_takes_a_log_and_reports_offsets_and_wild_readings(cli, tmp_path):
    monthly().to_csv(data := tmp_path / "data.csv", index=False)
    (log := tmp_path / "log.csv").write_text("Unit;Datum;Art\n1;20.08.2025;tamping\n")
    options = "--maintenance", log, "--survey-offsets", "--wild-readings", "--max-sweeps", "100"
    found = cli("fit", *map(str, (data, *options, "-o", tmp_path / "fit.nc")), "--json").json
    assert (len(found["survey_offsets"]), len(found["wild_readings"]), found["n_readings"]) == (8, 120, 120)
    first = cli("schedule", str(tmp_path / "fit.nc"), "--limits", "1.2", "--json").json["units"][0]
    assert (first["last_reading"], first["n_readings"]) == ("2025-08-20", 8)
    refused = cli("update", str(tmp_path / "fit.nc"), str(data), "-o", str(tmp_path / "new.nc"))
    assert (refused.status, "need the log too" in refused.err) == (2, True)
