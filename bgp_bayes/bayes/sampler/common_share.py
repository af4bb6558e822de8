"""Moves in the common share of an increment, with both indicators' wear held.

An increment is written as m = y3 + y_low, d = y_high − y_low and t = log(y3/y_low), where y_low and
y_high are the lesser and the greater private component. Given m and d, the density of t is proportional to
y3^s3 · y_low^s_low · y_high^(s_high − 1) · e^y3. It is approximated by a centre with a scale on
either side. That gives a proposal for t, and the standard units in which t is held when parameters move.
"""

import math

from numpy.random import Generator

from bgp_bayes.arrays import Floats
from bgp_bayes.bayes.sampler.state import (
    CENTRE,
    LEFT,
    LOG_D,
    LOG_M,
    LOGIT,
    RIGHT,
    SIGN,
    SPARE,
    Data,
    State,
)
from bgp_bayes.bayes.sampler.target import shape_rates
from bgp_bayes.bayes.sampler.vector_math import count_positive, exp, inlined, log, log_add, routine
from bgp_bayes.bayes.sampler.vector_random import exponential, new_key
from bgp_bayes.process.counter_random import uniform

# Exact readings closer than this share of m count as tied. Two true ties would make the posterior improper.
TIE = 1e-9


@routine
def to_share_form(data: Data, state: State, scratch: Floats) -> None:
    """Write log m, log d, t, and the sign of y1 − y2."""
    log_m, log_d, sign, logit = scratch[LOG_M], scratch[LOG_D], scratch[SIGN], scratch[LOGIT]
    one, two, common = state.log_y[0], state.log_y[1], state.log_y[2]
    if data.exact:
        to_share_form_exact(data.step, state, scratch)
    else:
        for k in range(len(one)):
            sign[k] = 1.0 if one[k] >= two[k] else -1.0
            log_d[k] = (one[k] if one[k] >= two[k] else two[k]) + log(1 - exp(-abs(one[k] - two[k])))
        for k in range(len(one)):
            log_m[k] = log_add(common[k], two[k] if one[k] >= two[k] else one[k])
    for k in range(len(one)):
        logit[k] = common[k] - 0.5 * ((1 + sign[k]) * two[k] + (1 - sign[k]) * one[k])


@routine
def to_share_form_exact(step: Floats, state: State, scratch: Floats) -> None:
    log_m, log_d, sign = scratch[LOG_M], scratch[LOG_D], scratch[SIGN]
    for j in range(2):  # at first the two rows hold each indicator's y_j + y_3
        b, scaled, log_slope = (
            math.exp(state.theta[state.at.b + j]),
            log_d if j else log_m,
            state.log_slope[j],
        )
        for k in range(step.shape[1]):
            scaled[k] = b * step[j, k] * exp(log_slope[k])
    for k in range(step.shape[1]):
        d = log_m[k] - log_d[k]
        m = log_d[k] if d >= 0 else log_m[k]
        sign[k] = 1.0 if d >= 0 else -1.0
        log_m[k] = log(m)
        log_d[k] = log_m[k] + 0.5 * log((d / m) ** 2 + TIE**2)


@routine
def from_share_form(state: State, scratch: Floats) -> None:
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
    odds: float, m: float, d: float, low: float, high: float, common: float
) -> tuple[float, float]:
    """One damped step towards the mode of t = log(odds), and the curvature there.

    `low` and `common` are the shapes s_low and s3, and `high` is max(s_high − 1, 0).
    """
    rest = 1 / (1 + odds)
    w = odds * rest
    high_slope = m * w * rest / (m * rest + d + 1e-300)
    slope = common * rest - low * w + m * w * rest - high * high_slope
    curvature = common * rest * rest + low * w * w + high * high_slope * high_slope
    slope = (
        1.4 * curvature
        if slope > 1.4 * curvature
        else (-1.4 * curvature if slope < -1.4 * curvature else slope)
    )
    return odds * (2 * curvature + slope) / (2 * curvature - slope), curvature


@routine
def approximate_share_law(state: State, scratch: Floats) -> None:
    """Write the centre and both scales. They depend on the shapes, m and d, and never on t."""
    alpha1, alpha2, alpha3 = shape_rates(state.theta, state.at, 2)
    log_m, log_d, sign, exposure = scratch[LOG_M], scratch[LOG_D], scratch[SIGN], state.exposure
    centre, left, right = scratch[CENTRE], scratch[LEFT], scratch[RIGHT]
    for k in range(len(exposure)):
        left[k], right[k] = exp(log_m[k]), exp(log_d[k])
    for k in range(len(exposure)):
        common, low = alpha3 * exposure[k], (alpha2 if sign[k] > 0 else alpha1) * exposure[k]
        high = (alpha1 + alpha2) * exposure[k] - low - 1
        m, d, high = left[k], right[k], (high if high > 0 else 0.0)
        odds, _ = newton_step(common / low, m, d, low, high, common)
        odds, _ = newton_step(odds, m, d, low, high, common)
        centre[k], left[k] = newton_step(odds, m, d, low, high, common)
    for k in range(len(exposure)):
        common, low = alpha3 * exposure[k], (alpha2 if sign[k] > 0 else alpha1) * exposure[k]
        # The tails fall as e^(s3·t) and e^(−s_low·t), which decides the scales where shapes are small.
        variance = 1 / left[k]
        centre[k] = log(centre[k])
        left[k], right[k] = math.sqrt(variance + 1 / common**2), math.sqrt(variance + 1 / low**2)


@routine
def redraw_shares(data: Data, state: State, trial: State, rng: Generator, scratch: Floats) -> int:
    """Redraw each t, from a two-sided exponential law of the approximate centre and scales.

    Returns how many were accepted.
    """
    alpha, increments = shape_rates(state.theta, state.at, 2), len(state.exposure)
    to_share_form(data, state, scratch)
    approximate_share_law(state, scratch)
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
    from_share_form(trial, scratch)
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
    return count_positive(ratio[:increments])


@routine
def keep_accepted(ratio: Floats, new: Floats, old: Floats) -> None:
    for k in range(len(old)):
        old[k] = new[k] if ratio[k] > 0 else old[k]
