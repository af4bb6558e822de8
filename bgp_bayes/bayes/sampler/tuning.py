"""Which moves do best on the data at hand, and how often each is tried."""

from collections.abc import Callable, Sequence

import numpy as np

from bgp_bayes.arrays import Floats
from bgp_bayes.bayes.sampler.move_table import Move
from bgp_bayes.bayes.sampler.parameter_moves import (
    COMPENSATE_BENDS,
    COMPENSATE_ERRORS,
    HOLD_LARGE_STEPS,
    HOLD_LATENTS,
    HOLD_TREND,
    MULTISCALE_STEP,
    PENALISED_FLOW,
    STANDARDISE_ERRORS,
    STANDARDISE_STARTS,
    STEP_PACES,
    Moves,
)
from bgp_bayes.bayes.sampler.state import ABSENT, BENDS, State

# Time of one trial, relative to the moves on the latents. Fixed, so that no choice depends on the clock.
COST = {
    HOLD_LATENTS: 0.03,
    STANDARDISE_STARTS: 0.03,
    STANDARDISE_ERRORS: 0.25,
    HOLD_LARGE_STEPS: 0.13,
    COMPENSATE_ERRORS: 0.26,
    PENALISED_FLOW: 0.43,
}
LATENT_SHARE = 0.7


def _mean_square_jump(table: Moves) -> Floats:
    return table.jumped / np.maximum(table.tried, 1)


def keep_best_transports(moves: list[Move], table: Moves) -> None:
    """Keep each direction's best transport, and for one trial in five a runner-up that comes close."""
    # The moves on the latents must be paid for too, so each trial is charged a share of their cost.
    gain = _mean_square_jump(table) / np.array([COST[move.transport.kind] + LATENT_SHARE for move in moves])
    for name in dict.fromkeys(move.direction.name for move in moves):
        rivals = sorted(
            (m for m, move in enumerate(moves) if move.direction.name == name), key=lambda m: -gain[m]
        )
        close = len(rivals) > 1 and gain[rivals[1]] >= 0.6 * gain[rivals[0]]
        shares = [0.8, 0.2] if close else [1.0]
        table.rate[rivals] = 0.0
        table.rate[rivals[: len(shares)]] = moves[rivals[0]].direction.rate * np.array(shares)


def set_trial_rates(moves: list[Move], table: Moves, thetas: Floats) -> None:
    """Try a costly move less often, the sooner it crosses the range of the `thetas` seen so far."""
    # Those that overlap keep the rates that they came with, as do those that a longer run found slow.
    effort = np.array([move.direction.effort for move in moves])
    aimed = np.array([move.direction.overlaps for move in moves], dtype=bool)
    directions, which = np.unique(table.direction * ~aimed[:, None], axis=0, return_inverse=True)
    spread = (thetas @ np.linalg.pinv(directions)).var(axis=0)[which.ravel()]
    costly = ~np.isin(table.transport, [HOLD_LATENTS, STANDARDISE_STARTS])
    costly &= ~np.isin(table.kind, [STEP_PACES, MULTISCALE_STEP]) & ~aimed
    if (chosen := costly & (table.rate > 0)).any():
        # The trials that a crossing takes. A move that is stuck must not starve the rest.
        trials = np.clip(spread / (_mean_square_jump(table) + 1e-300), 1.0, 20.0)[chosen]
        table.rate[chosen] *= np.where(effort[chosen] > 1, 1.0, (trials / trials.max()) ** 0.7)
    table.rate[:] *= effort


def aim(
    moves: list[Move], table: Moves, parameters: Sequence[str], state: State, rescore: Callable[[], None]
) -> None:
    """Add to each direction the steps in its `against` that best keep every increment's mean wear.

    That is a ridge regression near the `state`, where an increment counts by its gamma shape. `rescore`
    must bring the state up to date with its parameters.
    """
    at, theta, count = state.at, state.theta.copy(), len(state.level)

    def log_means(step: Floats) -> Floats:
        state.theta[:] = theta + step
        rescore()
        log_rates = state.theta[at.a :][:count] - state.theta[at.b :][:count]
        return (log_rates[:, None] + np.log(state.exposure) - state.log_slope).ravel()

    usual = log_means(np.zeros(len(theta)))
    shapes = np.outer(np.exp(theta[at.a :][:count]), state.exposure).ravel()
    slopes = np.array([(log_means(1e-5 * step) - usual) / 1e-5 for step in np.eye(len(theta))])
    log_means(np.zeros(len(theta)))
    if at.bend != ABSENT:  # see `step_power_itself`
        slopes[at.power] = (slopes[at.power] - 1) / np.exp(theta[at.power])
    information = (slopes * shapes) @ slopes.T
    if not np.isfinite(information).all():
        return
    for m, move in enumerate(moves):
        if not (against := move.direction.against):
            continue
        slots = list(map(parameters.index, against))
        precision = information[np.ix_(slots, slots)] + np.diag(np.array(list(against.values())) ** -2.0)
        undoing = -np.linalg.solve(precision, information[slots])  # for a step of 1 in each parameter
        if move.direction.kind == HOLD_TREND:
            table.shear[:, slots] = undoing[:, at.bend :][:, :BENDS].T / np.exp(theta[at.bend_sd])
            continue
        table.direction[m, slots] = 0
        table.direction[m, slots] = undoing @ table.direction[m]
        if move.direction.kind == COMPENSATE_BENDS:
            table.direction[m, at.bend :][:BENDS] *= np.exp(theta[at.bend_sd])
