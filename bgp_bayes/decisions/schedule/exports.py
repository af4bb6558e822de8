"""A plan as a CSV file, a workbook or a calendar. Users' text stays text in each."""

from __future__ import annotations

import datetime as dt
import hashlib
import io
import math
import re

import numpy as np
import pandas as pd

from bgp_bayes.decisions.schedule import plan_text
from bgp_bayes.decisions.schedule.plan_data import PlanData
from bgp_bayes.decisions.schedule.time_axis import TimeAxis
from bgp_bayes.decisions.wording import percent
from bgp_bayes.errors import InputError
from bgp_bayes.files import PathLike, replacing, require_writable


def export(plan: PlanData, path: PathLike) -> None:
    content = _WRITERS[require_format(path, plan._scale)](plan)
    with replacing(path) as scratch:
        scratch.write_bytes(content)


def require_format(path: PathLike, scale: TimeAxis | None = None) -> str:
    """The ending of `path`, if a plan can be written there."""
    ending = require_writable(path).suffix.lower()
    if ending not in _WRITERS:
        raise InputError(f"Cannot tell which format {path} should have. End its name in .csv, .xlsx or .ics.")
    if ending == ".ics" and scale and not scale.dated:
        raise InputError(
            f"A calendar needs dates, but the times in '{scale.name}' are plain numbers. Write .csv or .xlsx."
        )
    return ending


def _frame(plan: PlanData) -> pd.DataFrame:
    """Rows get sorted, filtered and mailed on, so each carries the plan's date and its doubts."""
    frame = plan.to_frame().loc[plan._by_urgency().index]
    frame["as_of"] = frame["last_reading"] if plan._as_of.own else plan.as_of
    return frame.assign(caution=" ".join(plan.doubts)[:1000]) if plan.doubts else frame


def _csv(plan: PlanData) -> bytes:
    def harmless(cell: object) -> object:
        """A spreadsheet would run a cell that starts like a formula, unless an apostrophe leads."""
        risky = (
            isinstance(cell, str)
            and re.match(r"\s*[=+\-@]|[\t\r]", cell)
            and not re.fullmatch(r"[+-]\d+", cell)
        )
        return f"'{cell}" if risky else cell

    frame = _frame(plan)
    for name in frame.columns.intersection(["group", "unit", "driver", "flag", "caution"]):
        frame[name] = frame[name].map(harmless)
    # Without the byte-order mark, Excel garbles any name that is not ASCII.
    return frame.to_csv(index=False, float_format="%.10g", lineterminator="\r\n").encode("utf-8-sig")


def _workbook(plan: PlanData) -> bytes:
    import xlsxwriter

    frame, content = _frame(plan), io.BytesIO()
    with xlsxwriter.Workbook(content, {"in_memory": True}) as book:
        sheet, bold = book.add_worksheet("Plan"), book.add_format({"bold": True})
        date = book.add_format({"num_format": "yyyy-mm-dd hh:mm" if plan._scale.tick == 60 else "yyyy-mm-dd"})
        share = book.add_format({"num_format": "0.0%"})
        for column, name in enumerate(frame.columns):
            sheet.write_string(0, column, name, bold)
            for row, cell in enumerate(frame[name].tolist(), start=1):
                if isinstance(cell, str):  # `write` would take some for formulas or links
                    sheet.write_string(row, column, cell)
                elif isinstance(cell, bool):
                    sheet.write_boolean(row, column, cell)
                elif isinstance(cell, pd.Timestamp):
                    sheet.write_datetime(row, column, cell.tz_localize(None).to_pydatetime(), date)
                elif cell is not pd.NaT and math.isfinite(cell):
                    sheet.write_number(row, column, cell, share if name.startswith("probability") else None)
            widest = frame[name].astype(str).str.len().fillna(0).max() if frame[name].dtype != float else 0
            sheet.set_column(column, column, min(max(len(name), widest, 10) + 3, 40))
        sheet.freeze_panes(1, frame.columns.get_loc("unit") + 1)
        sheet.autofilter(0, 0, len(frame), frame.shape[1] - 1)
        if len(gone := plan.out_of_service):
            apart = book.add_worksheet("Out of service")
            apart.set_column(0, gone.shape[1] - 1, 18)
            texts = gone.assign(since=plan._out_of_service["since"].map(plan._scale.text))
            for (row, column), text in np.ndenumerate(np.vstack([texts.columns, texts.to_numpy()])):
                apart.write_string(row, column, text, None if row else bold)
        notes, wrapped = book.add_worksheet("Notes"), book.add_format({"text_wrap": True})
        notes.set_column(0, 0, 120)
        lines = [
            *plan_text.title(plan).split("\n"),
            *plan_text.closing_lines(plan),
            "Durations count from each unit's last reading.",
        ]
        for row, line in enumerate(lines):
            notes.write_string(row, 0, line, wrapped)
    return content.getvalue()


def _calendar(plan: PlanData) -> bytes:
    import icalendar

    scale, rows = plan._scale, plan._by_urgency()
    calendar = icalendar.Calendar({"version": "2.0", "prodid": "-//bgp-bayes//Inspection plan//EN"})
    for name, row in zip(plan_text.names(rows), rows.to_dict("records"), strict=True):
        now = float(plan._as_of.of_units(row["last_reading"]))
        start = scale.when(row.get("planned", max(row["due"], now))).item()
        if start is None:  # never due
            continue
        text, event = plan_text.cells(plan, row), icalendar.Event()
        timed = scale.tick == 60 and not plan.capacity
        if timed and scale.zone:  # as a moment, which every calendar shows in its own zone
            start = start.replace(tzinfo=scale.zone).astimezone(dt.UTC)
        status = row["status"] if row["status"] != "upcoming" else "late" if row.get("late") else ""
        lines = [
            f"Due by {text['due']}, at a risk of {percent(plan.risk)}. Last read {text['last']}.",
            f"Chance of being past a limit on {scale.text(now)}: {text['probability']}.",
            f"Driven by: {row['driver']}.",
            row["flag"],
            *(f"Caution: {doubt}" for doubt in plan.doubts),
        ]
        # A revised plan moves a unit's event; after a new reading the unit gets another.
        identity = repr((name, plan._fleets[0].draws.indicators, text["last"]))
        event.add("uid", f"{hashlib.sha256(identity.encode()).hexdigest()[:32]}@bgp-bayes")
        event.add(
            "dtstamp", plan.as_of.to_pydatetime().replace(tzinfo=scale.zone or dt.UTC).astimezone(dt.UTC)
        )
        event.add("dtstart", start if timed else start.date())
        event.add("dtend", start + dt.timedelta(minutes=30) if timed else start.date() + dt.timedelta(days=1))
        event.add("summary", f"Inspect {name} ({status})" if status else f"Inspect {name}")
        event.add("description", "\n".join(filter(None, lines)))
        calendar.add_component(event)
    return bytes(calendar.to_ical())


_WRITERS = {".csv": _csv, ".xlsx": _workbook, ".ics": _calendar}
