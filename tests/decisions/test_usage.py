"""Wear that goes by a meter, and is planned by the calendar."""

import numpy as np
import pandas as pd
import pytest

import bgp_bayes as bgp
from scenarios.stand_in import fit_of, table
from scenarios.track import LIMITS, TRACK
from scenarios.year import year
from tests.fleets import quick_fit

pytestmark = pytest.mark.filterwarnings("ignore::bgp_bayes.BgpWarning")


def wheels(units=12, stray=0.0, seed=0, **options):
    """With each unit's own rate of use, which strays by so much from one interval to the next."""
    rng, frame = np.random.default_rng(seed), table(units=units, dated=False, seed=seed, **options)
    rates = rng.uniform(0.2, 0.6, units)
    days = frame["time"].diff().clip(lower=0).fillna(0) / rates[frame["unit"] - 1]
    days = (days * rng.lognormal(0, stray, len(frame))).groupby(frame["unit"]).cumsum()
    dates = pd.Timestamp("2024-01-01") + pd.to_timedelta(days.round(), unit="D")
    return frame.rename(columns={"time": "km"}).assign(date=dates), rates


def known(frame, **options):
    fit = fit_of(table(units=3))
    fit.readings, fit.draws = bgp.read(frame, **options), TRACK.draws
    return type(fit)(readings=fit.readings, draws=fit.draws)


def test_a_meter_beside_dates_is_found_and_a_named_time_is_respected():
    frame, _ = wheels()
    readings = bgp.read(frame)
    assert (readings.time_unit, readings.indicators) == ("km", ("x1", "x2"))
    np.testing.assert_array_equal(readings.time, frame["km"])
    assert bgp.read(frame.rename(columns={"km": "hours"})).time_unit == "hours"
    assert bgp.read(frame, time="date").time_unit == bgp.read(frame, usage="").time_unit == "days"
    assert bgp.read(frame, indicators=["x1", "x2"]).time_unit == "days"
    assert bgp.read(frame, time="km", indicators=["x1", "x2"]).time_unit == ""
    gappy = frame.assign(km=frame["km"].mask(frame.index == 7))
    assert "usage_unused" in [note.code for note in bgp.read(gappy).notes]
    with pytest.raises(bgp.InputError, match=r"row.* has no 'km'"):
        bgp.read(gappy, usage="km")
    with pytest.raises(bgp.InputError, match="lower than"):
        bgp.read(frame.assign(km=frame["km"].mask(frame.index.isin([9, 10]), 1.0)), usage="km")


def test_dated_work_and_a_restarting_meter_become_usage():
    frame = pd.DataFrame(
        {
            "unit": ["a"] * 4 + ["b"] * 4,
            "date": list(pd.date_range("2024-01-01", periods=4, freq="10D")) * 2,
            "km": [0, 100, 300, 400, 500, 600, 40, 90],
            "wear": [0.1, 0.5, 0.2, 0.4, 0.3, 0.6, 0.1, 0.2],
        }
    )
    log = pd.DataFrame({"unit": ["a"], "date": ["2024-01-16"]})
    logged = bgp.read(frame[:4], usage="km", direction="up", maintenance=log).visits
    assert (logged.time.tolist(), logged.age.tolist()) == (
        [0, 100, 200, 200, 300, 400],
        [0, 100, 200, 0, 100, 200],
    )
    flagged = bgp.read(frame[4:].assign(replaced=[0, 0, 1, 0]), usage="km", direction="up").visits
    assert (flagged.time.tolist(), flagged.age.tolist()) == ([500, 600, 640, 690], [500, 600, 40, 90])


def test_a_steady_rate_divides_the_wait_and_lets_a_crew_work(tmp_path):
    frame, rates = wheels()
    by_usage = bgp.plan_fleet(known(frame.drop(columns="date")), LIMITS).to_frame()
    plan = bgp.plan_fleet(known(frame), LIMITS, capacity=3, horizon=365)
    dated = plan.to_frame()
    np.testing.assert_allclose(dated["due_usage"], by_usage["due"], rtol=1e-4)
    np.testing.assert_allclose(dated["tau_predictive"], by_usage["tau_predictive"] / rates, rtol=0.005)
    assert dated["last_reading"].tolist() == frame.groupby("unit")["date"].max().tolist()
    plan.save(tmp_path / "plan.ics")
    stated = bgp.plan_fleet(
        known(frame.drop(columns="date")), LIMITS, usage_rate=0.5, as_of="2025-03-01"
    ).to_frame()
    waits = (stated["due"] - pd.Timestamp("2025-03-01")).dt.days
    np.testing.assert_allclose(waits, by_usage["tau_predictive"] / 0.5, atol=1.01)
    with pytest.raises(bgp.InputError, match="--as-of today"):
        bgp.plan_fleet(known(frame.drop(columns="date")), LIMITS, usage_rate=0.5)


def test_an_unsure_rate_keeps_the_stated_risk():
    frame, rng, count = wheels(sigma=0)[0].drop(columns="date"), np.random.default_rng(0), 8000
    waits = bgp.plan_fleet(known(frame), LIMITS, usage_rate=(0.5, 0.2), as_of="2025-03-01").to_frame()[
        "tau_predictive"
    ]
    levels, sd = frame.groupby("unit")[["x1", "x2"]].last().to_numpy()[waits > 0], np.sqrt(np.log1p(0.16))
    use = 0.5 * rng.lognormal(-(sd**2) / 2, sd, (count, len(levels))) * waits[waits > 0].to_numpy()
    past = year(np.tile(levels, (count, 1, 1)), rng, days=1, pace=use)["past"]
    assert past.mean() == pytest.approx(0.05, abs=3.5 * np.sqrt(0.05 * 0.95 / past.size))


def test_use_that_strays_brings_the_dates_forward():
    def over_the_mean_rate(stray):
        frame = wheels(30, stray)[0]
        ends = frame.groupby("unit")[["km", "date"]].agg(np.ptp)
        plan = bgp.plan_fleet(known(frame), LIMITS).to_frame()
        rates = (ends["km"] / ends["date"].dt.days).to_numpy()
        return (plan["tau_predictive"] * rates / (plan["due_usage"] - ends["km"].to_numpy())).median()

    assert over_the_mean_rate(0.5) < 0.95 < over_the_mean_rate(0.1) < 1


def test_a_fit_by_usage_is_saved_updated_and_reported(tmp_path):
    frame = wheels(stray=0.2)[0]
    quick_fit(frame[frame.groupby("unit").cumcount() < 5], max_sweeps=100).save(tmp_path / "fit.nc")
    old = bgp.load(tmp_path / "fit.nc")
    new = bgp.update(old, bgp.read(frame[frame.groupby("unit").cumcount() == 5], **old.readings.options))
    np.testing.assert_allclose(new.readings.time, frame["km"])
    before = bgp.plan_fleet(old, LIMITS, draws=50)
    plan = bgp.write_report(
        new, LIMITS, tmp_path / "page.html", previous=before, paths=1, draws=50, backtest=False
    )
    assert plan.to_frame()["last_reading"].tolist() == frame.groupby("unit")["date"].max().tolist()
    assert set(plan.changes.to_frame()["why"]) == {"a new reading"}


def test_a_restarting_meter_keeps_the_rate_and_is_due_on_its_own_scale():
    frame = wheels(sigma=0)[0]
    later = frame.groupby("unit").cumcount() >= 3
    frame = frame.assign(replaced=frame.groupby("unit").cumcount() == 3)
    restarted = frame.assign(
        km=frame["km"] - later * (frame["km"].where(frame["replaced"]).ffill().fillna(0) - 5)
    )
    running, again = (bgp.plan_fleet(known(x), LIMITS).to_frame() for x in (frame, restarted))
    np.testing.assert_allclose(again["tau_predictive"], running["tau_predictive"], rtol=0.01)
    gaps = (frame["km"] - restarted["km"]).groupby(frame["unit"]).last()
    np.testing.assert_allclose(running["due_usage"] - again["due_usage"], gaps, rtol=1e-6)


def test_made_up_dates_are_no_new_readings():
    fit = known(wheels()[0].drop(columns="date"))
    before = bgp.plan_fleet(fit, LIMITS, usage_rate=0.5, as_of="2025-03-01")
    changes = bgp.plan_fleet(fit, LIMITS, usage_rate=0.5, as_of="2025-04-01", previous=before).changes
    assert (changes.judged, set(changes.to_frame()["why"])) == (0, {"a later plan date"})


def test_an_inferred_meter_is_a_doubt_until_it_is_named():
    frame, _ = wheels()
    doubts = ["Check: Wear is fitted by 'km'" in str(bgp.read(frame, **x)) for x in ({}, {"usage": "km"})]
    assert doubts == [True, False]


def meters(*units):
    rows = [
        (k, date, km, 0.1 + 0.2 * (i % 2), 0.1 + 0.1 * (i % 2), int(i == 2))
        for k, own in enumerate(units)
        for i, (date, km) in enumerate(
            zip(pd.date_range("2024-01-01", periods=4, freq="50D"), own, strict=True)
        )
    ]
    return pd.DataFrame(rows, columns=["unit", "date", "km", "x1", "x2", "replaced"])


def test_an_odometer_among_restarting_meters_is_not_added_up():
    frame = meters(
        [10, 110, 20, 120], [50, 150, 30, 130], [40, 140, 10, 110], [5, 60, 70, 170], [5000, 5100, 5200, 5300]
    )
    visits = bgp.read(frame, usage="km", direction="up").visits
    assert visits.time[visits.last].tolist() == [230, 280, 250, 230, 5300]


def test_work_after_the_last_reading_restarts_the_meter_on_which_a_unit_is_due():
    log = pd.DataFrame({"unit": [0], "date": ["2024-06-15"]})
    fit = known(meters([10, 110, 20, 120], [50, 150, 30, 130]), usage="km", direction="up", maintenance=log)
    rows = bgp.plan_fleet(fit, LIMITS).to_frame()
    np.testing.assert_allclose(rows["due_usage"] - 2 * rows["tau_predictive"], [0, 130], atol=1e-3)


def test_one_restarted_meter_does_not_restart_the_odometers():
    log = pd.DataFrame({"unit": [0], "date": ["2024-06-15"]})
    frame = meters([1000, 1100, 1200, 1300], [2000, 2100, 2200, 2300], [50, 150, 30, 130])
    fit = known(frame, usage="km", indicators=["x1", "x2"], direction="up", maintenance=log)
    rows = bgp.plan_fleet(fit, LIMITS).to_frame()
    assert rows["due_usage"][0] - 2 * rows["tau_predictive"][0] == pytest.approx(1300 + 2 * 16)
