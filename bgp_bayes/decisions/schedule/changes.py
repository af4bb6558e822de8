"""What has changed since the previous plan: the dates that moved, and the readings that surprised."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from bgp_bayes.arrays import Floats
from bgp_bayes.decisions.schedule.fleet import Fleet
from bgp_bayes.decisions.schedule.plan_data import PlanData
from bgp_bayes.decisions.schedule.plan_text import names
from bgp_bayes.decisions.schedule.time_axis import TimeAxis
from bgp_bayes.decisions.wording import amounts, count, percent
from bgp_bayes.errors import InputError
from bgp_bayes.notes import Doubt
from bgp_bayes.phrases import listed
from bgp_bayes.results import Result
from bgp_bayes.terminal import visible

SLIGHT = 0.03  # of the wait: other draws of the same fit move a date by up to so much
MAINTENANCE, NEW_READING, NEW_UNIT, GONE = "maintenance", "a new reading", "a new unit", "no longer planned"
OTHER_LIMITS, OTHER_RISK = "other limits", "another risk"
RARE = 0.01  # the chance, on one side, below which so many surprises are a doubt
SIDES = {
    True: ("more", "Its dates were too late, and these may be. Check the gauge, and fit again."),
    False: ("less", "Check the gauge, and look for work that nobody recorded."),
}
MOVES = ["group", "unit", "was_due", "due", "moved", "why"]
SURPRISES = ["group", "unit", "time", "indicator", "value", "lower", "upper", "worse"]


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Changes(Result):
    """`judged` counts the new readings that the previous plan had forecast."""

    judged: int
    _moves: pd.DataFrame
    _surprises: pd.DataFrame
    _scale: TimeAxis
    _interval: float  # of the previous plan's forecasts
    _shares: Floats  # (judged units, 2): the share of each one's new readings with less wear, and with more

    def to_frame(self) -> pd.DataFrame:
        """The units that moved, those brought forward first: the two due dates, the gap, and `why`."""
        return self._moves.assign(**{x: self._scale.zoned(self._moves[x]) for x in ("was_due", "due")})

    @property
    def surprises(self) -> pd.DataFrame:
        """The readings outside their forecast's band. `worse` marks those that show more wear."""
        return self._surprises.assign(time=self._scale.zoned(self._surprises["time"]))

    def to_dict(self) -> dict[str, Any]:
        def records(rows: pd.DataFrame, *times: str) -> Any:
            written = {x: pd.Series(map(self._scale.for_json, rows[x]), rows.index, object) for x in times}
            return rows.assign(**written).to_dict("records")

        moved, surprises = records(self._moves, "was_due", "due"), records(self._surprises, "time")
        return {
            "moved": moved,
            "judged": self.judged,
            "surprises": surprises,
        } | self._verdict()

    def _lines(self) -> list[str]:
        moves, found = self._moves, self._surprises
        earlier, later = (int((moves["moved"] * sign > 0).sum()) for sign in (-1, 1))
        text = f"{count(earlier, 'due date')} moved earlier and {later:,} later"
        lines = [f"Since the previous plan, {text if earlier + later else 'no due date has moved'}."]
        for why, words in {NEW_UNIT: "New in the plan", GONE: "No longer in the plan"}.items():
            if len(rows := moves[moves["why"] == why]):
                lines.append(f"{words}: {listed(names(rows))}.")
        if self.judged:
            worse = found[found["worse"].astype(bool)]
            lines.append(
                f"Of {count(self.judged, 'new value')}, {len(worse)} showed more wear than the "
                f"{percent(self._interval)} band forecast for them and {len(found) - len(worse)} less, where "
                f"about {self._expected:.0f} should on each side."
                + (f" Worse than forecast: {listed(dict.fromkeys(names(worse)))}." if len(worse) else "")
            )
        return lines

    @property
    def _expected(self) -> float:
        return self.judged * (1 - self._interval) / 2

    def _doubts(self) -> list[Doubt]:
        """Each side is judged by itself, since too few on one can hide too many on the other."""
        doubts, tail = [], (1 - self._interval) / 2
        for worse, (words, meaning) in SIDES.items():
            rows = self._surprises[self._surprises["worse"].astype(bool) == worse]
            # One jump puts all of a unit's later readings outside, so each unit has one vote.
            votes = self._shares[:, int(worse)].sum()
            if votes and special.betainc(votes, len(self._shares) - votes + 1, tail) < RARE:
                text = (
                    f"{len(rows)} of {count(self.judged, 'new value')} showed {words} wear than the "
                    f"previous plan forecast, where about {self._expected:.0f} should. {meaning}"
                )
                doubts.append(Doubt(f"{words}_wear_than_forecast", text, dict.fromkeys(names(rows))))
        return doubts

    def _title(self) -> str:
        return "What changed"

    def _table(self) -> pd.DataFrame:
        moves, scale = self._moves, self._scale
        moved = moves["moved"].to_numpy(float)
        sizes = np.abs(moved[np.isfinite(moved) & (moved != 0)])
        width = 10 if scale.dated and scale.tick > 60 else np.median(sizes) if len(sizes) else 10
        gaps = [
            f"{'+' * (x > 0)}{text}" if math.isfinite(x) else ""
            for x, text in zip(moved.tolist(), amounts(moved, width), strict=True)
        ]
        times = {
            title: ["" if math.isnan(x) else scale.text(x, ahead=10 * width) for x in moves[name]]
            for title, name in {"was due": "was_due", "now due": "due"}.items()
        }
        columns = {**times, "days" if scale.dated else "moved": gaps, "why": moves["why"].tolist()}
        return pd.DataFrame(columns, names(moves))

    def _surprise_table(self) -> pd.DataFrame:
        rows = self._surprises
        value, lower, upper = numbers = rows[["value", "lower", "upper"]].to_numpy(float).T
        width = (upper - lower).min(initial=math.inf)
        # Up to one more digit, so that a reading shows as outside its band.
        gap = np.maximum(lower - value, value - upper).min(initial=math.inf)
        texts = amounts(numbers.T, max(min(width, 10 * gap), width / 10))
        columns = {
            "read": list(map(self._scale.text, rows["time"])),
            "indicator": rows["indicator"].tolist(),
            "reading": [x[0] for x in texts],
            "forecast": [f"{x[1]} to {x[2]}" for x in texts],
            "wear": ["more" if worse else "less" for worse in rows["worse"]],
        }
        return pd.DataFrame(columns, names(rows))

    def _notes(self) -> tuple[str, ...]:
        return tuple(self._lines())


def changes_since(previous: pd.DataFrame, plan: PlanData) -> Changes:
    scale, moves, surprises, judged = plan._scale, [], [], 0
    before = {(row.get("group", ""), row["unit"]): row for row in previous.to_dict("records")}
    fleets = {
        fleet.name: (fleet, {x: k for k, x in enumerate(fleet.readings.units)}) for fleet in plan._fleets
    }
    known, shares = len(before), []
    for row in plan._rows.to_dict("records"):
        key, due = (row.get("group", ""), row["unit"]), _rounded(scale, row["due"])
        if (old := before.pop(key, None) or before.pop((visible(key[0]), visible(key[1])), None)) is None:
            moves.append((*key, np.nan, due, np.nan, NEW_UNIT))
            continue
        fleet, place = fleets[key[0]][0], fleets[key[0]][1][key[1]]
        if old["last_reading"] > row["last_reading"] + _tick(scale, row):
            raise InputError(
                f"The previous plan has a later reading of unit '{key[1]}' than this one. Give the older "
                "plan as the previous one."
            )
        why, moved = _reasons(old, row, plan, fleet, place), 0.0 if due == old["due"] else due - old["due"]
        least = 1e-6 * abs(due - row["last_reading"])
        if not {MAINTENANCE, NEW_READING, OTHER_LIMITS, OTHER_RISK} & set(why):
            least = max(SLIGHT * row["tau_predictive"], 1.5 * _tick(scale, row))
        if abs(moved) > least or math.isinf(moved):
            moves.append(
                (
                    *key,
                    old["due"],
                    due,
                    moved,
                    " and ".join(why) or "other units' readings, or the plan's options",
                )
            )
        if new := list(_new_readings(old, fleet, place, _tick(scale, row))):
            outside = [reading for reading in new if not reading[3] <= reading[2] <= reading[4]]
            judged += len(new)
            surprises += [(*key, *reading) for reading in outside]
            shares.append([sum(x[5] == worse for x in outside) / len(new) for worse in (False, True)])
    if len(before) == known:
        raise InputError("The previous plan has none of this plan's units. Give a plan of the same fleet.")
    moves += [(*key, old["due"], np.nan, np.nan, GONE) for key, old in before.items()]
    unused = [] if plan._fleets[0].name else ["group"]
    return Changes(
        judged=judged,
        _moves=pd.DataFrame(moves, columns=MOVES)
        .drop(columns=unused)
        .sort_values("moved", ignore_index=True, kind="stable"),
        _surprises=pd.DataFrame(surprises, columns=SURPRISES)
        .drop(columns=unused)
        .sort_values("worse", ascending=False, ignore_index=True, kind="stable"),
        _scale=scale,
        _shares=np.reshape(shares, (-1, 2)),
        _interval=float(previous["interval"].iloc[0]),
    )


def _rounded(scale: TimeAxis, time: float) -> float:
    """As a saved plan has it."""
    if not scale.dated:
        return time
    return np.inf if np.isnat(moment := scale.when(time)[()]) else scale.parse("", moment)


def _tick(scale: TimeAxis, row: Mapping[Any, Any]) -> float:
    """By how much a saved time may fall short of the true one."""
    return scale.tick / 86_400 * (1 - 1e-6) if scale.dated else 1e-9 * abs(row["last_reading"])


def _reasons(
    old: Mapping[Any, Any], row: Mapping[Any, Any], plan: PlanData, fleet: Fleet, place: int
) -> list[str]:
    def limits(of: Mapping[Any, Any]) -> Floats:
        return np.array([x for name, x in of.items() if name.startswith("limit")], dtype=float)

    visits = fleet.calendar.visits
    spell = visits.spell[visits.last[place]]
    opened = visits.time[visits.first[spell]] + fleet.offset
    same_limits = limits(old).shape == limits(row).shape and np.allclose(limits(old), limits(row), 1e-8, 0)
    found = {
        MAINTENANCE: visits.after_reset[spell] and opened > old["last_reading"] + _tick(plan._scale, row),
        NEW_READING: row["n_readings"] > old["n_readings"],
        OTHER_LIMITS: not same_limits,
        OTHER_RISK: not math.isclose(old["risk"], plan.risk),
        "a new fit": old["fit"] != fleet.digest,
    }
    if row["last_reading"] > old["last_reading"] + _tick(plan._scale, row) and not found[MAINTENANCE]:
        found[NEW_READING] = True  # also where old readings have left the file
    if fleet.undated:
        found |= {MAINTENANCE: False, NEW_READING: row["n_readings"] > old["n_readings"]}
        found["a later plan date"] = row["last_reading"] > old["last_reading"] and not found[NEW_READING]
    return [reason for reason, holds in found.items() if holds]


def _new_readings(old: Mapping[Any, Any], fleet: Fleet, place: int, tick: float) -> Iterator[tuple[Any, ...]]:
    """Those before any maintenance that the `old` row had forecast: each with its band, as in `SURPRISES`."""
    if not old["forecast"] or fleet.undated:
        return
    readings = fleet.calendar
    try:
        table = np.array([row.split() for row in old["forecast"].split(";")], dtype=float)
        waits, ends = table[:, 0], table[:, 1:].reshape(len(table), len(readings.indicators), 2)
    except ValueError as error:
        raise InputError(
            f"The previous plan's forecast for unit '{old['unit']}' cannot be read. Give it as it was saved."
        ) from error
    rows = np.arange(*np.searchsorted(readings.unit, [place, place + 1]))
    since = readings.time[rows] + fleet.offset - old["last_reading"]
    spell = readings.spell[rows[since <= tick]].max(initial=-1)
    for row, wait in zip(rows, since, strict=True):
        if tick < wait <= waits[-1] and readings.spell[row] == spell:
            for j in np.flatnonzero(np.isfinite(readings.values[row])):
                value, (low, high) = (
                    readings.values[row, j],
                    (np.interp(wait, waits, x) for x in ends[:, j].T),
                )
                worse = bool((value - (low + high) / 2) * readings.direction[j] > 0)
                yield wait + old["last_reading"], readings.indicators[j], value, low, high, worse
