"""Wear driven by the level: the scale on which it is a gamma process, and the way back to the user's."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np

from bgp_bayes.arrays import Floats

# The level changes the rate by a factor of at most e^CAP either way. Without a cap, a level that speeds its
# own wear up would be infinite in a finite time.
CAP = 4.0


@dataclass(frozen=True, eq=False)
class LevelScale:
    """An indicator at level x wears exp(strength·(x − centre)) times as fast as at `centre`.

    On the *wear scale*, g(x) = centre + (1 − exp(−strength·(x − centre)))/strength, it wears steadily. A
    strength of 0 makes the two scales one. The log of that factor stays between `least` and `most`, and g
    goes on straight from there. All fields are (draws, indicators) or less, and broadcast with levels.
    """

    strength: Any
    centre: Any
    least: Any = -CAP
    most: Any = CAP

    math: ClassVar[Any] = np  # the PyMC model runs the same formulas on tensors

    @cached_property
    def plain(self) -> bool:
        """Whether the level drives no wear in any draw."""
        return not np.any(self.strength)

    def to_wear(self, level: Any) -> Any:
        if self.plain:
            return level
        with np.errstate(invalid="ignore"):  # an infinite level at a strength of 0
            log_speed = self.strength * (level - self.centre)
        capped = self.math.clip(log_speed, self.least, self.most)
        return self._over_strength(
            (log_speed - capped) * self.math.exp(-capped) - self.math.expm1(-capped), level
        )

    def to_level(self, wear: Any) -> Any:
        """The inverse of `to_wear`."""
        if self.plain:
            return wear
        with np.errstate(invalid="ignore"):
            scaled = self.strength * (wear - self.centre)
        capped = self.math.clip(scaled, -np.expm1(-self.least), -np.expm1(-self.most))
        return self._over_strength((scaled - capped) / (1 - capped) - self.math.log1p(-capped), wear)

    def slope(self, level: Any) -> Any:
        """The derivative of `to_wear`, which is 1 over the speed at that level."""
        if self.plain:
            return 1.0
        return self.math.exp(-self.math.clip(self.strength * (level - self.centre), self.least, self.most))

    def mirrored(self, direction: Any) -> Self:
        """The same scale for direction × level."""
        if self.plain:
            return self
        return replace(self, strength=self.strength * direction, centre=self.centre * direction)

    def map(self, function: Callable[[Floats], Floats]) -> LevelScale:
        """The scale with `function` applied to each array of draws."""
        return PLAIN if self.plain else LevelScale(*map(function, self.arrays(np.shape(self.strength))))

    def arrays(self, shape: tuple[int, ...]) -> list[Floats]:
        """The fields, each of this `shape`."""
        return [np.broadcast_to(x, shape) for x in (self.strength, self.centre, self.least, self.most)]

    def level_outside(self, low: Floats, high: Floats) -> LevelScale:
        """The scale on which the level's effect stops growing below `low` and above `high`."""
        if self.plain:
            return self
        ends = [self.strength * (end - self.centre) for end in (low, high)]
        return replace(self, least=np.min(ends, axis=0).clip(-CAP, 0), most=np.max(ends, axis=0).clip(0, CAP))

    def _over_strength(self, offset: Any, unchanged: Any) -> Any:
        nil = self.math.isclose(self.strength, 0, atol=0)
        return self.math.where(
            nil, unchanged, self.centre + offset / self.math.where(nil, 1.0, self.strength)
        )


PLAIN = LevelScale(0.0, 0.0)
