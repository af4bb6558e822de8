"""One time axis for a whole plan: days since an epoch, or the data's own numbers."""

from __future__ import annotations

import datetime as dt
import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from bgp_bayes.arrays import Floats
from bgp_bayes.errors import InputError
from bgp_bayes.reader.moments import lone_moment
from bgp_bayes.readings.histories import Readings

Moment = str | float | dt.date | np.datetime64

clock = dt.datetime.now  # the one place where a plan looks at the time

_DAY = 86_400
_LENGTHS = {"years": 365.25, "months": 365.25 / 12, "weeks": 7.0, "days": 1.0}
_WEEKDAYS = ("Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun")
_LAST_DAY = np.datetime64("9999-12-30")


@dataclass(frozen=True)
class TimeAxis:
    """`epoch` is a midnight, or None for plain numbers. Deadlines are rounded down to a `tick` of seconds."""

    epoch: np.datetime64 | None
    name: str  # of the user's time column
    tick: int = _DAY
    zone: dt.tzinfo | None = None  # whose clocks the epoch and all dates follow

    @classmethod
    def of(cls, fleets: Sequence[Readings]) -> TimeAxis:
        epochs = [fleet.epoch for fleet in fleets if fleet.epoch is not None]
        if not epochs:
            return cls(None, fleets[0].time_column)
        if len(epochs) < len(fleets):
            raise InputError("Some groups have dates and others plain numbers as times. Plan them apart.")
        gaps = np.concatenate([fleet.visits.durations for fleet in fleets])
        # Times of day matter if the readings have them, and come often.
        tick = 60 if (np.abs(gaps - gaps.round()) > 1e-6).any() and np.median(gaps) < 7 else _DAY
        if len({epoch.tz is None for epoch in epochs}) > 1:
            raise InputError("Only some groups have times with a zone. Plan them apart.")
        return cls(np.datetime64(min(epochs).date(), "s"), fleets[0].time_column, tick, max(epochs).tz)

    @property
    def dated(self) -> bool:
        return self.epoch is not None

    def in_days(self) -> TimeAxis:
        return TimeAxis(self.epoch, self.name, zone=self.zone)

    def offset(self, fleet: Readings) -> float:
        """What to add to the times of `fleet`."""
        return 0.0 if fleet.epoch is None else self._days(fleet.epoch)

    def parse(self, name: str, moment: Moment) -> float:
        """The time that the user means."""
        if not self.dated:
            try:
                number = float(moment)  # type: ignore[arg-type]
            except (TypeError, ValueError):
                number = math.nan
            if not math.isfinite(number):
                raise InputError(
                    f"{name} is '{moment}', but the times in '{self.name}' are plain numbers, with no "
                    "calendar. Give a number on the same scale, 'last' or 'own'."
                )
            return number
        if isinstance(moment, str) and moment.strip().casefold() == "today":
            now = clock(self.zone)
            moment = now.date() if self.tick == _DAY else now
        found = lone_moment(moment) if isinstance(moment, str) else moment
        if isinstance(found, dt.date | np.datetime64) and not pd.isna(found):
            return self._days(found)
        raise InputError(
            f"{name} is '{moment}', which is no date. Write it as 2025-03-31, or as 'today' or 'last'."
        )

    def duration(self, name: str, given: float | str) -> float:
        """A number, or among dates one with y, m, w or d after it."""
        found = re.fullmatch(r"([\d.]+(?:e[+-]?\d+)?) ?([a-z]*)", str(given).strip().casefold())
        word = found[2] if found else "?"
        lengths = [days for unit, days in _LENGTHS.items() if unit.startswith(word.replace("yr", "year"))]
        number = pd.to_numeric(found[1], errors="coerce") if found else math.nan
        if not 0 < number < math.inf or (word and not (lengths and self.dated)):
            like = "in days, or like 10y, 18m or 26w" if self.dated else f"on the scale of '{self.name}'"
            raise InputError(f"{name} is '{given}'. Give a number above 0, {like}.")
        return float(number * (lengths[0] if word else 1))

    def when(self, times: ArrayLike) -> Any:
        """Times as the user knows them: numbers, or dates rounded down. Beyond the calendar there is none."""
        times = np.asarray(times, dtype=float)
        if self.epoch is None:
            return times
        known = times < self._days(_LAST_DAY)
        ticks = np.floor(np.where(known, times, 0) * _DAY / self.tick + 1e-7).astype(np.int64)
        return np.where(known, self.epoch + ticks * np.timedelta64(self.tick, "s"), np.datetime64("NaT", "s"))

    def zoned(self, times: ArrayLike) -> Any:
        """`when`, as pandas' dates with any zone."""
        return pd.DatetimeIndex(self.when(times)).tz_localize(self.zone) if self.dated else self.when(times)

    def for_json(self, time: float) -> str | float | None:
        """A time of day comes with any zone's offset."""
        if not self.dated:
            return time
        if (text := self.text(time).replace(" ", "T")) == "never":
            return None
        return (
            self.zoned([time])[0].isoformat(timespec="minutes") if self.zone and self.tick != _DAY else text
        )

    def text(self, time: float, *, ahead: float | None = None) -> str:
        """A time for people. A number is rounded down, to three digits of how far `ahead` it was forecast."""
        if self.epoch is not None:
            moment = np.datetime_as_string(self.when(time), "D" if self.tick == _DAY else "m")
            return "never" if moment == "NaT" else str(moment).replace("T", " ")
        if not math.isfinite(time):
            return "never"
        if abs(time) > 1e15:
            return f"{time:.3g}"
        if not ahead:
            return f"{time:.10g}"
        decimals = max(2 - math.floor(math.log10(max(ahead, abs(time) / 100))), 0)
        return f"{math.floor(time * 10**decimals + 1e-9) / 10**decimals:.{decimals}f}"

    def with_weekday(self, time: float, *, ahead: float | None = None) -> str:
        """`text`, with the day of the week before a date. The names do not follow the machine's locale."""
        text = self.text(time, ahead=ahead)
        if not self.dated or text == "never":
            return text
        return f"{_WEEKDAYS[self.when(time).item().weekday()]} {text}"

    def phrase(self, time: float) -> str:
        """`text`, fit to stand in a sentence."""
        return self.named(self.text(time))

    def named(self, text: str) -> str:
        return text if self.dated or text == "never" else f"{self.name} = {text}"

    def day_numbers(self, times: ArrayLike) -> Floats:
        """The day that holds each time, counted from the epoch."""
        return np.floor(np.add(times, 1e-7))

    def _days(self, moment: Any) -> float:
        stamp = pd.Timestamp(moment)
        stamp = stamp.tz_convert(self.zone) if stamp.tz and self.zone else stamp
        naive = stamp.tz_localize(None).as_unit("ms").to_datetime64()
        return float((naive - self.epoch) / np.timedelta64(1, "D"))
