"""Tables as maintenance systems export them give the plain table's readings, or stop with an offer."""

import io
import json
import shlex

import numpy as np
import pandas as pd
import pytest

import bgp_bayes as bgp
from bgp_bayes.cli.main import main
from bgp_bayes.errors import QuestionError
from tests.readings.layouts import (
    DATE_FORMS,
    assert_same_fleet,
    fleet,
    laid_out,
    plain,
    read_or_take_the_offer,
)

TABLE = plain()
LONG = TABLE.melt(["asset", "date"], var_name="parameter")


def text(table):
    return io.StringIO(table.to_csv(index=False))


@pytest.mark.parametrize("seed", range(60))
def test_any_mixture_of_layouts_gives_the_fleet_back_at_once_or_by_the_offer(seed, tmp_path):
    source, ways = laid_out(tmp_path, np.random.default_rng(seed))
    print(ways)
    assert_same_fleet(read_or_take_the_offer(source), fleet())


def test_a_bad_value_in_parameter_rows_is_named_by_its_own_row():
    table = LONG.astype({"value": object})
    table.loc[50, "value"] = "worn"
    with pytest.raises(QuestionError, match="row 50, column 'wear': 'worn' is not a number"):
        bgp.read(table)


def test_the_value_column_named_as_the_indicator_is_not_pooled():
    assert_same_fleet(bgp.read(LONG, unit="asset", time="date", indicators="value"), TABLE)


def test_a_parameter_under_an_unknown_name_is_asked_for():
    with pytest.raises(QuestionError, match="'what' tells apart rows") as offer:
        bgp.read(LONG.rename(columns={"parameter": "what"}))
    assert {"parameter": "what"} in [answer.options for answer in offer.value.answers]


@pytest.mark.parametrize("tag", ["{0}.{1}", "plant/line 2/{0}/{1}", "{1}_{0}", "{0}.{1}.PV"])
def test_tags(tag):
    tags = [tag.format(*pair) for pair in zip(LONG["asset"], LONG["parameter"], strict=True)]
    assert_same_fleet(bgp.read(LONG[["date", "value"]].assign(tag=tags)), TABLE)


def test_a_later_file_is_read_by_the_first_ones_options():
    tags = LONG.assign(tag=LONG["asset"] + "." + LONG["parameter"])[["tag", "date", "value"]]
    for table in (LONG, tags, fleet()):
        assert_same_fleet(bgp.read(table, **bgp.read(table).options), TABLE)


def test_units_of_measure_label_the_readings_and_a_change_is_converted_or_refused():
    table = LONG.assign(uom=np.where(LONG.index % 7 > 4, "in", "mm"))
    table["value"] /= np.where(table["uom"] == "in", 25.4, 1)
    with pytest.warns(bgp.BgpWarning, match="converted from in to mm in rows"):
        readings = bgp.read(table)
    assert_same_fleet(readings, TABLE)
    assert readings.labels == ("gap (mm)", "wear (mm)")
    with pytest.raises(bgp.InputError, match=r"row 5.*is in kg, which no factor turns into the mm"):
        bgp.read(table.replace("in", "kg"))


@pytest.mark.parametrize("factor", [1 / 25.4, 25.4, 1000, 0.1])
def test_a_change_of_scale_that_nothing_states_stops_the_reader(factor):
    table = TABLE.assign(gap=TABLE["gap"] * np.where(TABLE["date"] > "2021-11-01", factor, 1))
    with pytest.raises(QuestionError, match=r"the scale changes. 'gap' is about"):
        bgp.read(table)
    with pytest.warns(bgp.BgpWarning, match="converted to the earlier scale"):
        assert_same_fleet(bgp.read(table, scale_change="convert"), TABLE)


def from_new(seed):
    """Six units whose wear starts at 0, so that it grows tenfold in a step of its own accord."""
    wear = np.random.default_rng(seed).standard_gamma(0.6, (6, 8)).cumsum(axis=1)
    keys = {"unit": np.repeat(range(6), 9), "time": np.tile(range(9), 6)}
    return pd.DataFrame(keys | {"gap": np.c_[np.zeros(6), wear].ravel()})


@pytest.mark.parametrize("seed", [908, 993, 1892])  # nearly every unit jumps about tenfold, once
def test_jumps_are_no_change_of_scale_if_the_fleets_steps_keep_their_size(seed):
    np.testing.assert_array_equal(bgp.read(from_new(seed)).values[:, 0], from_new(seed)["gap"])


@pytest.mark.parametrize("seed", [715, 936])  # here the steps grow too, by chance
def test_wear_that_jumps_at_scattered_times_is_not_offered_for_conversion(seed):
    with pytest.raises(QuestionError, match="the scale may change") as offer:
        bgp.read(from_new(seed))
    assert offer.value.answers[0].options == {"scale_change": "keep"}


@pytest.mark.filterwarnings("ignore::bgp_bayes.BgpWarning")
def test_wear_from_zero_is_converted_in_the_right_rows_or_refused():
    outcomes = set()
    for seed in range(100):
        table = from_new(seed)
        later = table["time"] > 4
        changed = table.assign(gap=table["gap"] * np.where(later, 1000, 1))
        try:
            values = bgp.read(changed, scale_change="convert").values[:, 0]
        except bgp.InputError as error:
            outcomes.add(str(error).split(". ")[0])
        else:
            moved = values != changed["gap"]
            assert not moved.any() or moved.equals(later)
            outcomes.add("converted" if moved.any() else "unseen")
    assert outcomes >= {"converted", "the data frame: the scale may change"}


@pytest.mark.filterwarnings("ignore::bgp_bayes.BgpWarning")
def test_a_change_of_scale_is_converted_where_each_unit_has_its_own_clock():
    table = TABLE.assign(
        hours=100 * TABLE.groupby("asset").cumcount() + 70 * TABLE["asset"].factorize()[0] % 210
    )
    later = table.pop("date") > "2021-11-01"
    changed = table.assign(gap=table["gap"] * np.where(later, 25.4, 1))
    assert table["hours"][later].min() < table["hours"][~later].max()
    np.testing.assert_allclose(bgp.read(changed, scale_change="convert").values, bgp.read(table).values)


def test_work_on_the_whole_fleet_is_no_change_of_scale():
    later = TABLE["date"] > "2021-11-01"
    level = TABLE["gap"].where(later).groupby(TABLE["asset"]).transform("first")
    table = TABLE.assign(gap=TABLE["gap"] - later * level * 0.96)
    np.testing.assert_array_equal(bgp.read(table, direction="up").values[:, 0], table["gap"])


def test_rows_are_replicates_only_if_nothing_tells_them_apart():
    table = fleet()
    assert bgp.read(table).units[:2] == ("car1 / 1", "car1 / 2")
    assert bgp.read(table.rename(columns={"axle": "repeat"}), indicators=["gap", "wear"]).n_units == 3
    with pytest.raises(QuestionError, match="'hub' tells apart") as offer:
        bgp.read(table.rename(columns={"axle": "hub"}))
    assert offer.value.answers[0].options == {"unit": ["asset", "hub"]}
    with pytest.warns(
        bgp.BgpWarning, match="'axle' tells apart rows of one unit and time, but they are pooled"
    ):
        bgp.read(table, unit="asset", indicators=["gap", "wear"])


def test_two_units_of_one_name_are_noticed_though_never_read_together():
    table = fleet()
    second = table["axle"] == 2
    table = table.assign(
        date=table["date"] + pd.to_timedelta(9 * second, unit="D"),
        gap=table["gap"] + second,
        wear=table["wear"] + second,
    )
    table = table.assign(depot=second.map({True: "north", False: "south"})).drop(columns="axle")
    assert bgp.read(table).unit_columns == ("asset", "depot")
    with pytest.warns(bgp.BgpWarning, match="rows of each 'depot' follow a path of their own"):
        bgp.read(table, unit="asset", direction="up")


def test_a_tyre_that_changes_its_position_is_one_unit():
    assert (
        bgp.read(TABLE.assign(position=np.where(TABLE["date"] > "2021-11-01", "rear", "front"))).n_units == 6
    )


def test_files_named_by_date_and_faults_named_by_file(tmp_path):
    for date, part in TABLE.groupby("date"):
        part.drop(columns="date").to_csv(tmp_path / f"survey_{date:%Y_%m_%d}.csv", index=False)
    for source in (tmp_path, str(tmp_path / "*.csv"), sorted(tmp_path.iterdir())):
        assert_same_fleet(bgp.read(source), TABLE)
    with (tmp_path / "survey_2021_04_01.csv").open("a") as file:
        file.write("car9,worn,1\n")
    with pytest.raises(bgp.InputError, match=r"survey_2021_04_01.csv, row 8, column 'gap'"):
        bgp.read(tmp_path)


def test_exports_that_overlap_count_each_reading_once():
    assert_same_fleet(bgp.read([TABLE[TABLE["date"] < "2022-02"], TABLE[TABLE["date"] > "2021-08"]]), TABLE)


@pytest.mark.parametrize("top", ["asset,date,Geometry (mm),", "asset,date,Geometry (mm),Geometry (mm)"])
def test_a_header_on_two_rows(top):
    readings = bgp.read(io.StringIO(f"{top}\n,,gap,wear\n{TABLE.to_csv(index=False, header=False)}"))
    assert_same_fleet(readings, TABLE)
    assert readings.measures == ("mm", "mm")


def test_columns_for_each_year_count_age_from_the_first():
    readings = bgp.read(pd.DataFrame({"pit": ["a", "b"], "depth_2007": [1.0, 2.0], "depth_2015": [1.5, 2.7]}))
    assert (readings.indicators, readings.time.tolist()) == (("depth",), [2007, 2015] * 2)
    assert readings.visits.age.tolist() == [0, 8] * 2


def test_numbered_indicators_beside_a_time_are_no_wide_table():
    table = TABLE.rename(columns={"gap": "flute_1", "wear": "flute_2"}).assign(flute_3=plain(seed=1)["gap"])
    table = table.assign(cut=table.groupby("asset").cumcount(), celsius=150).drop(columns="date")
    readings = bgp.read(table)
    assert (readings.time_column, readings.indicators) == ("cut", ("flute_1", "flute_2", "flute_3"))


def test_nested_json():
    units = [
        {"asset": name, "readings": part.drop(columns="asset").to_dict("records")}
        for name, part in TABLE.groupby("asset")
    ]
    assert_same_fleet(bgp.read(io.StringIO(json.dumps({"data": units}, default=str))), TABLE)


@pytest.mark.parametrize("form", DATE_FORMS)
def test_periods(form):
    assert_same_fleet(bgp.read(text(TABLE.assign(date=TABLE["date"].map(DATE_FORMS[form])))), TABLE)


@pytest.mark.parametrize(
    ("cells", "options", "first"),
    [
        (["2020-W03", "2020-W16", "2021-W01"], {}, "2020-01-13"),
        ([1022020, 15042020, 15072020], {}, "2020-02-01"),
        (["010220", "150420", "150720"], {"date_order": "dmy"}, "2020-02-01"),
        ([1.202, 10.202, 1.2021], {}, "2020-01-01"),
    ],
)
def test_other_dates(cells, options, first):
    readings = bgp.read(pd.DataFrame({"date": cells, "x": [1.0, 2.5, 3.1]}), **options)
    assert (readings.epoch, readings.values[:, 0].tolist()) == (pd.Timestamp(first), [1.0, 2.5, 3.1])


def test_days_without_a_year_do_not_pass_for_months():
    with pytest.raises(bgp.InputError, match="or a day without one"):
        bgp.read(pd.DataFrame({"date": ["Jan-20", "Feb-03", "Mar-28"], "x": [1.0, 2.5, 3.1]}))


def test_a_column_that_a_spreadsheet_half_converted():
    table = TABLE.assign(date=TABLE["date"] + pd.to_timedelta(TABLE.index * 5 % 27, unit="D"))
    cells = [x.replace(day=x.month, month=x.day) if x.day <= 12 else f"{x:%d/%m/%Y}" for x in table["date"]]
    with pytest.warns(bgp.BgpWarning, match="swapped back"):
        assert_same_fleet(bgp.read(table.assign(date=cells)), table)


@pytest.mark.parametrize("slip", ["1900-01-01", "2201-04-01"])
def test_an_impossible_year_stops_the_reader(slip):
    table = TABLE.astype({"date": str})
    table.loc[8, "date"] = slip
    with pytest.raises(QuestionError, match=f"row 8, column 'date'.*{slip}") as offer:
        bgp.read(table)
    with pytest.warns(bgp.BgpWarning, match="Left out row 8"):
        assert_same_fleet(bgp.read(table, **offer.value.answers[0].options), TABLE.drop(8))


def test_a_bound_is_named_as_the_cause():
    with pytest.raises(bgp.InputError, match=r"'<0.6' is a bound"):
        bgp.read(TABLE.assign(gap=TABLE["gap"].astype(object).where(TABLE["gap"] > 0.6, "<0.6")))


def test_names_that_differ_in_spacing_are_joined_and_long_ones_stay_apart(tmp_path):
    with pytest.warns(bgp.BgpWarning, match="'car 1x1' as 'car1x1'"):
        assert_same_fleet(
            bgp.read(TABLE.assign(asset=TABLE["asset"].mask(TABLE.index == 2, "car 1x1"))), TABLE
        )
    numbers = pd.array(10**17 + TABLE.index // 7, dtype="Int64")
    table = pd.concat(
        [
            TABLE.assign(asset=numbers),
            TABLE[:1].assign(asset=pd.array([None], "Int64"), gap=np.nan, wear=np.nan),
        ]
    )
    table.to_parquet(tmp_path / "ids.parquet", index=False)
    assert_same_fleet(bgp.read(tmp_path / "ids.parquet"), TABLE)
    with pytest.raises(bgp.InputError, match="lost its last digits"):
        bgp.read(TABLE.assign(asset=numbers.astype(float)))


def test_the_offered_command_runs(tmp_path, capsys):
    table = fleet().astype({"gap": object})
    table.loc[3, "gap"] = "not read"
    table.to_csv(path := tmp_path / "my fleet.csv", index=False)
    assert main(["read", path, "--json"]) == 2
    lines = capsys.readouterr().err.splitlines()
    assert any("car1 / 1 2021-01-01" in line for line in lines)
    assert main(shlex.split(lines[-1])[1:]) == 0
    assert json.loads(capsys.readouterr().out)["n_units"] == 6


def test_a_few_cells_with_a_unit_of_measure_follow_the_header_or_stop():
    cells = TABLE["gap"].astype(object).mask(TABLE.index == 3, f"{TABLE['gap'][3] / 10:.5f} cm")
    with pytest.raises(bgp.InputError, match="most cells do not say"):
        bgp.read(TABLE.assign(gap=cells))
    with pytest.warns(bgp.BgpWarning, match="from cm to mm in row 3"):
        readings = bgp.read(TABLE.assign(gap=cells).rename(columns={"gap": "gap (mm)"}))
    np.testing.assert_allclose(readings.values[:, 0], TABLE["gap"])


@pytest.mark.parametrize("name", ["No. of cracks", "bearing temperature", "Index"])
def test_a_column_that_wears_is_an_indicator_whatever_its_name(name):
    values = (100 * TABLE["wear"]).round(0 if "No" in name else 2)
    assert bgp.read(TABLE.drop(columns="wear").assign(**{name: values})).indicators == ("gap", name)


def test_points_that_may_be_units_are_not_split_as_tags():
    table = LONG.assign(point=LONG["parameter"].map({"gap": "Inlet-", "wear": "Elbow-"}) + LONG["asset"])
    with pytest.warns(bgp.BgpWarning, match="taken for a unit"):
        assert bgp.read(table[["point", "date", "value"]]).n_units == 12
