"""Units along a line, and logs that speak of a stretch, an axle or a vehicle."""

import numpy as np
import pandas as pd
import pytest

from bgp_bayes import BgpWarning, InputError, read
from bgp_bayes.readings.appending import append
from tests.readings.layouts import fleet, plain

pytestmark = pytest.mark.filterwarnings("error::bgp_bayes.errors.BgpWarning")
WORK = {"Date": ["2022-08-01"], "Activity": "Tamping"}


def track(lines=("Up",)):
    """Six segments of 200 m on each line, from km 12."""
    table = plain(units=6 * len(lines))
    place = pd.factorize(table.pop("asset"))[0]
    start = (12 + 0.2 * (place % 6)).round(1)
    return table.assign(
        **{"Track": np.array(lines)[place // 6], "From km": start, "To km": (start + 0.2).round(1)}
    )


def maintained(readings):
    return [name for name, works in zip(readings.units, readings.works, strict=True) if works]


def log(**columns):
    return pd.DataFrame(WORK | columns)


@pytest.mark.parametrize("with_ends", [True, False])
@pytest.mark.parametrize(
    ("start", "end", "covered"),
    [
        (12.2, 12.8, [1, 2, 3]),
        (12.0, 12.4, [0, 1]),
        (12.25, 12.69, [1, 2]),
        (13.5, 12.85, [4, 5]),
        (12.5, 12.5, [2]),
    ],
)
def test_a_log_by_range_applies_to_each_unit_that_it_mostly_covers(with_ends, start, end, covered):
    table = track() if with_ends else track().drop(columns="To km")
    readings = read(table, maintenance=log(**{"From km": start, "To km": end}))
    assert maintained(readings) == [readings.units[k] for k in covered]


def test_a_range_keeps_to_its_line():
    table, stretch = track(("Up", "Down")), {"Start": 12.0, "End": 12.4}
    assert maintained(read(table, maintenance=log(Track="Up", **stretch))) == ["Up / 12", "Up / 12.2"]
    assert len(maintained(read(table, maintenance=log(Track="", **stretch)))) == 4
    with pytest.raises(InputError, match="the units differ in 'Track'"):
        read(table, maintenance=log(**stretch))
    with pytest.raises(InputError, match="No work matches a unit"):
        read(table, maintenance=log(Track="Up", Start=30.0, End=31.0))


@pytest.mark.parametrize(
    ("columns", "position", "start"),
    [
        (lambda k: {"Chainage": [f"12+{200 * x:03}" if x < 5 else "13+000" for x in k]}, None, 12_400),
        (lambda k: {"Miles": 40 + k // 4, "Chains": 20 * (k % 4)}, None, 40.5),
        (lambda k: {"s": 50 * k}, "s", 100),
    ],
)
def test_ways_to_write_a_place(columns, position, start):
    table = plain()
    readings = read(table.assign(**columns(pd.factorize(table.pop("asset"))[0])), position=position)
    assert (readings.n_units, readings.places[2][1]) == (6, start)


@pytest.mark.parametrize(
    ("whose", "units"),
    [
        ({"asset": "car2"}, ["car2 / 1", "car2 / 2"]),
        ({"asset": "car2", "axle": ""}, ["car2 / 1", "car2 / 2"]),
    ],
)
def test_a_log_by_vehicle_applies_to_the_units_within(whose, units):
    assert maintained(read(fleet(), maintenance=log(**whose))) == units


def test_an_axle_s_number_alone_names_no_unit():
    with pytest.raises(InputError, match="which column gives each work's unit"):
        read(fleet(), maintenance=log(axle=1))


def test_an_update_of_some_units_takes_a_range_on_the_others():
    table, work = track(), log(**{"From km": 12.0, "To km": 12.6})
    later = (table["date"] == table["date"].max()) & (table["From km"] == 13)
    old = read(table[~later])
    with pytest.warns(BgpWarning, match="on no unit that has readings here"):
        joined = append(old, read(table[later], maintenance=work, **old.options))[0]
    assert maintained(joined) == list(old.units[:3])
    assert (joined.places, joined.attributes) == (old.places, old.attributes)
