"""The transport for precise readings. It holds each error/σ, and each common share in standard units.

`common_share` defines m, d and t. Here z = (t − centre)/scale, with the scale of t's side of the centre.
A step that would make an increment negative gives a NaN, and so is rejected.
"""

import math

from bgp_bayes.arrays import Floats
from bgp_bayes.bayes.sampler.common_share import (
    approximate_share_law,
    from_share_form,
    set_y,
    to_share_form,
    to_share_form_exact,
)
from bgp_bayes.bayes.sampler.reading_errors import noise_variance
from bgp_bayes.bayes.sampler.state import (
    CENTRE,
    JACOBIAN,
    LEFT,
    LOG_D,
    LOG_M,
    LOGIT,
    RIGHT,
    SECOND_SPARE,
    SIGN,
    Data,
    State,
)
from bgp_bayes.bayes.sampler.vector_math import copy, exp, log, routine
from bgp_bayes.bayes.sampler.wear_scale import scales_differ


@routine
def standardise_errors(data: Data, state: State, trial: State, scratch: Floats) -> float:
    """Adds each increment's log Jacobian to the scratch space, and returns the levels' own."""
    if len(state.level) == 1:
        return _one_indicator(data, state, trial, scratch)
    logit, centre, left, right, z = (
        scratch[LOGIT],
        scratch[CENTRE],
        scratch[LEFT],
        scratch[RIGHT],
        scratch[SECOND_SPARE],
    )
    scale, change1, change2 = left, left, right  # the same two rows serve each purpose in turn
    to_share_form(data, state, scratch)
    approximate_share_law(state, scratch)
    for k in range(len(state.exposure)):
        scale[k] = right[k] if logit[k] > centre[k] else left[k]
        z[k] = (logit[k] - centre[k]) / scale[k]
    add_log_volume(state, scratch, -1.0)
    jacobian = 0.0
    if data.exact:
        to_share_form_exact(data.step, trial, scratch)
        jacobian = log_slope_ratio(data, state, trial)
    else:
        for j in range(2):
            jacobian += move_levels_with_errors(data, state, trial, j, scratch[LEFT + j])
        rescale(state, trial, scratch, change1, change2, jacobian != 0 or scales_differ(state, trial))
    approximate_share_law(trial, scratch)
    for k in range(len(state.exposure)):
        scale[k] = right[k] if z[k] > 0 else left[k]
        logit[k] = centre[k] + z[k] * scale[k]
    from_share_form(trial, scratch)
    add_log_volume(trial, scratch, 1.0)
    return jacobian


@routine
def add_log_volume(state: State, scratch: Floats, weight: float) -> None:
    """Add `weight` times the log of ∂(log y1, log y2, log y3)/∂(x1, x2, z) = b1·b2·scale/(m·y_high)."""
    jacobian, log_m, sign, scale = scratch[JACOBIAN], scratch[LOG_M], scratch[SIGN], scratch[LEFT]
    one, two, log_b = state.log_y[0], state.log_y[1], state.theta[state.at.b] + state.theta[state.at.b + 1]
    for k in range(len(one)):
        log_high = 0.5 * ((1 + sign[k]) * one[k] + (1 - sign[k]) * two[k])
        jacobian[k] += weight * (log_b + log(scale[k]) - log_m[k] - log_high)


@routine
def move_levels_with_errors(data: Data, state: State, trial: State, j: int, change: Floats) -> float:
    """Move indicator j's levels so that each error over its sd stays. An unread one stays by its guess.

    Writes the change in each increment of the level, and returns the log Jacobian.
    """
    sigmas = math.sqrt(
        noise_variance(trial.theta, trial.at, data.resolution, j)
        / noise_variance(state.theta, state.at, data.resolution, j)
    )
    read, shift, slopes = 0, 0.0, 0.0
    for s in range(len(data.law)):
        for v in range(data.first[s], data.first[s + 1]):
            previous, shift, ratio = shift, trial.seen[j, v] - state.seen[j, v], sigmas
            if data.replicates[j, v]:
                if state.weight[j, v] != trial.weight[j, v]:
                    slope = math.sqrt(state.weight[j, v] / trial.weight[j, v])
                    ratio, slopes = ratio * slope, slopes + log(slope)
                shift += (1 - ratio) * (state.seen[j, v] - state.level[j, v])
                read += 1
            trial.level[j, v] = state.level[j, v] + shift
            if v > data.first[s]:
                change[v - s - 1] = shift - previous
    return read * math.log(sigmas) + slopes


@routine
def log_slope_ratio(data: Data, state: State, trial: State) -> float:
    """For exact readings, the change in Σ log g′ over those that end an increment."""
    result = 0.0
    for j in range(len(state.level) if scales_differ(state, trial) else 0):
        for s in range(len(data.law)):
            for v in range(data.first[s] + 1, data.first[s + 1]):
                result += 0.5 * log(state.weight[j, v] / trial.weight[j, v])
    return result


@routine
def rescale(
    state: State, trial: State, scratch: Floats, change1: Floats, change2: Floats, changed: bool
) -> None:
    """Carry log m, log d and the sign over to the trial's b, and to its changes in the increments."""
    log_m, log_d, sign = scratch[LOG_M], scratch[LOG_D], scratch[SIGN]
    growth1, growth2 = (
        trial.theta[trial.at.b] - state.theta[state.at.b],
        trial.theta[trial.at.b + 1] - state.theta[state.at.b + 1],
    )
    if abs(growth1 - growth2) < 1e-13 and not changed:  # in logarithms, this holds however small m and d are
        for k in range(len(state.exposure)):
            log_m[k] += growth1
            log_d[k] += growth1
        return
    r1, r2 = math.exp(growth1), math.exp(growth2)
    b1, b2 = math.exp(trial.theta[trial.at.b]), math.exp(trial.theta[trial.at.b + 1])
    y1, y2, y3 = state.y[0], state.y[1], state.y[2]
    signed_d, m = change1, change2  # each overwrites a change once it is used
    for k in range(len(y1)):
        one, two = r1 * y1[k] + b1 * change1[k], r2 * y2[k] + b2 * change2[k]
        d = one - two + (r1 - r2) * y3[k]
        signed_d[k], m[k] = d, (two + r2 * y3[k] if d >= 0 else one + r1 * y3[k])
    for k in range(len(y1)):
        sign[k] = 1.0 if signed_d[k] >= 0 else -1.0
        log_d[k], log_m[k] = log(abs(signed_d[k])), log(m[k])


@routine
def _one_indicator(data: Data, state: State, trial: State, scratch: Floats) -> float:
    """`standardise_errors` for one indicator, which has no share: the Jacobian is old step over new."""
    change, jacobian, y, log_y = scratch[LEFT], scratch[JACOBIAN], state.y[0], trial.log_y[0]
    if data.exact:
        levels = log_slope_ratio(data, state, trial)
        for k in range(len(y)):
            change[k] = data.step[0, k] * (exp(trial.log_slope[0, k]) - exp(state.log_slope[0, k]))
    else:
        levels = move_levels_with_errors(data, state, trial, 0, change)
    b, growth = math.exp(state.theta[state.at.b]), trial.theta[trial.at.b] - state.theta[state.at.b]
    copy(state.log_y[0], log_y)
    for k in range(len(y)):
        stretch = log(1 + b * change[k] / y[k]) if change[k] != 0 else 0.0
        log_y[k] += growth + stretch
        jacobian[k] -= stretch
    set_y(trial)
    return levels
