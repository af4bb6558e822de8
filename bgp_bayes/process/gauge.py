"""What a gauge shows of true levels."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from bgp_bayes.arrays import Floats, Ints
from bgp_bayes.process.part import Part

# Offsets follow Student's t, so that one survey far off is not spread over the others as a trend.
OFFSET_DEGREES = 3.0


@dataclass(frozen=True, kw_only=True, eq=False)
class Gauge(Part):
    """A reading is the true level, plus its survey's offset, an ordinary error, and at times a wild one.

    Arrays are (draws, indicators), but for the `offsets`.
    """

    sigma: Floats  # the sd of the ordinary error
    offset_scale: Floats  # of the error that a survey's readings share
    wild_share: Floats
    wild_sd: Floats  # of a wild reading's further error
    offsets: Floats  # (draws, surveys, indicators): those of the fitted surveys
    survey_names: tuple[str, ...] = ()
    fewest_in_survey: int = 1  # the units that a survey must read to have an offset

    @classmethod
    def neutral(cls, draws: int, indicators: int) -> Gauge:
        """It shows true levels."""
        nil = np.zeros((draws, indicators))
        return cls(sigma=nil, offset_scale=nil, wild_share=nil, wild_sd=nil, offsets=nil[:, None])

    @property
    def exact(self) -> bool:
        return not self.sigma.any()

    @property
    def has_offsets(self) -> bool:
        return bool(self.offset_scale.any())

    @property
    def has_wild_readings(self) -> bool:
        return bool(self.wild_share.any())

    def with_only(self, sigma: ArrayLike) -> Gauge:
        """A gauge that has an ordinary error of this sd, and no fault."""
        exact = Gauge.neutral(*self.sigma.shape)
        return replace(exact, sigma=np.add(exact.sigma, sigma))

    def rounding_as_noise(self, resolution: ArrayLike) -> Gauge:
        return replace(self, sigma=np.hypot(self.sigma, np.divide(resolution, np.sqrt(12))))

    def for_later_surveys(self) -> Gauge:
        """Without the fitted offsets, which no later reading has."""
        return replace(self, offsets=np.zeros_like(self.sigma)[:, None], survey_names=())

    def read(
        self,
        levels: Floats,
        survey: Ints,
        rng: np.random.Generator,
        resolution: ArrayLike = 0.0,
        replicates: ArrayLike = 1,
    ) -> Floats:
        """Readings of `levels` (draws, readings, indicators), with a fresh offset for each one's `survey`.

        A survey below 0 has none, and a `resolution` of 0 stands for no rounding. A reading may be the mean
        of several `replicates`.
        """
        if self.has_offsets:
            shape = (len(levels), survey.max(initial=0) + 1, levels.shape[-1])
            offsets = rng.standard_t(OFFSET_DEGREES, shape)[:, survey] * (survey >= 0)[:, None]
            levels = levels + offsets * self.offset_scale[:, None]
        if self.has_wild_readings:
            wild = rng.random(levels.shape) < self.wild_share[:, None]
            levels = levels + wild * rng.standard_normal(levels.shape) * self.wild_sd[:, None]
        return measure(levels, self.sigma[:, None] / np.sqrt(replicates), resolution, rng)

    def usual_variance(self, resolution: ArrayLike) -> Floats:
        """Of the error of a reading that is not wild, once any offset is taken off."""
        return self.sigma**2 + np.square(resolution) / 12

    def variance(self, resolution: ArrayLike) -> Floats:
        """The same with the unknown offset of a new survey."""
        return self.usual_variance(resolution) + OFFSET_DEGREES / (OFFSET_DEGREES - 2) * self.offset_scale**2

    def chance_of_wild(self, errors: Floats, resolution: ArrayLike) -> Floats:
        """Under a single draw, for readings with these `errors` beyond their survey's offset."""
        usual = self.usual_variance(resolution)
        wild = usual + self.wild_sd**2
        evidence = (errors**2 * (1 / usual - 1 / wild) - np.log(wild / usual)) / 2
        return special.expit(special.logit(self.wild_share) + evidence)


def measure(levels: Floats, sigma: ArrayLike, resolution: ArrayLike, rng: np.random.Generator) -> Floats:
    """With Normal error, and rounded. A resolution of 0 stands for no rounding."""
    shown = levels + rng.standard_normal(levels.shape) * np.asarray(sigma)
    step = np.asarray(resolution, dtype=float)
    if not step.any():
        return shown
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(step > 0, np.round(np.round(shown / step) * step, 12), shown)
