"""When a plan judges its units: all at one moment, or each at its own last reading."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from bgp_bayes.arrays import Floats
from bgp_bayes.decisions.schedule.fleet import Fleet
from bgp_bayes.decisions.schedule.time_axis import Moment, TimeAxis
from bgp_bayes.errors import InputError
from bgp_bayes.notes import Note
from bgp_bayes.phrases import quoted
from bgp_bayes.reader.columns.vocabulary import USAGE_WORDS, YEAR_WORDS, named_like
from bgp_bayes.readings.histories import NO_ROW

CURRENT = 366  # days, for which the latest reading makes a plan one for today


@dataclass(frozen=True)
class AsOf:
    time: float  # on the plan's axis; the latest reading's, where each unit has its `own`
    own: bool
    note: Note | None  # what was taken, unless the user chose it

    def of_units(self, last: ArrayLike) -> Floats:
        """The time at which units with these `last` readings are judged."""
        return np.asarray(last, dtype=float) if self.own else np.full(np.shape(last), self.time)

    def phrase(self, scale: TimeAxis) -> str:
        moment = "each unit's own last reading" if self.own else scale.phrase(self.time)
        return f"{moment} ({scale.zone})" if scale.zone else moment


def choose(fleets: Sequence[Fleet], scale: TimeAxis, given: Moment | None) -> AsOf:
    fleet = max(fleets, key=lambda fleet: fleet.last.max())
    latest = float(fleet.last.max())
    entry, verb = ("maintenance", "maintained") if fleet.calendar.ends_with_work else ("reading", "read")
    word = given.strip().casefold() if isinstance(given, str) else ""
    if word in ("own", "last"):
        return AsOf(latest, word == "own", None)
    if given is None and _each_has_its_own_time(fleets, scale):
        note = (
            f"{quoted(scale.name)} is taken for each unit's own usage or age, so each is judged at its own "
            f"last reading. If it is a shared calendar, give --as-of {latest:.10g} (as_of= in Python)."
        )
        return AsOf(latest, True, Note("as_of_own", note))
    if given is None and scale.dated:
        return _today_if_current(fleets, scale, latest, entry)
    if given is None:
        note = (
            f"The plan is as of the latest {entry}. To plan from a later time, give --as-of (as_of= in "
            f"Python). If {quoted(scale.name)} is each unit's own usage or age, give --as-of own."
        )
        return AsOf(latest, False, Note("as_of_latest", note))
    now = scale.parse("The as-of date", given)
    if now < (scale.day_numbers(latest) if scale.dated else latest):
        unit = fleet.readings.units[fleet.last.argmax()]
        raise InputError(
            f"The plan is as of {scale.phrase(now)}, but unit {quoted(unit)} was {verb} later, at "
            f"{scale.phrase(latest)}. Plan from then on, or leave any later {entry} out of the fit."
        )
    return AsOf(max(now, latest), False, None)


def _today_if_current(fleets: Sequence[Fleet], scale: TimeAxis, latest: float, entry: str) -> AsOf:
    """Old readings are taken for a study: as of today, every unit would be overdue."""
    today = scale.parse("", "today")
    read = max(x.calendar.time[x.calendar.row != NO_ROW].max() + x.offset for x in fleets)
    if scale.day_numbers(latest) <= scale.day_numbers(today) and today - read <= CURRENT:
        note = (
            f"The plan is as of today. To plan from the latest {entry}, give --as-of last (as_of= in Python)."
        )
        return AsOf(max(today, latest), False, Note("as_of_today", note))
    why = "which lies in the future" if latest > today else "since the readings are over a year old"
    note = f"The plan is as of the latest {entry}, {why}."
    if latest <= today:
        note += " To plan from today, give --as-of today (as_of= in Python)."
    return AsOf(latest, False, Note("as_of_latest", note))


def _each_has_its_own_time(fleets: Sequence[Fleet], scale: TimeAxis) -> bool:
    """By the column's name, or else by its values: on a shared calendar, most units were read lately."""
    if scale.dated:
        return False
    last = np.concatenate([fleet.last[fleet.readings.in_service] for fleet in fleets])
    name = scale.name.replace("(", " ").replace("[", " ")  # the unit of measure tells most
    if named_like([name], USAGE_WORDS):
        return True
    if named_like([name], YEAR_WORDS | {"date"}) and last.min() > 1800:
        return False
    readings = [fleet.readings for fleet in fleets]
    gaps = np.concatenate([each.visits.durations for each in readings])
    if not len(gaps):
        return False
    lag = (last.max() - last) / np.median(gaps)
    # Where every record opens at 0, time is likely an age, and a few short records are enough to show it.
    from_zero = all((x.visits.time[np.append(0, x.visits.last[:-1] + 1)] == 0).all() for x in readings)
    return bool(np.quantile(lag, 0.6) > 1 or (from_zero and (lag > 2).sum() >= max(2, len(lag) / 10)))
