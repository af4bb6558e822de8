"""Moves on the parameters: a step along one direction, and a transport that takes the latents along."""

import math
from dataclasses import dataclass

from numpy.random import Generator

from bgp_bayes.arrays import Floats, Ints
from bgp_bayes.bayes.sampler.by_reference import Bundle
from bgp_bayes.bayes.sampler.exposure import set_exposure
from bgp_bayes.bayes.sampler.parameter_steps import (
    angle_step,
    compensate_bends,
    hold_common_rate,
    hold_speeds,
    hold_trend,
    hold_unit_rates,
    linear_step,
    multiscale_step,
    shift_effects,
    softplus_step,
    standardise,
    standardise_paces,
    step_one_offset,
    step_power_itself,
)
from bgp_bayes.bayes.sampler.penalised_flow import penalised_flow
from bgp_bayes.bayes.sampler.shared_effects import carry_effects, standardise_layer
from bgp_bayes.bayes.sampler.standardised_errors import standardise_errors
from bgp_bayes.bayes.sampler.start_levels import score_starts, start_laws_differ
from bgp_bayes.bayes.sampler.state import ABSENT, JACOBIAN, SPARE, Data, PriorTables, Scratch, State
from bgp_bayes.bayes.sampler.target import (
    log_density,
    log_prior,
    score_readings,
    score_wear,
)
from bgp_bayes.bayes.sampler.transports import (
    compensate_errors,
    hold_large_steps,
    recentre,
    standardise_starts,
)
from bgp_bayes.bayes.sampler.vector_math import copy, entry, fill, inlined, routine, total
from bgp_bayes.bayes.sampler.wear_scale import errors_differ, scales_differ, set_scale

# The transports, each named as its function. The first two leave every shape and every y as it is.
HOLD_LATENTS, STANDARDISE_STARTS, STANDARDISE_ERRORS, HOLD_LARGE_STEPS, COMPENSATE_ERRORS, PENALISED_FLOW = (
    range(6)
)

# The kinds of step, each named as its function.
(
    LINEAR_STEP,
    MULTISCALE_STEP,
    SOFTPLUS_STEP,
    HOLD_COMMON_RATE,
    STANDARDISE_PACES,
    HOLD_UNIT_RATES,
    STEP_PACES,
    HOLD_SPEEDS,
    COMPENSATE_BENDS,
    HOLD_TREND,
    STANDARDISE_OFFSETS,
    STEP_ONE_OFFSET,
    ANGLE_STEP,
    STANDARDISE_LAYER,
) = range(14)


@dataclass(frozen=True, eq=False)
class Moves(Bundle):
    """The parameter moves of a chain, one a row. `move_table.Transport` explains the transports' settings."""

    direction: Floats  # (moves, len(theta))
    paces: Floats  # (moves, 3): the steps in a unit's log pace, and in each of its log gains
    offsets: Floats  # (moves, indicators, surveys)
    units: Floats  # (moves, units): for `hold_unit_rates`
    layer: Ints  # of the effects that it steps, if any
    kind: Ints
    transport: Ints
    tolerance: Floats
    exponent: Floats
    softplus_scale: Floats
    step: Floats  # its sign is the heading
    rate: Floats  # how often the move is tried in a sweep, on average
    tried: Floats
    tally: Floats  # (moves, 2): trials and their summed chances, since `Chain.acceptance` last asked
    jumped: Floats  # sum of the squared steps, each times its chance of acceptance
    noise: Floats  # (indicators,): the size of the reading error, fixed in warm-up
    shear: Floats  # (bends, len(theta)): for `hold_trend`, likewise. It is 0 for `bend_sd` and the bends


@entry
def transport(data: Data, state: State, trial: State, scratch: Scratch, moves: Moves, m: int) -> float:
    """Take the latents along to the trial's parameters and score them. Returns the log Jacobian."""
    chosen, rows, jacobian = moves.transport[m], scratch.rows, 0.0
    fill(rows[JACOBIAN], 0.0)
    rescaled = scales_differ(state, trial)
    if rescaled:
        set_scale(data, trial, errors_differ(state, trial))
    if chosen == STANDARDISE_STARTS:
        jacobian = standardise_starts(data, state, trial)
    elif chosen != HOLD_LATENTS:
        set_exposure(data, trial, scratch)
        if chosen == STANDARDISE_ERRORS:
            jacobian = standardise_errors(data, state, trial, rows)
        elif chosen == PENALISED_FLOW:
            penalised_flow(state, trial, scratch, moves.noise, moves.tolerance[m], moves.exponent[m])
        else:  # which is also the first half of COMPENSATE_ERRORS
            hold_large_steps(state, trial, rows, moves.noise, moves.tolerance[m])
        if chosen == COMPENSATE_ERRORS:
            jacobian = compensate_errors(data, state, trial, rows, moves.noise, moves.tolerance[m])
        elif chosen == HOLD_LARGE_STEPS or chosen == PENALISED_FLOW:  # noqa: SIM109
            recentre(data, state, trial)
        score_wear(trial)
    if not data.exact:
        moved = rescaled or chosen != HOLD_LATENTS
        if moved or start_laws_differ(state, trial):
            score_starts(data, trial, rows[SPARE])
        for j in range(len(state.level)):
            if moved or state.theta[state.at.sigma + j] != trial.theta[state.at.sigma + j]:
                score_readings(data, trial, rows, j)
    return jacobian + total(rows[JACOBIAN])


@entry
def step_parameters(state: State, trial: State, moves: Moves, m: int, delta: float) -> float:
    """Make the trial a copy of the state with its parameters moved. Returns the log Jacobian."""
    copy(state.whole, trial.whole)
    jacobian = 0.0
    if moves.softplus_scale[m]:
        delta, jacobian = softplus_step(state.theta, moves.direction[m], moves.softplus_scale[m], delta)
    elif moves.kind[m] == ANGLE_STEP:
        delta, jacobian = angle_step(state.theta[state.at.share], delta)
    return jacobian + step_along(state, trial, moves, m, delta)


@inlined
def step_along(state: State, trial: State, moves: Moves, m: int, delta: float) -> float:
    """A linear step, and whatever the move's kind adds to it."""
    kind = moves.kind[m]
    linear_step(trial.theta, moves.direction[m], delta)
    if kind == HOLD_COMMON_RATE:
        return hold_common_rate(state.theta, trial.theta, state.at)
    if kind == STANDARDISE_PACES:
        source = 0  # the paces, unless the step is in the sd of one indicator's gains
        for j in range(0 if state.at.gain_sd == ABSENT else 2):
            if moves.direction[m, state.at.gain_sd + j]:
                source = 1 + j
        return standardise_paces(trial, source, moves.paces[m], delta)
    if kind == STANDARDISE_OFFSETS:
        return standardise(trial.offset[0 if moves.direction[m, state.at.offset_scale] else 1], delta)
    if kind == LINEAR_STEP:
        shift_effects(trial, moves.paces[m, 1:], moves.offsets[m], delta)
    if kind == HOLD_UNIT_RATES:
        hold_unit_rates(trial.log_pace, trial.exposure, moves.units[m], moves.direction[m, state.at.a], delta)
    if kind == HOLD_SPEEDS:
        return hold_speeds(trial.theta, trial.at, delta)
    if kind == COMPENSATE_BENDS:
        compensate_bends(trial.theta, trial.at, moves.direction[m], delta)
    elif kind == HOLD_TREND:
        hold_trend(state.theta, trial.theta, trial.at, moves.shear)
    else:
        return 0.0
    return step_power_itself(state.theta, trial.theta, trial.at)


@routine
def propose(
    data: Data, state: State, trial: State, rng: Generator, priors: PriorTables, moves: Moves, m: int
) -> float:
    """Set the trial's parameters by move `m`. Returns their part of the log acceptance ratio.

    The step keeps its heading until it is rejected (Gustafson's guided walk), which wanders less.
    """
    delta = moves.step[m] * (1 + 0.33 * rng.standard_normal())
    moves.step[m] *= -1
    if moves.kind[m] == MULTISCALE_STEP:
        delta = multiscale_step(rng, delta)
    jacobian = step_parameters(state, trial, moves, m, delta)
    if moves.kind[m] == STEP_ONE_OFFSET:
        step_one_offset(data, trial, rng, moves.offsets[m], delta)
    return jacobian + log_prior(priors, trial.theta) - log_prior(priors, state.theta)


@routine
def follow_with_effects(
    data: Data, state: State, trial: State, scratch: Scratch, moves: Moves, m: int
) -> float:
    """After `propose`, take along any effects that units share. Returns the log Jacobian."""
    if not len(state.effect) or moves.kind[m] == STANDARDISE_PACES:
        return 0.0
    if moves.kind[m] == STANDARDISE_LAYER:
        return standardise_layer(data, state, trial, moves.layer[m])
    return carry_effects(data, state, trial, scratch)


@routine
def accept_or_reject(
    data: Data, state: State, trial: State, rng: Generator, moves: Moves, m: int, ratio: float
) -> float:
    """Accept or reject the trial, given the `ratio` from `propose` and `transport`. Returns its chance."""
    ratio += log_density(data, trial) - log_density(data, state)
    if not math.isfinite(ratio):
        return 0.0
    chance, along, length = math.exp(min(ratio, 0.0)), 0.0, 0.0
    for i in range(len(state.theta)):
        along += moves.direction[m, i] * (trial.theta[i] - state.theta[i])
        length += moves.direction[m, i] ** 2
    moves.jumped[m] += chance * (along / length if length else moves.step[m]) ** 2
    if rng.random() < chance:
        copy(trial.whole, state.whole)
        moves.step[m] *= -1
    return chance
