"""One history of stress, and the exposure that it gave."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from bgp_bayes.arrays import Flags, Floats
from bgp_bayes.errors import InputError
from bgp_bayes.process.clock import Clock, steady_clock
from bgp_bayes.stress.models import StepStress, Stress, change_rate

MOST_STRETCHES = 5_000_000
_STEADY = steady_clock()


@dataclass(frozen=True, eq=False)
class Timeline:
    """Stress is `on` or not between each two `edges`. In steps, each stretch is a step with its `signal`."""

    edges: Floats
    on: Flags
    signal: Floats | None = None

    @classmethod
    def draw(cls, stress: Stress, end: float, rng: np.random.Generator, on: bool | None = None) -> Timeline:
        """A random history from time 0 to `end` or beyond. On and off stress begins as `on` says."""
        rate = change_rate(stress)
        if rate * end > MOST_STRETCHES:
            raise InputError(
                f"The stress would change about {rate * end:.2g} times by time {end:g}, too often to "
                "simulate. Check that the stress and the times are in the same unit."
            )
        count = max(math.ceil(rate * end - 1e-9), 1)
        if isinstance(stress, StepStress):
            signal = rng.normal(stress.mean, stress.sd, count)
            return cls(np.linspace(0, count * stress.step, count + 1), signal > stress.threshold, signal)
        first = bool(rng.random() < stress.share) if on is None else on
        rates = [stress.off_rate, stress.on_rate] if first else [stress.on_rate, stress.off_rate]
        lengths = np.empty(0)
        while lengths.sum() <= end:
            lengths = np.append(lengths, rng.standard_exponential((count, 2)) / rates)
        return cls(np.append(0.0, lengths.cumsum()), (np.arange(len(lengths)) % 2 == 0) == first)

    def stressed_time(self, times: Floats) -> Floats:
        """The time under stress up to each of `times`."""
        return np.interp(times, self.edges, np.append(0.0, (np.diff(self.edges) * self.on).cumsum()))

    def stretch(self, times: Floats) -> np.ndarray:
        """The stretch that leads up to each of `times`."""
        slack = 1e-9 * np.diff(self.edges).min()
        return (np.searchsorted(self.edges, times - slack) - 1).clip(0, len(self.on) - 1)

    def past_stress(self, times: Floats, renewal: float) -> Floats:
        """The stressed steps since `renewal`, the current one included; without steps, the stressed time."""
        before = self.stressed_time(np.array([renewal]))
        if self.signal is None:
            return self.stressed_time(times) - before
        step = self.edges[1] - self.edges[0]
        return (self.stressed_time(self.edges[self.stretch(times) + 1]) - before) / step

    def exposures(self, times: Floats, *, renewal: float, clock: Clock = _STEADY) -> Floats:
        """(3, times − 1): between rising `times`, the calm exposure, and what a boost of 1 adds to it.

        The rows follow IMPACTS: calm, punctual, permanent.
        """
        inner = self.edges[(self.edges > times[0]) & (self.edges < times[-1])]
        grid = np.union1d(inner, times)
        middle = (grid[1:] + grid[:-1]) / 2
        ticks = np.diff(clock.at(grid - renewal))
        rates = np.array(
            [np.ones(len(middle)), self.on[self.stretch(middle)], self.past_stress(middle, renewal)]
        )
        gathered = np.hstack([np.zeros((3, 1)), (rates * ticks).cumsum(axis=1)])
        return np.diff(gathered[:, np.searchsorted(grid, times)], axis=1)

    def exposure(self, stress: Stress, times: Floats, *, renewal: float, clock: Clock) -> Floats:
        """The exposure of a unit of pace 1 between rising `times`."""
        boosts = (
            [stress.punctual, stress.permanent] if isinstance(stress, StepStress) else [stress.boost, 0.0]
        )
        return np.array([1.0, *boosts]) @ self.exposures(times, renewal=renewal, clock=clock)
