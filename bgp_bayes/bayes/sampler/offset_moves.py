"""The surveys' offsets, given the levels. `parameter_moves` has the steps that take the levels along."""

import math

from numpy.random import Generator

from bgp_bayes.bayes.sampler.reading_errors import (
    is_coarse,
    less_offset,
    noise_variance,
    rounding_term,
    wild_weight,
)
from bgp_bayes.bayes.sampler.state import OFFSET, SPARE, Data, Scratch, State
from bgp_bayes.bayes.sampler.vector_math import routine, tally
from bgp_bayes.bayes.sampler.wear_scale import user_level
from bgp_bayes.process.gauge import OFFSET_DEGREES

WEIGHT, SHIFT, RATIO = range(3)  # the rows of `Scratch.surveys`


@routine
def add_readings(data: Data, state: State, scratch: Scratch, j: int) -> None:
    """Add each survey's readings to its weight and pull, and write the ordinary readings' errors."""
    precision = 1 / noise_variance(state.theta, state.at, data.resolution, j)
    slight, errors, surveys = wild_weight(data, state, j), scratch.rows[SPARE], scratch.surveys
    for row in range(len(errors)):
        v, survey, weight = data.visit[row], data.survey[row], precision
        error = errors[row] = less_offset(data, state, j, row) - user_level(
            data, state, j, v, state.level[j, v]
        )
        if slight > 0 and state.wild[j, row] > 0:
            errors[row], weight = math.nan, precision * slight
        if survey >= 0 and error == error:
            surveys[WEIGHT, survey] += weight
            surveys[SHIFT, survey] += weight * error


@routine
def add_rounding(data: Data, state: State, scratch: Scratch, j: int) -> None:
    """Add what rounding says of each proposed shift to its log acceptance ratio."""
    precision, step = 1 / noise_variance(state.theta, state.at, data.resolution, j), data.resolution[j]
    inverse_sigma, errors = math.exp(-state.theta[state.at.sigma + j]), scratch.rows[SPARE]
    for row in range(len(errors)):
        survey = data.survey[row]
        if survey >= 0:
            after = rounding_term(
                errors[row] - scratch.surveys[SHIFT, survey], inverse_sigma, step, precision
            )
            change = after - rounding_term(errors[row], inverse_sigma, step, precision)
            scratch.surveys[RATIO, survey] += change


@routine
def draw_offsets(data: Data, state: State, rng: Generator, scratch: Scratch) -> None:
    """Propose each offset from its Gaussian conditional law, which only coarse rounding can reject."""
    weight, shift, ratio = scratch.surveys[WEIGHT], scratch.surveys[SHIFT], scratch.surveys[RATIO]
    for j in range(len(state.level)):
        spread, offset = (
            OFFSET_DEGREES * math.exp(2 * state.theta[state.at.offset_scale + j]),
            state.offset[j],
        )
        for s in range(data.surveys):
            # Student's t is Normal given a precision.
            weight[s] = 2 * rng.standard_gamma((OFFSET_DEGREES + 1) / 2) / (spread + offset[s] ** 2)
            shift[s], ratio[s] = -weight[s] * offset[s], rng.standard_exponential()
        add_readings(data, state, scratch, j)
        for s in range(data.surveys):
            shift[s] = shift[s] / weight[s] + rng.standard_normal() / math.sqrt(weight[s])
        if is_coarse(state.theta, state.at, data.resolution, j):
            add_rounding(data, state, scratch, j)
        for s in range(data.held_surveys, data.surveys):
            tally(scratch.tally[OFFSET], 1, 1.0 * (ratio[s] > 0))
            if ratio[s] > 0:
                offset[s] += shift[s]
