"""From usage to dates: how much each unit will be used a day, and how unsure that is."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy import special

from bgp_bayes.arrays import Floats
from bgp_bayes.decisions.schedule.fleet import Fleet
from bgp_bayes.decisions.schedule.time_axis import Moment, TimeAxis
from bgp_bayes.decisions.wording import count, significant
from bgp_bayes.errors import InputError, require_positive
from bgp_bayes.notes import Note
from bgp_bayes.phrases import listed, quoted
from bgp_bayes.readings.histories import NO_ROW, Readings
from bgp_bayes.readings.usage import by_date, stretches, use_before_restart

UsageRate = float | Sequence[float]  # a day; or that, and its sd
LEAST_DRAWS = 200  # over which an estimate's one draw is repeated, to carry the rate's spread


def stated_rate(given: UsageRate | None) -> tuple[float, float] | None:
    if given is None:
        return None
    numbers = np.ravel(given).astype(float).tolist()
    if not 1 <= len(numbers) <= 2:
        raise InputError(f"The usage rate is {numbers}. Give the use a day, and after it any sd.")
    require_positive("The usage rate", numbers[0])
    require_positive("The usage rate's sd", *numbers[1:], or_zero=True)
    return numbers[0], sum(numbers[1:])


def on_calendar(readings: Readings, rate: tuple[float, float] | None, as_of: Moment | None) -> Readings:
    """The readings on the plan's axis. With a `rate` but no dates, each unit was last read `as_of`."""
    if rate is None or readings.date is not None:
        return by_date(readings)
    if readings.epoch is not None:
        raise InputError(
            f"A usage rate turns usage into dates, but the wear was fitted by the dates in "
            f"{quoted(readings.time_column)}. Drop the rate, or name the meter's column with --usage."
        )
    if as_of is None or str(as_of).strip().casefold() in ("own", "last"):
        raise InputError(
            f"A usage rate needs the day on which each unit's {quoted(readings.time_column)} stood at its "
            "last reading. Give it with --as-of, such as --as-of today."
        )
    zero = pd.Timestamp("2000-01-01")
    day = zero + pd.Timedelta(days=TimeAxis(zero.to_datetime64(), "date").parse("The as-of date", as_of) // 1)
    last = readings.visits.time[readings.visits.last]
    status = tuple(x and (x[0], 0.0) for x in readings.status)
    days = (readings.time - last[readings.unit]) / rate[0]
    return replace(readings, time=days, epoch=day, born=None, status=status)


def with_use(fleet: Fleet, rate: tuple[float, float] | None, risk: float) -> tuple[Fleet, Floats, list[Note]]:
    """The fleet with a rate for each unit and draw; what each meter reads when due; and what is assumed."""
    waits, readings, name = fleet.waits(risk), fleet.readings, quoted(fleet.readings.time_column)
    if rate is None:
        mean, variance, notes = _from_meters(readings, waits)
    else:
        mean, variance = (np.full(len(fleet), x) for x in (rate[0], (rate[1] / rate[0]) ** 2))
        spread = (
            f", give or take {rate[1]:g}" if rate[1] else ", taken as exact. Give its sd too if it is not"
        )
        notes = [Note("usage", f"Wear goes by {name}, and dates by a rate of {rate[0]:g} a day{spread}.")]
        if readings.date is None:
            notes.append(Note("usage", f"Each unit's {name} is taken to stand at its last reading's."))
    draws, sd = len(fleet.draws), np.sqrt(np.log1p(variance))[:, None]
    strata = np.tile(special.ndtri((np.arange(draws) + 0.5) / draws), (len(fleet), 1))
    use = mean[:, None] * np.exp(sd * np.random.default_rng(0).permuted(strata, axis=1) - sd**2 / 2)
    due = (
        readings.visits.time[readings.visits.last]
        + np.minimum(waits, fleet.longest * mean)
        - use_before_restart(readings)
    )
    return fleet.with_all(use=use), due, notes


def _from_meters(readings: Readings, waits: Floats) -> tuple[Floats, Floats, list[Note]]:
    """Each unit's mean rate so far, and the relative variance of its mean over the coming wait."""
    assert readings.date is not None and readings.meter is not None  # noqa: PT018
    used, units = np.where(readings.row == NO_ROW, np.nan, readings.time), readings.n_units
    unit, use, days = stretches(readings.unit, readings.date, used, readings.meter)
    if not use.sum():
        raise InputError(
            f"No unit's {quoted(readings.time_column)} rises from one date to the next, so there is no rate "
            "of use. Give one with --usage-rate."
        )
    total, span, intervals = (np.bincount(unit, x, units) for x in (use, days, None))
    known, gap = total > 0, days.mean()
    mean = np.where(known, total / np.where(known, span, 1), use.sum() / days.sum())
    between = float(np.var(mean[known]) / np.mean(mean[known]) ** 2)
    # How far a usual interval's use strays from its unit's mean, and how far that lasts into the next.
    strays = np.where(known[unit], use / (days * mean[unit]) - 1, 0) * np.sqrt(days / gap)
    freedom = (intervals[known] - 1).sum()
    within = float(strays @ strays / freedom) if freedom else between
    lasting = (strays[1:] * strays[:-1])[np.diff(unit) == 0].sum() / (strays @ strays or 1)
    lasting = float(np.clip(lasting + (known.sum() / len(unit) if freedom else 0), 0, 0.9))

    def of_mean(days: np.ndarray) -> Floats:
        return within * np.minimum((1 + lasting) / (1 - lasting) * gap / np.maximum(days, 1e-9), 1)

    variance = of_mean(waits / mean) + np.where(known, of_mean(span), between)
    text = (
        f"Wear goes by {quoted(readings.time_column)}, and dates by each unit's rate so far: "
        f"{significant(np.median(mean), 3)} a day in the median, give or take "
        f"{np.sqrt(np.median(variance)):.0%} up to its date. A change in the whole fleet's use is not "
        "allowed for."
    )
    notes = [Note("usage", text)]
    if unknown := [readings.units[k] for k in np.flatnonzero(~known & readings.in_service)]:
        text = f"The fleet's rate stands in for {count(len(unknown))} that showed no use: {listed(unknown)}."
        notes.append(Note("usage", text))
    return mean, variance, notes
