"""Merged cells, ditto marks and rows of totals are read, and a column that cannot be is named."""

import pandas as pd
import pytest

from bgp_bayes import InputError, read
from tests.readings.layouts import assert_same_fleet, plain

pytestmark = pytest.mark.filterwarnings("error::bgp_bayes.errors.BgpWarning")
TABLE = plain()


@pytest.mark.parametrize("mark", ["", '"', "ditto"])
def test_a_cell_may_stand_for_the_one_above(mark):
    assert_same_fleet(read(TABLE.assign(asset=TABLE["asset"].mask(TABLE["asset"].duplicated(), mark))), TABLE)


def test_subtotals_and_a_row_of_limits_are_no_units():
    parts = []
    for name, own in TABLE.groupby("asset"):
        parts += [own, pd.DataFrame([{"asset": f"{name} Ø", **own[["gap", "wear"]].mean().round(4)}])]
    parts.append(pd.DataFrame([{"asset": "Limit", "gap": 2, "wear": 2}]))
    assert_same_fleet(read(pd.concat(parts, ignore_index=True)), TABLE)


def test_a_unit_without_any_date_is_not_taken_for_a_total():
    stray = pd.DataFrame([{"asset": "car9x1", "gap": 0.31, "wear": 0.52}])
    with pytest.raises(InputError, match="the time is missing"):
        read(pd.concat([TABLE, stray], ignore_index=True))


@pytest.mark.parametrize(
    ("column", "form"), [("gap", "{} ± 0.02"), ("gap", "{}-"), ("date", "{0:%d}-gen-{0:%Y}")]
)
def test_a_column_that_cannot_be_read_is_named_with_its_cells(column, form):
    cells = TABLE[column].map(form.format)
    with pytest.raises(InputError, match=f"column '{column}': '{cells[0]}' is not a"):
        read(TABLE.assign(**{column: cells}))


def test_days_written_out_are_durations_and_no_dates():
    spans = (TABLE["date"] - TABLE["date"].min()).dt.days // 20
    readings = read(TABLE.drop(columns="date").assign(age=spans.map("{} days 00:00:00".format)))
    assert readings.time.tolist() == spans.tolist()
