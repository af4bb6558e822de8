"""A plan in words and rounded figures, the same in a terminal, a calendar and the page."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from bgp_bayes.decisions.schedule.fleet import Fleet
from bgp_bayes.decisions.schedule.plan_data import PlanData
from bgp_bayes.decisions.schedule.time_axis import TimeAxis
from bgp_bayes.decisions.wording import chance, count, describe, percent
from bgp_bayes.notes import Note
from bgp_bayes.readings.table import listed
from bgp_bayes.results import Quantity, rounded


def names(rows: pd.DataFrame) -> list[str]:
    return (rows["group"] + " / " + rows["unit"] if "group" in rows else rows["unit"]).tolist()


def cells(plan: PlanData, row: Mapping[str, Any]) -> dict[str, str]:
    """One unit's figures as text."""
    scale, last = plan._scale, row["last_reading"]

    # Plain numbers get two digits of the band's width, and at least two of the wait itself.
    width = row["tau_b_upper"] - row["tau_b_lower"]

    def after(wait: float) -> str:
        return scale.text(last + wait, ahead=10 * min(wait, width) if width > wait / 10 else wait)

    def span(name: str) -> str:
        low, high = row[f"{name}_lower"], row[f"{name}_upper"]
        return "" if math.isnan(low) or high == 0 or low == math.inf else f"{after(low)} to {after(high)}"

    text = {
        "due": after(row["tau_predictive"]),
        "band": span("tau_b"),
        "probability": chance(row["probability_past_limit"]),
        "last": scale.text(last),
    }
    # People count a remaining life from now.
    now = float(plan._as_of.of_units(last))
    life, low, high = (max(row[f"remaining_life{end}"] + last - now, 0) for end in ("", "_lower", "_upper"))
    text["life"] = {0: "0", math.inf: "no end"}.get(life) or rounded(life, high - low)
    text["life_band"] = (
        f"{rounded(low, high - low)} to {rounded(high, high - low)}" if high > 0 and low < math.inf else ""
    )
    for j, name in enumerate(plan._fleets[0].draws.indicators):
        value, low, high = (row[f"level_{name}{end}"] for end in ("", "_lower", "_upper"))
        known = math.isnan(low) or high - low <= 1e-9 * abs(value)
        level = Quantity(value) if known else Quantity(value, low, high)
        text[f"level{j}"], text[f"level{j}_band"] = level.as_text()
    if plan.capacity:
        text["planned"] = TimeAxis(scale.epoch, scale.name).text(row["planned"])
        text["probability_then"] = chance(row["probability_at_planned"])
    return text


def table(plan: PlanData) -> pd.DataFrame:
    """The plan for a terminal or a notebook, most urgent first."""
    rows, draws = plan._by_urgency(), plan._fleets[0].draws
    text = pd.DataFrame([cells(plan, row) for row in rows.to_dict("records")], index=rows.index)
    columns = {"status": rows["status"]}
    if plan.capacity:
        columns["planned"] = text["planned"] + rows["late"].map({True: " (late)", False: ""})
    if plan._as_of.own:
        columns["last read"] = text["last"]
    columns |= {
        "due": text["due"],
        f"{percent(plan.interval)} band": text["band"],
        "past limit now": text["probability"],
        **({"driver": rows["driver"]} if draws.n_indicators > 1 else {}),
        **{f"{name} level": text[f"level{j}"] for j, name in enumerate(draws.indicators)},
        "remaining life": text["life"],
        "flag": rows["flag"],
    }
    frame = pd.DataFrame(columns).set_axis(names(rows))
    return frame.loc[:, (frame != "").any()]


def due_next(plan: PlanData) -> pd.DataFrame:
    """The row of the first unit still to fall due, if any will."""
    rows, left = plan._rows, plan._time_left()
    return rows.loc[left[(rows["status"] == "upcoming") & (left < math.inf)].nsmallest(1).index]


def verdict(plan: PlanData) -> list[str]:
    """What is overdue, what is due next, and whether the crew can keep up."""
    rows, lines = plan._by_urgency(), []
    past, overdue = (rows[rows["status"] == status] for status in ("past limit", "overdue"))
    if len(past):
        lines.append(f"{_are(len(past))} probably past a limit already: {listed(names(past))}.")
    if len(overdue):
        lines.append(
            f"{_are(len(overdue), 'other unit' if len(past) else 'unit')} overdue: {listed(names(overdue))}."
        )
    if not lines:
        lines.append("No unit is overdue.")
    if len(upcoming := due_next(plan)):
        text = cells(plan, upcoming.iloc[0])
        when = plan._scale.named(text["due"]) + (f" (last read at {text['last']})" if plan._as_of.own else "")
        lines.append(f"Next due is unit {names(upcoming)[0]}, by {when}.")
    if len(gone := plan._out_of_service):
        units = (f"{name} ({status})" for name, status in zip(names(gone), gone["status"], strict=True))
        lines.append(f"{_are(len(gone))} out of service, and not planned: {listed(units, 12)}.")
    return lines + crew_verdict(plan)


def crew_verdict(plan: PlanData) -> list[str]:
    if not plan.capacity:
        return []
    rows, text = plan._by_urgency(), plan._scale.text
    upcoming = rows["status"] == "upcoming"
    shut_out = upcoming & (plan._scale.day_numbers(rows["due"].to_numpy()) < rows["planned"].min())
    squeezed, pace = (
        rows[upcoming & rows["late"] & ~shut_out],
        f"At {count(plan.capacity, 'inspection')} a week",
    )
    lines = [f"{pace}, every unit is seen once by {text(rows['planned'].max())}."]
    if not upcoming.all():
        lines.append(f"The last overdue unit is seen on {text(rows['planned'][~upcoming].max())}.")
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
        which = "No other unit" if rows["late"].any() else "No unit"
        lines.append(f"{which} is late, which takes at least {plan.capacity_needed} a week.")
    return lines


def _are(number: int, noun: str = "unit") -> str:
    return f"{count(number, noun)} {'is' if number == 1 else 'are'}"


def about_limits(fleets: Sequence[Fleet]) -> Note:
    own = sum(int(fleet.shift().any(axis=1).sum()) for fleet in fleets)
    exception = f", but for {count(own)} with other limits" if own else ""
    return Note(
        "limits", f"A unit is past its limits when {describe(fleets[0].limits, fleets[0].draws)}{exception}."
    )


def title(plan: PlanData) -> str:
    heading = f"Inspection plan as of {plan._as_of.phrase(plan._scale)}, at a risk of {percent(plan.risk)}"
    return "\n".join([*(f"Caution: {doubt}" for doubt in plan.doubts), heading, about_limits(plan._fleets)])


def closing_lines(plan: PlanData) -> tuple[str, ...]:
    return (*verdict(plan), *fine_print(plan))


def fine_print(plan: PlanData) -> list[Note]:
    """The notes that the title does not give."""
    return [note for note in plan.notes if note.code != "limits"]
