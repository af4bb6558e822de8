"""How much exposure a unit gathers. The gamma shape of its wear is the exposure times the shape rate."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cache
from typing import Any, Literal, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from bgp_bayes.arrays import Floats, Ints
from bgp_bayes.errors import InputError, suggest
from bgp_bayes.process.clock import Clock, joined_clocks, steady_clock
from bgp_bayes.process.part import Part


@dataclass(frozen=True, kw_only=True, eq=False)
class Exposure(Part):
    """Exposure is pace × exp(Σ effect × (covariate − reference)) × exp(repair_effect × repairs) × Δ clock.

    With the linear link, 1 + Σ … takes the place of exp(Σ …). The log pace of an unknown unit is
    Normal(0, pace_sd²). Each of its indicators also has a gain, a pace of its own that multiplies its wear.
    """

    clock: Clock
    pace_sd: Floats  # (draws,)
    indicator_pace_sd: Floats  # (draws, indicators): of the log gains
    effects: Floats  # (draws, covariates)
    repair_effect: Floats  # (draws,)
    work_lag: Floats  # (draws,): the age at the reading after undated work, as a share of the gap before it
    reference: Mapping[str, float] = field(default_factory=dict)  # the covariates at which `a` holds
    link: Literal["log", "linear"] = "log"

    @classmethod
    def neutral(cls, draws: int, indicators: int) -> Exposure:
        """Plain time, for every unit alike."""
        nil = np.zeros(draws)
        return cls(
            clock=steady_clock(draws),
            pace_sd=nil,
            indicator_pace_sd=np.zeros((draws, indicators)),
            effects=np.zeros((draws, 0)),
            repair_effect=nil,
            work_lag=nil,
        )

    def map(self, function: Callable[[Floats], Floats]) -> Self:
        arrays: dict[str, Any] = {name: function(values) for name, values in self._arrays().items()}
        return replace(self, clock=self.clock.map(function), **arrays)

    @classmethod
    def joined(cls, parts: Sequence[Self]) -> Self:
        return replace(super().joined(parts), clock=joined_clocks([part.clock for part in parts]))

    @property
    def has_gains(self) -> bool:
        return bool(self.indicator_pace_sd.any())

    def by_age(self, ages: Floats, durations: Floats, windows: Floats) -> Floats:
        """(increments, draws): the clock's advance. `windows` are the gaps in which undated work was done."""
        lag = np.outer(windows, self.work_lag) if self.work_lag.any() else 0.0
        return self.clock.exposure(durations[:, None], ages[:, None] + lag)

    def speed(self, covariates: Floats, repairs: Ints) -> Floats:
        """(n, draws): the factor on exposure for each row of `covariates` and number of `repairs`."""
        speed = np.ones((len(repairs), 1))
        if self.reference:  # a classical estimate ignores any covariates
            speed = self.speed_up(covariates - list(self.reference.values()))
        if self.repair_effect.any():
            speed = speed * self.after_repairs(repairs)
        return np.broadcast_to(speed, (len(repairs), len(self.pace_sd)))

    def after_repairs(self, repairs: ArrayLike) -> Floats:
        """(…, draws): the factor on exposure after so many `repairs`."""
        return np.exp(np.multiply.outer(repairs, self.repair_effect))

    def covariate_factor(self, covariates: Mapping[str, float] | None = None) -> Floats:
        """(draws,): how much `covariates` speed wear up. Those not named stay at their reference."""
        given = dict(covariates or {})
        for name, value in given.items():
            if name not in self.reference:
                remedy = suggest(name, self.reference) if self.reference else "It has none: leave it out."
                raise InputError(f"The process has no covariate '{name}'. {remedy}")
            if not np.isfinite(value):
                raise InputError(f"The covariate '{name}' is {value}. Give a finite number.")
        offsets = [given.get(name, usual) - usual for name, usual in self.reference.items()]
        return self.speed_up(np.array(offsets, dtype=float))

    def speed_up(self, offsets: Floats) -> Floats:
        """(…, draws): the factor on exposure for covariates (…, covariates) at `offsets` from reference."""
        total = offsets @ self.effects.T
        if self.link == "linear" and (total <= -1).any():
            raise InputError("These covariates would stop wear or reverse it. Stay within the fitted range.")
        # Capped so that a covariate on the wrong scale gives "never" or "at once", and no overflow.
        return np.exp(total.clip(-400, 400)) if self.link == "log" else 1 + total

    def without_covariates(self) -> Exposure:
        return replace(self, effects=self.effects[:, :0], reference={}, link="log")

    def log_gains(self, normals: Floats) -> Floats:
        """(…, draws, indicators): those of unknown units, from standard `normals` that broadcast so."""
        return normals * self.indicator_pace_sd

    def random_units(self, count: int, rng: np.random.Generator) -> tuple[Floats, Floats]:
        """Under a single draw, the paces (units,) and the log gains (units, indicators) of unknown units."""
        paces, shape = rng.lognormal(0, self.pace_sd[0], count), (count, self.indicator_pace_sd.shape[1])
        return paces, self.log_gains(rng.standard_normal(shape)) if self.has_gains else np.zeros(shape)

    def spread_of_units(self, count: int, rng: np.random.Generator) -> tuple[Floats, Floats]:
        """Log paces (units, draws) and log gains (units, draws, indicators), evenly spread over their law.

        They come from Sobol's points under a random digital shift, so their number is the power of 2 nearest
        to `count`.
        """
        points = _sobol_digits(1 + self.indicator_pace_sd.shape[1], round(np.log2(count)))
        z = special.ndtri(((points ^ rng.integers(2**30, size=points.shape[1])) + 0.5) / 2**30)
        return z[:, :1] * self.pace_sd, self.log_gains(z[:, None, 1:])

    @property
    def unit_sds(self) -> Floats:
        """(draws, 1 + indicators): of an unknown unit's log pace, and of its log gains."""
        return np.column_stack([self.pace_sd, self.indicator_pace_sd])


@cache
def _sobol_digits(dimensions: int, log_count: int) -> Ints:
    from scipy.stats import qmc  # here, since it is slow to load

    return (qmc.Sobol(dimensions, seed=0).random_base2(log_count) * 2**30).astype(np.int64)
