"""A plan against the one before, and calendars that revise."""

import datetime as dt
import json
from dataclasses import replace

import icalendar
import numpy as np
import pandas as pd
import pytest

import bgp_bayes as bgp
from bgp_bayes.cli.output import plain
from scenarios.stand_in import StandIn, table
from scenarios.track import LIMITS, TRACK

pytestmark = pytest.mark.filterwarnings("ignore::bgp_bayes.BgpWarning")


def known(frame, process=TRACK):
    return StandIn(draws=process.draws, readings=bgp.read(frame, direction="up", resolution=0))


@pytest.fixture(scope="module")
def months():
    names = ["=worn", "007", "tamped", "idle", "gone"]
    first = pd.DataFrame(
        [(name, day, x, x, 0) for name in names for day, x in (("2025-01-01", 0.1), ("2025-03-01", 0.3))],
        columns=["unit", "date", "x1", "x2", "reset"],
    )
    news = [("=worn", 0.8, 0.33, 0), ("007", 0.34, 0.33, 0), ("tamped", 0.1, 0.1, 1), ("new", 0.1, 0.1, 0)]
    added = pd.DataFrame([(name, "2025-04-01", *rest) for name, *rest in news], columns=first.columns)
    return bgp.plan_fleet(known(first), LIMITS), pd.concat([first[:-2], added])


@pytest.mark.parametrize("ending", ["", ".csv", ".xlsx", ".json"])
def test_moves_have_their_reason_and_odd_readings_are_listed(months, ending, tmp_path):
    (before, frame), path = months, tmp_path / f"plan{ending}"
    if ending == ".json":
        path.write_text(json.dumps(plain(before)))
    elif ending:
        before.save(path)
    plan = bgp.plan_fleet(known(frame), LIMITS, previous=path if ending else before)
    moves = plan.changes.to_frame().set_index("unit")
    reasons = {"=worn": "a new reading", "007": "a new reading", "tamped": "maintenance and a new reading"}
    assert moves["why"].to_dict() == reasons | {"new": "a new unit", "gone": "no longer planned"}
    dues = [x.to_frame().set_index("unit")["due"]["=worn"] for x in (plan, before)]
    assert moves["moved"].iloc[0] == (dues[0] - dues[1]).days < 0
    assert plan.changes.judged == 4
    assert plan.changes.surprises[["unit", "indicator", "worse"]].to_numpy().tolist() == [
        ["=worn", "x1", True]
    ]
    assert json.dumps(plain(plan), allow_nan=False)


def test_a_new_fit_other_limits_and_no_change_are_told_apart(months):
    frame = months[1]
    before = bgp.plan_fleet(known(frame), LIMITS)

    def why(fit, limits=LIMITS, **options):
        return set(bgp.plan_fleet(fit, limits, previous=before, **options).changes.to_frame()["why"])

    assert why(known(frame)) == set()
    assert why(known(frame, replace(TRACK, b=(15, 25)))) == {"a new fit"}
    assert why(known(frame), bgp.Series(1, 0.9)) == {"other limits"}
    assert why(known(frame), risk=0.01) == {"another risk"}
    slightly = bgp.plan_fleet(known(frame), bgp.Series(0.89, 0.745), previous=before)
    assert len(slightly.changes.to_frame()) >= (before.to_frame()["tau_predictive"] > 0).sum() / 2


def test_a_tenth_of_sound_readings_fall_outside():
    frame = table(units=300, sigma=0, readings=4, gap=(60, 90))
    before = bgp.plan_fleet(known(frame[frame.groupby("unit").cumcount() < 3]), LIMITS)
    changes = bgp.plan_fleet(known(frame), LIMITS, previous=before).changes
    assert changes.judged == 600
    assert len(changes.surprises) / 600 == pytest.approx(0.1, abs=3.5 * np.sqrt(0.09 / 300))


def test_a_wrong_previous_plan_is_named(months, tmp_path):
    before, frame = months
    frame.to_csv(tmp_path / "data.csv")
    (tmp_path / "junk.xlsx").write_text("junk")
    later = bgp.plan_fleet(known(frame), LIMITS)
    cases = [
        ("data.csv", "is no whole plan"),
        ("junk.xlsx", "cannot be read"),
        ("absent.csv", "Cannot read"),
        ("a.ics", ".json"),
    ]
    for previous, words in [*((tmp_path / name, words) for name, words in cases), (later, "later reading")]:
        with pytest.raises(bgp.InputError, match=words):
            bgp.plan_fleet(before._fleets[0].fit, LIMITS, previous=previous)


def events(plan, path):
    plan.save(path)
    return {str(x["uid"]): x for x in icalendar.Calendar.from_ical(path.read_bytes()).walk("vevent")}


def test_a_moved_event_has_a_higher_sequence_and_a_dropped_one_is_cancelled(months, tmp_path):
    (before, frame), path, start = (
        months,
        tmp_path / "plan.ics",
        dt.datetime.now(dt.UTC).replace(microsecond=0),
    )
    first = events(before, path)
    assert all(start <= x.decoded("dtstamp") <= dt.datetime.now(dt.UTC) for x in first.values())
    assert {k: x.to_ical() for k, x in events(before, path).items()} == {
        k: x.to_ical() for k, x in first.items()
    }
    moved = events(bgp.plan_fleet(before._fleets[0].fit, LIMITS, risk=0.01), tmp_path / "elsewhere.ics")
    assert all(moved[uid]["sequence"] > x["sequence"] for uid, x in first.items())
    second = events(bgp.plan_fleet(known(frame), LIMITS), path)
    cancelled = {str(x["summary"]) for x in second.values() if x["status"] == "CANCELLED"}
    assert cancelled == {f"Inspect {name}" for name in ("=worn", "007", "tamped", "gone")}
    assert all(second[uid]["sequence"] > x["sequence"] for uid, x in first.items())


def test_an_empty_plan_is_still_a_calendar(months, tmp_path):
    plan = bgp.plan_fleet(months[0]._fleets[0].fit, LIMITS, visits="late", horizon=10)
    assert not events(plan, tmp_path / "plan.ics")
    assert icalendar.Calendar.from_ical((tmp_path / "plan.ics").read_bytes()).subcomponents
    assert "No visit is needed" in repr(plan)
    plan.save(tmp_path / "plan.xlsx")
