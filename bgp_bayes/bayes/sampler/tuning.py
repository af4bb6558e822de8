"""Which moves do best on the data at hand, and how often each is tried."""

import numpy as np

from bgp_bayes.bayes.sampler.move_table import Move
from bgp_bayes.bayes.sampler.parameter_moves import (
    COMPENSATE_ERRORS,
    HOLD_LARGE_STEPS,
    HOLD_LATENTS,
    MULTISCALE_STEP,
    PENALISED_FLOW,
    STANDARDISE_ERRORS,
    STANDARDISE_STARTS,
    STEP_PACES,
    Moves,
)
from bgp_bayes.compiled import Floats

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


def set_trial_rates(table: Moves, thetas: Floats) -> None:
    """Try a costly move less often, the sooner it crosses the range of the `thetas` seen so far."""
    directions, which = np.unique(table.direction, axis=0, return_inverse=True)
    spread = (thetas @ np.linalg.pinv(directions)).var(axis=0)[which.ravel()]
    costly = ~np.isin(table.transport, [HOLD_LATENTS, STANDARDISE_STARTS])
    costly &= ~np.isin(table.kind, [STEP_PACES, MULTISCALE_STEP])
    if (chosen := costly & (table.rate > 0)).any():
        # The trials that a crossing takes. A move that is stuck must not starve the rest.
        trials = np.clip(spread / (_mean_square_jump(table) + 1e-300), 1.0, 20.0)[chosen]
        table.rate[chosen] *= (trials / trials.max()) ** 0.7
