"""From exposure to time: each unit's risk over the days ahead, for each draw and on average."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from bgp_bayes.arrays import Flags, Floats, Ints
from bgp_bayes.decisions.passage.probability import Passage
from bgp_bayes.decisions.passage.roots import LOG_RANGE, solve
from bgp_bayes.process.clock import Clock
from bgp_bayes.process.draws import Draws

PAIRS = 2**14  # of a draw and a unit, where each indicator has its own pace


class Risks(Protocol):
    """What a forecast needs of a `Passage`."""

    shape: tuple[int, int]
    tolerance: float

    def risk(self, exposure: Floats, pairs: Ints) -> Floats: ...

    def guess(self, risk: float) -> tuple[Floats, Floats]: ...


class UnknownPace:
    """A passage averaged over the log-normal pace of a unit that we know nothing about."""

    _NODES, _WEIGHTS = np.polynomial.legendre.leggauss(32)

    def __init__(self, passage: Passage, pace_sd: Floats, risk: float) -> None:
        self.passage, self.shape, self.tolerance = passage, passage.shape, max(passage.tolerance, 1e-7)
        self.sd = np.broadcast_to(pace_sd, self.shape).ravel().clip(min=1e-9)
        self.span = -special.ndtri(1e-6 * min(risk, 1 - risk)).clip(min=-37)
        # Smooth wear fails within a narrow range of paces, so the nodes go only where the risk is changing.
        edges = [solve(passage.risk, p, *passage.guess(p), tolerance=1e-3) for p in (risk * 1e-4, 1 - 1e-6)]
        with np.errstate(divide="ignore"):
            self.edges = np.log(edges)

    def risk(self, exposure: Floats, pairs: Ints) -> Floats:
        sd = self.sd[pairs]
        with np.errstate(divide="ignore", invalid="ignore"):
            edges = np.nan_to_num((self.edges[:, pairs] - np.log(exposure)) / sd, nan=-self.span)
        low, high = edges.clip(-self.span, self.span)
        total = special.ndtr(-high)
        for node, weight in zip(self._NODES, self._WEIGHTS, strict=True):
            z = low + (high - low) * (node + 1) / 2
            density = np.exp(-z * z / 2) / np.sqrt(2 * np.pi)
            total += weight * (high - low) / 2 * density * self.passage.risk(exposure * np.exp(sd * z), pairs)
        return total

    def guess(self, risk: float) -> tuple[Floats, Floats]:
        exposure, slope = self.passage.guess(risk)
        spread = np.hypot(1 / slope, self.sd)
        return exposure * np.exp(special.ndtri(risk) * (spread - 1 / slope)), 1 / spread


class UnknownGains:
    """The same where each indicator has its own pace too. The passage has a level for each `log_pace`."""

    def __init__(self, passage: Passage, log_pace: Floats) -> None:
        self.passage, self.pace = passage, np.exp(log_pace)
        self.shape, self.tolerance = (1, passage.shape[1]), max(passage.tolerance, 1e-5)
        self.pairs = np.arange(log_pace.size).reshape(log_pace.shape)

    def risk(self, exposure: Floats, pairs: Ints) -> Floats:
        risks = self.passage.risk((exposure * self.pace[:, pairs]).ravel(), self.pairs[:, pairs].ravel())
        return risks.reshape(len(self.pace), -1).mean(axis=0)

    def guess(self, risk: float) -> tuple[Floats, Floats]:
        exposure = self.passage.guess(0.5)[0].reshape(self.pace.shape) / self.pace
        return np.quantile(exposure, risk, axis=0, method="nearest"), np.full(self.shape[1], 2.0)


class Forecast:
    """The `risks` of several units in time. `speed`, `age` and `use` are (units, draws), or less.

    `use` is the usage in a unit of time, where wear goes by usage. The draws of a `floor` count only where
    they raise the risk.
    """

    def __init__(
        self,
        risks: Risks,
        *,
        speed: ArrayLike,
        age: ArrayLike,
        clock: Clock,
        use: ArrayLike = 1.0,
        floor: Flags | None = None,
    ) -> None:
        self.others = None if floor is None or floor.all() or not floor.any() else ~floor
        self.use = np.broadcast_to(use, risks.shape)
        self.risks, self.clock, self.tolerance = risks, clock, risks.tolerance
        self.speed = np.broadcast_to(speed, risks.shape)
        self.age = np.broadcast_to(age, risks.shape)
        self.pairs = np.arange(self.speed.size).reshape(risks.shape)

    def risk(self, duration: Floats, units: Ints | slice = slice(None)) -> Floats:
        """The predictive probability that each of `units` is in the region after its `duration`."""
        risks = self.by_draw(duration, units)
        return risks.mean(axis=1) if self.others is None else (self.counted(risks) * risks).sum(axis=1)

    def counted(self, risks: Floats) -> Floats:
        """(units, draws): each draw's share in its unit's risk."""
        every = np.full(risks.shape, 1 / risks.shape[1])
        if self.others is None:
            return every
        without = self.others / self.others.sum()
        return np.where((risks @ without > risks.mean(axis=1))[:, None], without, every)

    def by_draw(self, duration: Floats, units: Ints | slice = slice(None)) -> Floats:
        """(units, draws): the same under each draw."""
        exposure = self.speed[units] * self.clock.exposure(
            duration[:, None] * self.use[units], self.age[units]
        )
        risks = self.risks.risk(exposure.ravel(), self.pairs[units].ravel())
        return risks.reshape(exposure.shape)

    def times(self, risk: float) -> Floats:
        """(units, draws): when each draw by itself reaches `risk`."""
        exposure = solve(self.risks.risk, risk, *self.risks.guess(risk), tolerance=self.risks.tolerance)
        return self._duration(exposure)

    def predictive_time(self, risk: float) -> Floats:
        """(units,): when the average over draws reaches `risk`."""
        start, slope = self._rough_time(risk)
        start[self.risk(np.zeros_like(start)) >= risk] = 0
        return solve(self.risk, risk, start, slope, tolerance=self.tolerance)

    def _duration(self, exposure: Floats) -> Floats:
        exposure = exposure.reshape(self.risks.shape) / self.speed
        times = self.clock.duration(exposure, self.age) / self.use
        return np.where(times > np.exp(LOG_RANGE), np.inf, times)

    def _rough_time(self, risk: float) -> tuple[Floats, Floats]:
        """A start for the search, from each draw's guess and the spread between them."""
        exposure, slope = self.risks.guess(risk)
        times = self._duration(exposure)
        usable = (times > 0) & np.isfinite(times)
        share = usable / usable.sum(axis=1, keepdims=True).clip(min=1)
        logs = np.log(np.where(usable, times, 1.0))
        centre = (share * logs).sum(axis=1)
        within = (share / slope.reshape(times.shape)).sum(axis=1)
        spread = np.sqrt(within**2 + (share * (logs - centre[:, None]) ** 2).sum(axis=1)).clip(min=1e-6)
        start = np.exp(centre + special.ndtri(risk) * (spread - within))
        return np.where(usable.any(axis=1), start, np.inf), 1 / spread


def over_paces(passage: Passage, pace_sd: Floats, risk: float) -> Risks:
    """The risks of a unit whose pace is unknown, if units differ."""
    return UnknownPace(passage, pace_sd, risk) if pace_sd.any() else passage


class UnknownUnit:
    """A unit that the fit has not seen, at one `level`. Build passages on its own `draws` and `levels`."""

    def __init__(self, draws: Draws, level: Floats, speed: Floats, age: float, risk: float) -> None:
        self.draws, self.levels, self.speed, self.age, self.risk = draws, level[None, None], speed, age, risk
        self._log_pace = None
        if draws.has_gains:
            self._log_pace, log_gain = draws.spread_of_units(
                max(PAIRS // len(draws), 256), np.random.default_rng(0)
            )
            self.draws, self.levels = draws.with_gains(log_gain), self.levels.repeat(len(log_gain), axis=0)

    def forecast(self, passage: Passage) -> Forecast:
        if self._log_pace is None:
            risks = over_paces(passage, self.draws.exposure.pace_sd, self.risk)
        else:
            risks = UnknownGains(passage, self._log_pace)
        return Forecast(risks, speed=self.speed, age=self.age, clock=self.draws.clock, floor=self.draws.floor)


class SeriesForecast:
    """The forecast of independent blocks: a unit is sound while all of them are.

    Wear that depends positively fails less often than this product says, so it errs on the safe side.
    """

    def __init__(self, parts: Sequence[Forecast]) -> None:
        self.parts, self.tolerance = parts, max(part.tolerance for part in parts)

    def risk(self, duration: Floats, units: Ints | slice = slice(None)) -> Floats:
        return 1 - np.prod([1 - part.risk(duration, units) for part in self.parts], axis=0)

    def times(self, risk: float) -> Floats:
        first = np.min([part.times(risk) for part in self.parts], axis=0)

        def chance(duration: Floats, pairs: Ints) -> Floats:
            ahead = np.zeros(first.shape)
            ahead.flat[pairs] = duration
            exposures = (
                (x.speed * x.clock.exposure(ahead * x.use, x.age)).ravel()[pairs] for x in self.parts
            )
            return 1 - np.prod(
                [1 - x.risks.risk(e, pairs) for x, e in zip(self.parts, exposures, strict=True)], axis=0
            )

        return self._before(chance, risk, first.ravel()).reshape(first.shape)

    def predictive_time(self, risk: float) -> Floats:
        return self._before(self.risk, risk, np.min([x.predictive_time(risk) for x in self.parts], axis=0))

    def _before(self, chance: Callable[[Floats, Ints], Floats], risk: float, first: Floats) -> Floats:
        """The time of `risk`, which is no later than the `first` at which a block alone runs it."""
        start = np.where(chance(np.zeros(len(first)), np.arange(len(first))) >= risk, 0.0, first)
        return np.minimum(
            solve(chance, risk, start, np.full(len(first), 2.0), tolerance=self.tolerance), first
        )
