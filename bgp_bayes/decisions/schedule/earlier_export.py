"""A plan replaces only a file that holds an earlier plan and nothing else, so that nobody's work is lost."""

import csv
import re
import zipfile
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from python_calamine import CalamineError, CalamineWorkbook

from bgp_bayes.decisions.schedule.ahead.periods import CALENDAR
from bgp_bayes.decisions.schedule.changes import MOVES, SURPRISES
from bgp_bayes.errors import InputError
from bgp_bayes.files import PathLike, opening, require_replaceable
from bgp_bayes.phrases import listed, quoted

Rows = Sequence[Sequence[Any]]


def _banded(*names: str) -> set[str]:
    return {name + end for name in names for end in ("", "_lower", "_upper")}


CREW = {"group", "unit", "planned", "late", "probability_at_planned"}
# By sheet, every column that a plan may write, but for those named after its indicators.
COLUMNS = {
    "Plan": CREW
    | _banded("due", "tau_b", "remaining_life")
    | {"status", "visits", "action", "action_by", "why", "due_usage", "last_reading", "tau_predictive"}
    | {"tau_error", "probability_past_limit", "driver", "limit", "n_readings", "flag", "as_of", "caution"}
    | {"risk", "interval", "fit", "forecast", "capped", "rule_life", "rule_due", "later_than_rule"}
    | {"task", "job_date", "over_risk", "probability_before_work", "jobs", "repairs_left"}
    | _banded("whole_life"),
    "Work": {"day", "where", "task", "reason"},
    "Jobs": {"date", "task", "where", "units", "cost"},
    "Over risk": {"unit", "risk", "job", "why"},
    "Budgets": {"budget", "planned_cost", "jobs", "over_risk", "put_off", "chosen"}
    | _banded("failures", "cost"),
    "Visits": CREW | {"visit", "task"},
    "Workload": {"period", *(period[1] for period in CALENDAR)}
    | _banded("past_limit", "inspections", "repairs", "failures", "cost"),
    "Changes": set(MOVES),
    "Outside forecast": set(SURPRISES),
    "Out of service": {"group", "unit", "status", "since"},
}


def require_only_a_plan(path: PathLike) -> None:
    require_replaceable(path, _is_only_a_plan)


def _is_only_a_plan(path: Path) -> bool:
    if path.suffix.lower() == ".ics":
        return b"PRODID:-//bgp-bayes//" in opening(path)
    try:
        sheets, added = _workbook(path) if path.suffix.lower() == ".xlsx" else ({"Plan": _csv(path)}, [])
    except (csv.Error, zipfile.BadZipFile, CalamineError):
        return False
    if not {"tau_predictive", "n_readings"} <= set(next(iter(sheets.get("Plan", [])), [])):
        return False
    if added := added + [part for name, rows in sheets.items() for part in _additions(name, rows)]:
        raise InputError(
            f"Cannot write {path}: the earlier plan there has been added to, and this would be lost: "
            f"{listed(added)}. Give another name, or move the file first."
        )
    return True


def _csv(path: Path) -> Rows:
    with path.open(encoding="utf-8-sig", errors="replace", newline="") as file:
        return list(csv.reader(file))


def _workbook(path: Path) -> tuple[dict[str, Rows], list[str]]:
    """Its cells by sheet, and what it holds beside cells."""
    with zipfile.ZipFile(path) as parts, path.open("rb") as file:
        drawn = any(name.startswith(("xl/comments", "xl/media/", "xl/charts/")) for name in parts.namelist())
        book = CalamineWorkbook.from_filelike(file)
    sheets: dict[str, Rows] = {
        name: book.get_sheet_by_name(name).to_python(skip_empty_area=False) for name in book.sheet_names
    }
    return sheets, ["comments, charts or pictures"] * drawn


def _additions(sheet: str, rows: Rows) -> Iterator[str]:
    if sheet not in (*COLUMNS, "Notes"):
        yield f"the sheet {quoted(sheet)}"
        return
    if not rows:
        return
    place = "" if sheet == "Plan" else f" of {quoted(sheet)}"
    heading = [""] if sheet == "Notes" else [str(cell) for cell in rows[0]]
    indicators = [x[len("level_") : -len("_lower")] for x in heading if x.startswith("level_")]
    indicators = [x for x in indicators if f"level_{x}_lower" in heading]
    ours = COLUMNS.get(sheet, {""}) | _banded(*(f"level_{x}" for x in indicators))
    ours |= {f"{kind}_{x}" for x in indicators for kind in ("limit", "long_term_rate", "short_term_rate")}
    ours |= _banded(*(f"rate_{x}" for x in indicators))
    ours |= {x for x in heading if re.fullmatch(r"tier_.+_(due|probability)", x)}
    filled = {k for row in rows for k, cell in enumerate(row) if cell != ""}
    for k in sorted(filled):
        name = heading[k] if k < len(heading) else ""
        if k >= len(heading) or name not in ours or name in heading[:k]:
            yield f"the column {quoted(name)}{place}" if name else f"column {k + 1}{place}"
    if sheet == "Plan":
        count = heading.index("n_readings")  # which each of our rows has
        for number, row in enumerate(rows, start=1):
            if any(cell != "" for cell in row) and (len(row) <= count or row[count] == ""):
                yield f"row {number}"
