"""Work and a unit's end, where a column or a row tells of them under an unusual name."""

import numpy as np
import pandas as pd
import pytest

from bgp_bayes import BgpWarning, InputError, read
from bgp_bayes.reader.columns.vocabulary import says_gone, says_work
from tests.readings.layouts import by_parameter, maintained, plain

pytestmark = pytest.mark.filterwarnings("error::bgp_bayes.errors.BgpWarning")
LAST = np.arange(42) == 6  # the first unit's last row


@pytest.mark.parametrize(
    ("text", "work"),
    [
        ("inspected and tamped", True),
        ("ground & inspected", True),
        ("gauge corner ground", True),
        ("repair inspected and approved", False),
        ("sensor replaced", False),
        ("gauge changed", False),
        ("timestamp estimated", False),
    ],
)
def test_words_of_work(text, work):
    assert says_work(text) == work


@pytest.mark.parametrize("text", ["written off", "not active", "scrapped 2024-03-01"])
def test_words_of_an_end(text):
    assert says_gone(text)


def test_work_done_with_an_inspection_counts_in_the_column_of_maintenance():
    table, after = maintained()
    assert read(table.assign(maintenance=np.where(after, "inspected and tamped", "inspected"))).n_spells == 12


@pytest.mark.parametrize("words", [("no", "yes"), (0, 1)])
def test_a_switch_named_like_work_counts_if_levels_bear_it_out(words):
    table, after = maintained()
    flags = np.take(words, 1 * after)
    readings = read(table.assign(**{"wheel turned": flags}))
    assert (readings.reset_column, readings.n_spells) == ("wheel turned", 12)
    assert read(table.assign(**{"wheel turned": flags}), reset="", direction="up").n_spells == 6
    with pytest.warns(BgpWarning, match="'oil changed' is not used.*--reset"):
        assert read(plain().assign(**{"oil changed": flags})).n_spells == 6


@pytest.mark.parametrize("form", ["flag", "counter"])
def test_a_column_that_changes_where_levels_are_restored_is_offered(form):
    table, after = maintained()
    table["mark"] = np.where(after, "Z", "") if form == "flag" else [f"W{k}" for k in after.cumsum()]
    with pytest.raises(InputError, match=r"in 'mark'.*levels are restored there.*--reset"):
        read(table)
    with pytest.warns(BgpWarning, match="'mark' is not used.*levels are restored there.*--reset"):
        assert read(table, unit="asset", indicators=["gap", "wear"], direction="up").n_spells == 6
    assert read(table, reset="mark").n_spells == 12


@pytest.mark.parametrize(
    ("name", "usual", "end"), [("remark", "", "axle broken"), ("Condition", "good", "kaputt")]
)
def test_a_vague_word_that_ends_a_record_is_offered_as_a_status(name, usual, end):
    with pytest.warns(BgpWarning, match=f"'{end}' in row 6 may tell of a unit out of service"):
        read(plain().assign(**{name: np.where(LAST, end, usual)}))
    read(plain().assign(**{name: np.where(np.roll(LAST, -2), end, usual)}))


def test_a_word_on_a_unit_that_was_read_once_ends_no_record():
    table = plain().iloc[6:]
    assert read(table.assign(state=np.where(LAST[6:], "DC", "TX")), unit="asset").n_units == 6


def test_a_failed_sensor_is_no_unit_s_end():
    assert not read(plain().assign(remark=np.where(LAST, "sensor failed", ""))).status


def test_a_status_on_one_row_of_a_visit_is_a_doubt():
    table = by_parameter(plain()).assign(status="ok")
    table.loc[6, "status"] = "failed"
    with pytest.warns(BgpWarning, match="'failed' in row 6 is taken to be said of one measurement"):
        assert not read(table).status
    table.loc[48, "status"] = "failed"
    assert read(table).status[0][0] == "failed"


def test_a_remark_on_any_row_of_a_visit_is_seen():
    table = by_parameter(plain()).assign(remark="")
    table.loc[48, "remark"] = "scrapped"
    with pytest.warns(BgpWarning, match="'scrapped'.*--status"):
        read(table)


def with_work_rows(value, parameter="Tamping", days_before=20):
    table, after = maintained()
    work = table.loc[after, ["asset", "date"]].assign(parameter=parameter, value=value)
    work["date"] -= pd.Timedelta(days=days_before)
    return pd.concat([by_parameter(table), work], ignore_index=True)


@pytest.mark.parametrize("value", [1, None, "done", 120])
@pytest.mark.parametrize("days_before", [20, 0])
def test_a_parameter_that_names_work_is_work(value, days_before):
    with pytest.warns(BgpWarning, match="'Tamping' in 'parameter' is taken for work"):
        readings = read(with_work_rows(value, days_before=days_before))
    assert (readings.indicators, readings.n_readings, readings.n_spells) == (("gap", "wear"), 42, 12)
    assert readings.visits.age[readings.visits.last].tolist() == [181 + days_before] * 6


@pytest.mark.parametrize("value", [0, "no", "planned"])
def test_a_parameter_of_work_that_was_not_done_is_none(value):
    with pytest.warns(BgpWarning, match="does not count"):
        readings = read(with_work_rows(value), direction="up")
    assert (readings.indicators, readings.n_spells) == (("gap", "wear"), 6)


def test_a_parameter_that_flags_each_visit_is_a_flag():
    table, after = maintained()
    flags = table[["asset", "date"]].assign(parameter="Tamping", value=1 * after)
    readings = read(pd.concat([by_parameter(table), flags], ignore_index=True))
    assert (readings.indicators, readings.n_spells) == (("gap", "wear"), 12)


def test_a_parameter_that_the_user_names_stays_an_indicator():
    table = with_work_rows(np.arange(1, 7) / 7, "Grinding", 0)
    readings = read(table, indicators=["gap", "Grinding"], direction="up", reset="")
    assert np.isfinite(readings.values[:, 1]).sum() == 6
