"""The probability that a region is entered within an exposure, for many levels and draws at once."""

from __future__ import annotations

from functools import cached_property, lru_cache

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from bgp_bayes.arrays import Floats, Ints
from bgp_bayes.decisions.passage import predicate_limits
from bgp_bayes.decisions.passage.corner_limits import staircase_below
from bgp_bayes.decisions.passage.roots import solve
from bgp_bayes.decisions.passage.sum_limits import sum_above
from bgp_bayes.errors import InputError, require_probability
from bgp_bayes.process.draws import Draws, require_unstressed
from bgp_bayes.process.law import both_above, one_above
from bgp_bayes.process.level_scale import PLAIN
from bgp_bayes.process.regions import Parallel, Region, Series, Sum, UpperSet, require_region

PREDICATE_DRAWS = 200  # a predicate costs some hundred times more than limits do
_FEW = 8  # so few pairs cost nothing to compute to every digit
_ROWS = 200_000  # of a pair and a corner, held in memory at once
_SMALL_RISK = 5e-3  # below which the quick rules need refining


class Passage:
    """One problem for each pair of a level and a draw. Pairs are numbered level by level.

    `levels` is (levels, draws or 1, indicators); it and `limits` are in the user's scale. `risk` is the
    smallest probability that has to be right to several digits. `shift` is (levels, indicators): the move in
    each level that turns limits of its own into `limits`.
    """

    def __init__(
        self, draws: Draws, limits: Region, levels: Floats, risk: float, shift: Floats | None = None
    ) -> None:
        require_unstressed(draws)
        self.shape = (len(levels), len(draws))
        self.region, self.scale = limits.rising(draws), draws.scale.map(self._by_pair)
        shifted = levels if shift is None else levels + shift[:, None]
        self.level, self.alpha, self.b = map(self._by_pair, (shifted * draws.direction, draws.alpha, draws.b))
        self.true_level = self.level if shift is None else self._by_pair(levels * draws.direction)
        self.inside = self.region.contains(self.level)
        self.few = len(self.level) <= _FEW
        self.fine = self.few or min(risk, 1 - risk) < _SMALL_RISK
        # Below this risk, `process.law` takes over: sooner where the risk is a difference of large terms.
        self.floor = 1e-8 if isinstance(limits, Series | Sum) and not is_traced(draws, limits) else 1e-6
        self.tiny = risk < self.floor
        self.tolerance = 1e-11 if self.few else 1e-5

    def risk(self, exposure: Floats, pairs: Ints) -> Floats:
        """The probability that each of `pairs` is in the region after its `exposure`."""
        result = 1.0 * (self.inside[pairs] | (exposure == np.inf))
        open_ = np.flatnonzero((result == 0) & (exposure > 0))
        pairs = pairs[open_]
        result[open_] = self._risk(self.alpha.take(pairs, axis=0) * exposure[open_, None], pairs)
        return result.clip(0, 1)

    def exposure_at(self, risk: float) -> Floats:
        """For every pair, the exposure at which `risk` is reached."""
        return solve(self.risk, risk, *self.guess(risk), tolerance=self.tolerance)

    def guess(self, risk: float) -> tuple[Floats, Floats]:
        """Roughly `exposure_at`, and the slope there of the risk's probit against log exposure."""
        exposure, slope = self._guess(risk)
        return np.where(self.inside, 0.0, exposure.clip(min=1e-99)), slope

    def _risk(self, shapes: Floats, pairs: Ints) -> Floats:
        raise NotImplementedError

    def _guess(self, risk: float) -> tuple[Floats, Floats]:
        raise NotImplementedError

    def _wear_to(self, rise: Floats, pairs: Ints | slice = slice(None)) -> Floats:
        """The wear that lifts the levels of `pairs` by `rise`, which is (…, pairs, indicators)."""
        scale, level = self.scale.map(lambda values: values[pairs]), self.true_level[pairs]
        return rise if scale.plain else scale.to_wear(level + rise) - scale.to_wear(level)

    def _by_pair(self, values: Floats) -> Floats:
        return np.array(np.broadcast_to(values, (*self.shape, values.shape[-1]))).reshape(
            -1, values.shape[-1]
        )

    def _refuse_tiny_risk(self) -> None:
        if self.tiny:
            raise InputError(
                f"A risk below {self.floor:g} cannot be computed reliably for this shape of region. "
                "Give a larger risk, or series or parallel limits."
            )


def passage(
    draws: Draws, limits: Region, levels: Floats, risk: float, shift: Floats | None = None
) -> Passage:
    """The `Passage` that suits the region."""
    require_region(limits)
    if draws.n_indicators == 1:
        return OneIndicator(draws, limits, levels, risk, shift, indicator=0)
    kind = _Weighted if isinstance(limits, Sum) and draws.scale.plain else _Quadrants
    return kind(draws, limits, levels, risk, shift)


def is_traced(draws: Draws, limits: Region) -> bool:
    """Whether the region's edge must be followed step by step. Wear driven by the level bends a sum's."""
    bent = isinstance(limits, UpperSet) or (isinstance(limits, Sum) and not draws.scale.plain)
    return bent and draws.n_indicators == 2


class OneIndicator(Passage):
    """One indicator passes its own limit or, where it has none, takes the unit into the region alone."""

    def __init__(
        self,
        draws: Draws,
        limits: Region,
        levels: Floats,
        risk: float,
        shift: Floats | None = None,
        *,
        indicator: int,
    ) -> None:
        super().__init__(draws, limits, levels, risk, shift)
        self.indicator, region, b = indicator, self.region, self.b[:, indicator]
        if isinstance(region, UpperSet):
            heading = np.eye(draws.n_indicators)[indicator] / self.b
            rise = predicate_limits.distance(region, self.level, heading) / b
        elif isinstance(region, Sum):
            weights = np.asarray(region.weights)
            rise = (region.limit - self.level @ weights) / weights[indicator]
        else:
            rise = region.limits[indicator] - self.level[:, indicator]
        self.gap = b * self._wear_to(np.broadcast_to(rise[:, None], self.level.shape))[:, indicator]
        self.inside = self.gap <= 0

    def _risk(self, shapes: Floats, pairs: Ints) -> Floats:
        return one_above(self.gap[pairs], shapes[:, self.indicator] + shapes[:, 2])

    def _guess(self, risk: float) -> tuple[Floats, Floats]:
        shape, slope = _shape_at(self.gap, risk)
        return shape / (self.alpha[:, self.indicator] + self.alpha[:, 2]), slope


class _Weighted(Passage):
    def __init__(
        self, draws: Draws, limits: Region, levels: Floats, risk: float, shift: Floats | None
    ) -> None:
        super().__init__(draws, limits, levels, risk, shift)
        assert isinstance(self.region, Sum)
        self._refuse_tiny_risk()
        weights = np.asarray(self.region.weights)
        self.gap = self.region.limit - self.level @ weights
        self.scales = np.column_stack([weights / self.b, (weights / self.b).sum(axis=1)])

    def _risk(self, shapes: Floats, pairs: Ints) -> Floats:
        return sum_above(self.gap[pairs], self.scales[pairs], shapes, fine=self.fine)

    def _guess(self, risk: float) -> tuple[Floats, Floats]:
        mean, variance = ((self.alpha * self.scales**power).sum(axis=1) for power in (1, 2))
        shape, slope = _shape_at(self.gap * mean / variance, risk)
        return shape * variance / mean**2, slope


class _Quadrants(Passage):
    def __init__(
        self, draws: Draws, limits: Region, levels: Floats, risk: float, shift: Floats | None
    ) -> None:
        super().__init__(draws, limits, levels, risk, shift)
        if is_traced(draws, limits):
            self._refuse_tiny_risk()
            self.fine, self.tolerance = min(risk, 1 - risk) < _SMALL_RISK, 1e-6
        elif not self.scale.plain:
            # Each pair takes the level from which steady wear would have as far to go to the limits.
            self.level = self.region.limits - self._wear_to(self.region.limits - self.level)
            self.scale = PLAIN

    @cached_property
    def corners(self) -> Floats:
        if isinstance(self.region, Series | Parallel):
            return predicate_limits.corners(self.region)
        b = np.median(self.b * self.scale.slope(self.true_level), axis=0)
        return predicate_limits.traced_corners(self.region, self.level, b, step=0.002 if self.few else 0.03)

    def _risk(self, shapes: Floats, pairs: Ints) -> Floats:
        level, b = self.level.take(pairs, axis=0), self.b.take(pairs, axis=0)
        if not self.scale.plain:
            return 1 - self._below_own_corners(b, shapes, pairs)
        if not self.tiny:
            return 1 - staircase_below(self.corners, level, b, shapes, fine=self.fine)
        assert isinstance(self.region, Series | Parallel)
        gaps = b * (self.region.limits - level)
        both = both_above(*gaps.T, *shapes.T)
        if isinstance(self.region, Parallel):
            return both
        return one_above(gaps, shapes[:, :2] + shapes[:, 2:]).sum(axis=1) - both

    def _below_own_corners(self, b: Floats, shapes: Floats, pairs: Ints) -> Floats:
        """As `staircase_below`, where each pair sees the corners on a wear scale of its own."""
        total, origin = np.zeros(len(pairs)), np.array([[0.0, 0.0, 1.0]])
        for part in np.array_split(self.corners, 1 + len(self.corners) * len(pairs) // _ROWS):
            wear = self._wear_to(part[:, None, :2] - self.level[pairs], pairs).reshape(-1, 2)
            repeated = (np.tile(values, (len(part), 1)) for values in (b, shapes))
            below = staircase_below(origin, -wear, *repeated, fine=self.fine)
            total += part[:, 2] @ below.reshape(len(part), len(pairs))
        return total

    def _guess(self, risk: float) -> tuple[Floats, Floats]:
        """A unit is safe while it stays in any one quadrant, and leaves that by its nearer side."""
        a = self.alpha[:, :2] + self.alpha[:, 2:]
        exposure, slope = np.zeros(len(a)), np.ones(len(a))
        added = self.corners[self.corners[:, 2] > 0, :2]
        for corner in added[:: 1 + len(added) // 40]:
            shapes, slopes = _shape_at(self.b * self._wear_to(corner - self.level), risk)
            first, second = (shapes / a).T
            nearer = np.minimum(first, second)
            slope = np.where(nearer > exposure, np.where(first < second, *slopes.T), slope)
            exposure = np.maximum(exposure, nearer)
        return np.where(exposure * a.min(axis=1) > predicate_limits.FAR / 10, np.inf, exposure), slope


def _shape_at(gap: Floats, risk: float) -> tuple[Floats, Floats]:
    """Roughly the shape at which a gamma variable passes `gap` with probability `risk`, and the slope."""
    log_gaps, log_shapes, slopes = _shape_table(risk)
    place = ((np.log(gap.clip(min=1e-99)) - log_gaps[0]) / (log_gaps[1] - log_gaps[0])).clip(min=0)
    cell = place.clip(max=len(log_gaps) - 2).astype(int)
    return np.exp(log_shapes[cell] + (place - cell) * np.diff(log_shapes)[cell]), slopes[cell]


@lru_cache(maxsize=32)
def _shape_table(risk: float) -> tuple[Floats, Floats, Floats]:
    log_gaps = np.linspace(-20, 14, 341)
    gaps = np.exp(log_gaps)
    start, slope = gaps + risk, 1 + np.sqrt(gaps)
    shapes = solve(lambda shape, which: one_above(gaps[which], shape), risk, start, slope, tolerance=1e-8)
    before, after = (special.ndtri(one_above(gaps, shapes * np.exp(nudge))) for nudge in (-1e-4, 1e-4))
    return log_gaps, np.log(shapes), np.nan_to_num((after - before) / 2e-4, nan=1, posinf=1).clip(min=0.05)


def safe_exposure(draws: Draws, limits: Region, levels: ArrayLike, risk: float) -> Floats:
    """The exposure at which `risk` is reached, as (draws, levels); 0 from within `limits`.

    `levels` is (levels, indicators), or (draws, levels, indicators) where each draw has its own; a single
    level gives (draws,). Levels and limits are in the user's scale. Pace, clock and covariates play no part.
    """
    require_probability("risk", risk)
    given = np.asarray(levels, dtype=float)
    if given.shape[-1:] != (draws.n_indicators,) or given.ndim > 3 or not np.isfinite(given).all():
        raise InputError(f"Each level needs one finite number for each of: {', '.join(draws.indicators)}.")
    problems = passage(draws, limits, np.array(given, ndmin=3).swapaxes(0, 1), risk)
    exposure = problems.exposure_at(risk).reshape(problems.shape).T
    return exposure[:, 0] if given.ndim == 1 else exposure


def affordable(draws: Draws, limits: Region) -> Draws:
    """`draws`, thinned where the region is costly."""
    return draws.thin(PREDICATE_DRAWS) if is_traced(draws, limits) else draws
