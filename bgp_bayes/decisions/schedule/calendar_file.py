"""A plan as an iCalendar file, after RFC 5545. A later plan is a new version of the same events."""

from __future__ import annotations

import datetime as dt
import hashlib
import time
from collections import Counter, defaultdict
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

import icalendar

from bgp_bayes.decisions.schedule import plan_text
from bgp_bayes.decisions.schedule.ahead.diary import INSPECT
from bgp_bayes.decisions.schedule.plan_data import PlanData
from bgp_bayes.decisions.schedule.programme.result import WorkProgramme
from bgp_bayes.decisions.wording import chance, count, percent
from bgp_bayes.readings.histories import NO_ROW
from bgp_bayes.terminal import visible

PRODUCT = "-//bgp-bayes//Inspection plan//EN"
COMPARED = ("dtstart", "dtend", "summary", "description", "status")
YEAR_2025 = 1_735_689_600  # in seconds; a sequence counted from there fits its 32 bits until 2093
_latest_sequence = 0


def calendar(plan: PlanData, path: Path) -> bytes:
    """Any calendar at `path` is the one to revise: its coming events that the plan lacks are cancelled."""
    earlier, now = _events_in(path), dt.datetime.now(dt.UTC).replace(microsecond=0)
    sequence = _next_sequence(max((int(x.get("sequence", 0)) for x in earlier.values()), default=0))
    parts = list(_jobs(plan, plan.programme) if plan.programme else _events(plan))
    for uid in sorted(earlier.keys() - {str(event["uid"]) for event in parts}):
        if earlier[uid].decoded("dtstart").isoformat()[:10] >= plan.as_of.date().isoformat():
            parts.append(
                _component(
                    icalendar.Event, uid, {x: earlier[uid].get(x) for x in COMPARED} | {"status": "CANCELLED"}
                )
            )
    if not parts:  # a calendar must have a component
        text = {"dtstart": plan.as_of.date(), "summary": "No inspection is due"}
        parts.append(_component(icalendar.Journal, _identifier("empty", str(plan.as_of)), text))
    whole = icalendar.Calendar({"version": "2.0", "prodid": PRODUCT})
    for part in parts:
        old = earlier.get(str(part["uid"]))
        if old is not None and "sequence" in old and _content(old) == _content(part):
            part.update({name: old[name] for name in ("dtstamp", "sequence") if name in old})
        else:
            part.add("dtstamp", now)
            part.add("sequence", sequence)
        whole.add_component(part)
    return bytes(whole.to_ical())


def _next_sequence(highest: int) -> int:
    """It follows the clock, so that it also exceeds those of calendars that were written elsewhere."""
    global _latest_sequence
    _latest_sequence = max(int(time.time()) - YEAR_2025, highest + 1, _latest_sequence + 1)
    return _latest_sequence


def _events_in(path: Path) -> dict[str, Any]:
    with suppress(OSError, ValueError):  # there is none to revise
        events = icalendar.Calendar.from_ical(path.read_bytes()).walk("vevent")
        return {str(x["uid"]): x for x in events if "uid" in x and "dtstart" in x}
    return {}


def _content(event: Any) -> list[Any]:
    values = (event[name] for name in COMPARED if name in event)
    return [str(x) if isinstance(x, str) else x.to_ical() for x in values]


class _Text(icalendar.vText):
    """icalendar takes a backslash before N for a line break, so it is given only what lies between them."""

    def to_ical(self) -> bytes:
        return b"\\\\".join(icalendar.vText(piece).to_ical() for piece in self.split("\\"))


def _component(kind: Any, uid: str, properties: dict[str, Any]) -> Any:
    part = kind()
    for name, value in {"uid": uid, **properties}.items():
        if value is not None:
            part.add(name, _Text(visible(value)) if isinstance(value, str) else value)
    return part


def _identifier(*identity: Any) -> str:
    return f"{hashlib.sha256(repr(identity).encode()).hexdigest()[:32]}@bgp-bayes"


def _values_read(plan: PlanData) -> dict[tuple[str, str], list[str]]:
    """By group and unit. Fleets may share names and dates, so only these tell their units apart."""
    found: dict[tuple[str, str], list[str]] = defaultdict(list)
    for fleet in plan._fleets:
        readings, read = fleet.readings, fleet.readings.row != NO_ROW
        for unit, values in zip(readings.unit[read], readings.values[read], strict=True):
            found[fleet.name, readings.units[unit]] += [f"{x:.9g}" for x in values]
    return found


def _jobs(plan: PlanData, work: WorkProgramme) -> Iterator[Any]:
    """A job keeps its event while it has the same units, and they the same readings."""
    values = {" / ".join(filter(None, key)): x for key, x in _values_read(plan).items()}
    cautions, turns = [f"Caution: {doubt}" for doubt in plan.doubts], Counter[str]()
    for job in work._jobs.to_dict("records"):
        turns[units := ", ".join(job["units"])] += 1
        uid = _identifier("job", units, turns[units], [values[name] for name in job["units"]])
        lines = [f"{count(len(job['units']))}: {units}.", f"Cost: {work._money(job['cost'])}.", *cautions]
        yield from _event(
            plan, uid, job["date"], f"{job['task'].capitalize()} {job['where']}", lines, "CONFIRMED"
        )
    uid = _identifier("survey", list(values.items()))
    yield from _event(plan, uid, work._outcome.survey, "Survey every unit by today", cautions, "CONFIRMED")


def _events(plan: PlanData) -> Iterator[Any]:
    scale, rows, writer = plan._scale, plan._by_urgency(), plan_text.Cells(plan)
    values = _values_read(plan)
    returns = (
        {} if plan._visits is None else dict(list(plan._visits[plan._visits["visit"] > 1].groupby("place")))
    )
    for place, name, row in zip(rows.index, plan_text.names(rows), rows.to_dict("records"), strict=True):
        now, text = float(plan._as_of.of_units(row["last_reading"])), writer(row)
        status = row["status"] if row["status"] != "upcoming" else "late" if row.get("late") else ""
        verb = "Repair" if row.get("action", "").startswith("maintain") else "Inspect"
        cautions = [f"Caution: {doubt}" for doubt in plan.doubts]
        lines = [
            f"{text['action'].capitalize()}: {row['why']}." if "action" in row else "",
            f"Due by {text['due']}, at a risk of {percent(plan.risk)}. Last read {text['last']}.",
            f"Chance of being past a limit on {scale.text(now)}: {text['probability']}.",
            f"Its date is set by: {row['driver']}.",
            row["flag"],
        ]
        # A revised plan moves a unit's event; after a new reading the unit gets another.
        last = "" if plan._fleets[0].undated else text["last"]
        identity = name, plan._fleets[0].draws.indicators, last, values[row.get("group", ""), row["unit"]]
        start = row.get("planned", max(min(row["due"], row.get("action_by", row["due"])), now))
        title = f"{verb} {name} ({status})" if status else f"{verb} {name}"
        yield from _event(plan, _identifier(*identity), start, title, [*lines, *cautions], "CONFIRMED")
        for visit in returns[place].to_dict("records") if place in returns else ():
            about = (
                "A return visit, whose date will follow from what the one before finds. Chance of being "
                f"past a limit by then: {chance(visit['probability_at_planned'])}."
            )
            verb = "Inspect" if visit["task"] == INSPECT else "Repair"
            title, uid = f"{verb} {name} (visit {visit['visit']})", _identifier(*identity, visit["visit"])
            yield from _event(plan, uid, visit["planned"], title, [about, *cautions], "TENTATIVE")


def _event(plan: PlanData, uid: str, when: float, title: str, lines: list[str], status: str) -> Iterator[Any]:
    """None for a unit that is never due."""
    scale = plan._scale
    if (start := scale.when(when).item()) is None:
        return
    if scale.tick != 60 or "planned" in plan._rows or plan.programme:
        start, length = start.date(), dt.timedelta(days=1)
    else:  # with a zone it is a moment, which every calendar shows in its own
        start = start.replace(tzinfo=scale.zone).astimezone(dt.UTC) if scale.zone else start
        length = dt.timedelta(minutes=30)
    values = start, start + length, title, "\n".join(filter(None, lines)), status
    yield _component(icalendar.Event, uid, dict(zip(COMPARED, values, strict=True)))
