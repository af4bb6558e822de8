"""A move on every unit's pace at once, which is accepted unit by unit."""

import math

from numpy.random import Generator

from bgp_bayes.bayes.sampler.parameter_moves import Moves
from bgp_bayes.bayes.sampler.state import JACOBIAN, Data, Scratch, State
from bgp_bayes.bayes.sampler.vector_math import copy, inlined, routine, total
from bgp_bayes.compiled import Floats


@inlined
def bactrian_step(rng: Generator) -> float:
    """A symmetric step of about ±1. It wastes fewer trials on tiny steps than a Gaussian does."""
    return (1.0 if rng.random() < 0.5 else -1.0) + 0.33 * rng.standard_normal()


@routine
def unit_terms(data: Data, state: State, unit: int) -> float:
    """The part of the log-density that one unit's pace and latents enter."""
    low, high = data.first_spell[unit], data.first_spell[unit + 1]
    first, last = data.first[low], data.first[high]
    result = total(state.wear[first - low : last - high])
    result -= 0.5 * (state.log_pace[unit] * math.exp(-state.theta[state.at.pace_sd])) ** 2
    if data.exact:
        return result
    for j in range(len(state.level)):
        result += total(state.misfit[j, first:last]) + total(state.correction[j, first:last])
        result += total(state.start[j, low:high])
    return result


@routine
def copy_columns(source: Floats, target: Floats, low: int, high: int) -> None:
    for row in range(len(source)):
        for column in range(low, high):
            target[row, column] = source[row, column]


@routine
def step_paces(data: Data, state: State, trial: State, rng: Generator, step: float) -> None:
    copy(state.whole, trial.whole)
    prior = math.exp(-2 * state.theta[state.at.pace_sd])
    for unit in range(len(state.log_pace)):
        low, high = data.first_spell[unit], data.first_spell[unit + 1]
        # Units with more wear have a better-known pace. The step must not depend on the pace itself.
        exposure = total(state.exposure[data.first[low] - low : data.first[high] - high])
        weight = prior + exposure * math.exp(state.theta[state.at.a] - state.log_pace[unit])
        trial.log_pace[unit] += step * bactrian_step(rng) / math.sqrt(weight)


@routine
def accept_paces(
    data: Data, state: State, trial: State, rng: Generator, scratch: Scratch, moves: Moves, m: int
) -> float:
    """Accept or reject each unit's part of the trial, after `transport`. Returns the share accepted."""
    accepted, units = 0, len(state.log_pace)
    for unit in range(units):
        low, high = data.first_spell[unit], data.first_spell[unit + 1]
        first, last = data.first[low], data.first[high]
        ratio = unit_terms(data, trial, unit) - unit_terms(data, state, unit)
        ratio += total(scratch.rows[JACOBIAN, first - low : last - high])
        if math.isfinite(ratio) and ratio + rng.standard_exponential() > 0:
            accepted += 1
            moves.jumped[m] += (trial.log_pace[unit] - state.log_pace[unit]) ** 2
            state.log_pace[unit] = trial.log_pace[unit]
            for k in range(first - low, last - high):
                state.exposure[k], state.wear[k] = trial.exposure[k], trial.wear[k]
            copy_columns(trial.y, state.y, first - low, last - high)
            copy_columns(trial.log_y, state.log_y, first - low, last - high)
            copy_columns(trial.level, state.level, first, last)
            copy_columns(trial.misfit, state.misfit, first, last)
            copy_columns(trial.correction, state.correction, first, last)
            copy_columns(trial.start, state.start, low, high)
    return accepted / units
