"""What the checks share: the steps between readings, and their like in fleets simulated from the fit."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import chain
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from bgp_bayes.arrays import Floats, Ints
from bgp_bayes.fits.posterior import Posterior
from bgp_bayes.fits.replicas import exposure_to, in_parts, offsets_by_row, replica_values
from bgp_bayes.process.draws import Draws, typical_draw
from bgp_bayes.readings.histories import Readings, Steps
from bgp_bayes.readings.surveys import Surveys

REPLICAS = 400
MOST_VALUES = 6e6  # in all the replicas of a second, closer look
# The chance, on either side, beyond which one statistic fails a check. A fit gets about a dozen such tests.
RARE = 0.005
TAIL = 0.2
RARER = RARE / 2  # beyond every replica, for the tests of a fault that another test mostly finds too


class Rank(NamedTuple):
    """Where the real fleet's statistic stands among those of the replicas."""

    observed: float
    lower: float  # of the middle 90% of the replicas
    upper: float
    below: float  # the chance of a value this low, or lower
    above: float
    # The same from a law fitted to each tail. They fall on past the last replica, and vary less by seed.
    smooth_below: float
    smooth_above: float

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
        smooth = _in_the_tail(-observed, -others), _in_the_tail(observed, others)
        return cls(*map(float, (observed, *np.quantile(others, [0.05, 0.95]), below, above, *smooth)))


def _in_the_tail(observed: float, others: Floats) -> float:
    """The chance of so high a value, where the highest fifth of the `others` follow an exponential law."""
    edge = np.quantile(others, 1 - TAIL)
    if observed <= edge:
        return float(np.mean(others >= observed))
    return float(TAIL * np.exp((edge - observed) / (np.mean((others - edge).clip(min=0)) / TAIL + 1e-300)))


@dataclass(frozen=True)
class Replicated:
    """A posterior, with replicas of its fleet. Arrays hold the real fleet in row 0, and then the replicas."""

    posterior: Posterior
    seed: int
    count: int = REPLICAS

    @property
    def readings(self) -> Readings:
        return self.posterior.readings

    def with_more(self) -> Replicated:
        """With as many replicas as cost little, so that the chance of a check hardly depends on the seed."""
        count = int(np.clip(MOST_VALUES / self.readings.values.size, REPLICAS, 10 * REPLICAS))
        return self if count == self.count else Replicated(self.posterior, self.seed, count)

    def of(self, posterior: Posterior) -> Replicated:
        """For another `posterior` of the same fleet. If it has the very same draws, it keeps the replicas."""
        other = Replicated(posterior, self.seed)
        if posterior._groups["posterior"] is self.posterior._groups["posterior"]:
            vars(other).update(vars(self), posterior=posterior)
        return other

    @cached_property
    def steps(self) -> list[Steps]:
        return [Steps.of(self.readings, j) for j in range(len(self.readings.indicators))]

    @property
    def has_steps(self) -> bool:
        """Most checks need them, and a single survey has none."""
        return all(len(x.end) >= 2 for x in self.steps)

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
        rng = np.random.default_rng([self.seed, 2])
        draws, cleaned = self.posterior.draws, self._cleaned()
        draws = replace(draws, gauge=draws.gauge.with_only(draws.gauge.sigma))
        visits, usual = cleaned.visits, np.nanmean(self.readings.visits.mean, axis=0)
        first_rows, found = visits.of_row.searchsorted(np.arange(len(visits.time))), []
        parts = in_parts(draws, rng.integers(len(draws), size=self.count), cleaned)
        for values in chain([cleaned.values[None]], (replica_values(x, cleaned, rng) for x in parts)):
            means = np.add.reduceat(np.nan_to_num(values), first_rows, axis=1) / visits.count.clip(min=1)
            # In the indicator's own scale, so that single precision is ample in any units.
            levels = np.moveaxis((means * cleaned.direction - usual) * self.typical.b[0], -1, 0)
            found.append(
                [
                    np.array([x.across(y), y[:, x.start]], "f4")
                    for x, y in zip(self.steps, levels, strict=True)
                ]
            )
        return [np.concatenate(each, axis=1) for each in zip(*found, strict=True)]

    def _cleaned(self) -> Readings:
        """The readings without any fitted offsets and wild errors, whose noise would blunt every check."""
        posterior, readings = self.posterior, self.readings
        gauge = posterior.draws.gauge
        if not (gauge.has_offsets or gauge.has_wild_readings):
            return readings
        values = readings.values - offsets_by_row(gauge, readings, np.mean)
        true = posterior.levels[-1, readings.visits.of_row]
        return replace(readings, values=np.where(posterior.wild_chance > 0.5, true, values))

    def survey_contrasts(self, j: int, surveys: Surveys) -> Floats:
        """(surveys, steps): 1 for a step into the survey, and −1 for one out of it."""
        visits, steps = self.readings.visits, self.steps[j]
        survey = surveys.of_row[visits.of_row.searchsorted(np.arange(len(visits.time)))]
        places = np.arange(len(surveys.names))[:, None]
        return 1.0 * (survey[steps.end] == places) - (survey[steps.start] == places)

    @cached_property
    def typical(self) -> Draws:
        return typical_draw(self.posterior.draws)

    @cached_property
    def paces(self) -> list[Floats]:
        """For each indicator, the fitted pace of each step's unit."""
        states, unit = self.typical.units, self.readings.visits.unit
        paces = states.paces(unit) * states.gains(unit)[:, 0]
        return [paces[steps.end, j] for j, steps in enumerate(self.steps)]

    @cached_property
    def exposure(self) -> list[Floats]:
        """For each indicator, the fitted exposure of each step, times any gain."""
        summed = np.cumsum(exposure_to(self.typical.without_units(), self.readings))
        return [steps.across(summed) * paces for steps, paces in zip(self.steps, self.paces, strict=True)]

    def shared_steps(self) -> tuple[Ints, Ints]:
        """The places, among each indicator's steps, of those over which both were read."""
        one, two = (steps.start * len(self.readings.visits.time) + steps.end for steps in self.steps)
        return np.intersect1d(one, two, return_indices=True)[1:]

    def age_curves(self, j: int, count: int) -> Floats:
        """(steps, `count`): a constant and smooth functions of age."""
        visits, steps = self.readings.visits, self.steps[j]
        age = (visits.age[steps.start] + visits.age[steps.end]) / 2 - min(visits.age.min(), 0)
        age = age / age.max()
        curves = np.column_stack([np.log(age), age, age**2, age**3])[:, : count - 1]
        return np.column_stack([np.ones(len(age)), curves])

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


def beyond(columns: Floats) -> Callable[[Floats], Floats]:
    """A function that takes from values, along their last axis, what least squares on `columns` explains."""
    basis, sizes, _ = np.linalg.svd(columns, full_matrices=False)
    basis = basis[:, sizes > 1e-6 * sizes[0]]
    return lambda values: values - (values @ basis) @ basis.T
