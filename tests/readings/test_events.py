"""Replacements that restart the hours, work that is named in words, and units that have left service."""

import io

import icalendar
import numpy as np
import pandas as pd
import pytest

import bgp_bayes as bgp
from bgp_bayes.readings.appending import append
from bgp_bayes.stress.logs import read_periods
from tests.readings.layouts import plain

TABLE = plain()
RUN = TABLE.groupby("asset").cumcount()
# Every unit is renewed before its fifth reading.
RENEWED = TABLE.assign(
    **{x: TABLE[x] - (RUN >= 4) * TABLE[x].where(RUN == 3).ffill() + 0.2 for x in ("gap", "wear")}
).fillna(TABLE[["gap", "wear"]] + 0.2)
SPELLS = (2 * (TABLE.index // 7) + (RUN >= 4)).tolist()
LIMITS = bgp.Series(1.2, 1.2)
pytestmark = pytest.mark.filterwarnings("ignore::bgp_bayes.BgpWarning")


def spells(readings):
    return readings.spell[readings.row >= 0].tolist()


def planned(table, **options):
    return bgp.plan_fleet(bgp.fit_em(bgp.read(table)), LIMITS, **options)


@pytest.mark.parametrize("marks", [{}, {"replaced": 1 * (RUN == 4)}, {"spell": 1 + (RUN >= 4)}])
def test_hours_that_restart(marks):
    hours = np.where(RUN < 4, 100 + 900 * RUN, 50 + 700 * (RUN - 4))
    table = RENEWED.drop(columns="date").assign(hours=hours, **marks)
    readings = bgp.read(table.sample(frac=1, random_state=0) if "spell" in marks else table)
    assert spells(readings) == SPELLS
    assert readings.visits.age.tolist() == hours.tolist()
    assert readings.time[readings.visits.last].tolist() == [1450] * 6
    assert readings.visits.replaced.tolist() == [False, True] * 6


def test_rows_out_of_order_are_no_restart():
    table = TABLE.drop(columns="date").assign(hours=100 * RUN)
    for mixed in (
        table.sample(frac=1, random_state=0),
        pd.concat([table[RUN % 2 == 0], table[RUN % 2 == 1]]),
    ):
        assert bgp.read(mixed).n_spells == 6


@pytest.mark.parametrize(
    "columns",
    [
        {"action": np.where(RUN == 4, "ground", "inspection")},
        {"action": np.select([RUN == 4, RUN == 2], ["tamping", "tamping needed"], "")},
        {"maintenance": np.select([RUN == 4, RUN == 2], ["tamping", "weeds cut"], "")},
        {"maintenance": np.select([(RUN == 4) & (TABLE.index < 20), RUN == 4], ["tamping", "PM2"], "")},
        {"tamped": (TABLE["date"] - TABLE["date"].where(RUN.isin([0, 4])).ffill()).dt.days + 3},
        {"gap": RENEWED["gap"].astype(object).mask(RUN == 4, "replaced")},
    ],
)
def test_work_in_words_or_as_an_age(columns):
    assert spells(bgp.read(RENEWED.assign(**columns))) == SPELLS


def test_work_in_a_remark_is_offered():
    table = RENEWED.assign(remark=np.where(RUN == 4, "pads replaced", ""))
    with pytest.raises(
        bgp.InputError, match=r"'pads replaced' in rows 4, 11.*may mark maintenance"
    ) as question:
        bgp.read(table)
    assert bgp.read(table, **question.value.answers[0].options).n_spells == 12


def test_units_out_of_service_leave_the_plan_and_their_readings_count(tmp_path):
    status = np.where(TABLE.index == 6, "Scrapped", "in service")
    failure = pd.DataFrame({"asset": ["car2x1"], "date": pd.Timestamp("2022-08-09"), "status": "FAILED"})
    table = pd.concat([TABLE.assign(status=status), failure], ignore_index=True)
    plan, every = planned(table, capacity=2), planned(TABLE).to_frame().set_index("unit")
    assert plan.out_of_service.to_numpy().tolist() == [
        ["car1x1", "Scrapped", pd.Timestamp("2022-07-01")],
        ["car2x1", "FAILED", pd.Timestamp("2022-08-09")],
    ]
    assert plan.to_frame().set_index("unit")["due"].equals(every["due"].drop(["car1x1", "car2x1"]))
    assert "1 unit failed with no reading past a limit: car2x1" in plan.doubts[0]
    assert [x["since"] for x in plan.to_dict()["out_of_service"]] == ["2022-07-01", "2022-08-09"]
    plan.save(tmp_path / "plan.xlsx")
    assert pd.read_excel(tmp_path / "plan.xlsx", "Out of service")["unit"].tolist() == ["car1x1", "car2x1"]
    past = bgp.plan_fleet(bgp.fit_em(bgp.read(table)), bgp.Series(TABLE["gap"][20], 1.2))
    assert "failed_within_limits" not in [doubt.code for doubt in past.doubts]


@pytest.mark.parametrize("word", ["sensor failed", "vegetation removed", "not failed", "fail"])
def test_other_words_keep_a_unit_in_service_and_are_doubted(word):
    table = TABLE.assign(status=np.where(TABLE.index == 6, word, "ok"))
    with pytest.warns(bgp.BgpWarning, match=f"status is '{word}' are taken to be in service"):
        assert bgp.read(table).in_service.all()
    assert bgp.read(table, out_of_service=word).in_service.tolist() == [False] + [True] * 5


def test_a_unit_stays_out_of_service_until_it_is_read_again():
    table = TABLE.assign(status=np.where(TABLE.index.isin([5, 12]), "withdrawn", "ok"))
    old, new = bgp.read(table[RUN < 6]), bgp.read(table[(RUN == 6) & (TABLE.index > 6)])
    assert old.in_service.tolist() == [False, False] + [True] * 4
    assert append(old, new)[0].in_service.tolist() == [False] + [True] * 5


def test_times_keep_their_zone_into_the_plan(tmp_path):
    times = pd.Timestamp("2026-06-01 06:00+09:00") + pd.to_timedelta(31 * RUN, unit="h")
    table = TABLE.assign(date=[x.isoformat() for x in times])
    plan, local = (
        planned(table, as_of="2026-06-08T20:00Z"),
        planned(table.assign(date=times.dt.tz_localize(None))),
    )
    assert plan.as_of.isoformat() == "2026-06-09T05:00:00+09:00"
    assert planned(table, as_of="2026-06-09 05:00").as_of == plan.as_of
    due = plan.to_frame()["due"]
    assert due.dt.tz_localize(None).equals(local.to_frame()["due"])
    assert pd.Timestamp(plan.to_dict()["units"][0]["due"]) == due[0]
    assert "(UTC+09:00)" in str(plan)
    plan.save(tmp_path / "plan.ics")
    events = icalendar.Calendar.from_ical((tmp_path / "plan.ics").read_bytes()).walk("vevent")
    assert sorted(x["dtstart"].dt for x in events) == sorted(due.clip(lower=plan.as_of))


def test_a_stress_log_is_read_as_an_inspection_file_is():
    log = io.StringIO("Asset;Start;End\nCAR\u00a01x1;01/04/2021;25/04/2021\ncar2x1;02/05/2021;\n")
    timelines = read_periods(bgp.read(TABLE), log, unit="asset", start="start", end="end").of_unit
    assert [x.edges.tolist() for x in timelines[:3]] == [[0, 90, 114, 546], [0, 546], [0, 121, 546]]


@pytest.mark.parametrize(
    "columns",
    [
        {"status": "Installed"},
        {"condition": np.where(RUN < 3, "New", "Worn")},
        {"activity": "Routine maintenance inspection"},
        {"status": np.where(RUN == 6, "Failed", "Passed")},
        {"sensor status": np.where(RUN == 6, "Failed", "OK")},
    ],
)
def test_a_state_is_no_work_and_a_failed_inspection_no_failure(columns):
    readings = bgp.read(TABLE.assign(**columns))
    assert (readings.n_spells, readings.in_service.all()) == (6, True)


def test_an_update_keeps_events_of_units_that_it_does_not_read():
    table = TABLE.assign(action="inspection")
    events = pd.DataFrame(
        {"asset": ["car1x1", "car1x2"], "date": table["date"].max(), "action": ["scrapped", "tamped"]}
    )
    old = bgp.read(table[RUN < 6])
    joined = append(
        old, bgp.read(pd.concat([table[(RUN == 6) & (TABLE.index > 13)], events]), **old.options)
    )[0]
    assert (joined.n_spells, joined.in_service.tolist()) == (7, [False] + [True] * 5)
