"""Moves on the parameters: a step along one direction, and a transport that takes the latents along."""

import math
from typing import NamedTuple

from numpy.random import Generator

from bgp_bayes.bayes.sampler.common_share import anchor
from bgp_bayes.bayes.sampler.penalised_flow import flex
from bgp_bayes.bayes.sampler.state import (
    JACOBIAN,
    SHARE,
    SIGMA,
    A,
    Data,
    PriorTables,
    Scratch,
    State,
)
from bgp_bayes.bayes.sampler.target import (
    log_density,
    log_prior,
    score_readings,
    score_wear,
    set_exposure,
)
from bgp_bayes.bayes.sampler.transports import absorb, carry_starts, recentre, stretch
from bgp_bayes.bayes.sampler.vector_math import copy, entry, fill, routine, total
from bgp_bayes.compiled import Floats, Ints

# Transports. The first two leave every shape and every y as it is.
HOLD, STARTS, ANCHORED, STRETCHED, GUIDED, ELASTIC = range(6)

# What a move does besides its step in `theta`.
PLAIN, KEEP_COMMON, SPREAD_PACES, TRADE_PACES, EACH_PACE, ANY_SCALE, LEVELLING = range(7)


class Moves(NamedTuple):
    """The parameter moves of a chain, one a row."""

    direction: Floats  # (moves, len(theta))
    kind: Ints
    transport: Ints
    reach: Floats  # how large a step of the level the transport holds, in units of `noise`
    scaling: Floats  # see `flex`
    bend: Floats  # see `displace`
    step: Floats  # its sign is the heading
    rate: Floats  # how often the move is tried in a sweep, on average
    tried: Floats
    jumped: Floats  # sum of the squared steps, each times its chance of acceptance
    noise: Floats  # (indicators,): the size of the reading error, fixed in warm-up


@entry
def follow(data: Data, state: State, trial: State, scratch: Scratch, moves: Moves, m: int) -> float:
    """Take the latents along to the trial's parameters and score them. Returns the log Jacobian."""
    transport, rows, jacobian = moves.transport[m], scratch.rows, 0.0
    fill(rows[JACOBIAN], 0.0)
    if transport == STARTS:
        jacobian = carry_starts(data, state, trial)
    elif transport != HOLD:
        set_exposure(data, trial, rows)
        if transport == ANCHORED:
            jacobian = anchor(data, state, trial, rows)
        elif transport == ELASTIC:
            flex(state, trial, scratch, moves.noise, moves.reach[m], moves.scaling[m])
        else:
            stretch(state, trial, rows, moves.noise, moves.reach[m])
        if transport == GUIDED:
            jacobian = absorb(data, state, trial, rows, moves.noise, moves.reach[m])
        elif transport != ANCHORED:
            recentre(data, state, trial)
        score_wear(trial)
    if not data.exact:
        score_readings(data, trial, rows)
    return jacobian + total(rows[JACOBIAN])


@entry
def displace(state: State, trial: State, moves: Moves, m: int, delta: float) -> float:
    """Make the trial a copy of the state with its parameters moved. Returns the log Jacobian."""
    copy(state.whole, trial.whole)
    old, new, direction, kind = state.theta, trial.theta, moves.direction[m], moves.kind[m]
    for i in range(len(new)):
        new[i] += delta * direction[i]
    if kind == LEVELLING:
        # w moves, where σ = bend·log(1 + e^w): a small σ by a factor, a large one by an amount.
        slot = SIGMA + (direction[SIGMA] == 0)
        before = math.exp(old[slot]) / moves.bend[m]
        w = before + math.log(-math.expm1(-before)) + delta
        after = max(w, 0.0) + math.log1p(math.exp(-abs(w)))
        new[slot] = math.log(after * moves.bend[m])
        return math.log(before * math.expm1(-after) / (after * math.expm1(-before)))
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
def propose(state: State, trial: State, rng: Generator, priors: PriorTables, moves: Moves, m: int) -> float:
    """Set the trial's parameters by move `m`. Returns their part of the log acceptance ratio.

    The step keeps its heading until it is rejected (Gustafson's guided walk), which wanders less.
    """
    delta = moves.step[m] * (1 + 0.33 * rng.standard_normal())
    moves.step[m] *= -1
    if moves.kind[m] == ANY_SCALE:  # near-ties give the likelihood of b1/b2 spikes of every width
        delta *= math.exp(-20 * rng.random())
    jacobian = displace(state, trial, moves, m, delta)
    return jacobian + log_prior(priors, trial.theta) - log_prior(priors, state.theta)


@routine
def settle(
    data: Data, state: State, trial: State, rng: Generator, moves: Moves, m: int, ratio: float
) -> float:
    """Accept or reject the trial, given the `ratio` from `propose` and `follow`. Returns its chance."""
    ratio += log_density(data, trial) - log_density(data, state)
    if not math.isfinite(ratio):
        return 0.0
    chance, along, length = math.exp(min(ratio, 0.0)), 0.0, 0.0
    for i in range(len(state.theta)):
        along += moves.direction[m, i] * (trial.theta[i] - state.theta[i])
        length += moves.direction[m, i] ** 2
    moves.jumped[m] += chance * (along / length) ** 2
    if rng.random() < chance:
        copy(trial.whole, state.whole)
        moves.step[m] *= -1
    return chance
