"""The error of a reading: the gauge's own, its survey's offset, and a rare wild one.

Given the offsets and which readings are wild, all errors are Normal. So a visit's readings are pooled into
one weighted mean, which is all that the moves on the levels need.
"""

import math

from bgp_bayes.arrays import Floats
from bgp_bayes.bayes.sampler.state import ABSENT, Data, Slots, State
from bgp_bayes.bayes.sampler.vector_math import HALF_LOG_2PI, inlined, log_normal_interval, routine, total
from bgp_bayes.process.gauge import OFFSET_DEGREES

# Below this ratio of resolution to σ, more noise and an interval differ by about 1e-6 in log-likelihood.
COARSE = 0.25


@inlined
def noise_variance(theta: Floats, at: Slots, resolution: Floats, j: int) -> float:
    return math.exp(2 * theta[at.sigma + j]) + resolution[j] ** 2 / 12


@inlined
def wild_variance(theta: Floats, at: Slots, resolution: Floats, j: int) -> float:
    """The prior keeps `wild_sd` so far above the resolution that rounding is only more noise."""
    return noise_variance(theta, at, resolution, j) + math.exp(2 * theta[at.wild_sd + j])


@inlined
def is_coarse(theta: Floats, at: Slots, resolution: Floats, j: int) -> bool:
    return resolution[j] > COARSE * math.exp(theta[at.sigma + j])


@inlined
def rounding_term(error: float, inverse_sigma: float, resolution: float, precision: float) -> float:
    """A rounded reading's log-likelihood less its Gaussian stand-in, but for a constant."""
    interval = log_normal_interval(error * inverse_sigma, 0.5 * resolution * inverse_sigma)
    return interval + 0.5 * error * error * precision if error == error else 0.0


@inlined
def less_offset(data: Data, state: State, j: int, row: int) -> float:
    if data.surveys == 0 or data.survey[row] < 0:
        return data.value[j, row]
    return data.value[j, row] - state.offset[j, data.survey[row]]


@inlined
def wild_weight(data: Data, state: State, j: int) -> float:
    """The precision of a wild reading, over that of an ordinary one."""
    if state.at.wild_sd == ABSENT:
        return 0.0
    theta, at = state.theta, state.at
    return noise_variance(theta, at, data.resolution, j) / wild_variance(theta, at, data.resolution, j)


@routine
def pool_readings(data: Data, state: State, j: int) -> None:
    """Set indicator j's `value`, `pooled`, `mean` and `scatter`."""
    slight, scatter = wild_weight(data, state, j), 0.0
    usual_offset = total(state.offset[j]) / max(data.surveys, 1)
    for v in range(state.pooled.shape[1]):
        count, mean = 0.0, data.mean[j, v] - usual_offset  # which an unread visit keeps, as a guess
        for row in range(data.first_row[v], data.first_row[v + 1]):
            value, wild = less_offset(data, state, j, row), slight > 0 and state.wild[j, row] > 0
            state.value[j, row], weight = (math.nan, slight) if wild else (value, 1.0)
            if value == value and count == 0:
                count, mean = weight, value
            elif value == value:
                scatter += weight * count / (count + weight) * (value - mean) ** 2
                count += weight
                mean += weight / count * (value - mean)
        state.pooled[j, v], state.mean[j, v] = count, mean
    state.scatter[j] = scatter


@routine
def error_terms(data: Data, state: State, j: int) -> float:
    """What indicator j's errors add to the log-density, beside `misfit` and `correction`."""
    theta, at, read = state.theta, state.at, total(data.replicates[j])
    variance, wild = noise_variance(theta, at, data.resolution, j), total(state.wild[j])
    coarse = is_coarse(theta, at, data.resolution, j)
    constant = math.log(data.resolution[j]) if coarse else 0.5 * math.log(variance) + HALF_LOG_2PI
    result = -0.5 * state.scatter[j] / variance - constant * (read - wild)
    if at.wild_sd != ABSENT:
        result -= wild * (0.5 * math.log(wild_variance(theta, at, data.resolution, j)) + HALF_LOG_2PI)
        result += wild * theta[at.wild_share] - read * math.log1p(math.exp(theta[at.wild_share]))
    for offset in state.offset[j]:
        z = offset * math.exp(-theta[at.offset_scale + j])
        result -= (OFFSET_DEGREES + 1) / 2 * math.log1p(z * z / OFFSET_DEGREES) + theta[at.offset_scale + j]
    return result
