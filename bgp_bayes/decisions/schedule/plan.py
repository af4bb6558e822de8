"""A fleet's plan, as users get it: in words, as JSON and as files."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from bgp_bayes.decisions.labelled import LabelledDraws
from bgp_bayes.decisions.schedule import plan_text
from bgp_bayes.decisions.schedule.changes import Changes
from bgp_bayes.decisions.schedule.exports import export
from bgp_bayes.decisions.schedule.plan_data import PlanData
from bgp_bayes.decisions.schedule.plan_draws import plan_draws
from bgp_bayes.decisions.schedule.tiers import tiers_in
from bgp_bayes.decisions.schedule.work_list import booked, work_frame, work_rows
from bgp_bayes.files import PathLike
from bgp_bayes.notes import Doubt, Note


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Plan(LabelledDraws, PlanData):
    """A date for every unit. Durations count from each unit's last reading."""

    changes: Changes | None = None  # with a previous plan

    @property
    def late(self) -> tuple[str, ...]:
        """The units that are overdue or, with a crew, planned for after their due date."""
        rows = self._by_urgency()
        return tuple(plan_text.names(rows[rows["late"] if "late" in rows else rows["status"] != "upcoming"]))

    @property
    def work(self) -> pd.DataFrame:
        """Every visit or job in order: its `day`, `where`, the `task` and the `reason`."""
        return work_frame(self)

    def to_xarray(self) -> Any:
        """By `chain`, `draw` and `unit`: `tau_b`, the median `remaining_life`, and the time `due`.

        Among dates, `due` counts days from the plan's date, and ``xarray.decode_cf`` turns it into dates.
        """
        return plan_draws(self)

    def to_dict(self) -> dict[str, Any]:
        frame = self._saved_rows().drop(columns="risk")
        indicators, now = self._fleets[0].draws.indicators, self._as_of.time
        if self._scale.dated:
            for name in self._time_columns:
                frame[name] = pd.Series(map(self._scale.for_json, self._rows[name]), dtype=object)
        gone = self._out_of_service.assign(since=self._out_of_service["since"].map(self._scale.for_json))
        visits, days = None if self._visits is None else self._visit_rows(), self._scale.in_days()
        work = work_rows(self).drop(columns="week")
        return {
            "as_of": self._scale.for_json(now),
            "as_of_own": self._as_of.own,
            "risk": self.risk,
            "time_unit": self._fleets[0].calendar.time_unit,
            "indicators": indicators,
            "capacity": self.capacity,
            "capacity_needed": self.capacity_needed,
            "late": self.late,
            **self._verdict(),
            "doubts": self.doubts,
            "notes": self.notes,
            "shapes": self._shapes,
            "units": [_nested(row, indicators, tiers_in(frame)) for row in frame.to_dict("records")],
            "out_of_service": gone.to_dict("records"),
            "work": work.assign(
                day=work["day"].map((days if booked(self) else self._scale).for_json)
            ).to_dict("records"),
            "workload": self.workload and self.workload.to_dict(),
            "visits": None
            if visits is None
            else visits.assign(planned=visits["planned"].map(days.for_json)).to_dict("records"),
            "programme": self.programme and self.programme.to_dict(),
            "changes": self.changes and self.changes.to_dict(),
        }

    def save(self, path: PathLike) -> None:
        """Write the plan, most urgent first, as .csv, .xlsx or (for dates) .ics, by the name's ending."""
        export(self, self.changes, path)

    def _doubts(self) -> Iterable[Note]:
        return (*self.doubts, *(note for note in self.notes if isinstance(note, Doubt)))

    def _title(self) -> str:
        return plan_text.title(self)

    def _table(self) -> pd.DataFrame:
        return plan_text.table(self)

    def _notes(self) -> tuple[str, ...]:
        changed = self.changes._notes() if self.changes else ()
        return plan_text.closing_lines(self, changed)


def _nested(row: dict[str, Any], indicators: Sequence[str], tiers: Sequence[str]) -> dict[str, Any]:
    """A row of the frame, with each value and its band as one quantity."""

    def quantity(name: str) -> dict[str, float]:
        band = {end: row.pop(f"{name}_{end}", np.nan) for end in ("lower", "upper")}
        return {"value": row.pop(name)} | {end: x for end, x in band.items() if not np.isnan(x)}

    quantities = {name: quantity(name) for name in ("tau_b", "tau_predictive", "remaining_life")}
    levels = [quantity(f"level_{name}") for name in indicators]
    limits = [row.pop(name) for name in list(row) if name.startswith("limit")]
    each = {"level": levels, "rate": [quantity(f"rate_{name}") for name in indicators], "limits": limits}
    for kind in ("long_term_rate", "short_term_rate") if "rule_due" in row else ():
        each[kind] = [row.pop(f"{kind}_{name}") for name in indicators]
    if "whole_life" in row:
        quantities["whole_life"] = quantity("whole_life")
    named = {x: {what: row.pop(f"tier_{x}_{what}") for what in ("due", "probability")} for x in tiers}
    return row | quantities | each | ({"tiers": named} if named else {})
