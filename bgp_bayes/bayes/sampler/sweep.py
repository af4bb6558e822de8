"""One pass over every move. Python calls it through `compiling.sweep`."""

import math

from numpy.random import Generator

from bgp_bayes.bayes.sampler.common_share import redraw_shares
from bgp_bayes.bayes.sampler.exposure import set_exposure
from bgp_bayes.bayes.sampler.layer_moves import step_layer
from bgp_bayes.bayes.sampler.level_moves import shift_starts, tabulate_rounding
from bgp_bayes.bayes.sampler.offset_moves import draw_offsets
from bgp_bayes.bayes.sampler.pace_moves import accept_paces, step_paces
from bgp_bayes.bayes.sampler.parameter_moves import (
    MULTISCALE_STEP,
    STEP_PACES,
    Moves,
    accept_or_reject,
    follow_with_effects,
    propose,
    transport,
)
from bgp_bayes.bayes.sampler.parts import part
from bgp_bayes.bayes.sampler.shared_effects import draw_effects, score_effects
from bgp_bayes.bayes.sampler.start_levels import draw_start_precisions, score_starts
from bgp_bayes.bayes.sampler.state import ABSENT, SHARED, SPARE, Data, PriorTables, Scratch, State
from bgp_bayes.bayes.sampler.target import score_readings, score_wear, set_levels
from bgp_bayes.bayes.sampler.transfers import GAUSSIAN_TRANSFER, RESPLIT, SWAP, transfer
from bgp_bayes.bayes.sampler.vector_math import entry, routine, tally
from bgp_bayes.bayes.sampler.wear_scale import set_scale
from bgp_bayes.bayes.sampler.wild_moves import redraw_wild

# Bits that switch the moves on the latents, each named as its function.
TRANSFERS, SHIFT_STARTS, REDRAW_SHARES = RESPLIT | GAUSSIAN_TRANSFER | SWAP, 8, 16
REDRAW_WILD, DRAW_OFFSETS, DRAW_EFFECTS = 32, 64, 128
ALL_LATENTS = TRANSFERS | SHIFT_STARTS | REDRAW_SHARES | REDRAW_WILD | DRAW_OFFSETS | DRAW_EFFECTS

PASSES = 3  # of transfers in a sweep: with noisy readings, the parameters wait on these
BEST_ACCEPTANCE = 0.42  # for steps that keep their heading


@routine
def rescore(data: Data, state: State, scratch: Scratch) -> None:
    """Work out afresh all that follows from the parameters, paces, y and start levels."""
    set_exposure(data, state, scratch)
    set_levels(data.first, state)
    score_wear(state)
    score_effects(data, state)
    if not data.exact:
        score_starts(data, state, scratch.rows[SPARE])
        for j in range(len(state.level)):
            score_readings(data, state, scratch.rows, j)


def _has_paces(state: State) -> bool:
    return state.at.pace_sd != ABSENT or state.at.gain_sd != ABSENT


def _has_effects(state: State) -> bool:
    return len(state.effect) > 0


_set_scale, _rescore, _transport = (part(x, half=0) for x in (set_scale, rescore, transport))
_tabulate_rounding, _shift_starts, _transfer = (
    part(x, half=1) for x in (tabulate_rounding, shift_starts, transfer)
)
_propose, _accept_or_reject = (part(x, half=1) for x in (propose, accept_or_reject))
_draw_start_precisions = part(draw_start_precisions, half=1, ndim=2)
_redraw_shares = part(redraw_shares, half=1, needed=lambda state: len(state.y) == 3, ndim=2)
_redraw_wild = part(redraw_wild, half=1, needed=lambda state: state.at.wild_sd != ABSENT)
_draw_offsets = part(draw_offsets, half=1, needed=lambda state: state.offset.size > 0)
_step_paces, _accept_paces = (
    part(x, half=k, needed=_has_paces) for k, x in ((1, step_paces), (0, accept_paces))
)
_draw_effects, _follow_with_effects, _step_layer = (
    part(x, half=k, needed=_has_effects)
    for k, x in ((0, draw_effects), (0, follow_with_effects), (1, step_layer))
)


@entry
def run_sweeps(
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
    parts = scratch.parts
    _set_scale(parts, (data, state, True))
    _rescore(parts, (data, state, scratch))
    for _ in range(sweeps):
        _tabulate_rounding(parts, (data, state, scratch))
        if not data.exact:
            _draw_start_precisions(parts, (data, state, rng, scratch.start_precision))
        if latents & SHIFT_STARTS and not data.exact:
            _shift_starts(parts, (data, state, rng, scratch))
        if latents & TRANSFERS and not data.exact:
            for _ in range(PASSES):
                gap = int(1 / max(rng.random(), 1e-3))  # neighbours half the time
                _transfer(parts, (data, state, trial, rng, scratch, gap, latents & TRANSFERS))
        if latents & REDRAW_SHARES and len(state.y) == 3:
            accepted = _redraw_shares(parts, (data, state, trial, rng, scratch.rows))
            tally(scratch.tally[SHARED], len(state.exposure), accepted)
        if latents & REDRAW_WILD and state.at.wild_sd != ABSENT:
            _redraw_wild(parts, (data, state, rng, scratch))
        if latents & DRAW_OFFSETS and data.surveys:
            _draw_offsets(parts, (data, state, rng, scratch))
        if latents & DRAW_EFFECTS and len(state.effect):
            _draw_effects(parts, (data, state, rng, scratch))
        if errors_moved := state.at.wild_sd != ABSENT or data.surveys > 0:
            _set_scale(parts, (data, state, errors_moved))
        _rescore(parts, (data, state, scratch))
        for m in range(len(moves.rate)):
            for _ in range(int(moves.rate[m] + rng.random())):
                paces, ratio, chance = moves.kind[m] == STEP_PACES, 0.0, 0.0
                if paces and moves.layer[m] != ABSENT:
                    _step_layer(
                        parts,
                        (data, state, trial, rng, scratch, moves.layer[m], moves.paces[m], moves.step[m]),
                    )
                elif paces:
                    _step_paces(parts, (data, state, trial, rng, moves.paces[m], moves.step[m]))
                else:
                    ratio = _propose(parts, (data, state, trial, rng, priors, moves, m))
                if ratio > -math.inf:
                    if len(state.effect) and not paces:
                        ratio += _follow_with_effects(parts, (data, state, trial, scratch, moves, m))
                    ratio += _transport(parts, (data, state, trial, scratch, moves, m))
                    if paces:
                        chance = _accept_paces(parts, (data, state, trial, rng, scratch, moves, m))
                    else:
                        chance = _accept_or_reject(parts, (data, state, trial, rng, moves, m, ratio))
                moves.tried[m] += 1
                tally(moves.tally[m], 1, chance)
                if moves.kind[m] != MULTISCALE_STEP:
                    moves.step[m] *= math.exp(gain * (chance - BEST_ACCEPTANCE))
