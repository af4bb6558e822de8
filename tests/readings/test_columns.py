"""Which columns are the indicators, the units and the time, where names alone would mislead."""

import numpy as np
import pandas as pd
import pytest

from bgp_bayes import BgpWarning, InputError, read
from bgp_bayes.errors import QuestionError
from tests.readings.layouts import (
    assert_same_fleet,
    by_parameter,
    fleet,
    maintained,
    plain,
    read_or_take_the_offer,
)

pytestmark = pytest.mark.filterwarnings("error::bgp_bayes.errors.BgpWarning")


def whole(table, name):
    """The second indicator in whole numbers that rise by hundreds, as a meter's do."""
    return table.assign(wear=(table["wear"] * 10_000).round()).rename(columns={"wear": name})


def candidates(source, **options):
    with pytest.raises(QuestionError) as question:
        read(source, **options)
    return [answer.options for answer in question.value.answers]


def test_a_copy_or_a_mean_of_indicators_would_count_twice():
    table = plain()
    copied = read(table.assign(wear=table["gap"] / 25.4))
    assert (copied.indicators, "'wear' follows from 'gap'" in str(copied)) == (("gap",), True)
    assert_same_fleet(read(table.assign(mean=((table["gap"] + table["wear"]) / 2).round(5))), table)


def test_a_coarse_function_of_an_indicator_is_not_its_source():
    table = plain().drop(columns="wear")
    assert read(table.assign(years=((2 - table["gap"]) * 9).round(1))).indicators == ("gap",)


@pytest.mark.parametrize("way", ["by row", "by time", "by size"])
def test_columns_that_only_trend_or_size_lines_up_are_no_copies(way):
    table = plain()
    along = {
        "by row": np.arange(len(table)),
        "by time": (table["date"] - table["date"].min()).dt.days,
        "by size": 1000 * pd.factorize(table["asset"])[0],
    }[way]
    own = table[["gap", "wear"]] * (way == "by size")
    readings = read(table.assign(gap=own["gap"] + 0.75 * along, wear=own["wear"] + 0.5 * along))
    assert readings.indicators == ("gap", "wear")


@pytest.mark.parametrize(
    "name", ["wear", "play (µm)", "cut force", "cut noise (dB)", "iron ppm", "pits per km", "noise at 100 km"]
)
def test_whole_numbers_that_are_named_as_measured_are_no_meter(name):
    assert read(whole(plain(), name)).indicators == ("gap", name)


@pytest.mark.parametrize("name", ["Tacho", "count"])
def test_whole_numbers_under_an_unknown_name_are_a_question_that_limits_settle(name):
    table = whole(plain(), name)
    assert candidates(table) == [{"indicators": ["gap"]}, {"indicators": ["gap", name]}]
    assert read(table, limits=[2, 20_000]).indicators == ("gap", name)
    assert read(table, limits={"gap": 2}).indicators == ("gap",)


@pytest.mark.parametrize("name", ["pump hours", "Kilometerstand", "HOURMETER"])
def test_a_meter_is_no_indicator(name):
    assert read(whole(plain(), name), usage="").indicators == ("gap",)


def test_a_column_of_0_and_1_is_no_indicator():
    table = plain()
    assert_same_fleet(read(table.assign(wet=np.arange(len(table)) % 2)), table)


@pytest.mark.parametrize("names", [("pump A", "pump B"), ("P-101", "P-102"), ("A", "B"), ("unit1", "unit2")])
def test_two_columns_beside_a_time_may_be_two_units(names):
    table = plain(units=1).drop(columns="asset").set_axis(["date", *names], axis=1)
    with pytest.warns(BgpWarning, match="indicators of one unit.*--wide"):
        assert read(table).indicators == names
    assert read(table, limits=2, **candidates(table, limits=2)[-1]).units == names
    assert read(table, indicators=names).n_units == 1


@pytest.mark.parametrize("names", [("x1", "x2"), ("flute_1", "flute_2"), ("NL", "NT")])
def test_two_indicators_of_one_unit_raise_no_doubt(names):
    assert read(plain(units=1).drop(columns="asset").set_axis(["date", *names], axis=1)).indicators == names


def test_a_year_that_describes_the_unit_is_not_joined_to_a_month_in_silence():
    table = plain().drop(columns="date")
    table = table.assign(year=2010 + pd.factorize(table["asset"])[0], month=np.tile(np.arange(1, 8), 6))
    with pytest.warns(BgpWarning, match="may be the year built.*'month' as --time"):
        read(table)
    assert read(table, time="year+month").epoch is not None
    for readings in (read(table, time="month"), read(table.rename(columns={"year": "Year (built)"}))):
        assert readings.time.tolist() == table["month"].tolist()
        assert readings.indicators == ("gap", "wear")


def test_a_target_date_is_not_the_time():
    table = plain()
    table.insert(0, "target date", table["date"] - pd.Timedelta(days=9))
    assert read(table.rename(columns={"date": "date read"})).time_column == "date read"


@pytest.mark.parametrize(
    "names",
    [
        ("ASSETNUM", "METERNAME", "MEASUREMENTVALUE"),
        ("EQUNR", "ATNAM", "RECDV"),
        ("Anlage", "Kenngröße", "Wert"),
    ],
)
def test_the_headings_of_maintenance_systems_are_known(names):
    table = by_parameter(plain()).rename(
        columns=dict(zip(("asset", "parameter", "value"), names, strict=True))
    )
    assert_same_fleet(read(table), plain())


def test_a_number_of_a_document_is_not_the_value():
    table = by_parameter(plain()).rename(columns={"value": "size"})
    table.insert(0, "document", 5000 + np.arange(len(table)))
    assert_same_fleet(read(table), plain())
    assert_same_fleet(read(table.rename(columns={"document": "ref"}), parameter="parameter"), plain())


def test_two_columns_may_together_tell_rows_apart():
    table = plain(units=12).assign(
        asset=np.repeat(["a", "b", "c"], 28),
        bank=np.tile(np.repeat(["p", "q"], 14), 3),
        slot=np.tile(np.repeat(["u", "v"], 7), 6),
    )
    # With one level for all, neither column alone makes the paths smoother.
    table[["gap", "wear"]] = table[["gap", "wear"]] / 100 + np.tile(np.arange(7), 12)[:, None]
    assert read(table).unit_columns == ("asset", "bank", "slot")
    assert read_or_take_the_offer(table.rename(columns={"asset": "owner"})).n_units == 12


def test_gauges_that_each_keep_to_a_path_are_a_doubt():
    table = fleet().rename(columns={"axle": "gauge"})
    with pytest.warns(BgpWarning, match="each 'gauge' follow a path of their own.*--unit"):
        readings = read(
            table.assign(gap=table["gap"] + 5 * table["gauge"]).drop(columns="wear"), direction="up"
        )
    assert (readings.n_units, readings.indicators) == (3, ("gap",))


def test_a_number_of_the_replicate_is_no_indicator():
    table = plain().drop(columns="wear")
    twice = pd.concat([table.assign(repeat=1), table.assign(repeat=2, gap=table["gap"] + 0.0013)])
    assert read(twice).indicators == ("gap",)


def test_a_counter_of_repeats_does_not_hide_a_part_of_the_name():
    table = fleet().rename(columns={"axle": "slot"}).assign(slot=lambda x: x["slot"].map({1: "p", 2: "q"}))
    twice = pd.concat([table.assign(repeat=1), table.assign(repeat=2, gap=table["gap"] + 0.0013)])
    assert candidates(twice)[0] == {"unit": ["asset", "slot"]}


def test_a_status_that_nearly_all_rows_share_is_not_the_unit():
    table = plain().rename(columns={"asset": "thing"})
    assert read(table.assign(mark=["odd", *["usual"] * 41])).unit_columns == ("thing",)


def test_left_and_right_are_units_and_not_parameters():
    table = fleet().assign(axle=lambda x: x["axle"].map({1: "left", 2: "right"})).drop(columns="wear")
    assert read(table.rename(columns={"axle": "where", "gap": "value"})).unit_columns == ("asset", "where")


@pytest.mark.parametrize("heading", ["uom", "dim"])
def test_a_column_of_measures_is_found_whatever_its_heading(heading):
    table = plain()
    inches = table["date"] > "2022"
    mixed = table.assign(**{x: table[x].mask(inches, table[x] / 25.4) for x in ("gap", "wear")})
    with pytest.warns(BgpWarning, match="converted from inch to mm"):
        assert_same_fleet(read(mixed.assign(**{heading: np.where(inches, "inch", "mm")})), table)


@pytest.mark.parametrize("words", [("MM", "CM"), ("IN", "MI")])
def test_initials_and_states_are_no_measures(words):
    table = plain()
    assert_same_fleet(read(table.assign(by=np.resize(words, len(table)))), table)


def test_a_column_of_measures_leaves_alone_an_indicator_that_states_its_own():
    table = plain().rename(columns={"wear": "wear (m)"})
    readings = read(table.assign(uom="mm"))
    assert readings.labels == ("gap (mm)", "wear (m)")
    np.testing.assert_array_equal(readings.values, table[["gap", "wear (m)"]])
    alone = read(table.drop(columns="gap").assign(bore="inch"))
    np.testing.assert_array_equal(alone.values[:, 0], table["wear (m)"])


def test_mixed_measures_go_to_the_heading_s_and_a_single_other_one_is_kept():
    table = plain().drop(columns="wear").rename(columns={"gap": "gap (mm)"})
    factors = np.where(np.arange(42) < 5, 1, 10)
    with pytest.warns(BgpWarning, match="converted from cm to mm"):
        readings = read(table.assign(uom=np.where(factors == 1, "mm", "cm")))
    np.testing.assert_allclose(readings.values[:, 0], factors * table["gap (mm)"])
    with pytest.warns(BgpWarning, match="headed mm, but its rows say cm"):
        np.testing.assert_array_equal(read(table.assign(uom="cm")).values[:, 0], table["gap (mm)"])


def test_a_forgotten_limit_of_a_whole_numbered_indicator_is_named():
    with pytest.raises(InputError, match="no limit for 'wear'"):
        read(whole(plain(), "wear"), limits={"gap": 2})


@pytest.mark.parametrize("seed", range(12))
def test_an_indicator_of_a_fleet_that_is_often_maintained_is_not_lost(seed):
    rng = np.random.default_rng(seed)
    table = plain(units=20, runs=12).assign(tamped=rng.random(240) < 0.25)
    spells = [table["asset"], table["tamped"].cumsum()]
    for name, noise in (("gap", 0.02), ("wear", 0.5)):
        table[name] = pd.Series(rng.lognormal(0, 0.4, 240)).groupby(spells).cumsum() + rng.normal(
            0, noise, 240
        )
    table = table.rename(columns={"gap": "NL", "wear": "NT"})
    try:
        assert read(table, direction="up").indicators == ("NL", "NT")
    except QuestionError:
        assert {"indicators": ["NL", "NT"]} in candidates(table, direction="up")


@pytest.mark.parametrize("seed", range(12))
def test_an_indicator_of_a_fleet_that_is_maintained_all_at_once_is_not_lost(seed):
    table, after = maintained(seed=seed)
    readings = read(table.assign(tamped=after).rename(columns={"gap": "NL", "wear": "NT"}), direction="up")
    assert readings.indicators == ("NL", "NT")
