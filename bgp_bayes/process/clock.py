"""The clock that drives wear: it turns a unit's age into the exposure gathered at a pace of 1."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from bgp_bayes.arrays import Floats, Ints

# Ages that start so many times their span above 0, as calendar years do, say nothing of a new unit.
FAR_FROM_NEW = 3.0


def never_new(ages: Floats) -> bool:
    return bool(ages.min() > FAR_FROM_NEW * np.ptp(ages))


@dataclass(frozen=True, eq=False)
class Clock(ABC):
    """A clock for each draw. Its fields have the draws along their first axis.

    Ages and exposures broadcast with the draws along their last axis, so a single draw suits any shape.
    """

    @abstractmethod
    def at(self, age: ArrayLike) -> Floats:
        """The exposure gathered from age 0."""

    @abstractmethod
    def at_draws(self, age: Floats, draws: Ints) -> Floats:
        """The same, where each age belongs to the draw that `draws` names."""

    @abstractmethod
    def age_at(self, exposure: ArrayLike) -> Floats:
        """The inverse of `at`."""

    @abstractmethod
    def rate(self, age: ArrayLike) -> Floats:
        """The derivative of `at`."""

    @property
    @abstractmethod
    def steady(self) -> bool:
        """Whether exposure is plain time in every draw."""

    @property
    @abstractmethod
    def early_power(self) -> Floats:
        """(draws,): the power of age that exposure follows near age 0, where integrals need most care."""

    def exposure(self, duration: ArrayLike, age: ArrayLike = 0.0) -> Floats:
        """The exposure over `duration`, starting at `age`."""
        if self.steady:  # which allows ages below 0, and keeps all the digits of a short duration
            return self.at(duration) + np.zeros_like(age, dtype=float)
        return self.at(np.add(age, duration)) - self.at(age)

    def duration(self, exposure: ArrayLike, age: ArrayLike = 0.0) -> Floats:
        """How long it takes to gather `exposure`, starting at `age`."""
        if self.steady:
            return self.exposure(exposure, age)
        with np.errstate(over="ignore"):
            later = self.age_at(np.add(self.at(age), exposure))
        return np.where(np.equal(exposure, 0), 0.0, np.maximum(np.subtract(later, age), 0.0))

    def map(self, function: Callable[[Floats], Floats]) -> Self:
        """The clock with `function` applied to each array of draws."""
        return replace(self, **{item.name: function(getattr(self, item.name)) for item in fields(self)})

    def take(self, index: ArrayLike) -> Self:
        return self.map(lambda values: values[np.atleast_1d(index)])


@dataclass(frozen=True, eq=False)
class PowerClock(Clock):
    """Exposure is age^power. A power of 1 is the papers' steady clock."""

    power: Floats  # (draws,)

    def at(self, age: ArrayLike) -> Floats:
        return _raised(age, self.power)

    def at_draws(self, age: Floats, draws: Ints) -> Floats:
        return age if self.steady else age.clip(min=0) ** self.power[draws]

    def age_at(self, exposure: ArrayLike) -> Floats:
        return _raised(exposure, 1 / self.power)

    def rate(self, age: ArrayLike) -> Floats:
        return self.power * _raised(age, self.power - 1)

    @property
    def steady(self) -> bool:
        return bool((self.power == 1).all())

    @property
    def early_power(self) -> Floats:
        return self.power


@dataclass(frozen=True, eq=False)
class FlexibleClock(Clock):
    """A power clock whose rate is multiplied by a speed that changes with age.

    Between `knots`, the log of the speed is linear in age^power. Outside them it stays as it is.
    """

    power: Floats  # (draws,)
    log_speed: Floats  # (draws, knots)
    knots: Floats  # rising ages from 0, which all draws share

    def at(self, age: ArrayLike) -> Floats:
        if self.steady:
            return _raised(age, self.power)
        return self._gathered(
            _raised(age, self.power), self._pieces(np.searchsorted(self.knots, age, "right") - 1)
        )

    def at_draws(self, age: Floats, draws: Ints) -> Floats:
        age = age.clip(min=0)
        places = draws * len(self.knots) + np.searchsorted(self.knots, age, "right") - 1
        return self._gathered(age ** self.power[draws], self._table.reshape(4, -1).take(places, axis=1))

    @staticmethod
    def _gathered(raised: Floats, pieces: Floats) -> Floats:
        start, total, log_speed, slope = pieces
        since = raised - start
        return total + np.exp(log_speed) * since * special.exprel(slope * np.minimum(since, 1e300))

    def age_at(self, exposure: ArrayLike) -> Floats:
        if self.steady:
            return _raised(exposure, self.power)
        totals = self._table[1]
        passed: Any
        if len(totals) == 1:
            passed = np.searchsorted(totals[0], exposure, "right")
        else:
            passed = sum(np.greater_equal(exposure, total) for total in totals.T)
        start, total, log_speed, slope = self._pieces(passed - 1)
        since = (exposure - total) * np.exp(-log_speed)
        growth = slope * np.minimum(since, 1e300)
        shortening = np.divide(np.log1p(growth), growth, out=np.ones_like(growth), where=growth != 0)
        return _raised(start + since * shortening, 1 / self.power)

    def rate(self, age: ArrayLike) -> Floats:
        start, _, log_speed, slope = self._pieces(np.searchsorted(self.knots, age, "right") - 1)
        speed = np.exp(log_speed + slope * (_raised(age, self.power) - start))
        return speed * PowerClock(self.power).rate(age)

    @cached_property
    def steady(self) -> bool:
        return bool((self.power == 1).all() and not self.log_speed.any())

    @property
    def early_power(self) -> Floats:
        return self.power

    def map(self, function: Callable[[Floats], Floats]) -> Self:
        return replace(self, power=function(self.power), log_speed=function(self.log_speed))

    @cached_property
    def _table(self) -> Floats:
        """(4, draws, knots): age^power, the exposure so far, the log speed, and its slope from there on."""
        start = self.knots ** self.power[:, None]
        widths, rises = np.diff(start), np.diff(self.log_speed)
        gathered = np.exp(self.log_speed[:, :-1]) * widths * special.exprel(rises)
        total, slope = (
            np.pad(gathered.cumsum(axis=1), [(0, 0), (1, 0)]),
            np.pad(rises / widths, [(0, 0), (0, 1)]),
        )
        return np.array([start, total, self.log_speed, slope])

    def _pieces(self, knot: ArrayLike) -> Floats:
        return self._table[:, np.arange(len(self.power)), np.maximum(knot, 0)]


def flexible_clock(power: Floats, log_speed: Floats, ages: Floats) -> FlexibleClock:
    """From the log speeds at `ages`, of which the first need not be 0."""
    if ages[0] > 0:
        ages, log_speed = np.append(0.0, ages), np.column_stack([log_speed[:, 0], log_speed])
    return FlexibleClock(power, log_speed, ages)


def steady_clock(draws: int = 1) -> Clock:
    return PowerClock(np.ones(draws))


def joined_clocks(clocks: Sequence[Clock]) -> Clock:
    """The draws of several clocks, end to end. Those that are flexible must share their knots."""
    power = np.concatenate([clock.early_power for clock in clocks])
    flexible = [clock for clock in clocks if isinstance(clock, FlexibleClock)]
    if not flexible:
        return PowerClock(power)
    knots = flexible[0].knots
    assert all(np.array_equal(clock.knots, knots) for clock in flexible)
    log_speeds = [
        clock.log_speed
        if isinstance(clock, FlexibleClock)
        else np.zeros((len(clock.early_power), len(knots)))
        for clock in clocks
    ]
    return FlexibleClock(power, np.concatenate(log_speeds), knots)


def _raised(values: ArrayLike, power: Floats) -> Floats:
    """NumPy is far quicker with a single exponent, and quickest with 1."""
    values = np.asarray(values, dtype=float)
    return np.atleast_1d(values) ** float(power[0]) if len(power) == 1 else values**power
