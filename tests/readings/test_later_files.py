"""A later file is joined to a fit's readings as a fresh read of everything would have it, or is refused."""

import numpy as np
import pandas as pd
import pytest

import bgp_bayes as bgp
from bgp_bayes.readings.appending import append
from bgp_bayes.readings.drops import with_drops_as_resets

pytestmark = pytest.mark.filterwarnings("ignore::bgp_bayes.BgpWarning")
COLUMNS = {"unit": "unit", "time": "date", "indicators": ["depth"], "usage": ""}


def day(number):
    return pd.Timestamp("2020-01-01") + pd.Timedelta(days=number)


def fleet(renewed=(), seed=0):
    """Six units, read every 30 days up to day 270. `renewed` holds the first reading after each work."""
    rng, rows = np.random.default_rng(seed), []
    for unit in "ABCDEF":
        for days in range(0, 300, 30):
            if not days or (unit, days) in renewed:
                level = 1.0
            level += rng.gamma(30, 0.01)
            rows.append((unit, day(days), 100 * days, round(level + rng.normal(0, 0.02), 3)))
    return pd.DataFrame(rows, columns=["unit", "date", "km", "depth"])


def at(table, unit, days):
    return (table["unit"] == unit) & (table["date"] == day(days))


def until(table, days):
    return table[table["date"] <= day(days)]


def log(*works):
    return pd.DataFrame(
        [(unit, day(days), kind) for unit, days, kind in works], columns=["unit", "date", "kind"]
    )


def ages(readings):
    return readings.visits.age[readings.visits.last].round().tolist()


@pytest.mark.parametrize("told_by", ["status", "action", "log"])
def test_a_unit_without_a_new_reading_gets_its_own_groups_news(told_by):
    table = pd.concat([fleet(seed=k).assign(line=name) for k, name in enumerate(("north", "south"))])
    table, options = table.assign(status="in service", action="").reset_index(drop=True), {"action": "action"}
    works = log(("D", 260, "replaced")).assign(line="south")
    old = bgp.read_groups(until(table, 240), group="line", **COLUMNS, **options)
    new = table[table["date"] == day(270)].copy()
    row = (new["line"] == "south") & (new["unit"] == "D")
    new.loc[row, "depth"] = np.nan
    if told_by != "log":
        new.loc[row, told_by] = "scrapped" if told_by == "status" else "replaced"
    options = old["north"].options | ({"maintenance": works} if told_by == "log" else {})
    later = bgp.read_groups(new, group="line", **options)
    north, south = (append(old[name], later[name])[0] for name in old)
    assert (ages(north), north.in_service.all()) == ([270] * 6, True)
    assert (ages(south)[3], south.in_service[3]) == ((240, False) if told_by == "status" else (0, True))


@pytest.mark.parametrize("instead", [[], [("A", 260, "tamping")]])
def test_work_that_was_withdrawn_or_moved_is_a_doubt(instead):
    table, done = fleet({("B", 120)}), ("B", 110, "tamping")
    old = bgp.read(until(table, 240), maintenance=log(done, ("A", 250, "tamping")), **COLUMNS)
    new = table[~at(table, "A", 270)]
    with pytest.warns(bgp.BgpWarning, match="work since the last reading of A,"):
        append(old, bgp.read(new, maintenance=log(done, *instead), **old.options))
    only_new_entries = log(("C", 275, "tamping"))
    joined = append(old, bgp.read(new, maintenance=only_new_entries, **old.options))[0]
    assert ages(joined)[:3] == [0, 160, 0]
    assert "work_withdrawn" not in [note.code for note in joined.notes]


def test_the_new_files_doubts_stay_with_the_readings():
    table = fleet({("B", 120)})
    old = bgp.read(until(table, 240), maintenance=log(("B", 110, "tamping")), **COLUMNS)
    joined = append(old, bgp.read(table, maintenance=log(("A1", 250, "tamping")), **old.options))[0]
    assert "unknown_units" in [note.code for note in joined.notes]


def test_a_cell_may_be_filled_in_later():
    table = fleet().assign(width=fleet(seed=1)["depth"])
    options = COLUMNS | {"indicators": ["depth", "width"]}
    old = bgp.read(table.assign(width=table["width"].mask(at(table, "D", 270))), **options)
    whole = bgp.read(table, **options)
    joined, new = append(old, whole)
    assert np.array_equal(joined.visits.count, whole.visits.count)
    assert np.array_equal(joined.visits.mean, whole.visits.mean)
    assert [joined.units[k] for k in joined.visits.unit[new]] == ["D"]
    with pytest.raises(bgp.InputError, match="no reading that the fit lacks"):
        append(joined, whole)


def test_a_log_matches_a_unique_name_whatever_group_it_gives():
    table = fleet({("B", 120)}).pipe(lambda x: x.assign(line=np.where(x["unit"] < "D", "north", "south")))
    works = log(("B", 110, "tamping")).assign(line="south")
    assert bgp.read_groups(table, group="line", maintenance=works, **COLUMNS)["north"].n_spells == 4


@pytest.mark.parametrize(("column", "value"), [("depth", 9.0), ("reset", 1)])
def test_a_corrected_entry_is_refused(column, value):
    table = fleet({("B", 120)}).pipe(lambda x: x.assign(reset=1 * at(x, "B", 120)))
    old = bgp.read(until(table, 240), reset="reset", **COLUMNS)
    assert append(old, bgp.read(table, **old.options))[0].n_readings == len(table)
    table.loc[at(table, "A", 240), column] = value
    with pytest.raises(bgp.InputError, match="the fit has this entry of unit 'A'"):
        append(old, bgp.read(table, **old.options))


def test_a_reading_taken_again_on_the_same_day_is_a_replicate():
    old = bgp.read(table := fleet(), **COLUMNS)
    again = table[at(table, "A", 270)].assign(depth=3.5)
    assert append(old, bgp.read(again, **old.options))[0].visits.count.max() == 2


def test_a_unit_comes_back_by_its_status_or_by_logged_work():
    table = fleet().assign(status="in service")
    away = table.assign(status=table["status"].mask(at(table, "A", 270), "out of service"))
    old = bgp.read(away, **COLUMNS)
    assert not old.in_service[0]
    assert append(old, bgp.read(table, **old.options))[0].in_service.all()
    served = [
        bgp.read(away, maintenance=log(("A", days, "replaced")), **COLUMNS).in_service[0]
        for days in (260, 280)
    ]
    assert served == [False, True]
    scrapped = table.assign(status=table["status"].mask(table["unit"] == "A", "scrapped"))
    assert not bgp.read(scrapped, maintenance=log(("A", 280, "repair")), **COLUMNS).in_service[0]


def test_a_drop_restarts_the_age_by_usage_after_an_update_too():
    table, options = fleet({("A", 180)}).assign(installed=day(-10)), COLUMNS | {"usage": "km"}
    old, whole = (bgp.read(x, installed="installed", **options) for x in (until(table, 240), table))
    joined = append(with_drops_as_resets(old), whole)[0]
    assert ages(with_drops_as_resets(joined))[0] == 9000


def test_a_restarted_meter_gives_the_age_whatever_the_date_of_the_work():
    table = fleet({("A", 270)})
    table.loc[at(table, "A", 270), "km"] = 1500
    readings = bgp.read(table, maintenance=log(("A", 255, "replaced")), **COLUMNS | {"usage": "km"})
    assert ages(readings)[0] == 1500
    assert (readings.visits.durations > 0).all()


def test_a_later_meter_without_a_reading_is_a_doubt():
    table = pd.concat([fleet(), pd.DataFrame({"unit": ["A"], "date": day(300), "km": 90_000})])
    with pytest.warns(bgp.BgpWarning, match="has no reading of wear beside it"):
        bgp.read(table, **COLUMNS | {"usage": "km"})


def test_a_later_file_on_another_scale_is_refused_unless_the_jump_is_said_to_be_real():
    table = fleet()
    old, later = bgp.read(until(table, 150), **COLUMNS), table[table["date"] > day(150)]
    later = later.assign(depth=later["depth"] * 25.4)
    with pytest.raises(bgp.InputError, match=r"on another scale.*25.4 times larger.*say keep"):
        append(old, bgp.read(later, **COLUMNS))
    assert (
        append(old, bgp.read(later, **COLUMNS, scale_change="keep"))[0].values.max() == later["depth"].max()
    )
