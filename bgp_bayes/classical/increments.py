"""The increments that every classical estimator works on, and what each returns."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from bgp_bayes.arrays import Floats, Ints
from bgp_bayes.errors import InputError
from bgp_bayes.process.density import Conditional, conditional
from bgp_bayes.readings.histories import Readings


class Parameters(NamedTuple):
    a: Floats
    b: Floats
    rho: float = 0.0  # only a moment estimate can lie outside its range

    @classmethod
    def from_alpha(cls, alpha: Floats, b: Floats) -> Parameters:
        a = alpha[:2] + alpha[2]
        return cls(a, b, float(alpha[2] / np.sqrt(a[0]) / np.sqrt(a[1])))

    @property
    def rho_max(self) -> float:
        return float(np.sqrt(self.a.min() / self.a.max()))

    @property
    def alpha(self) -> Floats:
        """(α1, α2, α3) of two indicators, with ρ brought into its range."""
        share = self.rho / self.rho_max
        common = self.a.min() * (1.0 if share > 1 - 1e-12 else max(share, 0.0))
        return np.append(self.a - common, common)

    def named(self) -> dict[str, float]:
        values = {f"{name}{j + 1}": float(x) for name in "ab" for j, x in enumerate(getattr(self, name))}
        return values | ({"rho": self.rho} if len(self.a) == 2 else {})


class Step(NamedTuple):
    """Where an estimator stood after one iteration."""

    parameters: Parameters
    log_likelihood: float


@dataclass(frozen=True, eq=False)
class Increments:
    time: Floats
    wear: Floats  # (increments, indicators), all above 0
    unit: Ints
    indicators: tuple[str, ...]

    @classmethod
    def of(cls, used: Readings) -> Increments:
        """From readings that `rising` has passed."""
        visits, ends = used.visits, used.visits.ends
        time, wear = (x[ends] - x[ends - 1] for x in (visits.time, visits.mean))
        return cls(time, wear, visits.unit[ends], used.indicators)

    def take(self, index: Ints) -> Increments:
        return Increments(self.time[index], self.wear[index], self.unit[index], self.indicators)

    def e_step(self, alpha: Floats, b: Floats) -> Conditional:
        """The density of each increment at unit scale, and its components given the readings."""
        x, shapes = self.wear * b, np.outer(self.time, alpha)
        return conditional(x[:, 0], x[:, 1], shapes[:, 0], shapes[:, 1], shapes[:, 2])

    def log_likelihood(self, given: Conditional, b: Floats) -> float:
        return float(given.log_density.sum() + len(self.time) * np.log(b).sum())

    def require_scatter(self) -> None:
        """Without scatter about the mean rate, the shape's estimate is infinite."""
        if len(self.time) < 2:
            raise InputError("There is only one increment, and its scatter cannot be told. Add readings.")
        pace = self.wear / self.time[:, None]
        for name, spread in zip(self.indicators, np.ptp(pace, axis=0) / pace.max(axis=0), strict=True):
            if spread < 1e-5:
                raise InputError(
                    f"'{name}' wears at exactly the same rate in every interval, which no gamma process "
                    "does. Give measured values, not computed ones, or more of them."
                )
