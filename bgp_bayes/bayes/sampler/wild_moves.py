"""Which readings are wild, and the level of a visit whose reading may be.

A far reading gives the level two modes: at the reading, and where the neighbours put it. No step given the
flags gets between them. So a level is proposed afresh, from either, with its flags summed out.
"""

import math

from numpy.random import Generator

from bgp_bayes.bayes.sampler.failures import failure_terms
from bgp_bayes.bayes.sampler.reading_errors import (
    is_coarse,
    less_offset,
    noise_variance,
    rounding_term,
    wild_variance,
)
from bgp_bayes.bayes.sampler.start_levels import is_linked, log_start_density, start_law
from bgp_bayes.bayes.sampler.state import RELEVELLED, Data, Scratch, State
from bgp_bayes.bayes.sampler.target import shape_rates
from bgp_bayes.bayes.sampler.vector_math import (
    HALF_LOG_2PI,
    Pair,
    exp,
    inlined,
    log,
    log_add,
    log_gamma,
    routine,
    tally,
)
from bgp_bayes.bayes.sampler.wear_scale import user_level, wear_level

# Of the ordinary and of the wild error: the precision, and the log of its share times its density's constant.
# Then 1/σ if rounding matters, or else 0.
Mixture = tuple[float, float, float, float, float]

NONE = -1  # for the increment before a spell's first visit, and after its last
TRIED = 0.1  # the share of the visits whose level is proposed afresh in a sweep, beside each unit's last


@inlined
def mixture_of(data: Data, state: State, j: int) -> Mixture:
    theta, at, resolution = state.theta, state.at, data.resolution
    usual, wild = noise_variance(theta, at, resolution, j), wild_variance(theta, at, resolution, j)
    coarse = is_coarse(theta, at, resolution, j)
    return (
        1 / usual,
        -math.log(resolution[j]) if coarse else -0.5 * math.log(usual) - HALF_LOG_2PI,
        1 / wild,
        theta[at.wild_share] - 0.5 * math.log(wild) - HALF_LOG_2PI,
        math.exp(-theta[at.sigma + j]) if coarse else 0.0,
    )


@inlined
def log_parts(error: float, mixture: Mixture, resolution: float) -> Pair:
    """The log-likelihood of an `error` were it ordinary, and were it wild, but for one constant."""
    usual = mixture[1] - 0.5 * mixture[0] * error * error
    if mixture[4]:
        usual += rounding_term(error, mixture[4], resolution, mixture[0])
    return usual, mixture[3] - 0.5 * mixture[2] * error * error


@routine
def visit_terms(data: Data, state: State, mixture: Mixture, j: int, s: int, v: int) -> float:
    """What the level at visit v enters, beside the wear: its readings, and the start laws on either side."""
    level, result = (
        user_level(data, state, j, v, state.level[j, v]),
        failure_terms(data, state, v, v + 1, (0.0, 0.0)),
    )
    for row in range(data.first_row[v], data.first_row[v + 1]):
        error = less_offset(data, state, j, row) - level
        if error == error:
            usual, wild = log_parts(error, mixture, data.resolution[j])
            result += log_add(usual, wild)
    if v == data.first[s]:
        result += log_start_density(data, state, s, j)
    if v + 1 == data.first[s + 1] and is_linked(data, state, s + 1):
        result += log_start_density(data, state, s + 1, j)
    return result


@inlined
def log_normal(x: float, mean: float, log_sd: float) -> float:
    return -0.5 * ((x - mean) * exp(-log_sd)) ** 2 - log_sd - HALF_LOG_2PI


@inlined
def draw_log_gamma(rng: Generator, shape: float) -> float:
    return log(rng.standard_gamma(shape + 1)) - rng.standard_exponential() / shape


@inlined
def log_wear_density(log_y: Pair, shapes: Pair) -> float:
    """Of the earlier private increment given their sum, or of the only one. A shape of 0 stands for none."""
    if shapes[0] and shapes[1]:
        both, log_sum = shapes[0] + shapes[1], log_add(log_y[0], log_y[1])
        result = (shapes[0] - 1) * log_y[0] + (shapes[1] - 1) * log_y[1] - (both - 1) * log_sum
        return result + log_gamma(both) - log_gamma(shapes[0]) - log_gamma(shapes[1])
    side = 0 if shapes[0] else 1
    return (shapes[side] - 1) * log_y[side] - exp(log_y[side]) - log_gamma(shapes[side])


@routine
def redraw_level(data: Data, state: State, rng: Generator, mixture: Mixture, j: int, s: int, v: int) -> bool:
    """Propose the level from its prior or from near a reading, by changing the private wear beside it."""
    row = data.first_row[v] + int(rng.random() * (data.first_row[v + 1] - data.first_row[v]))
    reading, log_sd = wear_level(data, state, j, v, less_offset(data, state, j, row))
    if reading != reading:
        return False
    log_sd, level, log_b = log_sd - 0.5 * log(mixture[0]), state.level[j, v], state.theta[state.at.b + j]
    early, late = v - s - 1 if v > data.first[s] else NONE, v - s if v + 1 < data.first[s + 1] else NONE
    rate = shape_rates(state.theta, state.at, len(state.level))[j]
    shapes = (
        rate * state.exposure[early] if early != NONE else 0.0,
        rate * state.exposure[late] if late != NONE else 0.0,
    )
    old = state.log_y[j, early] if shapes[0] else 0.0, state.log_y[j, late] if shapes[1] else 0.0
    from_prior, new, moved = rng.random() < 0.5, old, reading + exp(log_sd) * rng.standard_normal()
    if early == late:  # a spell of one visit, whose prior is the start law
        mean, start_log_sd, _ = start_law(data, state, s, j)
        moved = mean + exp(start_log_sd) * rng.standard_normal() if from_prior else moved
        priors = log_normal(level, mean, start_log_sd), log_normal(moved, mean, start_log_sd)
        ratio = priors[0] - priors[1]  # `visit_terms` has the whole of that law
    else:
        if from_prior:
            one = draw_log_gamma(rng, shapes[0]) if shapes[0] else 0.0
            two = draw_log_gamma(rng, shapes[1]) if shapes[1] else 0.0
            to_sum = log_add(old[0], old[1]) - log_add(one, two) if shapes[0] and shapes[1] else 0.0
            new = one + to_sum, two + to_sum
            wear = exp(new[0]) - exp(old[0]) if shapes[0] else exp(old[1]) - exp(new[1])
            moved = level + wear * exp(-log_b)
        else:
            wear = (moved - level) * exp(log_b)
            y = exp(old[0]) + wear if shapes[0] else 1.0, exp(old[1]) - wear if shapes[1] else 1.0
            if min(y) <= 0:
                return False
            new = log(y[0]), log(y[1])
        priors, ratio = (log_wear_density(old, shapes) + log_b, log_wear_density(new, shapes) + log_b), 0.0
    ratio += log_add(0.0, log_normal(level, reading, log_sd) - priors[0])
    ratio -= log_add(0.0, log_normal(moved, reading, log_sd) - priors[1])
    ratio -= visit_terms(data, state, mixture, j, s, v)
    state.level[j, v] = moved
    if not ratio + visit_terms(data, state, mixture, j, s, v) + rng.standard_exponential() > 0:
        state.level[j, v] = level
        return False
    for k, log_y in ((early, new[0]), (late, new[1])):
        if k != NONE:
            state.log_y[j, k], state.y[j, k] = log_y, exp(log_y)
    return True


@routine
def redraw_wild(data: Data, state: State, rng: Generator, scratch: Scratch) -> None:
    """Propose some levels afresh, and then draw every flag given the levels."""
    for j in range(len(state.level)):
        mixture, visits = mixture_of(data, state, j), len(data.unit)
        for s in range(len(data.law)):
            for v in range(data.first[s], data.first[s + 1]):
                last = v + 1 == visits or data.unit[v + 1] != data.unit[v]
                if rng.random() < (0.5 if last else TRIED):
                    tally(
                        scratch.tally[RELEVELLED], 1, 1.0 * redraw_level(data, state, rng, mixture, j, s, v)
                    )
        for row in range(len(data.visit)):
            v = data.visit[row]
            error = less_offset(data, state, j, row) - user_level(data, state, j, v, state.level[j, v])
            usual, wild = log_parts(error, mixture, data.resolution[j])
            state.wild[j, row] = error == error and rng.random() * (1 + exp(min(usual - wild, 50.0))) < 1
