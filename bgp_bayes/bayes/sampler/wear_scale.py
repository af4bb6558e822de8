"""The kernels' copy of `process.level_scale`, and the readings as they stand on that scale.

The moves on the levels need a Gaussian likelihood. So a reading x stands in as g(x), with the sd σ·g′(x),
and the true likelihood enters as a correction to that.

Where each indicator of a unit has its own pace, its *gain*, the unit's wear scale is shrunk by that about the
centre. All units then share one b, and every transport that follows a strength follows a gain too.
"""

import math

from bgp_bayes.bayes.sampler.reading_errors import pool_readings
from bgp_bayes.bayes.sampler.state import ABSENT, Data, State
from bgp_bayes.bayes.sampler.vector_math import copy, entry, exp, exprel, fill, inlined, log, routine
from bgp_bayes.process.level_scale import CAP

LOWEST, HIGHEST = -math.expm1(CAP), -math.expm1(-CAP)  # strength × (wear − centre), where the cap sets in


@inlined
def log_speed(level: float, strength: float, centre: float) -> float:
    x = strength * (level - centre)
    return -CAP if x < -CAP else (CAP if x > CAP else x)


@inlined
def to_wear(level: float, strength: float, centre: float) -> float:
    capped = log_speed(level, strength, centre)
    inside = level - centre if abs(capped) < CAP else capped / strength
    return centre + inside * exprel(-capped) + (level - centre - inside) * exp(-capped)


@inlined
def to_level(wear: float, strength: float, centre: float) -> float:
    x = strength * (wear - centre)
    capped = LOWEST if x < LOWEST else (HIGHEST if x > HIGHEST else x)
    far = ((x - capped) / (1 - capped) - log(1 - capped)) / x
    return centre + (wear - centre) * (1 + x * (1 / 2 + x * (1 / 3 + x / 4)) if abs(x) < 1e-3 else far)


@inlined
def gain_at(data: Data, state: State, j: int, v: int) -> float:
    return 1.0 if state.at.gain_sd == ABSENT else exp(state.log_gain[j, data.unit[v]])


@inlined
def user_level(data: Data, state: State, j: int, v: int, level: float) -> float:
    """A `level` of indicator j at visit v, from the wear scale to the user's."""
    if state.at.gain_sd != ABSENT:
        level = data.centre[j] + (level - data.centre[j]) * gain_at(data, state, j, v)
    if state.at.strength != ABSENT:
        level = to_level(level, state.theta[state.at.strength + j], data.centre[j])
    return level


@inlined
def wear_level(data: Data, state: State, j: int, v: int, level: float) -> tuple[float, float]:
    """The inverse of `user_level`, and the logarithm of its slope."""
    log_slope = 0.0
    if state.at.strength != ABSENT:
        strength, centre = state.theta[state.at.strength + j], data.centre[j]
        level, log_slope = to_wear(level, strength, centre), -log_speed(level, strength, centre)
    if state.at.gain_sd != ABSENT:
        log_gain = state.log_gain[j, data.unit[v]]
        level, log_slope = data.centre[j] + (level - data.centre[j]) * exp(-log_gain), log_slope - log_gain
    return level, log_slope


@routine
def errors_differ(state: State, trial: State) -> bool:
    """Whether the readings must be pooled afresh for the trial."""
    at, differ = state.at, False
    for j in range(len(state.level)):
        if at.wild_sd != ABSENT:
            differ |= state.theta[at.sigma + j] != trial.theta[at.sigma + j]
            differ |= state.theta[at.wild_sd + j] != trial.theta[at.wild_sd + j]
        for survey in range(state.offset.shape[1]):
            differ |= state.offset[j, survey] != trial.offset[j, survey]
    return differ


@routine
def scales_differ(state: State, trial: State) -> bool:
    """Whether the readings stand otherwise on the trial's wear scale."""
    at, differ = state.at, errors_differ(state, trial)
    for j in range(len(state.level)):
        if at.strength != ABSENT:
            differ |= state.theta[at.strength + j] != trial.theta[at.strength + j]
        for unit in range(state.log_gain.shape[1]):
            differ |= state.log_gain[j, unit] != trial.log_gain[j, unit]
    return differ


@routine
def apply_strength(data: Data, state: State, j: int) -> None:
    mean, count, seen, weight = state.mean[j], state.pooled[j], state.seen[j], state.weight[j]
    strength, centre, log_slope = state.theta[state.at.strength + j], data.centre[j], state.log_slope[j]
    for v in range(len(mean)):
        seen[v] = to_wear(mean[v], strength, centre)
        weight[v] = count[v] * exp(2 * log_speed(mean[v], strength, centre))
    for s in range(len(data.law)):
        for v in range(data.first[s] + 1, data.first[s + 1]):
            step = mean[v] - mean[v - 1]
            # Exact readings need the slope across the step. Elsewhere it only guides the transports.
            if data.exact and abs(strength * step) > 1e-5:
                log_slope[v - s - 1] = log((seen[v] - seen[v - 1]) / step)
            else:
                log_slope[v - s - 1] = -log_speed(mean[v] - step / 2, strength, centre)


@routine
def apply_gains(data: Data, state: State, j: int) -> None:
    seen, weight, log_slope, centre = state.seen[j], state.weight[j], state.log_slope[j], data.centre[j]
    for unit in range(len(state.log_pace)):
        low, high, log_gain = data.first_spell[unit], data.first_spell[unit + 1], state.log_gain[j, unit]
        gain, shrink = exp(log_gain), exp(-log_gain)
        for v in range(data.first[low], data.first[high]):
            seen[v], weight[v] = centre + (seen[v] - centre) * shrink, weight[v] * gain * gain
        for k in range(data.first[low] - low, data.first[high] - high):
            log_slope[k] -= log_gain


@entry
def set_scale(data: Data, state: State, pool: bool) -> None:
    """Set `seen`, `weight` and `log_slope`. `pool` says whether the readings must first be pooled."""
    for j in range(len(state.level)):
        if pool:
            pool_readings(data, state, j)
        if state.at.strength == ABSENT:
            copy(state.mean[j], state.seen[j])
            copy(state.pooled[j], state.weight[j])
            fill(state.log_slope[j], 0.0)
        else:
            apply_strength(data, state, j)
        if state.at.gain_sd != ABSENT:
            apply_gains(data, state, j)
        if data.exact:
            copy(state.seen[j], state.level[j])
