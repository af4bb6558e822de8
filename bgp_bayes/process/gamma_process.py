"""A gamma process of one or two indicators, with known parameters."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import special, stats

from bgp_bayes.arrays import Floats
from bgp_bayes.errors import InputError, require_positive
from bgp_bayes.process.clock import PowerClock, flexible_clock
from bgp_bayes.process.density import log_density
from bgp_bayes.process.draws import Draws
from bgp_bayes.process.law import both_above, both_below
from bgp_bayes.process.level_scale import PLAIN, LevelScale
from bgp_bayes.process.simulation import wear_steps

FOR_EACH_INDICATOR = ("strength", "reference_level", "indicator_pace_sd", "carry_over")


@dataclass(frozen=True, kw_only=True)
class GammaProcess:
    """X1 = (Y1 + Y3)/b1 and X2 = (Y2 + Y3)/b2, where the Y are independent gamma processes.

    `a` holds the indicators' shape rates, `b` their rates and `rho` their correlation. With `power`, wear
    follows age^power. With `pace_sd`, each unit has a log-normal pace. `effects` gives, by covariate, the
    log of the speed-up for one unit of it. `falling` marks indicators that go down as they wear.

    With `clock_speeds`, the clock's rate is multiplied by these at `clock_ages`. The speed's logarithm is
    linear in age^power between them, and level outside. With `strength`, an indicator that has worn by x past
    its `reference_level` wears exp(strength·x) times as fast as there.

    With `indicator_pace_sd`, each indicator of each unit has a log-normal pace of its own. A repair leaves
    the share `carry_over` of each indicator's wear, and multiplies the rate by exp(`repair_effect`).

    The law's methods describe the wear, a positive amount, of a new unit at level 0, of pace 1, with
    covariates at 0.
    They take points with the indicators along the last axis; one indicator needs no such axis.
    """

    a: Sequence[float]
    b: Sequence[float]
    rho: float = 0.0
    power: float = 1.0
    pace_sd: float = 0.0
    effects: Mapping[str, float] = field(default_factory=dict, hash=False)
    falling: Sequence[bool] = ()
    clock_ages: Sequence[float] = ()
    clock_speeds: Sequence[float] = ()
    strength: Sequence[float] = ()
    reference_level: Sequence[float] = ()
    indicator_pace_sd: Sequence[float] = ()
    carry_over: Sequence[float] = ()
    repair_effect: float = 0.0

    def __post_init__(self) -> None:
        a, b = (tuple(map(float, np.atleast_1d(values))) for values in (self.a, self.b))
        falling = tuple(map(bool, np.atleast_1d(self.falling))) or (False,) * len(a)
        for name, value in {"a": a, "b": b, "falling": falling, "effects": dict(self.effects)}.items():
            object.__setattr__(self, name, value)
        if len(a) not in (1, 2) or len(b) != len(a) or len(falling) != len(a):
            raise InputError(
                f"a has {len(a)} values, b has {len(b)} and falling has {len(falling)}. "
                "Give one each for a single indicator, or two each for a pair."
            )
        for name in ("clock_ages", "clock_speeds", *FOR_EACH_INDICATOR):
            object.__setattr__(self, name, tuple(map(float, np.atleast_1d(getattr(self, name)))))
        self._require_sound_terms()
        require_positive("a", *a)
        require_positive("b", *b)
        require_positive("power", self.power)
        require_positive("pace_sd", self.pace_sd, or_zero=True)
        if not all(map(math.isfinite, self.effects.values())):
            raise InputError(f"effects is {self.effects}. Give a finite number for each covariate.")
        if len(a) == 1 and self.rho != 0:
            raise InputError(f"rho is {self.rho:g}, but one indicator has no correlation. Leave rho out.")
        if not 0 <= self.rho <= self.rho_max * (1 + 1e-12):
            raise InputError(
                f"rho is {self.rho:g}, which is impossible with a = {list(a)}. Choose it between 0 and "
                f"min(a1, a2)/√(a1·a2) = {math.floor(self.rho_max * 1e6) / 1e6:g}."
            )

    def _require_sound_terms(self) -> None:
        require_positive("clock_ages", *self.clock_ages, or_zero=True)
        require_positive("clock_speeds", *self.clock_speeds)
        if len(self.clock_ages) != len(self.clock_speeds) or (np.diff(self.clock_ages) <= 0).any():
            raise InputError(
                f"clock_ages is {list(self.clock_ages)} and clock_speeds is {list(self.clock_speeds)}. "
                "Give rising ages, and one speed for each."
            )
        for name in FOR_EACH_INDICATOR:
            if len(values := getattr(self, name)) not in (0, len(self.a)) or not np.isfinite(values).all():
                raise InputError(f"{name} is {list(values)}. Give one finite number for each indicator.")
        require_positive("indicator_pace_sd", *self.indicator_pace_sd, or_zero=True)
        if not (all(0 <= share <= 1 for share in self.carry_over) and math.isfinite(self.repair_effect)):
            raise InputError(
                f"carry_over is {list(self.carry_over)} and repair_effect is {self.repair_effect:g}. Give "
                "shares from 0 to 1, and a finite number."
            )
        if self.reference_level and not self.strength:
            raise InputError(
                "reference_level serves only wear that the level drives. Add strength, or drop it."
            )

    @classmethod
    def from_alpha(cls, *, alpha: Sequence[float], b: Sequence[float], **options: Any) -> GammaProcess:
        """From the shape rates (α1, α2, α3) of the two private components and the common one."""
        rates = np.atleast_1d(np.asarray(alpha, dtype=float))
        if len(rates) not in (1, 3):
            raise InputError(f"alpha has {len(rates)} values. Give three, or one for a single indicator.")
        require_positive("alpha", *rates, or_zero=True)
        if len(rates) == 1:
            return cls(a=rates.tolist(), b=b, **options)
        a = rates[:2] + rates[2]
        require_positive("alpha1 + alpha3 or alpha2 + alpha3", *a)
        return cls(a=a.tolist(), b=b, rho=float(rates[2] / math.sqrt(a[0] * a[1])), **options)

    @property
    def draws(self) -> Draws:
        direction = tuple(-1 if falls else 1 for falls in self.falling)
        power, ages = np.array([self.power], dtype=float), np.array(self.clock_ages)
        centre = np.multiply([self.reference_level or (0.0,)], direction)
        nil = (0.0,) * len(self.a)
        return Draws.of(
            a=np.array([self.a]),
            b=np.array([self.b]),
            rho=np.array([self.rho], dtype=float),
            clock=flexible_clock(power, np.log([self.clock_speeds]), ages)
            if len(ages)
            else PowerClock(power),
            scale=LevelScale(np.array([self.strength]), centre) if self.strength else PLAIN,
            pace_sd=np.array([self.pace_sd], dtype=float),
            effects=np.array([list(self.effects.values())], dtype=float),
            reference=dict.fromkeys(self.effects, 0.0),
            direction=direction,
            indicators=("x1", "x2")[: len(self.a)],
            indicator_pace_sd=np.array([self.indicator_pace_sd or nil]),
            carry_over=np.array([self.carry_over or nil]),
            repair_effect=np.array([self.repair_effect], dtype=float),
        )

    @property
    def alpha(self) -> tuple[float, ...]:
        """(α1, α2, α3); one indicator has α2 = α3 = 0."""
        return tuple(self.draws.alpha[0].tolist())

    @property
    def rho_max(self) -> float:
        """The largest correlation that a common component can give these two indicators."""
        return math.sqrt(min(self.a) / max(self.a)) if len(self.a) == 2 else 0.0

    def mean(self, time: float) -> Floats:
        self._require_plain("mean")
        return np.divide(self.a, self.b) * self._exposure(time)

    def covariance(self, time: float) -> Floats:
        self._require_plain("covariance")
        shapes = np.diag(self.alpha[: len(self.a)]) + self.alpha[2]
        return shapes * self._exposure(time) / np.outer(self.b, self.b)

    def pdf(self, wear: ArrayLike, time: float) -> Floats:
        """The joint density of the wear by `time`."""
        require_positive("time", time)
        scaled, shapes = self._scaled(wear, time)
        slope = np.prod(self._scale.slope(self._points(wear)) * np.array(self.b), axis=-1)
        if len(self.a) == 1:
            return stats.gamma.pdf(scaled[0], shapes[0]) * slope
        return np.exp(log_density(*scaled, *shapes)) * slope

    def cdf(self, wear: ArrayLike, time: float) -> Floats:
        """The probability that every indicator has worn by less than `wear`."""
        scaled, shapes = self._scaled(wear, time)
        if len(self.a) == 1:
            return special.gammainc(shapes[0], np.maximum(scaled[0], 0)) if time else 1.0 * (scaled[0] > 0)
        return both_below(*scaled, *shapes)

    def survival(self, wear: ArrayLike, time: float) -> Floats:
        """The probability that every indicator has worn by more than `wear`."""
        scaled, shapes = self._scaled(wear, time)
        if len(self.a) == 1:
            return special.gammaincc(shapes[0], np.maximum(scaled[0], 0)) if time else 1.0 * (scaled[0] <= 0)
        return both_above(*scaled, *shapes)

    def laplace(self, s: ArrayLike, time: float) -> Floats:
        """E exp(−s·X) at `time`."""
        self._require_plain("Laplace transform")
        scaled = self._points(s) / self.b
        own = np.log1p(scaled) @ self.alpha[: len(self.a)]
        return np.exp(-self._exposure(time) * (own + self.alpha[2] * np.log1p(scaled.sum(axis=-1))))

    def levy_tail(self, size: ArrayLike) -> Floats:
        """The rate of jumps that exceed `size` in every indicator at once."""
        self._require_plain("rate of jumps")
        rate = self.a[0] if len(self.a) == 1 else self.alpha[2]
        return rate * special.exp1((self._points(size) * self.b).max(axis=-1))

    def paths(self, times: ArrayLike, *, n: int = 1, seed: int = 0) -> Floats:
        """(n, times, indicators): simulated wear of `n` new units, each with its own pace."""
        times = np.atleast_1d(np.asarray(times, dtype=float))
        if not (np.diff(times, prepend=0.0) >= 0).all():
            raise InputError("times must start at 0 or later and never go back. Sort them first.")
        rng = np.random.default_rng(seed)
        exposure = rng.lognormal(0, self.pace_sd, (n, 1)) * np.diff(self.draws.clock.at(times), prepend=0.0)
        wear = wear_steps(self.draws, exposure, rng).cumsum(axis=1)
        if self.indicator_pace_sd:
            wear *= rng.lognormal(0, self.indicator_pace_sd, (n, 1, len(self.a)))
        return self._scale.to_level(self._scale.to_wear(0.0) + wear)

    @property
    def _scale(self) -> LevelScale:
        return self.draws.scale.map(lambda values: values[0])

    def _require_plain(self, what: str) -> None:
        if any(self.strength):
            raise InputError(
                f"Wear driven by the level has no formula for its {what}. Simulate it with paths."
            )

    def _exposure(self, time: float) -> float:
        require_positive("time", time, or_zero=True)
        return self.draws.clock.at(time).item()

    def _points(self, values: ArrayLike) -> Floats:
        points = np.asarray(values, dtype=float)
        if len(self.a) == 1:
            return points[..., None]
        if points.shape[-1:] != (2,):
            raise InputError(f"Points of shape {points.shape} do not suit two indicators. Give pairs.")
        return points

    def _scaled(self, wear: ArrayLike, time: float) -> tuple[Floats, Floats]:
        steady = self._scale.to_wear(self._points(wear)) - self._scale.to_wear(0.0)
        return np.moveaxis(steady * self.b, -1, 0), np.multiply(self.alpha, self._exposure(time))
