"""Maintenance has a date, and a unit an age."""

from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import bgp_bayes as bgp
from bgp_bayes.readings.appending import append

pytestmark = pytest.mark.filterwarnings("ignore::bgp_bayes.BgpWarning")
START = pd.Timestamp("2025-01-01")


def dates(days):
    return [f"{START + pd.Timedelta(days=day):%Y-%m-%d}" for day in days]


def fleet(works, days=range(0, 400, 50), on_the_day="after"):
    """Units that wear by 1 in 100 days, with their log. `works` has (unit, day, kind) for each."""
    rows = []
    for unit in "ABCD":
        for day in days:
            done = [
                when
                for name, when, kind in works
                if name == unit and kind != "weeding" and when < day + (on_the_day == "after")
            ]
            rows.append((unit, dates([day])[0], 1 + (day - max(done, default=-200)) / 100, *dates(done[-1:])))
    table = pd.DataFrame([(*row, None)[:4] for row in rows], columns=["unit", "date", "wear", "last tamping"])
    log = pd.DataFrame(works, columns=["unit", "date", "kind"])
    return table, log.assign(date=dates(log["date"]))


def read(table, **options):
    return bgp.read(table.drop(columns="last tamping"), direction="up", **options)


def ages_now(readings):
    return readings.visits.age[readings.visits.last].tolist()


WORKS = [("A", 120, "tamping"), ("B", -30, "tamping"), ("C", 110, "tamping"), ("C", 260, "renewal")]


def test_a_log_dates_the_spells_and_tells_replacements():
    table, log = fleet(WORKS)
    readings = read(table, maintenance=log)
    assert ages_now(readings) == [230, 380, 90, 350]
    assert readings.n_readings == len(table)
    visits = readings.visits
    assert visits.repairs.tolist() == [0, 1, 0, 0, 1, 0, 0]
    assert np.flatnonzero(visits.replaced).tolist() == [5]
    assert not visits.window.any()
    # The wear from the last reading up to the work is in the model too.
    assert visits.time[visits.first[1] - 1] == visits.time[visits.first[1]] == 120


def test_a_column_of_the_last_work_does_the_same_and_is_inferred():
    table, _ = fleet(WORKS)
    readings = bgp.read(table)
    assert readings.options["last_work"] == "last tamping"
    assert ages_now(readings) == [230, 380, 90, 350]


def test_a_flag_alone_leaves_a_window_and_with_a_log_counts_once():
    table, log = fleet(WORKS[:1])
    table["reset"] = 1 * ((table["unit"] == "A") & (table["date"] == dates([150])[0]))
    assert read(table).visits.window.tolist() == [0, 50, 0, 0, 0]
    both = read(table, maintenance=log)
    assert (both.n_spells, ages_now(both)[0], both.visits.window.any()) == (5, 230, False)


@pytest.mark.parametrize("on_the_day", ["before", "after"])
@given(
    st.lists(st.tuples(st.sampled_from("AB"), st.sampled_from([30, 150, 175, 300, 350, 380])), unique=True)
)
def test_every_reading_gets_its_true_age(on_the_day, works):
    """Two works may fall between two readings, on the day of one, or after the last."""
    works = sorted([*works, ("D", 220)], key=lambda work: work[1])
    days = [[day for name, day in works if name == unit] for unit in "AB"]
    if any(0 < later - day < 120 and later % 50 == 0 for own in days for day, later in pairwise(own)):
        return  # so little has worn that no level could tell the order
    table, log = fleet([(*work, "tamping") for work in works], on_the_day=on_the_day)
    readings = read(table, maintenance=log)
    visits = readings.visits
    maintained = (visits.after_reset[visits.spell] == 1) & (visits.count[:, 0] > 0)
    np.testing.assert_allclose(visits.mean[maintained, 0], 1 + visits.age[maintained] / 100)
    assert (readings.n_readings, readings.n_spells) == (len(table), 4 + len(works))
    assert (visits.durations > 0).all()


def test_work_that_restores_nothing_does_not_count():
    table, log = fleet([*WORKS, *((unit, 175, "weeding") for unit in "ABD")])
    with pytest.warns(bgp.BgpWarning, match="'kind=weeding' is unlike any that is seen to restore a level"):
        assert ages_now(read(table, maintenance=log)) == [230, 380, 90, 350]
    readings = read(table, maintenance=log, maintenance_kinds=["Tamping"], replacement_kinds="renewal")
    assert ages_now(readings) == [230, 380, 90, 350]
    assert "These kinds of work do not count: 'weeding'." in readings.notes


def test_the_words_of_a_column_are_kinds_too():
    table, _ = fleet([("A", 120, "tamping"), ("C", 260, "renewal")])
    table["action"] = ""
    table.loc[[3, 12, 22], "action"] = ["tamped", "weeded", "rail replaced"]
    readings = read(table, reset="action", maintenance_kinds=["tamped", "rail replaced"])
    assert readings.visits.after_reset.tolist() == [0, 1, 0, 0, 1, 0]
    assert np.flatnonzero(readings.visits.replaced).tolist() == [4]


@pytest.mark.parametrize(
    ("column", "cells", "options"),
    [
        ("Installed", lambda days: dates([-730.5] * len(days)), {}),
        ("age", lambda days: (days + 731) / 365.25, {"unit_age": "age", "time": "date"}),
        ("age (days)", lambda days: 731 + 0 * days, {"unit_age": "age (days)"}),
    ],
)
def test_a_unit_is_as_old_as_its_column_says(column, cells, options):
    table, _ = fleet([])
    table[column] = cells(np.tile(np.arange(0, 400, 50), 4))
    assert ages_now(read(table, **options)) == pytest.approx([1081] * 4)


def test_an_age_shows_work_even_where_it_does_not_fall():
    table, _ = fleet([("A", 95, "tamping"), ("A", 120, "tamping")])
    ages = ((table["wear"] - 1) * 100).round()
    visits = read(table.assign(age_days=ages), unit_age="age_days").visits
    assert visits.age[visits.count[:, 0] > 0] == pytest.approx(ages)
    assert visits.repairs.max() == 2
    # An age in whole years stands still between most readings.
    assert read(table.assign(age_years=(table.index % 8 * 50) // 365), unit_age="age_years").n_spells == 4


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        (
            lambda log: log.assign(date=[None, *log["date"][1:]]),
            {},
            "row 0, column 'date': the date is missing",
        ),
        (lambda log: log.assign(date=5), {}, "holds plain numbers, but the readings' times are dates"),
        (lambda log: log.drop(columns="unit"), {}, "cannot tell which column gives each work's unit"),
        (lambda log: log, {"maintenance_kinds": "tampng"}, "No work is of the kind 'tampng'.*tamping"),
        (lambda log: log.drop(columns="kind"), {"maintenance_kinds": "x"}, "does not say what kind"),
        (lambda log: None, {"maintenance_kinds": "x"}, "nothing names any"),
        (lambda log: 7, {}, "The maintenance log is a int"),
    ],
)
def test_a_bad_log_gets_one_message(change, options, message):
    table, log = fleet(WORKS)
    with pytest.raises(bgp.InputError, match=message):
        read(table, maintenance=change(log), **options)


def test_groups_whose_units_share_names_need_the_group_in_the_log():
    table, log = fleet(WORKS[:1])
    both = pd.concat([table.assign(line="north"), fleet([])[0].assign(line="south")]).drop(
        columns="last tamping"
    )
    groups = bgp.read_groups(both, group="line", maintenance=log.assign(line="north"))
    assert [ages_now(each)[0] for each in groups.values()] == [230, 350]
    with pytest.raises(bgp.InputError, match="which column gives each work's group"):
        bgp.read_groups(both, group="line", maintenance=log)


@pytest.mark.parametrize("whole_history", [True, False])
@pytest.mark.parametrize(
    "more",
    [[], [("C", 280, "tamping")], [("D", 250, "tamping")], [("D", 170, "tamping")], [("D", 390, "renewal")]],
    ids=["one work", "two in a gap", "on the last day", "a late entry", "since"],
)
def test_an_update_gives_the_histories_of_one_whole_reading(whole_history, more):
    table, log = fleet(sorted([*WORKS, *more], key=lambda work: work[1]), on_the_day="before")
    early = table["date"] < dates([255])[0]
    old = read(table[early], maintenance=log[:3])
    joined, new = append(old, read(table if whole_history else table[~early], maintenance=log))
    whole = read(table, maintenance=log).visits
    for name in ("time", "age", "spell", "repairs", "replaced"):
        np.testing.assert_array_equal(getattr(joined.visits, name), getattr(whole, name))
    assert new[whole.time > 255].all()
    assert not new[whole.time < 150].any()
    with pytest.raises(bgp.InputError, match="need the log too"):
        append(old, read(table))


def test_an_update_of_some_units_takes_the_work_on_the_others():
    table, log = fleet(WORKS)
    early = table["date"] < dates([255])[0]
    old = read(table[early], maintenance=log[:3])
    options = {x: y for x, y in old.options.items() if x != "direction"} | {"replacement_kinds": "renewal"}
    with pytest.warns(bgp.BgpWarning, match="work on units with no readings here: 'A', 'B', 'C'"):
        later = read(table[~early & (table["unit"] == "D")], maintenance=log, **options)
    assert ages_now(append(old, later)[0]) == [130, 280, 0, 350]
    with pytest.warns(bgp.BgpWarning, match="holds no work"):
        assert read(table, maintenance=log[:0]).n_spells == 4


@pytest.mark.parametrize("name", ["last_modified_timestamp", "decommission date"])
def test_other_dates_are_not_taken_for_work(name):
    assert read(fleet([])[0].assign(**{name: dates([380])[0]}), time="date").n_spells == 4


def test_an_entry_after_the_last_reading_must_be_maintenance_and_is_doubted():
    table, log = fleet(WORKS)
    late = pd.DataFrame({"unit": ["D"], "date": dates([380]), "kind": "visual inspection"})
    with pytest.warns(bgp.BgpWarning, match="'kind=visual inspection' is unlike.*does not count: D"):
        assert ages_now(read(table, maintenance=pd.concat([log, late])))[3] == 350
    table["wear"] += np.arange(len(table)) % 3 / 10
    estimate = bgp.fit_em(read(table, maintenance=pd.concat([log, late.assign(kind="tamping")])))
    assert "work_since" in [doubt.code for doubt in bgp.plan_fleet(estimate, bgp.Series(9)).doubts]
    with pytest.raises(bgp.InputError, match="unit 'D' was maintained later"):
        bgp.plan_fleet(estimate, bgp.Series(9), as_of=dates([360])[0])


def test_replacements_are_found_whatever_else_the_tables_hold():
    table, log = fleet(WORKS[3:])
    assert read(table, maintenance=log.assign(work_id=7, remark="ok")).visits.replaced.sum() == 1
    table["replaced"] = 1 * (table.index == 22)
    assert read(table).visits.replaced.sum() == bgp.read(table).visits.replaced.sum() == 1


def test_work_needs_its_unit_and_an_age_the_unit_of_the_time():
    table, log = fleet(WORKS)
    with pytest.raises(bgp.InputError, match="work on several units"):
        read(table[:8].drop(columns="unit"), maintenance=log)
    months = table.assign(date=np.tile(np.arange(8), 4), age=lambda x: 10 + x["date"] / 12)
    with pytest.raises(bgp.InputError, match=r"rise 0\.0833 times as fast"):
        read(months, unit_age="age")


def test_a_column_can_name_the_surveys():
    table, _ = fleet([])
    assert read(table).surveys.names == tuple(dates(range(0, 400, 50)))
    table["car"] = ["old car", "new car"] * 16
    assert read(table, survey="car").surveys.of_row.tolist() == [0, 1] * 16
