"""What the columns and their values are taken to mean."""

import numpy as np
import pandas as pd
import pytest

from bgp_bayes import BgpWarning, GammaProcess, InputError, read, simulate
from bgp_bayes.reader.read import read_groups
from bgp_bayes.readings.direction_and_rounding import grid_step

pytestmark = pytest.mark.filterwarnings("error::bgp_bayes.errors.BgpWarning")

PROCESS = GammaProcess(a=[2, 3], b=[4, 5], rho=0.5, falling=[False, True])
NAN = np.nan


def history(**columns):
    n = len(next(iter(columns.values())))
    return pd.DataFrame({"unit": "A", "time": np.arange(n), "x": np.arange(n) * 1.5} | columns)


def test_a_simulated_fleet_needs_no_option():
    fleet = simulate(PROCESS, units=12, sigma=0.2, resolution=[0.05, 0], resets=0.2, missing=0.1, truth=True)
    readings = read(fleet)
    assert readings.units == tuple(map(str, range(1, 13)))
    assert readings.indicators == ("x1", "x2")
    assert (readings.direction, readings.resolution) == ((1, -1), (0.05, 0))
    assert readings.n_spells == 12 + fleet["reset"].sum()
    np.testing.assert_array_equal(readings.values, fleet.loc[readings.row, ["x1", "x2"]])
    np.testing.assert_array_equal(read(readings.to_frame()).spell, readings.spell)


def test_columns_are_inferred_only_where_one_choice_makes_sense():
    fleet = simulate(PROCESS, units=4)
    assert read(fleet.rename(columns={"unit": "laser"})).unit_columns == ("laser",)
    assert read(fleet[fleet["unit"] == 1].drop(columns="unit")).n_units == 1
    assert read(fleet.assign(load=fleet["x1"] * 2)).indicators == ("x1", "x2")
    assert read(fleet.assign(section=fleet["unit"] % 2)).unit_columns == ("unit",)
    with pytest.raises(InputError, match="--time"):
        read(fleet.assign(age=fleet["time"] + 3))
    with pytest.warns(BgpWarning, match="back and forth"):
        read(fleet.drop(columns="unit"))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"time": "tme"}, "no column 'tme'.*Did you mean 'time'"),
        ({"indicators": ["x", "x"]}, "named twice"),
        ({"indicators": list("abcdefghi")}, "1 to 8 columns"),
        ({"direction": "left"}, "'up', 'down'"),
        ({"resolution": [1, 2]}, "one for each of x"),
        ({"resolution": -1}, "0 or more"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(InputError, match=message):
        read(history(x=[1, 2, 3]), **options)


def test_unit_names():
    frame = history(state=[1, 1, 2, 2], unit=["10.0", "9.0", "9.0", "9.0"])
    assert read(frame, unit=["State", "UNIT"]).units == ("1 / 9", "1 / 10", "2 / 9")
    with pytest.warns(BgpWarning, match="'a' as 'A'"):
        assert read(history(unit=["A", "A", "a"])).units == ("A",)
    assert read(history(unit=["A", "a", "A", "a"], time=[0, 0, 1, 1])).units == ("A", "a")


@pytest.mark.parametrize(
    "marks",
    [
        [0, 0, 1, 0, 1, 0],
        [1, 0, 1, 0, 1, 0],
        [0, 0, 2, 0, 3, 0],
        [False, False, True, False, True, False],
        ["no", "No", "YES", "no", "yes", "no"],
        [None, "", "x", "", "x", ""],
        ["", "", "tamping", "", "grinding", ""],
        [NAN, NAN, 1, NAN, 1, NAN],
        [1, 1, 2, 2, 5, 5],
        [0, 0, 1, 1, 2, 2],
        ["old", "old", "new", "new", "newer", "newer"],
        ["", "", "2020-01-05", "2020-01-05", "2021-02-01", "2021-02-01"],
    ],
)
def test_maintenance_from_a_flag_a_counter_or_a_label(marks):
    assert read(history(work=marks), reset="work").spell.tolist() == [0, 0, 1, 1, 2, 2]


@pytest.mark.parametrize(
    ("marks", "spells", "doubt"),
    [
        ([0, 0, 1, 1, 1], [0, 0, 1, 1, 1], "read as a counter"),
        ([1, NAN, 1, 2, 2], [0, 0, 0, 1, 1], "taken as unchanged"),
        (["check", "check", "repair", "check", "check"], [0, 0, 1, 2, 2], "returns to an earlier value"),
    ],
)
def test_doubtful_maintenance_is_said(marks, spells, doubt):
    with pytest.warns(BgpWarning, match=doubt):
        assert read(history(reset=marks)).spell.tolist() == spells


@pytest.mark.parametrize(
    ("marks", "order"),
    [([0, 0, 1, 0], [0, 1, 2, 3]), ([0, 0, 1, 0], [3, 2, 1, 0]), ([1, 1, 2, 2], [0, 2, 1, 3])],
)
def test_readings_before_and_after_maintenance_on_one_day(marks, order):
    readings = read(history(time=[0, 5, 5, 9], x=[1, 8, 2, 4], reset=marks).iloc[order])
    assert (readings.values[:, 0].tolist(), readings.spell.tolist()) == ([1, 8, 2, 4], [0, 0, 1, 1])


def test_a_row_without_a_reading_still_marks_maintenance():
    readings = read(history(x=[1, NAN, 8, NAN, 2, 3], reset=[0, 0, 0, 1, 0, 0]))
    assert (readings.time.tolist(), readings.spell.tolist()) == ([0, 2, 3, 4, 5], [0, 0, 1, 1, 1])
    assert "Left out row 1: no reading." in readings.notes


def test_replicates_single_readings_and_unread_indicators():
    readings = read(history(unit=list("AAAB"), time=[0, 1, 1, 0], x=[1, 2, 4, 1], y=[1, 2, NAN, NAN]))
    assert readings.visits.count.tolist() == [[1, 1], [2, 1], [1, 0]]
    assert {"Units read only once: B.", "Units with no reading of 'y': B."} <= set(readings.notes)
    with pytest.warns(BgpWarning, match="exact copy"):
        read(history(time=[0, 1, 1], x=[1, 2, 2]))
    with pytest.warns(BgpWarning, match="no reading at all: B"):
        assert read(history(unit=list("AAB"), x=[1, 2, NAN])).units == ("A",)


def test_a_code_for_missing():
    frame = history(x=[1, 2, -999, 4, 5])
    with pytest.warns(BgpWarning) as caught:
        read(frame)
    assert "-999 in row 2" in str(caught[0].message)
    for source in (frame, frame.astype(str)):
        assert read(source, missing=-999).values[:, 0].tolist() == [1, 2, 4, 5]


def test_direction_survives_unrecorded_maintenance_and_can_be_stated():
    with pytest.warns(BgpWarning, match="no clear trend"):
        assert read(history(x=np.r_[50:70, 0:20])).direction == (1,)
    assert read(history(x=[2, 1, 2, 1]), direction="up").direction == (1,)
    with pytest.warns(BgpWarning, match="against its stated direction"):
        assert read(history(x=[1, 2, 3]), direction="down").direction == (-1,)


@pytest.mark.parametrize("scale", [1, 1e-3, 1e-9, 25.4, 1 / 3, 1e6])
@pytest.mark.parametrize("step", [1, 0.25, 0.001])
def test_resolution_is_free_of_scale(step, scale):
    values = np.random.default_rng(0).uniform(150, 170, 60)
    assert grid_step(np.round(values / step) * step * scale) == pytest.approx(step * scale, rel=1e-6)
    assert grid_step(values * scale) == 0


def test_a_few_values_prove_no_grid():
    assert grid_step(np.array([0.0, 10, 20, 50])) == 0
    assert grid_step(np.full(50, 3.0)) == 0
    assert grid_step(np.repeat([0.1, 0.2, 0.4], 10)) == 0.1


def test_a_hidden_grid_is_pointed_out():
    inches = np.repeat(np.arange(20), 2) / 16
    with pytest.warns(BgpWarning, match=r"about 1\.5.*--resolution"):
        read(history(x=np.round(inches * 25.4, 2)))


def test_a_missing_covariate_is_never_filled_silently():
    frame = history(unit=list("AAAABB"), load=[NAN, 2, NAN, 4, NAN, NAN])
    with pytest.raises(InputError, match=r"row 2, column 'load'.*likewise row 5.*--fill-covariates"):
        read(frame, covariates="load")
    with pytest.warns(BgpWarning, match="2 filled from the unit's other rows, and 2 with the fleet's mean"):
        readings = read(frame, covariates="load", fill_covariates=True)
    assert readings.covariates[:, 0].tolist() == [2, 2, 2, 4, 3, 3]
    assert "'load' is missing in row 0" in str(read(history(load=[NAN, 1, 2]), covariates="load"))


def test_covariates_may_be_switches_but_not_constant():
    assert read(history(wet=["no", "Yes", "no"]), covariates="wet").covariates[:, 0].tolist() == [0, 1, 0]
    with pytest.raises(InputError, match="never varies"):
        read(history(load=[1, 1, 1]), covariates="load")


def test_groups_share_what_is_inferred_and_fail_alone():
    fleet = simulate(PROCESS, units=8, resolution=0.01).astype({"x1": object})
    fleet["line"], fleet["unit"] = "L" + ((fleet["unit"] + 1) // 2).astype(str), fleet["unit"] % 2
    fleet["time"] = pd.Timestamp("2020-01-01") + pd.to_timedelta(np.arange(len(fleet)), unit="D")
    fleet.loc[25, "x1"] = "worn"
    fleet.loc[fleet["line"] == "L3", "x2"] = NAN
    groups = read_groups(fleet, group="line")
    assert list(groups) == ["L1", "L2", "L3", "L4"]
    assert "row 25, column 'x1'" in str(groups["L2"])
    assert "'x2' holds no reading" in str(groups["L3"])
    for readings in (groups["L1"], groups["L4"]):
        assert (readings.units, readings.n_readings) == (("0", "1"), 22)
        assert (readings.epoch, readings.resolution) == (pd.Timestamp("2020-01-01"), (0.01, 0.01))
