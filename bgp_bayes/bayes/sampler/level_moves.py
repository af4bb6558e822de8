"""Shifts of a run of true levels: what the readings say of one, and the move on a whole spell."""

import math

import numpy as np
from numpy.random import Generator

from bgp_bayes.arrays import Floats
from bgp_bayes.bayes.sampler.failures import failure_terms
from bgp_bayes.bayes.sampler.reading_errors import is_coarse, noise_variance, rounding_term
from bgp_bayes.bayes.sampler.start_levels import is_linked, pull_of_next_start, start_law, switch_precision
from bgp_bayes.bayes.sampler.state import ABSENT, SHIFTED, Data, Scratch, State
from bgp_bayes.bayes.sampler.vector_math import Pair, cubic, exp, inlined, routine, tally
from bgp_bayes.bayes.sampler.wear_scale import user_level

# Columns of a gauge in the scratch space. PER_ERROR is the table's nodes for each unit of error, or 0.
INVERSE_SIGMA, PRECISION, PER_ERROR, TABLE = range(4)
SPACING = 1 / 40  # in sds of the error, which leaves the table within 1e-6


@routine
def tabulate_rounding(data: Data, state: State, scratch: Scratch) -> None:
    """Tabulate `rounding_term` at the state's σ: the moves below ask for it one reading at a time."""
    for j in range(len(state.level)):
        gauge, resolution = scratch.gauges[j], data.resolution[j]
        gauge[INVERSE_SIGMA] = math.exp(-state.theta[state.at.sigma + j])
        gauge[PRECISION] = 1 / noise_variance(state.theta, state.at, data.resolution, j)
        gauge[PER_ERROR] = (
            math.sqrt(gauge[PRECISION]) / SPACING
            if is_coarse(state.theta, state.at, data.resolution, j)
            else 0.0
        )
        inverse_sigma, precision, per_error, table = (
            gauge[INVERSE_SIGMA],
            gauge[PRECISION],
            gauge[PER_ERROR],
            gauge[TABLE:],
        )
        for node in range(len(table) if per_error else 0):
            table[node] = rounding_term((node - 1) / per_error, inverse_sigma, resolution, precision)


@inlined
def needs_correction(data: Data, state: State, scratch: Scratch, j: int) -> bool:
    return scratch.gauges[j, PER_ERROR] > 0 or state.at.strength != ABSENT or len(data.failure_at) > 0


@inlined
def readings_agree(
    data: Data, state: State, rng: Generator, scratch: Scratch, low: int, high: int, shift: Pair
) -> bool:
    """The second stage of a delayed acceptance, whose first took the likelihood for Gaussian."""
    change, gauges, terms = 0.0, scratch.gauges, scratch.rows
    if len(data.failure_at):
        change = failure_terms(data, state, low, high, shift) - failure_terms(
            data, state, low, high, (0.0, 0.0)
        )
    for j in range(len(state.level)):
        matters, coarse = (
            shift[j] != 0 and needs_correction(data, state, scratch, j),
            gauges[j, PER_ERROR] > 0,
        )
        for v in range(low, high):
            term, level = 0.0 if matters else state.correction[j, v], state.level[j, v] + shift[j]
            stand_in = state.weight[j, v] * (state.seen[j, v] - level) ** 2
            level = user_level(data, state, j, v, level) if matters else level
            if matters and state.at.strength != ABSENT:
                squares = state.pooled[j, v] * (state.mean[j, v] - level) ** 2
                term = 0.5 * gauges[j, PRECISION] * (stand_in - squares)
            for row in range(data.first_row[v], data.first_row[v + 1] if matters and coarse else 0):
                error = state.value[j, row] - level
                place = 1 + abs(error) * gauges[j, PER_ERROR]
                if place < gauges.shape[1] - TABLE - 2:
                    term += cubic(gauges, j, TABLE + place)
                else:
                    term += rounding_term(
                        error, gauges[j, INVERSE_SIGMA], data.resolution[j], gauges[j, PRECISION]
                    )
            terms[j, v] = term
            change += term - state.correction[j, v]
    if not (change >= 0 or change + rng.standard_exponential() > 0):
        return False
    for j in range(len(state.level)):
        for v in range(low, high):
            state.correction[j, v] = terms[j, v]
    return True


@inlined
def pull_on(weight: Floats, seen: Floats, level: Floats, low: int, high: int) -> Pair:
    """The weight of the readings at visits `low` to `high` − 1, and the weighted sum of their residuals."""
    readings = residual = 0.0
    for v in range(np.uint64(low), np.uint64(high)):
        readings += weight[v]
        residual += weight[v] * (seen[v] - level[v])
    return readings, residual


@inlined
def shift_levels(level: Floats, low: int, high: int, shift: float) -> None:
    for v in range(np.uint64(low), np.uint64(high)):
        level[v] += shift


@routine
def shift_starts(data: Data, state: State, rng: Generator, scratch: Scratch) -> None:
    """Shift each spell as a whole, by a draw from the shift's Gaussian conditional law."""
    for j in range(len(state.level)):
        precision, gaussian = scratch.gauges[j, PRECISION], not needs_correction(data, state, scratch, j)
        for s in range(len(data.law)):
            low, high = data.first[s], data.first[s + 1]
            readings, residual = pull_on(state.weight[j], state.seen[j], state.level[j], low, high)
            weight, pull = readings * precision, residual * precision
            if is_linked(data, state, s + 1):
                more = pull_of_next_start(data, state, scratch.start_precision, s, j)
                weight, pull = weight + more[0], pull + more[1]
            mean, log_sd, _ = start_law(data, state, s, j)
            inverse_sd = exp(-log_sd)
            offset = (state.level[j, low] - mean + pull / max(weight, 1e-300)) * inverse_sd
            relative = switch_precision(rng, scratch.start_precision[j, s], offset, weight / inverse_sd**2)
            prior = relative * inverse_sd**2
            weight, pull = weight + prior, pull + prior * (mean - state.level[j, low])
            shift = pull / weight + rng.standard_normal() / math.sqrt(weight)
            shifts = (shift, 0.0) if j == 0 else (0.0, shift)
            accepted = gaussian or readings_agree(data, state, rng, scratch, low, high, shifts)
            tally(scratch.tally[SHIFTED], 1, 1.0 * accepted)
            if accepted:
                shift_levels(state.level[j], low, high, shift)
                scratch.start_precision[j, s] = relative
