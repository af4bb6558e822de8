"""Entries that look wrong are named by row, and sound ones are left in peace."""

import warnings

import numpy as np
import pandas as pd
import pytest

import bgp_bayes as bgp
from bgp_bayes.readings.drops import find_falls, with_drops_as_resets
from bgp_bayes.readings.entries import suspects
from tests.fleets import table

SMOOTH = bgp.GammaProcess(a=0.3, b=100)


def fleet(**options):
    """12 units of 8 monthly readings. Row 8·u + k is unit u's reading k."""
    return table(SMOOTH, **{"units": 12, "gap": 30, "sigma": 0.005, "start": 0.1, "start_sd": 0.01} | options)


def dated(frame):
    return frame.assign(time=pd.Timestamp("2025-01-06") + pd.to_timedelta(frame["time"], unit="D"))


def doubts(frame, **options):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        readings = bgp.read(frame, **options)
    return readings, [str(warning.message) for warning in caught]


def suspect_rows(frame):
    readings = doubts(frame)[0]
    return sorted(row for suspect in suspects(readings) for row in readings.row[suspect.rows])


@pytest.mark.parametrize("slips", [{7: 2052}, {3: 2027}, {10: 1975}, {7: 2052, 20: 2005, 33: 2085}])
def test_a_mistyped_year_is_named_by_row(slips):
    frame = dated(fleet())
    for row, year in slips.items():
        frame.loc[row, "time"] = frame.loc[row, "time"].replace(year=year)
    assert suspect_rows(frame) == sorted(slips)
    assert f"{', '.join(map(str, sorted(slips)))}, far from all other times" in doubts(frame)[1][0]


def test_a_digit_too_many_in_a_plain_time_is_named():
    frame = fleet()
    frame.loc[23, "time"] *= 10
    assert "is 2100 in row 23, far from all other times" in doubts(frame)[1][0]


@pytest.mark.parametrize(
    "times",
    [
        lambda f: 2.0 ** (f["time"] / 30 * 1.5),  # a test plan that all units share
        lambda f: f["time"] + 1e4 * (f["unit"] == 3),  # one old vehicle
        lambda f: f["time"] + 500 * f["unit"],
    ],
)
def test_planned_times_and_units_of_other_ages_pass(times):
    assert suspect_rows(fleet().assign(time=times)) == []


@pytest.mark.parametrize("falling", [False, True])
@pytest.mark.parametrize("code", [0, -999, 9999, -1])
@pytest.mark.parametrize("row", [12, 15])
def test_a_code_that_breaks_a_path_is_offered_to_missing(code, row, falling):
    frame = fleet()
    frame["x1"] = 2 - frame["x1"] if falling else frame["x1"]
    frame.loc[row, "x1"] = code
    readings, (doubt,) = doubts(frame)
    assert f"'x1' is {code} in row {row}" in doubt
    assert f"--missing {code} " in doubt
    assert readings.direction == (-1 if falling else 1,)
    assert not any(map(len, find_falls(readings)))
    assert with_drops_as_resets(readings).n_spells == 12
    assert doubts(frame, missing=code)[1] == []


def test_a_code_in_a_first_reading_is_named():
    frame = fleet(start=20)
    frame.loc[8, "x1"] = 0
    assert suspect_rows(frame) == [8]


def test_real_zeros_are_told_from_a_code():
    frame = fleet(start=0, start_sd=0, sigma=0)
    assert suspect_rows(frame) == []
    frame.loc[21:23, "x1"] -= frame.loc[21, "x1"]  # renewed to exactly 0, and worn from there
    assert suspect_rows(frame) == []
    frame.loc[44, "x1"] = 0
    assert suspect_rows(frame) == [44]
    assert "would blank 13 more that look real" in doubts(frame)[1][0]


def test_sound_fleets_have_no_suspect_entry():
    for seed in range(40):
        options = {"gap": (10, 90), "sigma": 0.03, "resolution": 0.05, "start": 0, "start_sd": 0.02}
        assert suspect_rows(table(**options, resets=0.1, seed=seed)) == []


def test_collinear_covariates_are_named():
    rng = np.random.default_rng(0)
    frame = fleet().assign(**dict(zip(["load", "speed", "rain"], rng.normal(5, 1, (3, 96)), strict=True)))
    frame = frame.assign(kN=(9.81 * frame["load"]).round(1), total=frame["load"] + frame["rain"])
    assert doubts(frame, indicators="x1", covariates=["load", "speed", "rain"])[1] == []
    for names, named in [
        (["load", "speed", "kN"], "'load', 'kN'"),
        (["load", "rain", "total"], "'rain', 'total'"),
    ]:
        assert f"{named} are collinear" in doubts(frame, indicators="x1", covariates=names)[1][0]


def test_a_weak_trend_goes_towards_the_limit_and_a_clear_one_does_not():
    frame = fleet().assign(flat=np.random.default_rng(0).normal(5, 0.1, 96))
    for limit, sign in [(4, -1), (6, 1)]:
        readings, (doubt,) = doubts(frame, limits={"FLAT": limit, "x1": -1})
        assert readings.direction == (1, sign)
        assert f"towards its limit of {limit}" in doubt


def test_named_limits_pick_the_indicators():
    frame = fleet().assign(x2=lambda f: 2 * f["x1"], x3=lambda f: 3 * f["x1"])
    assert bgp.read(frame, limits={"x3": 3, "x1": 1}).indicators == ("x1", "x3")
