"""Moves on the parameters: a step along one direction, and a transport that takes the latents along."""

import math
from typing import NamedTuple

from numpy.random import Generator

from bgp_bayes.bayes.sampler.shares import anchor
from bgp_bayes.bayes.sampler.state import JACOBIAN, PACE_SD, SHARE, A, Data, PriorTables, State
from bgp_bayes.bayes.sampler.target import (
    log_density,
    log_prior,
    score_readings,
    score_wear,
    set_exposure,
    start_terms,
)
from bgp_bayes.bayes.sampler.transports import absorb, carry_starts, recentre, standardise, stretch
from bgp_bayes.bayes.sampler.vector_math import copy, entry, fill, inlined, routine, total
from bgp_bayes.compiled import Floats, Ints

# Transports. The first two leave every shape and every y as it is.
HOLD, STARTS, ANCHORED, STRETCHED, GUIDED, STANDARDISED = range(6)

# What a move does besides its step in `theta`.
PLAIN, KEEP_COMMON, SPREAD_PACES, TRADE_PACES, EACH_PACE, ANY_SCALE = range(6)


class Moves(NamedTuple):
    """The parameter moves of a chain, one a row."""

    direction: Floats  # (moves, len(theta))
    kind: Ints
    transport: Ints
    reach: Floats  # the threshold of `stretch`, in units of `noise`
    step: Floats  # its sign is the heading
    rate: Floats  # how often the move is tried in a sweep, on average
    tried: Floats
    jumped: Floats  # sum of the squared steps, each times its chance of acceptance
    noise: Floats  # (indicators,): the size of the reading error, fixed in warm-up


@inlined
def two_humps(rng: Generator) -> float:
    """A symmetric step of about ±1. It wastes fewer trials on tiny steps than a Gaussian does."""
    return (1.0 if rng.random() < 0.5 else -1.0) + 0.33 * rng.standard_normal()


@entry
def follow(
    data: Data, state: State, trial: State, scratch: Floats, transport: int, noise: Floats, reach: float
) -> float:
    """Take the latents along to the trial's parameters and score them. Returns the log Jacobian."""
    jacobian = 0.0
    fill(scratch[JACOBIAN], 0.0)
    if transport == STARTS:
        jacobian = carry_starts(data, state, trial)
    elif transport != HOLD:
        set_exposure(data, trial, scratch)
        if transport == ANCHORED:
            jacobian = anchor(data, state, trial, scratch)
        elif transport == STANDARDISED:
            standardise(state, trial, scratch)
        else:
            stretch(state, trial, scratch, noise, reach)
        if transport == GUIDED:
            jacobian = absorb(data, state, trial, scratch, noise, reach)
        elif transport != ANCHORED:
            recentre(data, state, trial)
        score_wear(trial)
    if not data.exact:
        score_readings(data, trial, scratch)
    return jacobian + total(scratch[JACOBIAN])


@entry
def displace(state: State, trial: State, direction: Floats, kind: int, delta: float) -> float:
    """Make the trial a copy of the state with its parameters moved. Returns the log Jacobian."""
    copy(state.whole, trial.whole)
    old, new = state.theta, trial.theta
    for i in range(len(new)):
        new[i] += delta * direction[i]
    if kind == KEEP_COMMON:  # α3 = share·min(a1, a2) stays
        share = 1 / (1 + math.exp(-old[SHARE]))
        moved = share * math.exp(min(old[A], old[A + 1]) - min(new[A], new[A + 1]))
        new[SHARE] = math.log(moved / (1 - moved))
        return math.log((1 - share) / (1 - moved))
    if kind == SPREAD_PACES:  # log pace over its sd stays
        for unit in range(len(trial.log_pace)):
            trial.log_pace[unit] *= math.exp(delta)
        return len(trial.log_pace) * delta
    if kind == TRADE_PACES:  # a × pace stays
        for unit in range(len(trial.log_pace)):
            trial.log_pace[unit] -= delta
        for k in range(len(trial.exposure)):
            trial.exposure[k] *= math.exp(-delta)
    return 0.0


@routine
def move_parameters(
    data: Data,
    state: State,
    trial: State,
    rng: Generator,
    scratch: Floats,
    priors: PriorTables,
    moves: Moves,
    m: int,
) -> float:
    """Try move `m`, and return its chance of acceptance.

    The step keeps its heading until it is rejected (Gustafson's guided walk), which wanders less.
    """
    delta = moves.step[m] * (1 + 0.33 * rng.standard_normal())
    moves.step[m] *= -1
    if moves.kind[m] == ANY_SCALE:  # near-ties give the likelihood of b1/b2 spikes of every width
        delta *= math.exp(-20 * rng.random())
    ratio = displace(state, trial, moves.direction[m], moves.kind[m], delta) + log_prior(priors, trial.theta)
    if not ratio > -math.inf:
        return 0.0
    ratio += follow(data, state, trial, scratch, moves.transport[m], moves.noise, moves.reach[m])
    ratio += log_density(data, trial) - log_density(data, state) - log_prior(priors, state.theta)
    chance = math.exp(min(ratio, 0.0)) if math.isfinite(ratio) else 0.0
    if rng.random() < chance:
        copy(trial.whole, state.whole)
        moves.step[m] *= -1
    moves.jumped[m] += chance * delta**2
    return chance


@routine
def unit_terms(data: Data, state: State, unit: int) -> float:
    """The part of the log-density that one unit's pace and latents enter."""
    low, high = data.first_spell[unit], data.first_spell[unit + 1]
    first, last = data.first[low], data.first[high]
    result = total(state.wear[first - low : last - high])
    result -= 0.5 * (state.log_pace[unit] * math.exp(-state.theta[PACE_SD])) ** 2
    if data.exact:
        return result
    for j in range(len(state.level)):
        result += total(state.misfit[j, first:last]) + total(state.rounding[j, first:last])
    return result + start_terms(data, state, low, high)


@routine
def copy_columns(source: Floats, target: Floats, low: int, high: int) -> None:
    for row in range(len(source)):
        for column in range(low, high):
            target[row, column] = source[row, column]


@routine
def move_paces(
    data: Data, state: State, trial: State, rng: Generator, scratch: Floats, moves: Moves, m: int
) -> float:
    """Move every unit's pace at once, and accept unit by unit. Returns the share accepted."""
    copy(state.whole, trial.whole)
    units, prior = len(state.log_pace), math.exp(-2 * state.theta[PACE_SD])
    for unit in range(units):
        low, high = data.first_spell[unit], data.first_spell[unit + 1]
        # Units with more wear have a better-known pace. The step must not depend on the pace itself.
        exposure = total(state.exposure[data.first[low] - low : data.first[high] - high])
        weight = prior + exposure * math.exp(state.theta[A] - state.log_pace[unit])
        trial.log_pace[unit] += moves.step[m] * two_humps(rng) / math.sqrt(weight)
    follow(data, state, trial, scratch, moves.transport[m], moves.noise, moves.reach[m])
    accepted = 0
    for unit in range(units):
        low, high = data.first_spell[unit], data.first_spell[unit + 1]
        first, last = data.first[low], data.first[high]
        ratio = unit_terms(data, trial, unit) - unit_terms(data, state, unit)
        ratio += total(scratch[JACOBIAN, first - low : last - high])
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
            copy_columns(trial.rounding, state.rounding, first, last)
    return accepted / units
