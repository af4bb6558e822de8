"""A move on every unit's pace or gains at once, which is accepted unit by unit."""

import math

from numpy.random import Generator

from bgp_bayes.arrays import Floats
from bgp_bayes.bayes.sampler.failures import failure_terms
from bgp_bayes.bayes.sampler.layer_moves import accept_layer, bactrian_step, information_in
from bgp_bayes.bayes.sampler.parameter_moves import STANDARDISE_ERRORS, Moves
from bgp_bayes.bayes.sampler.shared_effects import deviation
from bgp_bayes.bayes.sampler.state import ABSENT, JACOBIAN, Data, Scratch, State
from bgp_bayes.bayes.sampler.vector_math import copy, log, routine, total


@routine
def unit_terms(data: Data, state: State, unit: int) -> float:
    """The part of the log-density that one unit's pace and latents enter."""
    low, high = data.first_spell[unit], data.first_spell[unit + 1]
    first, last = data.first[low], data.first[high]
    result = total(state.wear[first - low : last - high])
    if state.at.pace_sd != ABSENT:
        result -= 0.5 * (deviation(state, 0, unit) * math.exp(-state.theta[state.at.pace_sd])) ** 2
    if data.exact:
        return result
    result += failure_terms(data, state, first, last, (0.0, 0.0))
    for j in range(len(state.level)):
        result += total(state.misfit[j, first:last]) + total(state.correction[j, first:last])
        result += total(state.start[j, low:high])
        if state.at.gain_sd != ABSENT:
            result -= (
                0.5 * (deviation(state, 1 + j, unit) * math.exp(-state.theta[state.at.gain_sd + j])) ** 2
            )
    return result


@routine
def copy_columns(source: Floats, target: Floats, low: int, high: int) -> None:
    for row in range(len(source)):
        for column in range(low, high):
            target[row, column] = source[row, column]


@routine
def step_paces(data: Data, state: State, trial: State, rng: Generator, steps: Floats, size: float) -> None:
    """`steps` has the direction in each unit's log pace and log gains."""
    copy(state.whole, trial.whole)
    theta, at = state.theta, state.at
    prior = steps[0] ** 2 * math.exp(-2 * theta[at.pace_sd]) if steps[0] else 0.0
    for j in range(len(state.level)):
        prior += steps[1 + j] ** 2 * math.exp(-2 * theta[at.gain_sd + j]) if steps[1 + j] else 0.0
    for unit in range(len(state.log_pace)):
        # Units with more wear have a better-known pace.
        step = size * bactrian_step(rng) / math.sqrt(prior + information_in(data, state, unit, steps))
        trial.log_pace[unit] += step * steps[0]
        for j in range(0 if at.gain_sd == ABSENT else len(state.level)):
            trial.log_gain[j, unit] += step * steps[1 + j]


@routine
def log_error_ratio(state: State, trial: State, low: int, high: int) -> float:
    """The part of `standardise_errors`' log Jacobian that belongs to the levels of these visits."""
    result = 0.0
    for j in range(len(state.level)):
        for v in range(low, high):
            if state.weight[j, v] != trial.weight[j, v]:
                result += 0.5 * log(state.weight[j, v] / trial.weight[j, v])
    return result


@routine
def accept_paces(
    data: Data, state: State, trial: State, rng: Generator, scratch: Scratch, moves: Moves, m: int
) -> float:
    """Accept or reject each unit's part of the trial, after `transport`. Returns the share accepted."""
    accepted, units, gains = 0, len(state.log_pace), moves.paces[m, 1] != 0 or moves.paces[m, 2] != 0
    for unit in range(units):
        low, high = data.first_spell[unit], data.first_spell[unit + 1]
        first, last = data.first[low], data.first[high]
        ratio = unit_terms(data, trial, unit) - unit_terms(data, state, unit)
        ratio += total(scratch.rows[JACOBIAN, first - low : last - high])
        if gains and moves.transport[m] == STANDARDISE_ERRORS:
            ratio += log_error_ratio(state, trial, first, last)
        if moves.layer[m] == ABSENT:
            ratio = ratio + rng.standard_exponential() if math.isfinite(ratio) else -1.0
        scratch.units[unit] = ratio
    if moves.layer[m] != ABSENT:
        accept_layer(data, state, trial, rng, scratch, moves.layer[m])
    for unit in range(units):
        low, high = data.first_spell[unit], data.first_spell[unit + 1]
        first, last = data.first[low], data.first[high]
        if scratch.units[unit] > 0:
            accepted += 1
            moves.jumped[m] += moves.step[m] ** 2
            state.log_pace[unit] = trial.log_pace[unit]
            for k in range(first - low, last - high):
                state.exposure[k], state.wear[k] = trial.exposure[k], trial.wear[k]
            copy_columns(trial.y, state.y, first - low, last - high)
            copy_columns(trial.log_y, state.log_y, first - low, last - high)
            copy_columns(trial.level, state.level, first, last)
            copy_columns(trial.misfit, state.misfit, first, last)
            copy_columns(trial.correction, state.correction, first, last)
            copy_columns(trial.start, state.start, low, high)
            if gains:
                copy_columns(trial.log_gain, state.log_gain, unit, unit + 1)
                copy_columns(trial.seen, state.seen, first, last)
                copy_columns(trial.weight, state.weight, first, last)
                copy_columns(trial.log_slope, state.log_slope, first - low, last - high)
    return accepted / units
