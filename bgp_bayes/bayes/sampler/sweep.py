"""One pass over every move."""

import math

from numpy.random import Generator

from bgp_bayes.bayes.sampler.level_moves import draw_starts, tabulate_rounding, transfer
from bgp_bayes.bayes.sampler.parameter_moves import ANY_SCALE, EACH_PACE, Moves, move_paces, move_parameters
from bgp_bayes.bayes.sampler.shares import exchange
from bgp_bayes.bayes.sampler.state import Data, PriorTables, Scratch, State
from bgp_bayes.bayes.sampler.target import score_readings, score_wear, set_exposure, set_levels
from bgp_bayes.bayes.sampler.vector_math import entry, routine
from bgp_bayes.compiled import Floats

# Bits that switch the moves on the latents. The lowest three are the kinds of transfer.
TRANSFERS, START_LEVELS, EXCHANGE = 0b111, 0b1000, 0b10000
ALL_LATENTS = TRANSFERS | START_LEVELS | EXCHANGE

BEST_ACCEPTANCE = 0.42  # for steps that keep their heading


@routine
def rescore(data: Data, state: State, scratch: Floats) -> None:
    """Work out afresh all that follows from the parameters, paces, y and start levels."""
    set_exposure(data, state, scratch)
    set_levels(data.first, state)
    score_wear(state)
    if not data.exact:
        score_readings(data, state, scratch)


@entry
def sweep(
    data: Data,
    state: State,
    trial: State,
    rng: Generator,
    scratch: Scratch,
    priors: PriorTables,
    moves: Moves,
    latents: int,
    sweeps: int,
    gain: float,
) -> None:
    """Run `sweeps` sweeps. A `gain` above 0 adapts the step sizes, and is for warm-up only."""
    rows = scratch.rows
    rescore(data, state, rows)
    for _ in range(sweeps):
        tabulate_rounding(data, state, scratch)
        if latents & START_LEVELS and not data.exact:
            draw_starts(data, state, rng, scratch)
        if latents & TRANSFERS and not data.exact:
            for c in range(len(state.y)):
                transfer(data, state, rng, scratch, c, latents & TRANSFERS)
        if latents & EXCHANGE and len(state.y) == 3:
            exchange(data, state, trial, rng, rows)
        rescore(data, state, rows)
        for m in range(len(moves.rate)):
            for _ in range(int(moves.rate[m] + rng.random())):
                if moves.kind[m] == EACH_PACE:
                    chance = move_paces(data, state, trial, rng, rows, moves, m)
                else:
                    chance = move_parameters(data, state, trial, rng, rows, priors, moves, m)
                moves.tried[m] += 1
                if moves.kind[m] != ANY_SCALE:
                    moves.step[m] *= math.exp(gain * (chance - BEST_ACCEPTANCE))
