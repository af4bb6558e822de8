"""The law of a spell's start level: Normal, but for a rare stray such as a tamping that failed.

A stray follows Student's t with 2 degrees of freedom, on a wider scale. Both parts are Normal given a
precision, so the moves on the levels draw one for each spell, and are Gaussian from there on.

After an imperfect repair, the law's mean follows the level at which the spell before ended.
"""

import math

from numpy.random import Generator

from bgp_bayes.arrays import Floats
from bgp_bayes.bayes.sampler.state import ABSENT, Data, State
from bgp_bayes.bayes.sampler.vector_math import Pair, entry, exp, inlined, log, routine
from bgp_bayes.bayes.sampler.wear_scale import wear_level

STRAY_SHARE = 0.02
STRAY_SCALE = 3.0  # in sds of the usual starts

FIRST_READING, AFTER_REPAIR, AFTER_REPLACEMENT = range(3)  # the laws. The second serves any reset by default


@inlined
def is_linked(data: Data, state: State, s: int) -> bool:
    """Whether there is a spell s, whose start follows the end of the one before."""
    return state.at.carry_over != ABSENT and s < len(data.law) and data.law[s] == AFTER_REPAIR


@inlined
def start_law(data: Data, state: State, s: int, j: int) -> tuple[float, float, float]:
    """Mean and log sd of spell s's usual start, on the wear scale; and its slope in the level before."""
    theta, at, place, v = state.theta, state.at, data.start_place[j, s], data.first[s]
    level = data.start_origin[j, s] + data.start_size[j, s] * theta[at.start_mean + place]
    mean, log_slope = wear_level(data, state, j, v, level * data.direction[j])
    carried = 0.0
    if is_linked(data, state, s):
        usual, its_log_slope = wear_level(data, state, j, v, data.usual_before[j])
        carried = exp(log_slope - its_log_slope) / (1 + exp(-theta[at.carry_over + j]))
        mean += carried * (state.level[j, v - 1] - usual)
    return mean, theta[at.start_sd + place] + data.start_log_size[j, s] + log_slope, carried


@entry
def write_carried_shares(data: Data, state: State, shares: Floats) -> None:
    """(indicators, spells): the slope of each start's mean in the level before."""
    for j in range(len(state.level)):
        for s in range(len(data.law)):
            shares[j, s] = start_law(data, state, s, j)[2]


@routine
def pull_of_next_start(data: Data, state: State, precisions: Floats, s: int, j: int) -> Pair:
    """The weight and the pull that the start of spell s + 1 adds to a shift in the last level of spell s."""
    mean, log_sd, carried = start_law(data, state, s + 1, j)
    precision = precisions[j, s + 1] * exp(-2 * log_sd)
    return precision * carried**2, precision * carried * (state.level[j, data.first[s + 1]] - mean)


@inlined
def start_densities(z: float) -> tuple[float, float]:
    """The usual starts' and the strays' parts of the density, at `z` sds from the mean."""
    base = 2 + (z / STRAY_SCALE) ** 2
    usual = (1 - STRAY_SHARE) / math.sqrt(2 * math.pi) * exp(-0.5 * z * z)
    return usual, STRAY_SHARE / STRAY_SCALE / (base * math.sqrt(base))


@routine
def log_start_density(data: Data, state: State, s: int, j: int) -> float:
    mean, log_sd, _ = start_law(data, state, s, j)
    usual, stray = start_densities((state.level[j, data.first[s]] - mean) * exp(-log_sd))
    return log(usual + stray) - log_sd


@inlined
def start_laws_differ(state: State, trial: State) -> bool:
    at, differ = state.at, False
    for i in range(at.start_sd - at.start_mean):  # as many sds follow the means
        differ |= state.theta[at.start_mean + i] != trial.theta[at.start_mean + i]
        differ |= state.theta[at.start_sd + i] != trial.theta[at.start_sd + i]
    for j in range(0 if at.carry_over == ABSENT else len(state.level)):
        differ |= state.theta[at.carry_over + j] != trial.theta[at.carry_over + j]
    return differ


@routine
def score_starts(data: Data, state: State, log_sds: Floats) -> None:
    """The log-density of each start level. `log_sds` is scratch space."""
    for j in range(len(state.level)):
        term = state.start[j]
        for s in range(len(term)):
            mean, log_sd, _ = start_law(data, state, s, j)
            term[s], log_sds[s] = state.level[j, data.first[s]] - mean, log_sd
        for s in range(len(term)):
            usual, stray = start_densities(term[s] * exp(-log_sds[s]))
            term[s] = log(usual + stray) - log_sds[s]


@routine
def draw_start_precisions(data: Data, state: State, rng: Generator, precisions: Floats) -> None:
    """Draw each start level's precision, over that of the usual starts, from its law given the level."""
    for j in range(len(state.level)):
        for s in range(len(data.law)):
            mean, log_sd, _ = start_law(data, state, s, j)
            z = (state.level[j, data.first[s]] - mean) * exp(-log_sd)
            usual, stray = start_densities(z)
            precisions[j, s] = 1.0
            if rng.random() * (usual + stray) < stray:
                precisions[j, s] = rng.standard_gamma(1.5) / (STRAY_SCALE**2 + z * z / 2)


@inlined
def switch_precision(rng: Generator, now: float, offset: float, weight: float) -> float:
    """A Metropolis–Hastings step on a start's precision, with the spell's shift integrated out.

    The readings put the start `offset` from the law's mean, with precision `weight`, both in the scale of the
    usual starts. Where the two disagree the level has two modes, and no step given it gets between them.
    """
    to_stray = rng.random() < 0.5
    new = rng.standard_exponential() / STRAY_SCALE**2 if to_stray else 1.0
    was_stray = now != 1.0
    old_share, new_share = now / (now + weight), new / (new + weight)
    ratio = 0.5 * (log(new_share / old_share) - offset * offset * weight * (new_share - old_share))
    ratio += (int(to_stray) - int(was_stray)) * math.log(STRAY_SHARE / (1 - STRAY_SHARE))
    return new if ratio + rng.standard_exponential() > 0 else now
