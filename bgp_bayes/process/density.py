"""The density of (Y1 + Y3, Y2 + Y3), and what a point says of the three components.

With m = min(x1, x2) and d = |x1 − x2|, the components are y3 = m·w, y_lo = m·(1 − w) and y_hi = y_lo + d.
Over u = logit w the integrand is w^s3 · (1 − w)^s_lo · y_hi^(s_hi − 1) · e^(m·w). It has one mode, and its
logarithm is straight outside a known range of u. So the trapezoid rule takes even steps inside that range
and ever longer ones outside, and halves them until the sum settles. The same nodes give the partial
derivatives and EM's expectations.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from bgp_bayes.arrays import Floats
from bgp_bayes.runtime.compiled import kernel

# The columns of `density_table`. LOG_Y starts three of them, SLOPE two, and LOG_Y_COVARIANCE nine.
VALUE, COMMON, SLOPE, LOG_Y, LOG_Y_COVARIANCE, COLUMNS = 0, 1, 2, 4, 7, 16

# Halving the step about squares the error, so a change this small leaves one near 1e-10.
CONVERGED = 1e-5
# Nodes this far below the mode, in log, add nothing.
DEPTH = 25.0


class Conditional(NamedTuple):
    """The log-density at each point, and the components given the point."""

    log_density: Floats
    common: Floats  # E[Y3]
    slope: Floats  # (..., 2): the partials of the log-density in x1 and x2
    log_y: Floats  # (..., 3): E[log Yi], which less ψ(si) is the partial in si
    log_y_covariance: Floats  # (..., 3, 3)


def log_density(x1: ArrayLike, x2: ArrayLike, s1: ArrayLike, s2: ArrayLike, s3: ArrayLike) -> Floats:
    """The log-density at (x1, x2) where Yi ~ Gamma(si, 1). Arguments broadcast, and any shape may be 0."""
    return conditional(x1, x2, s1, s2, s3).log_density


def conditional(x1: ArrayLike, x2: ArrayLike, s1: ArrayLike, s2: ArrayLike, s3: ArrayLike) -> Conditional:
    """As `log_density`, with the partials and expectations. They are NaN where the density is 0 or ∞."""
    points = np.stack(np.broadcast_arrays(x1, x2, s1, s2, s3), axis=-1, dtype=float)
    shape = points.shape[:-1]
    table = density_table(np.ascontiguousarray(points.reshape(-1, 5))).reshape(*shape, COLUMNS)
    return Conditional(
        log_density=table[..., VALUE],
        common=table[..., COMMON],
        slope=table[..., SLOPE:LOG_Y],
        log_y=table[..., LOG_Y:LOG_Y_COVARIANCE],
        log_y_covariance=table[..., LOG_Y_COVARIANCE:].reshape(*shape, 3, 3),
    )


class _Point(NamedTuple):
    m: float
    d: float
    s_lo: float
    s_hi: float
    s3: float


@kernel()
def density_table(points: Floats) -> Floats:
    """A row of COLUMNS for each row (x1, x2, s1, s2, s3) of `points`."""
    table = np.empty((len(points), COLUMNS))
    for k in range(len(points)):
        x1, x2, s1, s2, s3 = points[k, 0], points[k, 1], points[k, 2], points[k, 3], points[k, 4]
        lo = 0 if x1 < x2 or (x1 == x2 and s1 <= s2) else 1
        point = _Point(min(x1, x2), abs(x1 - x2), points[k, 2 + lo], points[k, 3 - lo], s3)
        row = table[k]
        for column in range(COLUMNS):
            row[column] = np.nan
        if math.isnan(x1) or math.isnan(x2) or not (min(s1, s2, s3) >= 0 and math.isfinite(s1 + s2 + s3)):
            continue
        if point.m <= 0 or math.isinf(x1 + x2):
            row[VALUE] = -np.inf
        elif min(s1, s2, s3) == 0:
            _two_components(point, lo, row)
        elif point.d == 0 and s1 + s2 <= 1:
            row[VALUE] = np.inf
        else:
            _three_components(point, lo, row)
    return table


@kernel()
def _two_components(point: _Point, lo: int, row: Floats) -> None:
    """With a shape of 0, the point fixes the other two components."""
    m, d, s_lo, s_hi, s3 = point
    y_first, s_first, y_hi = (m, s_lo, m + d) if s3 == 0 else (m, s3, d)
    if s_first == 0 or s_hi == 0 or y_hi == 0:
        if s_first == 0 or y_hi > 0 or s_hi > 1:
            row[VALUE] = -np.inf
        else:  # on the diagonal
            row[VALUE] = np.inf if s_hi < 1 else _log_gamma_density(m, s3)
        return
    row[VALUE] = _log_gamma_density(y_first, s_first) + _log_gamma_density(y_hi, s_hi)
    row[COMMON] = 0.0 if s3 == 0 else m
    slope_hi = (s_hi - 1) / y_hi - 1
    row[SLOPE + 1 - lo] = slope_hi
    row[SLOPE + lo] = (s_first - 1) / m - 1 - (0.0 if s3 == 0 else slope_hi)
    row[LOG_Y + lo] = math.log(m) if s3 == 0 else -np.inf
    row[LOG_Y + 1 - lo] = math.log(y_hi)
    row[LOG_Y + 2] = -np.inf if s3 == 0 else math.log(m)


@kernel()
def _log_gamma_density(y: float, shape: float) -> float:
    return (shape - 1) * math.log(y) - y - math.lgamma(shape)


@kernel()
def _three_components(point: _Point, lo: int, row: Floats) -> None:
    """Integrate, then turn the weighted sums in `row` into the table's columns."""
    m, d, s_lo, s_hi, s3 = point
    log_integral = _integrate(point, lo, row)
    for column in range(1, COLUMNS):
        row[column] /= row[VALUE]
    for i in range(3):
        for j in range(3):
            row[LOG_Y_COVARIANCE + 3 * i + j] -= row[LOG_Y + i] * row[LOG_Y + j]
    row[LOG_Y + lo] += math.log(m)
    row[LOG_Y + 2] += math.log(m)
    share, lo_over_hi = row[COMMON], row[SLOPE]
    # On the diagonal the density has a cusp, and so no slope, unless the private shapes are large.
    by_d = (s_hi - 1) * row[SLOPE + 1] if d > 0 or s_lo + s_hi > 2 else np.nan
    by_m = (s3 + s_lo - 1 + (s_hi - 1) * lo_over_hi) / m + share
    row[SLOPE + lo] = by_m - by_d - 1
    row[SLOPE + 1 - lo] = by_d - 1
    row[COMMON] = m * share
    log_gammas = math.lgamma(s_lo) + math.lgamma(s_hi) + math.lgamma(s3)
    row[VALUE] = log_integral + (s3 + s_lo - 1) * math.log(m) - 2 * m - d - log_gammas


@kernel()
def _integrate(point: _Point, lo: int, sums: Floats) -> float:
    """The log of the integral over u. `sums` is left with the nodes' weighted sums."""
    m, d, s_lo, s_hi, s3 = point
    nearness = math.log1p(m / d) if d > 0 else 0.0
    left = -math.log1p(s_lo + s_hi + m) - 2
    right = max(math.log1p(s3 + m), nearness + math.log1p(s_hi)) + 2
    centre, curvature = _mode(point, left + 2, right - 2)
    peak = _node(point, centre)[0]
    # A shallow tail is long, and log y and 1/y_hi grow along it.
    left_floor = peak - DEPTH + 2 * math.log(min(s3, 1.0))
    right_floor = peak - DEPTH - nearness + 2 * math.log(min(s_lo if d > 0 else s_lo + s_hi - 1, 1.0))
    for column in range(COLUMNS):
        sums[column] = 0.0
    step = 1 / math.sqrt(1.5 + 0.7 * curvature)
    for halvings in range(8):
        before = sums[VALUE]
        stride = 2 * step if halvings else step
        for sign, floor in ((1.0, right_floor), (-1.0, left_floor)):
            t = centre + sign * step if halvings or sign < 0 else centre
            for _ in range(100_000):
                far_right, far_left = math.exp(t - right), math.exp(left - t)
                height, w, y_hi, log_y = _node(point, t + far_right - far_left)
                if not height > floor:
                    break
                weight = math.exp(height - peak) * (1 + far_right + far_left)
                _add(sums, weight, w, d, y_hi, log_y if lo == 0 else (log_y[1], log_y[0], log_y[2]))
                t += sign * stride
        if halvings and abs(sums[VALUE] - 2 * before) < CONVERGED * sums[VALUE]:
            break
        if halvings < 7:
            step /= 2
    return peak + math.log(sums[VALUE] * step)


@kernel()
def _node(point: _Point, u: float) -> tuple[float, float, float, tuple[float, float, float]]:
    """The log-integrand at `u`, w, y_hi, and (log(1 − w), log y_hi, log w)."""
    m, d, s_lo, s_hi, s3 = point
    small = math.exp(-abs(u))
    log_large = -math.log1p(small)
    log_w, log_rest = log_large + min(u, 0.0), log_large - max(u, 0.0)
    w, rest = (1 / (1 + small), small / (1 + small)) if u > 0 else (small / (1 + small), 1 / (1 + small))
    y_hi = d + m * rest
    log_hi = math.log(y_hi) if d > 0 else math.log(m) + log_rest
    return s3 * log_w + s_lo * log_rest + (s_hi - 1) * log_hi + m * w, w, y_hi, (log_rest, log_hi, log_w)


@kernel()
def _add(
    sums: Floats, weight: float, w: float, d: float, y_hi: float, log_y: tuple[float, float, float]
) -> None:
    sums[VALUE] += weight
    sums[COMMON] += weight * w
    sums[SLOPE] += weight * (1 - d / y_hi)
    sums[SLOPE + 1] += weight / y_hi
    for i in range(3):
        sums[LOG_Y + i] += weight * log_y[i]
        for j in range(3):
            sums[LOG_Y_COVARIANCE + 3 * i + j] += weight * log_y[i] * log_y[j]


@kernel()
def _mode(point: _Point, low: float, high: float) -> tuple[float, float]:
    """The highest u between `low` and `high`, to a fraction of the peak's width, and the curvature there."""
    m, d, s_lo, s_hi, s3 = point
    u = curvature = 0.0
    for _ in range(60):
        u = (low + high) / 2
        rest = 1 / (1 + math.exp(u))
        w = math.exp(u) * rest
        near = m * rest / (d + m * rest)
        slope = s3 * rest - s_lo * w - (s_hi - 1) * w * near + m * w * rest
        bend = (s_hi - 1) * w * near * (rest - w * (1 - near))
        curvature = abs(w * rest * (s3 + s_lo - m * (rest - w)) + bend)
        if (high - low) ** 2 * (1 + curvature) < 1:
            break
        low, high = (u, high) if slope > 0 else (low, u)
    return u, curvature
