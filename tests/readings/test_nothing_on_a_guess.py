"""Nothing makes a unit look safer without the readings' support or the user's word."""

from contextlib import nullcontext

import numpy as np
import pandas as pd
import pytest

from bgp_bayes import BgpWarning, InputError, read
from bgp_bayes.errors import QuestionError
from bgp_bayes.readings.appending import append
from tests.readings.layouts import assert_same_fleet, maintained, plain

pytestmark = pytest.mark.filterwarnings("error::bgp_bayes.errors.BgpWarning")
TABLE, AFTER = maintained()
LOG = pd.DataFrame({"asset": TABLE.loc[AFTER, "asset"].tolist(), "date": pd.Timestamp("2021-12-12")})
LATE = pd.DataFrame({"asset": ["car1x1"], "date": pd.Timestamp("2022-08-01")})


def with_a_late_work(usual, late):
    return pd.concat([LOG.assign(**usual), LATE.assign(**usual | late)], ignore_index=True)


@pytest.mark.parametrize(
    ("usual", "late"),
    [
        ({"kind": "replacement", "Part": "liner"}, {"Part": "lamp"}),
        ({"kind": "CM", "Text": "Replace liner"}, {"Text": "Replace door seal"}),
        ({"Text": "Replace liner", "By": "JS"}, {"Text": "Paint guard"}),
        ({"Text": "Replace liner", "By": "JS"}, {"Text": "Replace liner: postponed"}),
        ({"kind": "replacement", "Completed": "Yes"}, {"Completed": "No"}),
        ({"Work": "Replaced"}, {"Work": "Replacement recommended"}),
        ({"Work": "Repair"}, {"Work": "Inspect repair"}),
        ({"Work": "Replaced", "Progress": "100%"}, {"Progress": "50"}),
        ({"Work": "Replaced", "Hours": "6"}, {"Hours": "0"}),
        ({"kind": "tamping", "Status": "COMP"}, {"Status": ""}),
        ({"Art": "Tausch", "Fertig": "ja"}, {"Fertig": "nein"}),
    ],
)
def test_work_after_the_last_reading_must_be_like_that_which_restored_a_level(usual, late):
    assert read(TABLE, maintenance=with_a_late_work(usual, {})).n_spells == 13
    with pytest.warns(BgpWarning, match=next(iter(late.values()))):
        assert read(TABLE, maintenance=with_a_late_work(usual, late)).n_spells == 12


@pytest.mark.parametrize("late", [{"Text": "Liner replaced"}, {"By": "MK"}, {"Order": "WO-77"}])
def test_other_words_for_the_same_work_count(late):
    log = with_a_late_work({"Text": "Replace liner", "By": "JS", "Order": "WO-12"}, late)
    assert read(TABLE, maintenance=log).n_spells == 13


@pytest.mark.parametrize(("late", "counts"), [("Paint guard", 0), ("Replace lamp", 0), ("Swap liner", 1)])
def test_where_every_work_has_its_own_words_a_late_one_must_share_some(late, counts):
    texts = ["Replace liner", "Relined", "New liner fitted", "Overhaul", "Rebuilt bore", "Sleeve renewed"]
    log = pd.concat([LOG.assign(kind="CM", Text=texts), LATE.assign(kind="CM", Text=late)])
    with nullcontext() if counts else pytest.warns(BgpWarning, match=late):
        assert read(TABLE, maintenance=log).n_spells == 12 + counts


def test_the_user_s_word_counts_and_a_rarer_maintenance_is_a_question():
    log = with_a_late_work({"kind": "tamping"}, {"kind": "renewal"})
    with pytest.raises(QuestionError, match="whether work with 'kind=renewal' restores") as question:
        read(TABLE, maintenance=log)
    assert [read(TABLE, maintenance=log, **x.options).n_spells for x in question.value.answers] == [13, 12]


def test_work_that_no_reading_bears_out_is_a_question():
    with pytest.raises(QuestionError, match="'Part=lamp' restores a level"):
        read(plain(), maintenance=LATE.assign(kind="replacement", Part="lamp"))
    assert read(plain(), maintenance=LATE.assign(kind="tamping")).n_spells == 7


def test_an_update_remembers_which_work_restores_a_level():
    usual, early = {"kind": "replacement", "Part": "liner"}, TABLE["date"] < "2022-05"
    old = read(TABLE[early], maintenance=LOG.assign(**usual))
    liner = read(TABLE[~early], maintenance=with_a_late_work(usual, {}), **old.options)
    with pytest.warns(BgpWarning, match="'Part=lamp' is unlike"):
        lamp = read(TABLE[~early], maintenance=with_a_late_work(usual, {"Part": "lamp"}), **old.options)
    assert [append(old, new)[0].n_spells for new in (liner, lamp)] == [13, 12]


def test_an_order_without_an_actual_finish_is_not_done():
    log = with_a_late_work({"kind": "tamping"}, {"date": None}).rename(columns={"date": "Actual finish"})
    with pytest.warns(BgpWarning, match="row 6, whose 'Actual finish' is empty"):
        assert read(TABLE, maintenance=log).n_spells == 12


def test_a_log_that_matches_no_unit_stops():
    with pytest.raises(InputError, match="No work matches a unit"):
        read(TABLE, maintenance=LOG.assign(asset=[f"pump {k}" for k in range(6)]))


@pytest.mark.parametrize(("column", "usual", "odd"), [("Type", "Actual", "Forecast"), ("类型", "甲", "乙")])
def test_forecasts_are_a_question_whatever_they_are_called(column, usual, odd):
    table = plain(units=10)
    last = table.groupby("asset").tail(1)
    ahead = last.assign(date=pd.Timestamp("2023-07-01"), gap=last["gap"] + 0.33, wear=last["wear"] + 0.33)
    mixed = pd.concat([table.assign(**{column: usual}), ahead.assign(**{column: odd})], ignore_index=True)
    with pytest.raises(QuestionError, match=f"rows whose '{column}' is '{odd}'") as question:
        read(mixed)
    assert_same_fleet(read(mixed, **question.value.answers[0].options), table)
    assert read(mixed, unused=column).n_readings == len(mixed)
    with pytest.raises(InputError, match="has no column 'Typo'"):
        read(mixed, leave_out="Typo=Forecast")


def test_failed_is_a_verdict_on_the_worst_readings():
    table = plain()
    table["status"] = np.where(table["gap"] >= table["gap"].nlargest(4).min(), "Failed", "OK")
    with pytest.warns(BgpWarning, match="verdict of an inspection"):
        assert read(table).in_service.all()
    assert not read(table, out_of_service="Failed").in_service.all()


def test_a_hidden_sheet_is_left_out(tmp_path):
    with pd.ExcelWriter(tmp_path / "book.xlsx", engine="openpyxl") as book:
        plain().to_excel(book, sheet_name="Readings", index=False)
        plain(seed=1).to_excel(book, sheet_name="Draft", index=False)
        book.sheets["Draft"].sheet_state = "hidden"
    with pytest.warns(BgpWarning, match="Draft"):
        assert_same_fleet(read(tmp_path / "book.xlsx"), plain())


def test_a_counter_that_wraps_is_no_replacement():
    table = plain().drop(columns="date").assign(hours=np.tile(51_000 + 3000 * np.arange(7), 6) % 65_536)
    with pytest.raises(InputError, match="goes back to '464', but wear goes on"):
        read(table)
