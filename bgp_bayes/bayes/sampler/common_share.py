"""Moves in the common share of an increment, with both indicators' wear held.

An increment is written as m = y3 + y_low, d = y_high − y_low and t = log(y3/y_low), where y_low and
y_high are the lesser and the greater private component. Given m and d, the density of t is proportional to
y3^s3 · y_low^s_low · y_high^(s_high − 1) · e^y3. A stand-in for that law, a centre with a scale on either
side, serves both as a proposal and as the yardstick by which t is held when parameters move.
"""

import math

from numpy.random import Generator

from bgp_bayes.bayes.sampler.state import (
    CENTRE,
    JACOBIAN,
    LEFT,
    LOG_D,
    LOG_M,
    LOGIT,
    OTHER,
    RIGHT,
    SIGN,
    SPARE,
    B,
    Data,
    State,
)
from bgp_bayes.bayes.sampler.target import noise_variance, shape_rates
from bgp_bayes.bayes.sampler.vector_math import copy, exp, inlined, log, log_add, routine
from bgp_bayes.bayes.sampler.vector_random import exponential, new_key
from bgp_bayes.compiled import Floats
from bgp_bayes.process.counter_random import uniform

# Exact readings closer than this share of m count as tied. Two true ties would make the posterior improper.
TIE = 1e-9


@routine
def split(data: Data, state: State, scratch: Floats) -> None:
    """Write log m, log d, t, and the sign of y1 − y2."""
    log_m, log_d, sign, logit = scratch[LOG_M], scratch[LOG_D], scratch[SIGN], scratch[LOGIT]
    one, two, common = state.log_y[0], state.log_y[1], state.log_y[2]
    if data.exact:
        split_exact(data.step, state.theta, scratch)
    else:
        for k in range(len(one)):
            sign[k] = 1.0 if one[k] >= two[k] else -1.0
            log_d[k] = (one[k] if one[k] >= two[k] else two[k]) + log(1 - exp(-abs(one[k] - two[k])))
        for k in range(len(one)):
            log_m[k] = log_add(common[k], two[k] if one[k] >= two[k] else one[k])
    for k in range(len(one)):
        logit[k] = common[k] - 0.5 * ((1 + sign[k]) * two[k] + (1 - sign[k]) * one[k])


@routine
def split_exact(step: Floats, theta: Floats, scratch: Floats) -> None:
    log_m, log_d, sign, x1, x2 = scratch[LOG_M], scratch[LOG_D], scratch[SIGN], step[0], step[1]
    b1, b2 = math.exp(theta[B]), math.exp(theta[B + 1])
    for k in range(len(x1)):
        d = b1 * x1[k] - b2 * x2[k]
        m = b2 * x2[k] if d >= 0 else b1 * x1[k]
        sign[k] = 1.0 if d >= 0 else -1.0
        log_m[k] = log(m)
        log_d[k] = log_m[k] + 0.5 * log((d / m) ** 2 + TIE**2)


@routine
def join(state: State, scratch: Floats) -> None:
    """Set the three components from log m, log d, t and the sign."""
    log_m, log_d, sign, logit = scratch[LOG_M], scratch[LOG_D], scratch[SIGN], scratch[LOGIT]
    one, two, common = state.log_y[0], state.log_y[1], state.log_y[2]
    for k in range(len(one)):
        common[k] = log_m[k] - log_add(0.0, -logit[k])
        one[k] = common[k] - logit[k]
    for k in range(len(one)):
        low, high = one[k], log_add(one[k], log_d[k])
        one[k], two[k] = (high, low) if sign[k] > 0 else (low, high)
    set_y(state)


@routine
def set_y(state: State) -> None:
    for c in range(len(state.y)):
        y, log_y = state.y[c], state.log_y[c]
        for k in range(len(y)):
            y[k] = exp(log_y[k])


@inlined
def newton_step(
    odds: float, m: float, d: float, low: float, bend: float, common: float
) -> tuple[float, float]:
    """One damped step towards the mode of t = log(odds), and the curvature there."""
    rest = 1 / (1 + odds)
    w = odds * rest
    reach = m * w * rest / (m * rest + d + 1e-300)
    slope = common * rest - low * w + m * w * rest - bend * reach
    curvature = common * rest * rest + low * w * w + bend * reach * reach
    slope = (
        1.4 * curvature
        if slope > 1.4 * curvature
        else (-1.4 * curvature if slope < -1.4 * curvature else slope)
    )
    return odds * (2 * curvature + slope) / (2 * curvature - slope), curvature


@routine
def fit_stand_in(state: State, scratch: Floats) -> None:
    """Write the centre and both scales. They depend on the shapes, m and d, and never on t."""
    alpha1, alpha2, alpha3 = shape_rates(state.theta, 2)
    log_m, log_d, sign, exposure = scratch[LOG_M], scratch[LOG_D], scratch[SIGN], state.exposure
    centre, left, right = scratch[CENTRE], scratch[LEFT], scratch[RIGHT]
    for k in range(len(exposure)):
        left[k], right[k] = exp(log_m[k]), exp(log_d[k])
    for k in range(len(exposure)):
        common, low = alpha3 * exposure[k], (alpha2 if sign[k] > 0 else alpha1) * exposure[k]
        bend = (alpha1 + alpha2) * exposure[k] - low - 1
        m, d, bend = left[k], right[k], (bend if bend > 0 else 0.0)
        odds, _ = newton_step(common / low, m, d, low, bend, common)
        odds, _ = newton_step(odds, m, d, low, bend, common)
        centre[k], left[k] = newton_step(odds, m, d, low, bend, common)
    for k in range(len(exposure)):
        common, low = alpha3 * exposure[k], (alpha2 if sign[k] > 0 else alpha1) * exposure[k]
        # The tails fall as e^(s3·t) and e^(−s_low·t), which decides the scales where shapes are small.
        variance = 1 / left[k]
        centre[k] = log(centre[k])
        left[k], right[k] = math.sqrt(variance + 1 / common**2), math.sqrt(variance + 1 / low**2)


@routine
def exchange(data: Data, state: State, trial: State, rng: Generator, scratch: Floats) -> None:
    """Redraw each t, proposing from a two-sided exponential law over the stand-in."""
    alpha, increments = shape_rates(state.theta, 2), len(state.exposure)
    split(data, state, scratch)
    fit_stand_in(state, scratch)
    logit, centre, left, right = scratch[LOGIT], scratch[CENTRE], scratch[LEFT], scratch[RIGHT]
    ratio, sign = scratch[SPARE], scratch[SIGN]
    key = new_key(rng)
    for k in range(increments):
        distance, offset = exponential(key, 3 * k), logit[k] - centre[k]
        ratio[k] = (
            distance - abs(offset) / (right[k] if offset > 0 else left[k]) + exponential(key, 3 * k + 1)
        )
        rightwards = uniform(key, 3 * k + 2) * (left[k] + right[k]) < right[k]
        logit[k] = centre[k] + distance * (right[k] if rightwards else -left[k])
    join(trial, scratch)
    for c in range(3):
        new, old, exposure = trial.log_y[c], state.log_y[c], state.exposure
        for k in range(increments):
            is_high = (c < 2) & ((sign[k] > 0) == (c == 0))
            ratio[k] += (alpha[c] * exposure[k] - (1.0 if is_high else 0.0)) * (new[k] - old[k])
    for k in range(increments):
        ratio[k] += trial.y[2, k] - state.y[2, k]
    for c in range(3):
        keep_accepted(ratio, trial.y[c], state.y[c])
        keep_accepted(ratio, trial.log_y[c], state.log_y[c])


@routine
def keep_accepted(ratio: Floats, new: Floats, old: Floats) -> None:
    for k in range(len(old)):
        old[k] = new[k] if ratio[k] > 0 else old[k]


@routine
def add_log_volume(state: State, scratch: Floats, weight: float) -> None:
    """Add `weight` times the log of ∂(log y1, log y2, log y3)/∂(x1, x2, z) = b1·b2·scale/(m·y_high)."""
    jacobian, log_m, sign, scale = scratch[JACOBIAN], scratch[LOG_M], scratch[SIGN], scratch[LEFT]
    one, two, log_b = state.log_y[0], state.log_y[1], state.theta[B] + state.theta[B + 1]
    for k in range(len(one)):
        log_high = 0.5 * ((1 + sign[k]) * one[k] + (1 - sign[k]) * two[k])
        jacobian[k] += weight * (log_b + log(scale[k]) - log_m[k] - log_high)


@routine
def hold_errors(data: Data, state: State, trial: State, j: int, change: Floats) -> float:
    """Move indicator j's levels so that error/σ stays; unread levels stay too.

    Writes the change in each increment of the level, and returns the log Jacobian.
    """
    ratio = math.sqrt(
        noise_variance(trial.theta, data.resolution, j) / noise_variance(state.theta, data.resolution, j)
    )
    read, shift = 0, 0.0
    for s in range(len(data.after_reset)):
        for v in range(data.first[s], data.first[s + 1]):
            previous = shift
            shift = (1 - ratio) * (data.mean[j, v] - state.level[j, v]) if data.weight[j, v] else 0.0
            read += data.weight[j, v] > 0
            trial.level[j, v] = state.level[j, v] + shift
            if v > data.first[s]:
                change[v - s - 1] = shift - previous
    return read * math.log(ratio)


@routine
def anchor(data: Data, state: State, trial: State, scratch: Floats) -> float:
    """The transport for precise readings: hold error/σ, and z = (t − centre)/scale.

    Adds each increment's log Jacobian to the scratch space, and returns the levels' own.
    """
    if len(state.level) == 1:
        return anchor_single(data, state, trial, scratch)
    logit, centre, left, right, z = (
        scratch[LOGIT],
        scratch[CENTRE],
        scratch[LEFT],
        scratch[RIGHT],
        scratch[OTHER],
    )
    split(data, state, scratch)
    fit_stand_in(state, scratch)
    for k in range(len(state.exposure)):
        left[k] = right[k] if logit[k] > centre[k] else left[k]
        z[k] = (logit[k] - centre[k]) / left[k]
    add_log_volume(state, scratch, -1.0)
    jacobian = 0.0
    if data.exact:
        split_exact(data.step, trial.theta, scratch)
    else:
        for j in range(2):
            jacobian += hold_errors(data, state, trial, j, scratch[LEFT + j])
        rescale(state, trial, scratch, left, right, jacobian != 0)
    fit_stand_in(trial, scratch)
    for k in range(len(state.exposure)):
        left[k] = right[k] if z[k] > 0 else left[k]
        logit[k] = centre[k] + z[k] * left[k]
    join(trial, scratch)
    add_log_volume(trial, scratch, 1.0)
    return jacobian


@routine
def rescale(
    state: State, trial: State, scratch: Floats, change1: Floats, change2: Floats, changed: bool
) -> None:
    """Carry log m, log d and the sign over to the trial's b, and to its changes in the increments."""
    log_m, log_d, sign = scratch[LOG_M], scratch[LOG_D], scratch[SIGN]
    growth1, growth2 = trial.theta[B] - state.theta[B], trial.theta[B + 1] - state.theta[B + 1]
    if abs(growth1 - growth2) < 1e-13 and not changed:  # in logarithms, this holds however small m and d are
        for k in range(len(state.exposure)):
            log_m[k] += growth1
            log_d[k] += growth1
        return
    r1, r2 = math.exp(growth1), math.exp(growth2)
    b1, b2 = math.exp(trial.theta[B]), math.exp(trial.theta[B + 1])
    y1, y2, y3 = state.y[0], state.y[1], state.y[2]
    for k in range(len(y1)):
        one, two = r1 * y1[k] + b1 * change1[k], r2 * y2[k] + b2 * change2[k]
        d = one - two + (r1 - r2) * y3[k]
        change1[k], change2[k] = d, (two + r2 * y3[k] if d >= 0 else one + r1 * y3[k])
    for k in range(len(y1)):
        sign[k] = 1.0 if change1[k] >= 0 else -1.0
        log_d[k], log_m[k] = log(abs(change1[k])), log(change2[k])


@routine
def anchor_single(data: Data, state: State, trial: State, scratch: Floats) -> float:
    """`anchor` for one indicator, which has no share: the Jacobian is old step over new."""
    change, jacobian, y, log_y = scratch[LEFT], scratch[JACOBIAN], state.y[0], trial.log_y[0]
    levels = 0.0 if data.exact else hold_errors(data, state, trial, 0, change)
    b, growth = math.exp(state.theta[B]), trial.theta[B] - state.theta[B]
    copy(state.log_y[0], log_y)
    for k in range(len(y)):
        stretch = log(1 + b * change[k] / y[k]) if levels != 0 else 0.0
        log_y[k] += growth + stretch
        jacobian[k] -= stretch
    set_y(trial)
    return levels
