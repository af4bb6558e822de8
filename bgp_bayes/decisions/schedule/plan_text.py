"""A plan in words and rounded figures, the same in a terminal, a calendar and the page."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from bgp_bayes.decisions.plausibility import evidence_reach
from bgp_bayes.decisions.schedule.ahead.actions import MAINTAIN_NOW
from bgp_bayes.decisions.schedule.ahead.diary import REPAIR
from bgp_bayes.decisions.schedule.crew import about_late_units
from bgp_bayes.decisions.schedule.fleet import Fleet
from bgp_bayes.decisions.schedule.plan_data import PlanData, names
from bgp_bayes.decisions.schedule.tiers import tiers_in
from bgp_bayes.decisions.schedule.work_list import work_rows
from bgp_bayes.decisions.wording import amounts, chance, chances, count, deadline, describe, percent, span
from bgp_bayes.notes import Note
from bgp_bayes.phrases import listed
from bgp_bayes.process.regions import Parallel, Series

BEYOND = "beyond the evidence"
CAPPED = "the longest interval sets its date"


class Cells:
    """Writes one unit's figures as text. A column has the same decimals in every row."""

    def __init__(self, plan: PlanData) -> None:
        self.plan, rows = plan, plan._rows
        self.indicators = plan._fleets[0].draws.indicators

        def usual(values: pd.Series, share: float = 0.5) -> float:
            sizes = values[(values > 0) & (values < math.inf)]
            return float(sizes.quantile(share)) if len(sizes) else 0.0

        def width(name: str) -> float:
            return usual(rows[f"{name}_upper"] - rows[f"{name}_lower"])

        # Plain times get two digits of the band's width, and at least two of a short wait.
        wait, spread = usual(rows["tau_predictive"], 0.2), width("tau_b")
        self.ahead = 10 * min(wait, spread) if spread > wait / 10 else wait
        self.reach = max(evidence_reach(fleet.calendar) for fleet in plan._fleets)
        self.rates = [width(f"rate_{x}") or usual(rows[f"rate_{x}"]) / 10 for x in self.indicators]
        self.levels = [
            width(f"level_{x}")
            if width(f"level_{x}") > 1e-9 * (size := usual(rows[f"level_{x}"].abs()))
            else size / 100
            for x in self.indicators
        ]

    def __call__(self, row: Mapping[Any, Any]) -> dict[str, str]:
        plan, last = self.plan, row["last_reading"]
        scale, low, high = plan._scale, row["tau_b_lower"], row["tau_b_upper"]

        def at(time: float) -> str:
            return BEYOND if self.reach < time - last < math.inf else scale.text(time, ahead=self.ahead)

        def life(end: str) -> str:
            """People count a remaining life from now."""
            since_read = row[f"remaining_life{end}"]
            left = max(since_read + last - float(plan._as_of.of_units(last)), 0)
            return BEYOND if since_read > self.reach else span(left, plan._fleets[0].calendar.time_unit)

        text = {
            "due": at(row["due"]),
            "band": ""
            if math.isnan(low) or high == 0 or low > self.reach
            else f"{at(last + low)} to {at(last + high)}",
            "probability": chances(row["probability_past_limit"], plan.risk),
            "last": scale.text(last),
            "flag": "; ".join(x for x in row["flag"].split("; ") if x != CAPPED),
        }
        if row.get("capped"):  # the band is that of the date which the cap replaced
            text["band"] = "the longest interval"
        low, high = life("_lower"), life("_upper")
        text["life"], text["life_band"] = life(""), f"{low} to {high}" if low != high else ""
        for j, name in enumerate(self.indicators):
            value, low, high = amounts(
                [row[f"level_{name}{x}"] for x in ("", "_lower", "_upper")], self.levels[j]
            )
            text[f"level{j}"], text[f"level{j}_band"] = value, f"{low} to {high}" if low != high else ""
            value, low, high = amounts(
                [row[f"rate_{name}{x}"] for x in ("", "_lower", "_upper")], self.rates[j]
            )
            text[f"rate{j}"], text[f"rate{j}_band"] = value, f"{low} to {high}" * (low not in (high, "nan"))
            for kind in ("long_term_rate", "short_term_rate") if "rule_due" in row else ():
                text[f"{kind}{j}"] = amounts(row[f"{kind}_{name}"], self.rates[j]).replace("nan", "")
        if "rule_due" in row:
            known, unit = not math.isnan(row["rule_due"]), plan._fleets[0].calendar.time_unit
            text["rule_due"] = at(row["rule_due"]) if known else "no rate"
            text["rule_life"] = span(row["rule_life"], unit) if known else ""
        if "due_usage" in row:
            text["usage"] = (
                f"{np.floor(row['due_usage']):,.0f}"
                if row["due_usage"] >= 100
                else deadline(row["due_usage"])
            )
        for name in tiers_in(plan._rows):
            known = not math.isnan(row[f"tier_{name}_due"])
            text[f"tier_{name}"] = at(row[f"tier_{name}_due"]) if known else ""
            text[f"tier_{name}_now"] = chances(row[f"tier_{name}_probability"], plan.risk) if known else ""
        if "job_date" in row:
            text["job"] = f"{row['task']} on {scale.in_days().text(row['job_date'])}" * bool(row["task"])
        if "whole_life" in row:
            since, unit = last - float(plan._as_of.of_units(last)), plan._fleets[0].calendar.time_unit
            text["whole_life"] = (
                span(max(row["whole_life"] + since, 0), unit) if row["whole_life"] >= 0 else ""
            )
        if "action" in row:
            action = row["action"].replace("maintain", "repair")
            text["action"] = action + f" {at(row['action_by'])}" * action.endswith(" by")
        if "planned" in row:
            booked = math.isfinite(row["planned"])
            text["planned"] = scale.in_days().text(row["planned"]) if booked else "none"
            text["probability_then"] = chances(row["probability_at_planned"], plan.risk) if booked else ""
        return text


def table(plan: PlanData) -> pd.DataFrame:
    """The plan for a terminal or a notebook, most urgent first."""
    rows, draws = plan._by_urgency(), plan._fleets[0].draws
    text = pd.DataFrame(map(Cells(plan), rows.to_dict("records")), index=rows.index)
    columns = {"status": rows["status"]}
    if "action" in rows:
        columns |= {"action": text["action"], "why": rows["why"]}
    if "job" in text:
        columns["work"] = text["job"]
    if "planned" in rows:
        columns["planned"] = text["planned"] + (" (late, risk " + text["probability_then"] + ")").where(
            rows["late"], ""
        )
    if "visits" in rows:
        columns["visits"] = rows["visits"]
    if plan._as_of.own:
        columns["last read"] = text["last"]
    columns |= {
        "due": text["due"],
        f"{percent(plan.interval)} band": text["band"],
        **({f"due at {plan._fleets[0].readings.time_column}": text["usage"]} if "usage" in text else {}),
        "past limit now": text["probability"],
        **{f"{x} due": text[f"tier_{x}"] for x in tiers_in(rows)},
        **{f"past {x} now": text[f"tier_{x}_now"] for x in tiers_in(rows)},
        **({"set by": rows["driver"]} if draws.n_indicators > 1 else {}),
        **{f"{name} level": text[f"level{j}"] for j, name in enumerate(draws.indicators)},
        **{f"{name} {rate_words(plan)}": text[f"rate{j}"] for j, name in enumerate(draws.indicators)},
        "remaining life": text["life"],
        **({"life with repairs": text["whole_life"]} if "whole_life" in text else {}),
        **({"half-life date": text["rule_due"]} if "rule_due" in text else {}),
        "flag": text["flag"],
    }
    frame = pd.DataFrame(columns).set_axis(names(rows))
    return frame.loc[:, (frame != "").any()]


def rate_words(plan: PlanData) -> str:
    return "wear a year" if plan._scale.dated else f"wear per {plan._scale.name}"


def beside_the_rule(plan: PlanData) -> list[str]:
    """Where our coming dates are later than the half-life rule's, and why."""
    if "rule_due" not in (rows := plan._by_urgency()):
        return []
    rows = rows[rows["status"] == "upcoming"]
    later, none = rows[rows["later_than_rule"] != ""], int(rows["rule_due"].isna().sum())
    earlier = int((rows["due"] < rows["rule_due"]).sum())
    lines = [
        f"Beside the half-life rule, our date is later for {count(len(later))} and earlier for "
        f"{earlier or 'none'}." + f" The rule has no rate for {none:,}." * bool(none)
    ]
    for why, some in later.groupby("later_than_rule", sort=False):
        lines.append(f"Ours is later where {why}: {listed(names(some))}.".replace("its ", "the unit's ", 1))
    return lines


def badge(row: Mapping[Any, Any]) -> str:
    """The status, unless that would look calm beside the unit's work."""
    if row["status"] != "upcoming":
        return str(row["status"])
    if row.get("action") == MAINTAIN_NOW:
        return "repair now"
    return "late" if row.get("late") or row.get("over_risk") else "upcoming"


def due_next(plan: PlanData) -> pd.DataFrame:
    """The row of the first unit still to fall due, if any will."""
    rows, left = plan._rows, plan._time_left()
    return rows.loc[left[(rows["status"] == "upcoming") & (left < math.inf)].nsmallest(1).index]


def verdict(plan: PlanData, *, whole: bool = True) -> list[str]:
    """What is overdue, what is due next, and whether the crew can keep up.

    Unless it is `whole`, it leaves out what the list of work says, so that no two counts seem to differ.
    """
    rows, lines = plan._by_urgency(), plan.programme._lines(whole=whole) if plan.programme else []
    past, overdue = (rows[rows["status"] == status] for status in ("past limit", "overdue"))
    if whole and "action" in rows and len(urgent := rows[rows["action"] == MAINTAIN_NOW]):
        lines.append(f"Repair {count(len(urgent))} now: {listed(names(urgent))}.")
    if len(past):
        lines.append(f"{_are(len(past))} probably past a limit already: {listed(names(past))}.")
    if len(overdue):
        lines.append(
            f"{_are(len(overdue), 'other unit' if len(past) else 'unit')} overdue: {listed(names(overdue))}."
        )
    if not len(past) + len(overdue):
        lines.append("No unit is overdue.")
    if whole and len(upcoming := due_next(plan)):
        text = Cells(plan)(upcoming.iloc[0])
        when = BEYOND if text["due"] == BEYOND else f"by {plan._scale.named(text['due'])}"
        when += f" (last read at {text['last']})" if plan._as_of.own else ""
        lines.append(f"Next due is unit {names(upcoming)[0]}, {when}.")
    if len(gone := plan._out_of_service):
        units = (f"{name} ({status})" for name, status in zip(names(gone), gone["status"], strict=True))
        lines.append(f"{_are(len(gone))} out of service, and not planned: {listed(units, 12)}.")
    for name in tiers_in(rows):
        beyond = rows[rows[f"tier_{name}_probability"] > 0.5]
        lines.append(
            f"{_are(len(beyond))} probably past the limits "
            f"'{name}'{': ' * bool(len(beyond))}{listed(names(beyond))}."
        )
    if "capped" in rows and rows["capped"].any():
        lines.append(f"The longest interval sets the date of {count(int(rows['capped'].sum()))}.")
    return lines + (crew_verdict(plan) if whole else _about_the_crew(plan)) + beside_the_rule(plan)


def _about_the_crew(plan: PlanData) -> list[str]:
    short = (plan.capacity_needed or 0) > (plan.capacity or math.inf)
    more = [
        f"It would take {plan.capacity_needed} visits a week to keep every unit on time that still can be."
    ]
    return crew_verdict(plan)[:1] + more * short


def crew_verdict(plan: PlanData) -> list[str]:
    if plan._visits is not None and plan.capacity_needed is None:
        return _about_late_visits(plan, plan._visit_rows()) + _about_late_units(plan)
    if not plan.capacity:
        return []
    rows, text = plan._by_urgency(), plan._scale.text
    upcoming, by = _can_wait(rows), rows["due"].clip(upper=rows.get("action_by")).to_numpy()
    shut_out = upcoming & (plan._scale.day_numbers(by) < rows["planned"].min())
    squeezed, pace = (
        rows[upcoming & rows["late"] & ~shut_out],
        f"At {count(plan.capacity, 'inspection')} a week",
    )
    lines = [f"{pace}, every unit is seen once by {text(rows['planned'].max())}."]
    if plan._visits is not None and (returns := len(plan._visits) - len(rows)):
        lines.append(f"The crew then makes {count(returns, 'return visit')} within the horizon.")
    if not upcoming.all():
        which = "unit that cannot wait" if "action" in rows else "overdue unit"
        lines.append(f"The last {which} is seen on {text(rows['planned'][~upcoming].max())}.")
    if len(squeezed):
        lines.append(
            f"{count(len(squeezed))} not yet overdue cannot be served in time: {listed(names(squeezed))}. "
            f"It would take {plan.capacity_needed} a week to keep all such units on time."
        )
    if shut_out.any():
        lines.append(
            f"Due before the first open day, so late at any capacity: {listed(names(rows[shut_out]))}."
        )
    if (upcoming & ~shut_out).any() and not len(squeezed):
        which = "Every other unit" if rows["late"].any() else "Every unit"
        enough = f" {plan.capacity_needed} a week would be enough for that." * (
            plan.capacity_needed != plan.capacity
        )
        lines.append(f"{which} is seen in time.{enough}")
    return lines + _about_late_units(plan)


def _about_late_units(plan: PlanData) -> list[str]:
    late = plan._rows[plan._rows["late"]]
    days = list(map(plan._scale.in_days().text, late["planned"]))
    return about_late_units(names(late), days, late["probability_at_planned"].tolist())


def _about_late_visits(plan: PlanData, visits: pd.DataFrame) -> list[str]:
    if visits.empty:
        return ["No visit is needed within the horizon."]
    first, rows = visits["visit"] == 1, plan._rows
    weeks = pd.DatetimeIndex(plan._scale.when(visits["planned"])).to_period("W").value_counts()
    repairs = int((work_rows(plan)["task"] == REPAIR).sum())
    booked = [count(n, x) for x, n in {"inspection": len(visits) - repairs, "repair": repairs}.items() if n]
    lines = [
        f"The calendar books {' and '.join(booked)}, at most {weeks.max()} in a week, each as late as its "
        "risk and the free days allow. What the inspections find may call for more repairs."
    ]
    if (urgent := rows["late"] & ~_can_wait(rows)).any() and rows["planned"][urgent].nunique() > 1:
        last = plan._scale.text(rows["planned"][urgent].max())
        lines.append(f"The last unit that cannot wait is seen on {last}.")
    if len(squeezed := rows[rows["late"] & _can_wait(rows)]):
        lines.append(
            f"{count(len(squeezed))} not yet overdue will have to wait for a free day: "
            f"{listed(names(squeezed))}."
        )
    if len(late := visits[visits["late"] & ~first]):
        lines.append(
            f"For want of a free day, or since a unit wears too fast, {count(len(late), 'return visit')} "
            f"will be late, at a risk of up to {chance(late['probability_at_planned'].max())}."
        )
    return lines


def _can_wait(rows: pd.DataFrame) -> pd.Series:
    return (rows["status"] == "upcoming") & (rows.get("action") != MAINTAIN_NOW)


def _are(number: int, noun: str = "unit") -> str:
    return f"{count(number, noun)} {'is' if number == 1 else 'are'}"


def _with_own_limits(fleets: Sequence[Fleet]) -> int:
    return sum(int(fleet.shift().any(axis=1).sum()) for fleet in fleets)


def mostly_own_limits(fleets: Sequence[Fleet]) -> bool:
    return 2 * _with_own_limits(fleets) > sum(map(len, fleets))


def about_limits(fleets: Sequence[Fleet]) -> Note:
    own = _with_own_limits(fleets)
    if mostly_own_limits(fleets) and isinstance(fleets[0].limits, Series | Parallel):
        return Note(
            "limits",
            f"A unit is past its limits when {describe(fleets[0].limits, fleets[0].draws, own=True)}.",
        )
    exception = f", but for {count(own)} with other limits" if own else ""
    return Note(
        "limits", f"A unit is past its limits when {describe(fleets[0].limits, fleets[0].draws)}{exception}."
    )


def title(plan: PlanData) -> str:
    heading = f"Inspection plan as of {plan._as_of.phrase(plan._scale)}, at a risk of {percent(plan.risk)}"
    return "\n".join([*(f"Caution: {doubt}" for doubt in plan.doubts), heading, about_limits(plan._fleets)])


def closing_lines(plan: PlanData, changes: Sequence[str] = ()) -> tuple[str, ...]:
    work = plan.workload
    return (*verdict(plan), *(work._lines() if work else ()), *changes, *fine_print(plan))


def fine_print(plan: PlanData) -> list[Note]:
    """The notes that the title does not give."""
    return [x for x in (*plan.notes, *(plan.workload.notes if plan.workload else ())) if x.code != "limits"]
