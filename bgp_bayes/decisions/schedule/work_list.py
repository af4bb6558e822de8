"""The one list of work, which the page, the terminal and the exports all show."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import pandas as pd

from bgp_bayes.decisions.plausibility import evidence_reach
from bgp_bayes.decisions.schedule.ahead.actions import MAINTAIN_BY, MAINTAIN_NOW
from bgp_bayes.decisions.schedule.ahead.diary import INSPECT, REPAIR
from bgp_bayes.decisions.schedule.plan_data import PlanData, names
from bgp_bayes.decisions.wording import chances, count, percent
from bgp_bayes.phrases import listed

EVERY_UNIT = "every unit"


class Week(NamedTuple):
    """The work of the first week that has any. For plain times, of the workload's first period."""

    title: str
    summary: str
    rows: pd.DataFrame


def work_rows(plan: PlanData) -> pd.DataFrame:
    """In order: the `day`, `where`, the `task`, its `reason`, the `units`, and its `week`."""
    rows = _jobs(plan) if plan.programme else _visits(plan)
    reach = max(evidence_reach(fleet.calendar) for fleet in plan._fleets)
    rows = rows[rows["day"] < plan._as_of.time + reach]  # further on, a date is no date to work to
    rows = rows.sort_values("day", kind="stable", ignore_index=True)
    return rows.assign(week=_weeks(plan, rows["day"].to_numpy(float)))


def work_frame(plan: PlanData) -> pd.DataFrame:
    rows = work_rows(plan)[["day", "where", "task", "reason"]]
    return rows.assign(day=(plan._scale.in_days() if booked(plan) else plan._scale).zoned(rows["day"]))


def first_week(plan: PlanData) -> Week:
    rows, scale = work_rows(plan), plan._scale
    if rows.empty:
        return Week("No work is due", "No unit falls due within the time that can be foreseen.", rows)
    week, now = rows["week"].iloc[0], _weeks(plan, np.array([plan._as_of.time]))[0]
    own = rows[rows["week"] == week]
    tasks = own.explode("units").groupby("task", sort=False)["units"].size()
    summary = ", ".join(f"{task} {count(number)}" for task, number in tasks.items()).capitalize() + "."
    if not scale.dated:
        return Week("The first work", summary, own)
    if week == now:
        return Week("This week's work", summary, own)
    return Week(
        f"The next work, in the week of {scale.in_days().with_weekday(week)}",
        f"There is none this week. {summary}",
        own,
    )


def unmet(plan: PlanData) -> pd.DataFrame:
    """Late work, the worst first: its `unit`, `day`, `risk` and `why`, and if it is the unit's `first`."""
    if plan.programme:
        over = plan.programme.over_risk
        days = pd.Series(plan._rows["job_date"].to_numpy(), names(plan._rows))[over["unit"]].to_numpy()
        return over[["unit", "risk", "why"]].assign(day=days, first=True)
    if "planned" not in plan._rows:
        return pd.DataFrame(columns=["unit", "risk", "why", "day", "first"]).astype({"first": bool})
    rows = plan._rows.assign(visit=1, place=plan._rows.index) if plan._visits is None else plan._visits
    # A day or two within the week in which it is wanted is no shortfall, while the risk stays low.
    wanted = np.maximum(plan._rows["due"].clip(upper=plan._rows.get("action_by")), plan._as_of.time)[
        rows["place"]
    ]
    put_off = (rows["visit"] == 1) & (
        _weeks(plan, rows["planned"].to_numpy()) > _weeks(plan, wanted.to_numpy())
    )
    waits = rows["late"] & (rows["planned"] > plan._scale.day_numbers(plan._as_of.time))
    rows = rows[waits & (put_off | (rows["probability_at_planned"] > plan.risk))]
    found = {
        "unit": names(plan._rows.loc[rows["place"]]),
        "risk": rows["probability_at_planned"],
        "day": rows["planned"],
        "first": rows["visit"] == 1,
    }
    why = np.where(rows["visit"] == 1, "the crew has no earlier day", "a return visit with no earlier day")
    return pd.DataFrame(found | {"why": why}).sort_values(
        "risk", ascending=False, kind="stable", ignore_index=True
    )


def as_text(plan: PlanData, rows: pd.DataFrame) -> pd.DataFrame:
    """Rows of `work_rows`, as a crew reads them."""
    scale = plan._scale.in_days() if booked(plan) else plan._scale
    days = [scale.with_weekday(x, ahead=abs(x - plan._as_of.time) or 1) for x in rows["day"]]
    return pd.DataFrame(
        {"day" if booked(plan) else "by": days} | {x: rows[x].tolist() for x in ("where", "task", "reason")}
    )


def unmet_as_text(plan: PlanData) -> pd.DataFrame:
    rows, scale = unmet(plan), plan._scale.in_days()
    if not (rows["risk"] > plan.risk).any():
        rows = rows.sort_values("day", kind="stable")
    days = [scale.with_weekday(x) if np.isfinite(x) else "none" for x in rows["day"]]
    risks = [chances(x, plan.risk) for x in rows["risk"]]
    return pd.DataFrame({"unit": rows["unit"], "day": days, "risk": risks, "why": rows["why"]})


def about_unmet(plan: PlanData) -> str:
    if not booked(plan):
        return ""
    if (rows := unmet(plan)).empty:
        return "No work has to wait beyond its week, or beyond the stated risk."
    units = count(rows["unit"].nunique())
    if rows["risk"][0] <= plan.risk:
        return (
            f"The work on {units} has to wait for a later week. The risk stays within {percent(plan.risk)}."
        )
    worst = f"{rows['unit'][0]}, whose risk by then is {chances(rows['risk'][0], plan.risk)}"
    return f"The work on {units} comes later than it should. The worst is {worst}."


def booked(plan: PlanData) -> bool:
    """Whether its days are booked, and not deadlines."""
    return bool(plan.programme) or "planned" in plan._rows


def _weeks(plan: PlanData, days: np.ndarray) -> np.ndarray:
    """Each day's Monday. Plain times go by the workload's periods, or are each their own."""
    if plan._scale.epoch is not None:
        whole = plan._scale.day_numbers(days)
        return whole - (whole + pd.Timestamp(plan._scale.epoch).day_of_week) % 7
    if plan.workload is None or plan._as_of.own:
        return days
    step = plan.workload._periods.edges[1]
    return plan._as_of.time + (days - plan._as_of.time) // step * step


def _visits(plan: PlanData) -> pd.DataFrame:
    rows = plan._by_urgency()
    now, action = plan._as_of.of_units(rows["last_reading"]), rows.get("action", rows["status"])
    usual = {
        "past limit": "probably past a limit",
        "overdue": "it is overdue",
        "upcoming": f"its risk then reaches {percent(plan.risk)}",
    }
    reason = rows["status"].map(usual)
    if "capped" in rows:
        reason = reason.mask(rows["capped"] & (rows["status"] == "upcoming"), "the longest interval allowed")
    first = pd.DataFrame(
        {
            "day": rows.get("planned", np.maximum(rows["due"].clip(upper=rows.get("action_by")), now)),
            "where": names(rows),
            "task": np.where(action.isin([MAINTAIN_NOW, MAINTAIN_BY]), REPAIR, INSPECT),
            "reason": rows.get("why", reason),
        }
    )
    if plan._visits is not None:
        later = plan._visits[plan._visits["visit"] > 1]
        columns = {
            "day": later["planned"],
            "where": names(plan._rows.loc[later["place"]]),
            "task": later["task"],
        }
        first = pd.concat([first, pd.DataFrame(columns | {"reason": "a return visit, to be confirmed"})])
    return first.assign(units=[[name] for name in first["where"]])


def _jobs(plan: PlanData) -> pd.DataFrame:
    assert plan.programme is not None
    jobs, rows = plan.programme._jobs, plan._rows.set_axis(names(plan._rows))
    again = jobs["units"].explode().duplicated()
    reasons = []
    for k, job in enumerate(jobs.to_dict("records")):
        own = rows.loc[job["units"]].sort_values("due")
        due = plan._scale.in_days().text(own["due"].iloc[0])
        lead = own.index[0] if len(own) > 1 else "it"
        if again.loc[[k]].all():
            reasons.append("worn again since the work before")
        elif (past := own["status"] == "past limit").any():
            reasons.append(
                f"probably past a limit: {listed(own.index[past], 2)}"
                if len(own) > 1
                else "probably past a limit"
            )
        else:
            reasons.append(f"{lead} is due by {due}")
    survey = {"day": plan.programme._outcome.survey, "where": EVERY_UNIT, "task": INSPECT}
    survey |= {"reason": "the next survey, by this day", "units": rows.index.tolist()}
    found = jobs.rename(columns={"date": "day"}).assign(reason=reasons)[list(survey)]
    return pd.DataFrame([*found.to_dict("records"), survey])
