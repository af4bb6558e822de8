"""Units that are unlike the rest of their fleet, and so must not get the fleet's date.

Any unit may have changed its pace lately. The less the fit can explain its last steps, the more of its draws
go on at the pace of those steps, so that no threshold makes a date jump.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import special, stats

from bgp_bayes.arrays import Flags, Floats, Ints
from bgp_bayes.decisions.schedule.finding import Finding
from bgp_bayes.decisions.schedule.fleet import Fleet
from bgp_bayes.decisions.wording import count, significant
from bgp_bayes.fits.replicas import exposures, offsets_by_row
from bgp_bayes.notes import Note
from bgp_bayes.phrases import listed
from bgp_bayes.process.draws import Draws
from bgp_bayes.process.regions import Parallel, Series
from bgp_bayes.readings.backwards import runs_backwards
from bgp_bayes.readings.histories import Readings, Steps
from bgp_bayes.readings.screening import BACKWARDS

DRAWS = 48  # for the test
WINDOWS = (1, 2, 4, 8, 16)  # the numbers of last steps that are tried
FALSE_ALARM = 0.02  # that any unit of a sound fleet is named in a caution
EVEN = 1e-4  # the chance under the fit, at or above which a change of pace and none are equally likely
FASTER = 1.5, 2.0  # the factors over which a change comes to count; no model is right to a few percent
UNKNOWN = 0.4  # the chance that a unit which runs the other way is past its limits
_NODES, _WEIGHTS = np.polynomial.hermite_e.hermegauss(9)


class Spurt(NamedTuple):
    """A unit's last steps in one indicator, from the visit `start` to the visit `end`."""

    unit: int
    indicator: int
    start: int
    end: int
    steps: int
    factor: float  # its wear over what the fleet's pace would give
    share: float  # of the draws in which it goes on
    alarming: bool


def at_recent_pace(fleet: Fleet) -> tuple[Fleet, list[Finding]]:
    """The fleet with each unit's spurt allowed for, and what there is to say of its odd units."""
    parts, found, unknown = list[Fleet](), list[Finding](), backwards(fleet)
    for part in fleet.parts:
        spurts = [x for j in range(part.draws.n_indicators) for x in _spurts(part, j)]
        part = _going_on(part, spurts) if spurts else part
        parts.append(_maybe_failed(part, unknown) if unknown.any() and not parts else part)
        found += _about_spurts(part, spurts)
    return fleet.with_parts(parts), [*_about_backwards(fleet), *found]


def backwards(fleet: Fleet) -> Flags:
    """(units,): those whose readings run the other way, so that nothing is known of their state."""
    told = [unit for note in fleet.readings.notes if note.code == BACKWARDS for unit in note.units]
    return runs_backwards(fleet.readings).any(axis=1) | np.isin(fleet.readings.units, told)


def _maybe_failed(fleet: Fleet, units: Flags) -> Fleet:
    """Units of which nothing is known stand at their limits in some draws, so that a crew sees them early."""
    if not isinstance(fleet.limits, Series | Parallel):
        return fleet
    failed = units[:, None, None] & (_turns(len(fleet.draws)) < UNKNOWN)[:, None]
    return replace(fleet, level=np.where(failed, fleet.own_limits[:, None], fleet.level))


def _turns(count: int) -> Floats:
    """Numbers from 0 to 1, of which any evenly spaced part is evenly spread too."""
    return (np.arange(count) * 3**0.5 + 0.5) % 1


def _about_backwards(fleet: Fleet) -> Iterator[Finding]:
    if units := np.flatnonzero(backwards(fleet) & fleet.readings.in_service).tolist():
        text = (
            f"The readings of {count(len(units))} run the other way from the fleet's: "
            f"{listed(fleet.readings.units[unit] for unit in units)}. No date is safe for such a unit, so it "
            "is due at once. Check what its readings count, and their order."
        )
        told = any(doubt.code == BACKWARDS for doubt in fleet.draws.doubts)
        yield Finding(
            None if told else Note(BACKWARDS, text), dict.fromkeys(units, "runs the other way: no safe date")
        )


def _about_spurts(fleet: Fleet, spurts: list[Spurt]) -> Iterator[Finding]:
    def words(spurt: Spurt) -> str:
        steps = f"last {spurt.steps} steps" if spurt.steps > 1 else "last step"
        name = fleet.draws.indicators[spurt.indicator]
        return f"{name} wore {significant(spurt.factor, 2)} times as fast as expected over its {steps}"

    worst_last = sorted((x for x in spurts if x.share > 0.5), key=lambda spurt: spurt.factor)
    flags, alarming = {x.unit: words(x) for x in worst_last}, {x.unit for x in worst_last if x.alarming}
    names = [fleet.readings.units[unit] for unit in sorted(alarming)]
    units = listed((f"{fleet.readings.units[unit]} ({flags[unit]})" for unit in sorted(alarming)), 3)
    text = (
        f"{count(len(names))} lately wore far faster than the rest: {units}. The date of such a unit is safe "
        "at its recent pace. Check the readings, and look for a cause."
    )
    if flags:
        yield Finding(Note("unlike_unit", text, names) if names else None, flags)


class _Expected:
    """One indicator's readings on the wear scale, and the wear expected so far: each (visits, draws)."""

    def __init__(self, draws: Draws, readings: Readings, j: int) -> None:
        visits = readings.visits
        offsets = offsets_by_row(draws.gauge, readings)[
            visits.of_row.searchsorted(np.arange(len(visits.time)))
        ]
        read = np.repeat((visits.mean - offsets * readings.direction)[:, None], len(draws), axis=1)
        self.read, self.level = read[:, 0, j], draws.scale.to_wear(read)[..., j]
        self.slope = np.broadcast_to(draws.scale.slope(read), read.shape)[..., j]
        self.usual = exposures(draws.without_units(), readings).cumsum(axis=0) * draws.a[:, j]
        units = np.arange(readings.n_units)
        self.pace = draws.units.paces(units)
        self.jump = draws.units.gains(units)[..., j] / draws.b[:, j]  # the scale of the gamma law
        self.noise = draws.gauge.usual_variance(readings.resolution)[:, j]
        self.wild_share, self.wild_sd = draws.gauge.wild_share[:, j], draws.gauge.wild_sd[:, j]
        self.unit = visits.unit

    def over(self, start: Ints, end: Ints) -> tuple[Floats, Floats, Floats, Floats]:
        """The wear that was read; its gamma law's shape and scale; and its two readings' squared slopes."""
        unit = self.unit[end]
        shape = ((self.usual[end] - self.usual[start]) * self.pace[unit]).clip(min=1e-12)
        slopes = self.slope[start] ** 2 + self.slope[end] ** 2
        return self.level[end] - self.level[start], shape, self.jump[unit], slopes

    def chance(self, start: Ints, end: Ints, spread: Floats) -> tuple[Floats, Floats]:
        """Of so much wear or more, without a wild reading and with any. `spread` multiplies the variance."""
        wear, shape, jump, slopes = self.over(start, end)
        noise, spread = self.noise * slopes * spread[:, None], spread[:, None]

        def tail(variance: Floats) -> Floats:
            true = (wear[..., None] - np.sqrt(variance)[..., None] * _NODES).clip(min=0)
            tails = special.gammaincc((shape / spread)[..., None], true / (jump * spread)[..., None])
            # The nodes miss the far tail of the error, which is the heavier where wear is smooth.
            normal = special.ndtr((shape * jump - wear) / np.sqrt(variance + shape * spread * jump**2))
            return np.maximum(tails @ _WEIGHTS / _WEIGHTS.sum(), normal)

        plain = tail(noise)
        if not self.wild_share.any():
            return plain, plain
        wild = np.minimum(2 * self.wild_share, 1)
        return plain, (1 - wild) * plain + wild * tail(noise + self.wild_sd**2 * slopes / 2)


def _spurts(fleet: Fleet, j: int) -> list[Spurt]:
    readings, steps = fleet.readings, Steps.of(fleet.readings, j)
    visits = readings.visits
    if readings.n_units < 3 or len(steps.end) < 6:  # there is no fleet to be unlike
        return []
    expected = _Expected(fleet.draws.thin(DRAWS), readings, j)
    spread = _spread_without_each(expected, steps, readings.n_units)
    expected.pace = expected.pace * _within_the_others(expected.pace * expected.jump)
    # Each unit's last step, and how many its present spell has.
    last = np.flatnonzero(steps.end == visits.latest[visits.unit[steps.end], j])
    last = last[readings.in_service[visits.unit[steps.end[last]]]]
    length = np.bincount(visits.spell[steps.end])[visits.spell[steps.end[last]]]
    alarm = FALSE_ALARM / (fleet.draws.n_indicators * max(sum((length >= k).sum() for k in WINDOWS), 1))
    spurts = []
    for k in WINDOWS:
        ends = last[length >= k]
        start, middle, end = steps.start[ends - k + 1], steps.start[ends - (k + 1) // 2 + 1], steps.end[ends]
        wear, shape, jump, _ = expected.over(start, end)
        rate = expected.pace * expected.jump
        usual = shape * jump * np.minimum(np.median(rate, axis=0) / rate[visits.unit[end]], 1)
        factor = np.median(wear / usual, axis=1)
        faster = factor > FASTER[0]
        start, middle, end, factor = start[faster], middle[faster], end[faster], factor[faster]
        unit = visits.unit[end]
        later, chance = expected.chance(middle, end, spread[unit])
        if k > 1:  # by Fisher's rule, where a wild reading may explain either half, but not both
            earlier, earlier_or_wild = expected.chance(start, middle, spread[unit])
            chance = np.maximum(earlier * chance, earlier_or_wild * later).clip(min=1e-300)
            chance *= 1 - np.log(chance)
        chance = chance.mean(axis=1)
        share = np.interp(factor, FASTER, [0, 1]) / (1 + (chance / max(EVEN, alarm)) ** 2)
        spurts += [
            Spurt(int(unit[i]), j, start[i], end[i], k, factor[i], share[i], chance[i] < alarm)
            for i in np.flatnonzero(share > 0.01)
        ]
    return spurts


def _spread_without_each(expected: _Expected, steps: Steps, units: int) -> Floats:
    """(units,): the variance of the other units' steps, over that of all, which an odd one raises."""
    wear, shape, jump, slopes = expected.over(steps.start, steps.end)
    mean, variance = shape * jump, shape * jump**2 + expected.noise * slopes
    # On a scale between the plain one and the cube root's, as the step's skewness asks.
    skew = np.minimum(2 * shape * jump**3 / variance**1.5, 6)
    scores = 6 / skew * (np.cbrt(1 + skew / 2 * (wear - mean) / np.sqrt(variance)) - 1) + skew / 6
    unit = expected.unit[steps.end]
    squares, counts = (np.bincount(unit, x, units) for x in ((scores**2).mean(axis=1), None))
    # A few steps at the fitted variance stand beside them, since a small fleet tells little of its own.
    usual = squares.sum() / counts.sum()
    others = (squares.sum() - squares + 3 * usual) / (counts.sum() - counts + 3)
    return np.minimum(others / usual, 1)


def _within_the_others(rates: Floats) -> Floats:
    """(units, draws): the factor that brings each unit's rate down to what the others' make plausible."""
    logs, n = np.log(rates), len(rates)
    logs = logs - logs.mean(axis=0)
    mean = -logs / (n - 1)
    variance = ((logs**2).sum(axis=0) - logs**2 - (n - 1) * mean**2).clip(min=0) / (n - 2)
    highest = mean + stats.t.isf(FALSE_ALARM / (4 * n), n - 2) * np.sqrt(variance * n / (n - 1))
    return np.exp(np.minimum(highest - logs, 0))


def _going_on(fleet: Fleet, spurts: list[Spurt]) -> Fleet:
    """In its share of the draws, each spurt goes on from the last reading as it was read."""
    draws, readings, level = fleet.draws, fleet.readings, fleet.level.copy()
    rows = np.isin(readings.unit, [spurt.unit for spurt in spurts])
    units, visits = np.unique(readings.unit[rows]), np.unique(readings.visits.of_row[rows])
    some = replace(draws, units=draws.units.select(units)), readings.select(rows)
    expected = {j: _Expected(*some, j) for j in {spurt.indicator for spurt in spurts}}
    turn, normal = _turns(len(draws)), special.ndtri((np.arange(len(draws)) * 7**0.5 + 0.5) % 1)
    gains = np.zeros((len(draws), len(fleet), draws.n_indicators))
    for spurt in spurts:
        j, (start, end) = spurt.indicator, visits.searchsorted([[spurt.start], [spurt.end]])
        wear, shape, jump, _ = (x[0] for x in expected[j].over(start, end))
        ratio = np.maximum(wear / (shape * jump), 1)
        unsure = np.minimum(1 / np.sqrt(shape * ratio), 0.3)
        goes_on, so_far = turn < spurt.share, gains[:, spurt.unit, j]
        np.maximum(so_far, goes_on * (np.log(ratio) + unsure * normal), out=so_far)
        rising = np.maximum(level[spurt.unit, goes_on, j] * draws.direction[j], expected[j].read[end])
        level[spurt.unit, goes_on, j] = rising * draws.direction[j]
    return replace(fleet, level=level, draws=replace(draws, units=draws.units.with_more_gain(gains)))
