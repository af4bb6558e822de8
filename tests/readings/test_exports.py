"""What historians and maintenance systems add to an export: tags, bad rows, and parts that differ."""

import numpy as np
import pandas as pd
import pytest

from bgp_bayes import BgpWarning, InputError, read
from tests.readings.layouts import assert_same_fleet, by_parameter, fleet, plain, read_or_take_the_offer

pytestmark = pytest.mark.filterwarnings("error::bgp_bayes.errors.BgpWarning")


def tagged(heading="tag", mark="."):
    table = by_parameter(plain())
    tags = table.pop("asset") + mark + table.pop("parameter")
    return table.assign(**{heading: tags})


def by_year(heading):
    """A column for each indicator and year."""
    table = plain(runs=4).assign(date=np.tile(range(2020, 2024), 6)).pivot(index="asset", columns="date")
    return table.set_axis([heading(*pair) for pair in table.columns], axis=1).reset_index()


@pytest.mark.parametrize(
    ("column", "good", "bad"),
    [
        ("Quality", "Good", "Bad"),
        ("Quality", 192, 24),
        ("Good", True, False),
        ("Questionable", False, True),
        ("Reversal ind.", "", "X"),
        ("Storno", "nein", "ja"),
    ],
)
def test_rows_marked_as_bad_are_left_out_with_a_warning(column, good, bad):
    table = tagged().assign(**{column: good})
    table = pd.concat([table, table.iloc[[3]].assign(value=7.0, **{column: bad})], ignore_index=True)
    with pytest.warns(BgpWarning, match=f"Left out row 84, whose '{column}'"):
        assert_same_fleet(read(table), plain())


@pytest.mark.parametrize(
    ("column", "good", "bad"),
    [("quality", "good", "bad"), ("status", "good", "bad"), ("reversed", "no", "yes")],
)
def test_what_is_said_of_the_asset_costs_no_reading(column, good, bad):
    table = plain().assign(sensor="S1")
    marked = table.assign(**{column: np.where(table["gap"] > 0.7, bad, good)})
    assert_same_fleet(read(marked, out_of_service="scrapped"), table)


def test_a_bad_status_beside_tags_may_be_the_asset_s():
    table = tagged().assign(Status=np.where(np.arange(84) == 3, "Bad", "Good"))
    with pytest.warns(BgpWarning, match="Kept row 3, whose 'Status' is 'Bad'"):
        assert_same_fleet(read(table), plain())


def test_a_column_with_a_role_marks_no_bad_rows():
    table = plain().assign(cancelled=np.arange(42) % 2)
    assert read(table, covariates="cancelled").n_readings == 42


def test_tags_may_stand_under_name_or_name_the_files(tmp_path):
    assert_same_fleet(read(tagged("Name")), plain())
    for tag, part in tagged(mark="_").groupby("tag"):
        part.drop(columns="tag").to_csv(tmp_path / f"{tag}.csv", index=False)
    assert_same_fleet(read(tmp_path), plain())


@pytest.mark.parametrize("heading", ["name", "sensor"])
def test_a_name_with_an_underscore_stays_a_unit(heading):
    with pytest.warns(BgpWarning, match=f"Each '{heading}' is taken for a unit.*--parameter"):
        assert read(tagged(heading, "_")).n_units == 12
    assert_same_fleet(read(tagged(heading, "_"), parameter=heading), plain())


@pytest.mark.parametrize("mark", [".", " "])
def test_a_column_for_each_tag_may_have_an_empty_one_beside_it(mark):
    table = tagged(mark=mark).pivot(index="date", columns="tag", values="value").reset_index()
    assert_same_fleet(read(table.assign(remarks="")), plain())


def test_what_tells_rows_of_one_tag_apart_stops_the_reader():
    table = pd.concat([tagged().assign(plant="east"), tagged().assign(plant="west")])
    assert read_or_take_the_offer(table).n_units == 12


def test_surveys_may_be_headed_with_a_measure_and_in_any_case():
    readings = read(by_year(lambda name, year: f"{name.upper() if year == 2022 else name} {year} (mm)"))
    assert readings.indicators == ("gap (mm)", "wear (mm)")
    np.testing.assert_array_equal(readings.values, plain(runs=4)[["gap", "wear"]])


def test_surveys_in_two_measures_are_not_two_indicators():
    with pytest.raises(InputError, match=r"'gap \(in\)' at some times and 'gap \(mm\)' at others"):
        read(by_year(lambda name, year: f"{name} {year} ({'in' if year < 2022 else 'mm'})"))


def test_two_headings_of_one_survey_are_refused():
    with pytest.raises(InputError, match="heads two columns"):
        read(by_year("{}_{}".format).assign(**{"2021 gap": 1.5}))


def test_a_survey_that_is_headed_unlike_the_others_is_a_doubt():
    table = by_year("{}_{}".format).assign(**{"year built 2001": 1})
    with pytest.warns(BgpWarning, match="'gp_2023' is not used, but may hold a further survey"):
        read(table.rename(columns={"gap_2023": "gp_2023"}))


def test_parts_may_each_have_remarks_of_their_own(tmp_path):
    table = plain()
    early, late = table.iloc[:21], table.iloc[21:]
    with pd.ExcelWriter(path := tmp_path / "fleet.xlsx") as book:
        early.assign(note=["wet"] + [""] * 20).to_excel(book, sheet_name="early", index=False)
        late.assign(remark=["dry"] + [""] * 20).to_excel(book, sheet_name="late", index=False)
        pd.DataFrame({"asset": ["a", "b"], "length": [3, 4]}).to_excel(book, sheet_name="list", index=False)
    with pytest.warns(BgpWarning, match="lacks (note|remark)"):
        assert_same_fleet(read_or_take_the_offer(path), table)


def test_a_renamed_column_of_units_is_no_remark():
    table = plain().rename(columns={"asset": "site"})
    with pytest.raises(InputError, match="cannot be stacked"):
        read([table.iloc[:21], table.iloc[21:].rename(columns={"site": "location"})])


def test_files_that_each_have_the_same_positions_are_units(tmp_path):
    table = fleet().rename(columns={"axle": "axle id"})
    for k, (name, part) in enumerate(table.groupby("asset")):
        part = part.drop(columns="asset").assign(date=part["date"] + pd.Timedelta(days=k))
        part.to_csv(tmp_path / f"{name}.csv", index=False)
    assert read_or_take_the_offer(tmp_path).units[:3] == ("car1 / 1", "car1 / 2", "car2 / 1")


def test_a_year_built_does_not_keep_the_files_from_giving_the_date(tmp_path):
    table = plain()
    for date, part in table.assign(**{"year built": 1999}).groupby("date"):
        part.drop(columns="date").to_csv(tmp_path / f"survey_{date:%Y-%m-%d}.csv", index=False)
    assert_same_fleet(read(tmp_path), table)


def test_a_folder_within_a_folder_is_named(tmp_path):
    plain().to_csv(tmp_path / "now.csv", index=False)
    (tmp_path / "2019").mkdir()
    with pytest.warns(BgpWarning, match="Left out the folders within: 2019"):
        assert_same_fleet(read(tmp_path), plain())


def test_each_file_may_have_its_own_decimal_mark(tmp_path):
    table = plain().round({"gap": 3, "wear": 3}).assign(gap=lambda x: x["gap"] + 1)
    table.iloc[:14].to_csv(tmp_path / "a.csv", index=False, float_format="%.3f")
    table.iloc[14:].to_csv(tmp_path / "b.csv", index=False, float_format="%.3f", sep=";", decimal=",")
    readings = read(tmp_path)
    assert_same_fleet(readings, table)
    assert "decimal comma in b.csv" in str(readings)
    (tmp_path / "c.csv").write_text("asset;date;gap;wear\nnew;2021-01-01;1.234;1\n")
    with pytest.raises(InputError, match=r"c\.csv, row 2.*could hold a decimal mark"):
        read(tmp_path)


def test_two_marks_within_one_file_are_still_refused(tmp_path):
    plain().to_csv(tmp_path / "a.csv", index=False)
    (tmp_path / "b.csv").write_text("asset;date;gap;wear\nnew;2021-01-01;0,2;0,1\nnew;2021-04-01;0.3;0,2\n")
    with pytest.raises(InputError, match="one decimal mark"):
        read(tmp_path)
