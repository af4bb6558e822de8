from dataclasses import replace

import icalendar
import openpyxl
import pandas as pd
import pytest

import bgp_bayes as bgp
from scenarios.stand_in import AWKWARD, fit_of, table
from scenarios.track import LIMITS


@pytest.fixture(scope="module")
def plan():
    fit = fit_of(table(units=len(AWKWARD)), doubts=("Not converged.",))
    fit.readings = replace(fit.readings, units=AWKWARD)
    return bgp.plan_fleet(fit, LIMITS, as_of="2024-11-04", capacity=3)


def test_csv_keeps_names_as_text(plan, tmp_path):
    plan.save(tmp_path / "plan.csv")
    saved = pd.read_csv(tmp_path / "plan.csv", dtype={"unit": str}, parse_dates=["due", "planned"])
    assert set(saved["unit"]) == {"'" * name.startswith(("=", "@")) + name for name in AWKWARD}
    assert saved["planned"].is_monotonic_increasing
    assert sorted(saved["due"]) == sorted(plan.to_frame()["due"])
    assert (saved["caution"] == "Not converged.").all()


def test_a_workbook_holds_no_formula_or_link(plan, tmp_path):
    plan.save(tmp_path / "plan.xlsx")
    book = openpyxl.load_workbook(tmp_path / "plan.xlsx")
    assert not any(cell.data_type == "f" or cell.hyperlink for sheet in book for row in sheet for cell in row)
    heading, *rows = book["Plan"].values
    saved = pd.DataFrame(rows, columns=heading).set_index("unit").loc[list(AWKWARD)]
    assert saved["due"].tolist() == plan.to_frame()["due"].tolist()
    assert saved["tau_b"].tolist() == pytest.approx(plan.to_frame()["tau_b"].tolist())
    assert book["Notes"]["A1"].value == "Caution: Not converged."


def test_a_calendar_has_one_event_for_each_unit(plan, tmp_path):
    plan.save(tmp_path / "plan.ics")
    events = icalendar.Calendar.from_ical((tmp_path / "plan.ics").read_bytes()).walk("vevent")
    days = {
        str(event["summary"]).removeprefix("Inspect ").split(" (")[0]: event["dtstart"].dt for event in events
    }
    assert days == dict(zip(AWKWARD, plan.to_frame()["planned"].dt.date, strict=True))
    assert len({event["uid"] for event in events}) == len(AWKWARD)
    assert all("Not converged." in event["description"] for event in events)


def test_a_refused_export_leaves_nothing(tmp_path):
    plan = bgp.plan_fleet(fit_of(table(dated=False)), LIMITS)
    for name, words in {
        "plan.ics": "needs dates",
        "plan.pdf": ".xlsx",
        "no/plan.csv": "does not exist",
    }.items():
        with pytest.raises(bgp.InputError, match=words):
            plan.save(tmp_path / name)
    assert not list(tmp_path.iterdir())
