"""The plan before this one, from memory or from the file that it was saved in."""

from __future__ import annotations

import json
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from python_calamine import CalamineError

from bgp_bayes.decisions.schedule.plan_data import PlanData
from bgp_bayes.decisions.schedule.time_axis import TimeAxis
from bgp_bayes.errors import InputError
from bgp_bayes.files import PathLike
from bgp_bayes.terminal import visible

NEEDED = (
    "unit",
    "due",
    "last_reading",
    "tau_predictive",
    "n_readings",
    "risk",
    "interval",
    "fit",
    "forecast",
)


def previous_rows(
    previous: PlanData | PathLike, scale: TimeAxis, indicators: tuple[str, ...]
) -> pd.DataFrame:
    """Its rows, with their times on the axis of `scale`."""
    name = "The previous plan" if isinstance(previous, PlanData) else str(previous)
    rows = (
        previous._saved_rows() if isinstance(previous, PlanData) else _from_file(Path(previous).expanduser())
    )
    if lacking := [column for column in NEEDED if column not in rows]:
        raise InputError(
            f"{name} has no column '{lacking[0]}', so it is no whole plan. Give one just as it was saved."
        )
    theirs = {visible(x.removeprefix("level_")) for x in rows if x.startswith("level_")}
    if theirs and not set(map(visible, indicators)) <= theirs:
        raise InputError(f"{name} is of other indicators than {', '.join(indicators)}. Give this fleet's.")

    def time(cell: Any) -> float:
        if pd.isna(cell) or cell == "" or cell in (np.inf, "inf"):
            return np.inf
        try:
            return scale.parse("time", cell)
        except InputError as error:
            raise InputError(
                f"{name} has the time '{cell}', but this plan's are {'dates' if scale.dated else 'numbers'}. "
                "Give a plan of the same fleet, as it was saved."
            ) from error

    return rows.assign(due=rows["due"].map(time), last_reading=rows["last_reading"].map(time))


def _from_file(path: Path) -> pd.DataFrame:
    texts = dict.fromkeys(("unit", "group", "fit", "forecast"), str)
    try:
        match path.suffix.lower():
            case ".csv":
                rows = pd.read_csv(path, dtype=texts, keep_default_na=False, encoding="utf-8-sig")
                for column in rows.columns.intersection(["unit", "group"]):  # as the export guarded them
                    rows[column] = rows[column].str.replace(r"^'(?=\s*[=+\-@])", "", regex=True)
                return rows
            case ".xlsx":
                return pd.read_excel(path, "Plan", engine="calamine", dtype=texts, keep_default_na=False)
            case ".json":
                return _from_json(json.loads(path.read_bytes()))
    except OSError as error:
        raise InputError(
            f"Cannot read the previous plan {path}: {error.strerror or error}. Check its name."
        ) from error
    except (ValueError, KeyError, TypeError, CalamineError) as error:
        raise InputError(f"{path} cannot be read as a plan. Give one as it was saved.") from error
    raise InputError(
        f"The previous plan must be a .csv, .xlsx or .json file, but is {path}. Give one of those."
    )


def _from_json(plan: dict[str, Any]) -> pd.DataFrame:
    rows = pd.DataFrame(plan["units"]).assign(risk=plan["risk"])
    named = {f"level_{name}": np.nan for name in plan.get("indicators", ())}
    limits = {f"limit {k}": x for k, x in enumerate(np.array(rows.pop("limits").tolist()).T)}
    return rows.assign(tau_predictive=rows["tau_predictive"].str["value"], **named, **limits)
