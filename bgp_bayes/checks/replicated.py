"""What the checks share: the steps between readings, and their like in fleets simulated from the fit."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from bgp_bayes.bayes.posterior import Posterior
from bgp_bayes.bayes.replicas import exposure_to, replica
from bgp_bayes.compiled import Floats, Ints
from bgp_bayes.process.draws import Draws, median_draw
from bgp_bayes.readings.histories import Readings, Steps

REPLICAS = 400
# The chance, on either side, beyond which one statistic fails a check. A fit gets about a dozen such tests.
RARE = 0.005
RARER = RARE / 2  # beyond every replica, for the tests of a fault that another test mostly finds too


class Rank(NamedTuple):
    """Where the real fleet's statistic stands among those of the replicas."""

    observed: float
    lower: float  # of the middle 90% of the replicas
    upper: float
    below: float  # the chance of a value this low, or lower
    above: float

    @property
    def chance(self) -> float:
        """On the side where it is least."""
        return min(self.below, self.above)

    @classmethod
    def of(cls, statistic: Floats) -> Rank:
        """From the real fleet's value, followed by the replicas'."""
        observed, others = statistic[0], statistic[1:]
        below, above = (
            (1 + np.sum(side)) / (1 + len(others)) for side in (others <= observed, others >= observed)
        )
        return cls(*map(float, (observed, *np.quantile(others, [0.05, 0.95]), below, above)))


@dataclass(frozen=True)
class Replicated:
    """A posterior, with replicas of its fleet. Arrays hold the real fleet in row 0, and then the replicas."""

    posterior: Posterior
    seed: int

    @property
    def readings(self) -> Readings:
        return self.posterior.readings

    @cached_property
    def steps(self) -> list[Steps]:
        return [Steps.of(self.readings, j) for j in range(len(self.readings.indicators))]

    @property
    def wear(self) -> list[Floats]:
        """For each indicator, (fleets, steps): the change in its readings, positive for wear."""
        return [both[0] for both in self._steps_and_levels]

    @property
    def level(self) -> list[Floats]:
        """Likewise, the reading from which each step starts, less the real fleet's mean."""
        return [both[1] for both in self._steps_and_levels]

    @cached_property
    def _steps_and_levels(self) -> list[Floats]:
        rng, draws = np.random.default_rng([self.seed, 2]), self.posterior.draws
        found = [np.empty((2, 1 + REPLICAS, len(steps.end)), "f4") for steps in self.steps]
        usual = np.nanmean(self.readings.visits.mean, axis=0)
        for row, i in enumerate([None, *rng.integers(len(draws), size=REPLICAS)]):
            fleet = self.readings if i is None else replica(draws.take(i), self.readings, rng)
            # In the indicator's own scale, so that single precision is ample in any units.
            levels = (fleet.visits.mean - usual) * self.typical.b[0]
            for j, steps in enumerate(self.steps):
                found[j][:, row] = steps.across(levels[:, j]), levels[steps.start, j]
        return found

    @cached_property
    def typical(self) -> Draws:
        draws = self.posterior.draws
        paces = np.median(np.asarray(draws.unit_pace), axis=0, keepdims=True)
        return replace(median_draw(draws), unit_pace=paces)

    @cached_property
    def exposure(self) -> list[Floats]:
        """For each indicator, the fitted exposure of each step."""
        summed = np.cumsum(exposure_to(self.typical, self.readings))
        return [steps.across(summed) for steps in self.steps]

    def rank(self, j: int, statistic: Callable[[Floats], ArrayLike]) -> Rank:
        """Rank a statistic of indicator j's wear, taken fleet by fleet."""
        with np.errstate(all="ignore"):
            return Rank.of(np.nan_to_num([statistic(wear.astype(float)) for wear in self.wear[j]]))


def residuals(wear: np.ndarray, exposure: np.ndarray) -> Floats:
    """Wear beyond the fleet's mean rate, scaled so that short and long steps vary about alike."""
    return (wear - exposure * wear.sum() / exposure.sum()) / np.sqrt(exposure + 0.2 * exposure.mean())


def within(groups: Ints, values: Floats, exposure: Floats) -> Floats:
    """`values` less their mean in each group, where steps count by their exposure."""
    return values - (np.bincount(groups, exposure * values) / np.bincount(groups, exposure))[groups]
