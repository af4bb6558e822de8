"""A plan as a file. Users' text stays text in each format."""

from __future__ import annotations

import io
import math
import re
from pathlib import Path
from typing import Any

import pandas as pd

from bgp_bayes.decisions.schedule import plan_text
from bgp_bayes.decisions.schedule.changes import Changes
from bgp_bayes.decisions.schedule.earlier_export import require_only_a_plan
from bgp_bayes.decisions.schedule.plan_data import PlanData
from bgp_bayes.decisions.schedule.time_axis import TimeAxis
from bgp_bayes.decisions.schedule.work_list import work_frame
from bgp_bayes.errors import InputError
from bgp_bayes.files import PathLike, require_writable, write
from bgp_bayes.terminal import visible

FORMATS = (".csv", ".xlsx", ".ics")
KEPT = ("interval", "fit", "forecast")  # columns for the next plan, which a workbook hides


def export(plan: PlanData, changes: Changes | None, path: PathLike) -> None:
    ending = require_format(path, plan._scale)
    if ending == ".ics":
        from bgp_bayes.decisions.schedule.calendar_file import calendar

        content = calendar(plan, Path(path).expanduser())
    else:
        content = _csv(plan) if ending == ".csv" else _workbook(plan, changes)
    write(path, content)


def require_format(path: PathLike, scale: TimeAxis | None = None) -> str:
    """The ending of `path`, if a plan can be written there."""
    ending = Path(path).suffix.lower()
    if ending not in FORMATS:
        require_writable(path)
        raise InputError(f"Cannot tell which format {path} should have. End its name in .csv, .xlsx or .ics.")
    if ending == ".ics" and scale and not scale.dated:
        raise InputError(
            f"A calendar needs dates, but the times in '{scale.name}' are plain numbers. Write .csv or "
            ".xlsx. If they count use, --usage-rate turns them into dates."
        )
    require_only_a_plan(path)
    return ending


def _frame(plan: PlanData) -> pd.DataFrame:
    """Rows get sorted, filtered and mailed on, so each carries the plan's date and its doubts."""
    frame = plan.to_frame().loc[plan._by_urgency().index]
    frame["as_of"] = frame["last_reading"] if plan._as_of.own else plan.as_of
    frame = frame.assign(caution=" ".join(plan.doubts)[:1000]) if plan.doubts else frame
    return frame.join(plan._for_the_next())


def _csv(plan: PlanData) -> bytes:
    def harmless(cell: object) -> object:
        """A spreadsheet would run a cell that starts like a formula, unless an apostrophe leads."""
        risky = (
            isinstance(cell, str)
            and re.match(r"\s*[=+\-@]|[\t\r]", cell)
            and not re.fullmatch(r"[+-]\d+", cell)
        )
        return visible(f"'{cell}" if risky else cell) if isinstance(cell, str) else cell

    frame = _frame(plan)
    for name in frame.columns.intersection(["group", "unit", "driver", "flag", "caution"]):
        frame[name] = frame[name].map(harmless)
    # Without the byte-order mark, Excel garbles any name that is not ASCII.
    return (
        frame.rename(columns=visible)
        .to_csv(index=False, float_format="%.10g", lineterminator="\r\n")
        .encode("utf-8-sig")
    )


def _workbook(plan: PlanData, changes: Changes | None) -> bytes:
    import xlsxwriter

    tables = {"Work": work_frame(plan), "Plan": _frame(plan)}
    if work := plan.programme:
        jobs, frontier = work.to_frame(), work.frontier
        tables["Jobs"] = jobs.assign(units=jobs["units"].map("; ".join))
        tables |= {"Over risk": work.over_risk} if len(work.over_risk) else {}
        tables["Budgets"] = frontier.assign(put_off=frontier["put_off"].map("; ".join))
    if plan._visits is not None:
        tables["Visits"] = plan.visits
    if plan.workload:
        tables["Workload"] = plan.workload.to_frame().reset_index()
    if changes:
        tables |= {"Changes": changes.to_frame(), "Outside forecast": changes.surprises}
    if len(plan._out_of_service):
        tables["Out of service"] = plan.out_of_service
    with xlsxwriter.Workbook(content := io.BytesIO(), {"in_memory": True}) as book:
        dates = "yyyy-mm-dd hh:mm" if plan._scale.tick == 60 else "yyyy-mm-dd"
        for name, frame in tables.items():
            _add_sheet(book, name, frame, "ddd " * (name == "Work") + dates)
        notes, wrapped = book.add_worksheet("Notes"), book.add_format({"text_wrap": True})
        notes.set_column(0, 0, 120)
        lines = [
            *plan_text.title(plan).split("\n"),
            *plan_text.closing_lines(plan, changes._notes() if changes else ()),
            "Durations count from each unit's last reading.",
        ]
        for row, line in enumerate(lines):
            notes.write_string(row, 0, visible(line), wrapped)
    return content.getvalue()


def _add_sheet(book: Any, title: str, frame: pd.DataFrame, dates: str) -> None:
    sheet, bold = book.add_worksheet(title), book.add_format({"bold": True})
    date, share = (book.add_format({"num_format": form}) for form in (dates, "0.0%"))
    for column, name in enumerate(frame.columns):
        sheet.write_string(0, column, visible(name), bold)
        for row, cell in enumerate(frame[name].tolist(), start=1):
            if isinstance(cell, str):  # `write` would take some for formulas or links
                sheet.write_string(row, column, visible(cell))
            elif isinstance(cell, bool):
                sheet.write_boolean(row, column, cell)
            elif isinstance(cell, pd.Timestamp):
                sheet.write_datetime(row, column, cell.tz_localize(None).to_pydatetime(), date)
            elif cell is not pd.NaT and math.isfinite(cell):
                sheet.write_number(row, column, cell, share if "probability" in name else None)
        widest = 0 if frame[name].dtype == float else max(map(len, map(str, frame[name])), default=0)
        sheet.set_column(
            column, column, min(max(len(name), widest, 10) + 3, 40), None, {"hidden": name in KEPT}
        )
    sheet.freeze_panes(1, frame.columns.get_loc("unit") + 1 if "unit" in frame else 1)
    sheet.autofilter(0, 0, len(frame), frame.shape[1] - 1)
