"""The level that maintenance leaves."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from bgp_bayes.arrays import Floats
from bgp_bayes.process.level_scale import LevelScale
from bgp_bayes.process.part import Part


class RepairLine(NamedTuple):
    """A repair leaves base + carried × the level before + share_of_new × a new level ± sd."""

    base: Floats
    carried: Floats
    share_of_new: Floats
    sd: Floats

    def after(self, before: Floats, new: Floats, rng: np.random.Generator) -> Floats:
        error = self.sd * rng.standard_normal(before.shape) if self.sd.any() else 0.0
        return self.base + self.carried * before + self.share_of_new * new + error


@dataclass(frozen=True, kw_only=True, eq=False)
class Maintenance(Part):
    """Under a fit, a repair leaves start_mean + carry_over × (level before − usual_before) ± start_sd.

    A known process has none of those levels, and its repair leaves that share of all the wear since it was
    new. Arrays are (draws, indicators), with levels in the user's scale.
    """

    start_mean: Floats  # after maintenance or, where the readings show none, at the first reading
    start_sd: Floats
    carry_over: Floats
    usual_before: Floats  # the mean of the levels from which repairs started
    before_sd: Floats  # and their sd
    new_mean: Floats  # after a replacement
    new_sd: Floats
    fitted: bool = False
    n_resets: int = 0  # how often the fitted readings show maintenance
    n_replacements: int = 0  # how many of those stand behind `new_mean`; none if they came with an update

    @classmethod
    def neutral(cls, draws: int, indicators: int) -> Maintenance:
        """It makes a unit as good as new, at a level that the user gives."""
        nil = np.zeros((draws, indicators))
        return cls(
            start_mean=nil,
            start_sd=nil,
            carry_over=nil,
            usual_before=nil,
            before_sd=nil,
            new_mean=nil,
            new_sd=nil,
        )

    @classmethod
    def joined(cls, parts: Sequence[Self]) -> Self:
        """A fit that does not tell a replacement from a repair has one law for both."""
        return super().joined(
            [x if x.n_replacements else replace(x, new_mean=x.start_mean, new_sd=x.overall_sd) for x in parts]
        )

    def starting_at(self, mean: Floats, sd: Floats, n_resets: int) -> Maintenance:
        """With a start law that was measured, and so is the same in every draw."""
        mean, sd = (np.zeros_like(self.start_mean) + x for x in (mean, sd))
        return replace(self, start_mean=mean, start_sd=sd, fitted=True, n_resets=n_resets)

    @property
    def carries_over(self) -> bool:
        return bool(self.carry_over.any())

    @property
    def overall_sd(self) -> Floats:
        """Of the level after a repair, for whatever takes no account of the level before."""
        return np.hypot(self.start_sd, self.carry_over * self.before_sd)

    def repair_line(self, scale: LevelScale, direction: tuple[int, ...]) -> RepairLine:
        """For rising levels on the wear scale."""
        nil = np.zeros_like(self.carry_over)
        if not (self.fitted and self.carries_over):
            return RepairLine(nil, self.carry_over, 1 - self.carry_over, nil)
        mean, usual = self.start_mean * direction, self.usual_before * direction
        carried = self.carry_over * scale.slope(mean) / scale.slope(usual)
        base = scale.to_wear(mean) - carried * scale.to_wear(usual)
        return RepairLine(base, carried, nil, self.start_sd * scale.slope(mean))
