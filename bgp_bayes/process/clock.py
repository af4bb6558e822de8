"""The clock that drives wear: it turns a unit's age into the exposure gathered at a pace of 1."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, fields, replace
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from bgp_bayes.compiled import Floats


@dataclass(frozen=True, eq=False)
class Clock(ABC):
    """A clock for each draw. Its fields have the draws along their first axis.

    Ages and exposures broadcast with the draws along their last axis, so a single draw suits any shape.
    """

    @abstractmethod
    def at(self, age: ArrayLike) -> Floats:
        """The exposure gathered from age 0."""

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


def steady_clock(draws: int = 1) -> Clock:
    return PowerClock(np.ones(draws))


def _raised(values: ArrayLike, power: Floats) -> Floats:
    """NumPy is far quicker with a single exponent, and quickest with 1."""
    values = np.asarray(values, dtype=float)
    return np.atleast_1d(values) ** float(power[0]) if len(power) == 1 else values**power
