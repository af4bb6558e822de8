"""A log of maintenance as a system exports its orders."""

import pandas as pd
import pytest

from bgp_bayes import BgpWarning, read
from tests.readings.layouts import maintained, plain

pytestmark = pytest.mark.filterwarnings("error::bgp_bayes.errors.BgpWarning")
TABLE, AFTER = maintained()
DONE = pd.Timestamp("2021-12-12")  # 201 days before the last reading
LOG = pd.DataFrame({"asset": TABLE.loc[AFTER, "asset"].tolist(), "date": DONE, "kind": "tamping"})


def ages(log, table=TABLE):
    visits = read(table, maintenance=log).visits
    return visits.age[visits.last].tolist()


@pytest.mark.parametrize("state", ["COMP", "TECO", "Closed", "Completed as planned", "done (unplanned)"])
def test_orders_that_were_done_count(state):
    assert ages(LOG.assign(status=state)) == [201] * 6


@pytest.mark.parametrize("state", ["CAN", "WAPPR", "Planned", "open", "not completed", "Closed - cancelled"])
def test_orders_that_were_not_done_are_left_out_with_a_warning(state):
    order = LOG.iloc[[0]].assign(date=pd.Timestamp("2022-08-01"), status=state)
    with pytest.warns(BgpWarning, match=f"left out row 6, whose 'status' is '{state}'"):
        assert ages(pd.concat([LOG.assign(status="COMP"), order], ignore_index=True)) == [201] * 6


def test_an_unknown_state_counts_if_work_in_that_state_restored_a_level():
    order = LOG.iloc[[0]].assign(date=pd.Timestamp("2022-08-01"))
    assert ages(pd.concat([LOG, order]).assign(status="Z9")) == [0, *[201] * 5]
    with pytest.warns(BgpWarning, match="'status=Z2' is unlike"):
        assert ages(pd.concat([LOG.assign(status="Z9"), order.assign(status="Z2")])) == [201] * 6


def test_a_status_that_names_the_work_is_its_kind_and_a_condition_is_no_state():
    readings = read(TABLE, maintenance=LOG.drop(columns="kind").assign(status="renewed"))
    assert readings.visits.replaced.sum() == 6
    assert ages(LOG.assign(condition="open crack")) == [201] * 6


@pytest.mark.parametrize(
    ("other", "done"),
    [
        ("REPORTDATE", "ACTFINISH"),
        ("Actual start", "Actual finish"),
        ("Target completion", "Completed"),
        ("Contract end", "date"),
        ("End of warranty", "date"),
    ],
)
def test_of_several_dates_that_of_the_work_is_taken(other, done):
    log = LOG.drop(columns="date").assign(**{other: DONE - pd.Timedelta(days=30), done: DONE})
    assert ages(log) == [201] * 6
    assert f"'{done}' is taken for that of the work" in str(read(TABLE, maintenance=log))


def test_the_units_are_found_by_their_names():
    assert ages(LOG.rename(columns={"asset": "FLOC"}).assign(id=range(6))) == [201] * 6


def test_the_only_kind_of_work_counts_but_is_doubted_if_it_restores_nothing():
    with pytest.warns(BgpWarning, match="'kind=tamping' is not seen to restore a level.*--maintenance-kinds"):
        assert ages(LOG, plain()) == [201] * 6
    assert read(plain(), maintenance=LOG, maintenance_kinds="tamping").n_spells == 12
