"""What a posterior knows of each of its own units."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from bgp_bayes.arrays import Floats, Ints
from bgp_bayes.process.part import Part


@dataclass(frozen=True, kw_only=True, eq=False)
class UnitStates(Part):
    """Arrays are (draws, units) or (draws, units, indicators). The methods put the chosen units first."""

    level: Floats  # the true one at the last reading, in the user's scale
    pace: Floats
    log_gain: Floats  # of the factor on each indicator's wear
    lag: Floats  # what undated work adds to the unit's age now
    levels_known: bool = False  # if not, the last readings must be taken as exact
    wandering: bool = False  # if so, `log_gain` holds for the units' future alone

    @classmethod
    def neutral(cls, draws: int, indicators: int) -> UnitStates:
        """Every unit has a pace of 1."""
        nil = np.zeros((draws, 1, indicators))
        return cls(level=nil, pace=np.ones((draws, 1)), log_gain=nil, lag=nil[..., 0])

    def levels(self, units: Ints) -> Floats:
        return _of(self.level, units)

    def paces(self, units: Ints) -> Floats:
        return _of(self.pace, units)

    def log_gains(self, units: Ints) -> Floats:
        return _of(self.log_gain, units)

    def gains(self, units: Ints) -> Floats:
        return _of(np.exp(self.log_gain), units)

    def lags(self, units: Ints) -> Floats:
        return _of(self.lag, units)

    def select(self, units: Ints) -> UnitStates:
        return self.map(lambda values: _of(values, units).swapaxes(0, 1))

    def with_more_gain(self, log_gain: Floats) -> UnitStates:
        """`log_gain` is (draws, units, indicators)."""
        return replace(self, log_gain=self.log_gain + log_gain)

    def followed_by(self, count: int, paces: Floats, log_gains: Floats) -> UnitStates:
        """Under a single draw, the paces of its `count` units and of further ones. No level is kept."""
        own = np.arange(count)
        return replace(
            UnitStates.neutral(1, log_gains.shape[1]),
            pace=np.append(self.paces(own), paces)[None],
            log_gain=np.vstack([self.log_gains(own)[:, 0], log_gains])[None],
        )


def _of(values: Floats, units: Ints) -> Floats:
    by_unit = values.swapaxes(0, 1)
    return by_unit[units] if len(by_unit) > 1 else np.broadcast_to(by_unit, (len(units), *by_unit.shape[1:]))
