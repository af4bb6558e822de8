"""When to inspect every unit of a fleet."""

from __future__ import annotations

from collections.abc import Mapping, Sequence, Sized
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from bgp_bayes.compiled import Flags, Floats
from bgp_bayes.decisions.fits import Fit, GroupFits
from bgp_bayes.decisions.passage.probability import affordable
from bgp_bayes.decisions.schedule import plan_text
from bgp_bayes.decisions.schedule.as_of import choose
from bgp_bayes.decisions.schedule.by_block import account_of
from bgp_bayes.decisions.schedule.crew import Crew, assign, capacity_needed, require_capacity, time_at_risk
from bgp_bayes.decisions.schedule.exports import export
from bgp_bayes.decisions.schedule.fleet import Fleet, fits_by_group
from bgp_bayes.decisions.schedule.out_of_service import out_of_service
from bgp_bayes.decisions.schedule.plan_data import TIME_COLUMNS, PlanData
from bgp_bayes.decisions.schedule.time_axis import Moment, TimeAxis
from bgp_bayes.decisions.schedule.unit_forecasts import unit_rows
from bgp_bayes.decisions.schedule.unit_limits import UnitLimits, with_own_limits
from bgp_bayes.errors import InputError, require_probability
from bgp_bayes.files import PathLike
from bgp_bayes.notes import Note, warn_of
from bgp_bayes.process.regions import Region, require_region
from bgp_bayes.readings.entries import suspects
from bgp_bayes.readings.table import Notes, quoted


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Plan(PlanData):
    """A date for every unit. Durations count from each unit's last reading."""

    @property
    def late(self) -> tuple[str, ...]:
        """The units that are overdue or, under a capacity, planned for after their due date."""
        rows = self._by_urgency()
        return tuple(plan_text.names(rows[rows["late"] if self.capacity else rows["status"] != "upcoming"]))

    def to_dict(self) -> dict[str, Any]:
        frame, indicators, now = self.to_frame(), self._fleets[0].draws.indicators, self._as_of.time
        if self._scale.dated:
            for name in frame.columns.intersection(TIME_COLUMNS):
                frame[name] = pd.Series(map(self._scale.for_json, self._rows[name]), dtype=object)
        gone = self._out_of_service.assign(since=self._out_of_service["since"].map(self._scale.for_json))
        return {
            "as_of": self._scale.for_json(now),
            "as_of_own": self._as_of.own,
            "risk": self.risk,
            "time_unit": self._fleets[0].draws.time_unit,
            "capacity": self.capacity,
            "capacity_needed": self.capacity_needed,
            "late": self.late,
            "doubts": self.doubts,
            "notes": self.notes,
            "shapes": self._shapes,
            "units": [_nested(row, indicators) for row in frame.to_dict("records")],
            "out_of_service": gone.to_dict("records"),
        }

    def save(self, path: PathLike) -> None:
        """Write the plan, most urgent first, as .csv, .xlsx or (for dates) .ics, by the name's ending."""
        export(self, path)

    def _title(self) -> str:
        return plan_text.title(self)

    def _table(self) -> pd.DataFrame:
        return plan_text.table(self)

    def _notes(self) -> tuple[str, ...]:
        return plan_text.closing_lines(self)


def plan_fleet(
    fit: Fit | Mapping[str, Fit],
    limits: Region,
    *,
    risk: float = 0.05,
    as_of: Moment | None = None,
    unit_limits: UnitLimits | None = None,
    covariates: Mapping[str, float] | None = None,
    capacity: int | None = None,
    closed: Moment | Sequence[Moment] = (),
    draws: int = 1000,
    interval: float = 0.9,
) -> Plan:
    """For each unit, the date by which its probability of being past `limits` reaches `risk`.

    Parameters
    ----------
    fit
        What `fit` or `fit_em` returns, or such fits by the name of their group.
    limits, risk, interval
        As for `next_inspection`.
    as_of
        The date (or time) of the plan, "today", or "own" for each unit's own last reading. That is the
        default where time is a usage or an age. Otherwise it is the latest reading's.
    unit_limits
        A file, data frame or dictionary with the limits of units that have their own.
    covariates
        Values that hold from now on. Those left out stay at each unit's last value.
    capacity
        Inspections a week. Each unit then gets a planned date as well.
    closed
        Weekdays ("sat"), dates and spans ("2025-12-24..2026-01-02") on which nobody inspects.
    draws
        The most draws to use.

    Returns
    -------
    Plan
        Print it, or take `to_frame()`, `plot()` or `save(path)`.

    Examples
    --------
    >>> import bgp_bayes as bgp
    >>> estimate = bgp.fit_em(bgp.read("examples/track.csv"), merge=True)
    >>> plan = bgp.plan_fleet(estimate, bgp.Series(0.9, 0.75))
    >>> urgent = plan.to_frame().sort_values("due").head()
    """
    require_probability("risk", risk)
    require_probability("interval", interval)
    require_region(limits)
    fits, future, found = fits_by_group(fit), dict(covariates or {}), Notes()
    scale = TimeAxis.of([each.readings for each in fits.values()])
    fleets = [
        Fleet.of(
            name,
            x,
            affordable(x.draws.thin(draws), limits),
            limits,
            future,
            scale.offset(x.readings),
        )
        for name, x in fits.items()
    ]
    if unit_limits is not None:
        fleets = with_own_limits(fleets, unit_limits, found)
    serving = np.concatenate([fleet.readings.in_service for fleet in fleets])
    if not serving.any():
        raise InputError(
            "Every unit is out of service, so there is none to plan. Give the readings of those in service "
            "too, or plan from one level. To ignore the status, give --status ''."
        )
    when = choose(fleets, scale, as_of)
    if capacity is not None:
        crew = Crew.of(scale, when.time, closed)
        if when.own:
            raise InputError("A crew works from one date, not from each unit's own. Give that as --as-of.")
        require_capacity(capacity, int(serving.sum()))
    elif not isinstance(closed, Sized) or len(closed):
        raise InputError("Closed days only matter to a crew of limited capacity. Give the capacity too.")

    parts = [_rows(fleet, when.of_units(fleet.last), risk, interval) for fleet in fleets]
    notes = [plan_text.about_limits(fleets), *filter(None, [when.note]), *([crew.note] if capacity else [])]
    reasons = list(found.doubts)
    fresh = list(found.doubts)  # the fits have warned of their own
    waits, shapes = [], []
    for fleet, part in zip(fleets, parts, strict=True):
        prefix, tau = f"Group {quoted(fleet.name)}: " if fleet.name else "", part["tau_predictive"].to_numpy()
        seen, remarks, own_shapes, own_waits = account_of(fleet, tau, risk, future, own=when.own)
        part["flag"] = [
            "; ".join(filter(None, dict.fromkeys([*(each.flags.get(unit) for each in seen), flag])))
            for unit, flag in enumerate(part["flag"])
        ]
        own = list(dict.fromkeys(each.doubt.prefixed(prefix) for each in seen if each.doubt))
        inherited = [doubt.prefixed(prefix) for doubt in fleet.draws.doubts]
        # A wrong entry is the likeliest cause of whatever else is found.
        reasons += inherited + own if any(suspects(fleet.readings)) else own + inherited
        fresh += own
        waits.append(own_waits)
        shapes += own_shapes
        notes += [note.prefixed(prefix) for note in remarks]
    rows, needed = pd.concat(parts, ignore_index=True)[serving].reset_index(drop=True), None
    if capacity is not None:
        rows, needed = _with_crew(rows, fleets, serving, crew, capacity, scale, when.time, risk)

    notes += found.remarks
    warn_of(fresh)
    return Plan(
        limits=limits,
        risk=risk,
        interval=interval,
        capacity=capacity,
        capacity_needed=needed,
        doubts=(*_about_failed_groups(fit), *reasons),
        notes=tuple(notes),
        _rows=rows,
        _shapes=tuple(shapes),
        _waits_by_shape=pd.concat(waits, ignore_index=True)[serving].reset_index(drop=True),
        _out_of_service=out_of_service(fleets),
        _fleets=tuple(fleets),
        _scale=scale,
        _as_of=when,
    )


def _rows(fleet: Fleet, now: Floats, risk: float, interval: float) -> pd.DataFrame:
    numbers = unit_rows(fleet, now, risk, interval)
    due = fleet.last + numbers["tau_predictive"]
    status = np.where(numbers["probability_past_limit"] > 0.5, "past limit", "overdue")
    front = {
        **({"group": fleet.name} if fleet.name else {}),
        "unit": fleet.readings.units,
        "status": np.where(due <= now, status, "upcoming"),
        "due": due,
        "due_lower": fleet.last + numbers["tau_b_lower"],
        "due_upper": fleet.last + numbers["tau_b_upper"],
        "last_reading": fleet.last,
    }
    return pd.concat([pd.DataFrame(front), numbers], axis=1)


def _with_crew(
    rows: pd.DataFrame,
    fleets: Sequence[Fleet],
    serving: Flags,
    crew: Crew,
    capacity: int,
    scale: TimeAxis,
    now: float,
    risk: float,
) -> tuple[pd.DataFrame, int]:
    deadlines = np.where(rows["status"] == "upcoming", scale.day_numbers(rows["due"].to_numpy()), -np.inf)
    urgent = (rows["status"] == "past limit").to_numpy()
    slots = crew.slots(capacity, len(rows))
    # Where risks are too small to tell apart, the earlier deadline goes first.
    rank = rows["due"].rank(ascending=False, pct=True).to_numpy()
    costs = time_at_risk(fleets, now, slots, risk)[serving] + 1e-6 * np.outer(rank, slots - slots[0])
    planned: Floats = slots[assign(costs, slots, deadlines, urgent)].astype(float)
    seen = np.full(len(serving), now)
    seen[serving] = np.maximum(planned, now)
    by_fleet = np.split(seen, np.cumsum([len(fleet) for fleet in fleets])[:-1])
    chances = [fleet.risk(days[:, None], risk)[:, 0] for fleet, days in zip(fleets, by_fleet, strict=True)]
    rows = rows.copy()
    added = {
        "probability_at_planned": np.concatenate(chances)[serving],
        "late": planned > deadlines,
        "planned": planned,
    }
    for name, values in added.items():
        rows.insert(rows.columns.get_loc("status") + 1, name, values)
    return rows, capacity_needed(crew, deadlines, urgent)


def _about_failed_groups(fit: object) -> list[Note]:
    failed = fit.failed if isinstance(fit, GroupFits) else {}
    return [
        Note("group_failed", f"Group {quoted(name)} has no fit, so its units are not in this plan: {why}")
        for name, why in failed.items()
    ]


def _nested(row: dict[str, Any], indicators: Sequence[str]) -> dict[str, Any]:
    """A row of the frame, with each value and its band as one quantity."""

    def quantity(name: str) -> dict[str, float]:
        band = {end: row.pop(f"{name}_{end}", np.nan) for end in ("lower", "upper")}
        return {"value": row.pop(name)} | {end: x for end, x in band.items() if not np.isnan(x)}

    quantities = {name: quantity(name) for name in ("tau_b", "tau_predictive", "remaining_life")}
    levels = [quantity(f"level_{name}") for name in indicators]
    limits = [row.pop(name) for name in list(row) if name.startswith("limit")]
    return row | quantities | {"level": levels, "limits": limits}
