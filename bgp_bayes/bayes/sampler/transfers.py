"""Transfers of one component's wear between two increments, which shift only the levels between them.

A pass cuts every spell into pairs whose levels do not overlap, so that the pairs are independent. They are
copied to a block, moved there in loops that vectorise, and copied back. Past a spell's edge the partner is a
fresh gamma variable, so wear simply appears or vanishes.

Moving wear w to the earlier increment changes the log-likelihood by w·pull − w²·weight/2, so `pull` is its
slope and `weight` its curvature.
"""

import math

import numpy as np
from numpy.random import Generator

from bgp_bayes.arrays import Floats
from bgp_bayes.bayes.sampler.level_moves import (
    PRECISION,
    needs_correction,
    pull_on,
    readings_agree,
    shift_levels,
)
from bgp_bayes.bayes.sampler.start_levels import is_linked, pull_of_next_start, start_law
from bgp_bayes.bayes.sampler.state import ABSENT, BLOCK, CORRECTED, TRANSFERRED, Data, Places, Scratch, State
from bgp_bayes.bayes.sampler.target import shape_rates
from bgp_bayes.bayes.sampler.vector_math import (
    Pair,
    copy,
    count_positive,
    exp,
    inlined,
    log,
    log_add,
    routine,
    tally,
)
from bgp_bayes.bayes.sampler.vector_random import exponential, new_key, normal
from bgp_bayes.process.counter_random import uniform

# How a transfer is proposed. Each is a bit, so that a sweep can be told which to try.
RESPLIT, GAUSSIAN_TRANSFER, SWAP = 1, 2, 4

# Where the rows of a block start. The first five come for both increments, the later one's `LATE` further on,
# and the next three for both indicators.
SHAPE, Y, LOG_Y, NEW_Y, NEW_LOG_Y, LEVEL_PULL, LEVEL_WEIGHT, SHIFT = (2 * BLOCK * row for row in range(8))
PULL, WEIGHT, STEP, RATIO = (BLOCK * row for row in range(16, 20))
LATE = BLOCK

# Columns of a pair. Visits `LOW` to `HIGH` − 1 lie between its increments, which at an edge are the same one.
SPELL, LOW, HIGH, EARLIER, LATER, AT_END = range(6)


@inlined
def pair_up(data: Data, state: State, rng: Generator, pairs: Places, gap: int) -> int:
    """Cut the spells into pairs `gap` apart, or less at the edges. Returns their number.

    An imperfect repair ties the end of one spell to the next one's start, so a pass moves only one of them.
    """
    count, offset, first = 0, int(rng.random() * (gap + 1)), data.first
    ends_move = state.at.carry_over != ABSENT and rng.random() < 0.5
    for s in range(len(first) - 1):
        start = first[s] - offset
        hold_start = ends_move and is_linked(data, state, s)
        hold_end = not ends_move and is_linked(data, state, s + 1)
        while start < first[s + 1]:
            low, high, pair = max(start, first[s]), min(start + gap, first[s + 1]), pairs[count]
            pair[SPELL], pair[LOW], pair[HIGH], pair[AT_END] = s, low, high, high == first[s + 1]
            pair[EARLIER] = (low if low > first[s] else high) - s - 1
            pair[LATER] = (high if high < first[s + 1] else low) - s - 1
            held = (hold_start and low == first[s]) or (hold_end and high == first[s + 1])
            count += 0 < high - low < first[s + 1] - first[s] and not held
            start += gap + 1
    return count


@inlined
def gather_readings(data: Data, state: State, scratch: Scratch, block: Floats, pairs: Places, j: int) -> None:
    """The pull and weight of a shift in indicator j's levels, from the readings and the start levels' law."""
    weights, seen, level = state.weight[j], state.seen[j], state.level[j]
    precision = scratch.gauges[j, PRECISION]
    for i in range(len(pairs)):
        s, low = pairs[i, SPELL], pairs[i, LOW]
        weight, pull = pull_on(weights, seen, level, low, pairs[i, HIGH])
        weight, pull = weight * precision, pull * precision
        if low == data.first[s]:
            usual, log_sd, _ = start_law(data, state, s, j)
            prior = scratch.start_precision[j, s] * exp(-2 * log_sd)
            weight += prior
            pull += prior * (usual - level[low])
        elif pairs[i, AT_END] and is_linked(data, state, int(s) + 1):
            more = pull_of_next_start(data, state, scratch.start_precision, int(s), j)
            weight, pull = weight + more[0], pull + more[1]
        block[LEVEL_WEIGHT + i], block[LEVEL_PULL + i], block[SHIFT + i] = weight, pull, 0.0


@inlined
def gather_wear(state: State, rng: Generator, block: Floats, pairs: Places, c: int, gain: Pair) -> None:
    """Load component c, of which a unit shifts the levels by `gain`."""
    rate, y, log_y = shape_rates(state.theta, state.at, len(state.level))[c], state.y[c], state.log_y[c]
    for i in range(len(pairs)):
        early, late = pairs[i, EARLIER], pairs[i, LATER]
        block[SHAPE + i], block[SHAPE + LATE + i] = rate * state.exposure[early], rate * state.exposure[late]
        block[Y + i], block[Y + LATE + i] = y[early], y[late]
        block[LOG_Y + i], block[LOG_Y + LATE + i] = log_y[early], log_y[late]
        if early == late:
            edge = i + LATE * pairs[i, AT_END]
            block[SHAPE + edge] = max(block[SHAPE + edge], 1.0)
            block[Y + edge] = rng.standard_gamma(block[SHAPE + edge])
            block[LOG_Y + edge] = math.log(block[Y + edge])
    for i in range(len(pairs)):
        one, two = gain[0] * block[LEVEL_WEIGHT + i], gain[1] * block[LEVEL_WEIGHT + BLOCK + i]
        pull = gain[0] * block[LEVEL_PULL + i] + gain[1] * block[LEVEL_PULL + BLOCK + i]
        block[PULL + i] = pull - one * block[SHIFT + i] - two * block[SHIFT + BLOCK + i]
        block[WEIGHT + i] = gain[0] * one + gain[1] * two


@inlined
def resplit(block: Floats, size: int, rng: Generator) -> None:
    """Propose new shares of the pair's wear, from a two-sided exponential law near their logit's prior."""
    key = new_key(rng)
    for i in range(size):
        one, two = 1 / block[SHAPE + i], 1 / block[SHAPE + LATE + i]
        left, right = math.sqrt(one * one + 0.7 * (one + two)), math.sqrt(two * two + 0.7 * (one + two))
        centre, distance = log(two / one), exponential(key, 2 * i)
        offset = block[LOG_Y + i] - block[LOG_Y + LATE + i] - centre
        rightwards = uniform(key, 2 * i + 1) * (left + right) < right
        block[STEP + i] = centre + distance * (right if rightwards else -left)
        block[RATIO + i] = distance - abs(offset) / (right if offset > 0 else left)
    for i in range(size):
        block[NEW_LOG_Y + i] = log_add(block[LOG_Y + i], block[LOG_Y + LATE + i])
    for i in range(size):
        logit = block[STEP + i]
        larger = block[NEW_LOG_Y + i] - log_add(0.0, -abs(logit))
        block[NEW_LOG_Y + i] = larger if logit > 0 else larger + logit
        block[NEW_LOG_Y + LATE + i] = larger - logit if logit > 0 else larger
    for i in range(size):
        block[NEW_Y + i], block[NEW_Y + LATE + i] = (
            exp(block[NEW_LOG_Y + i]),
            exp(block[NEW_LOG_Y + LATE + i]),
        )


@inlined
def gaussian_transfer(block: Floats, size: int, rng: Generator) -> None:
    """Propose from the readings and a Gaussian stand-in for the prior."""
    key = new_key(rng)
    for i in range(size):
        block[STEP + i] = normal(key, 2 * i)
    for i in range(size):
        shapes, wear = block[SHAPE + i] + block[SHAPE + LATE + i], block[Y + i] + block[Y + LATE + i]
        share = block[SHAPE + i] / shapes
        prior = 0.8 * shapes / (wear * wear * share * (1 - share))
        sd = 1 / math.sqrt(block[WEIGHT + i] + prior)
        z = (block[PULL + i] + prior * (wear * share - block[Y + i])) * sd
        step = sd * (z + block[STEP + i])
        block[NEW_Y + i], block[NEW_Y + LATE + i] = block[Y + i] + step, block[Y + LATE + i] - step
        block[RATIO + i] = 0.5 * (block[STEP + i] ** 2 - z * z)
    for i in range(size):
        early, late = log(block[NEW_Y + i]), log(block[NEW_Y + LATE + i])
        block[NEW_LOG_Y + i], block[NEW_LOG_Y + LATE + i] = early, late
        # The proposal is even in y, and the target is a density of log y.
        block[RATIO + i] += block[LOG_Y + i] + block[LOG_Y + LATE + i] - early - late


@inlined
def swap(block: Floats, size: int) -> None:
    """Propose that the two increments trade their wear."""
    for i in range(size):
        block[NEW_Y + i], block[NEW_Y + LATE + i] = block[Y + LATE + i], block[Y + i]
        block[NEW_LOG_Y + i], block[NEW_LOG_Y + LATE + i] = block[LOG_Y + LATE + i], block[LOG_Y + i]
        block[RATIO + i] = 0.0


@inlined
def add_target_ratio(block: Floats, size: int, rng: Generator) -> None:
    """Add the target's part to the proposal's log ratio, and a threshold: above 0 then means accepted."""
    key = new_key(rng)
    for i in range(size):
        step = block[STEP + i] = block[NEW_Y + i] - block[Y + i]
        block[RATIO + i] += (
            block[SHAPE + i] * (block[NEW_LOG_Y + i] - block[LOG_Y + i])
            + block[SHAPE + LATE + i] * (block[NEW_LOG_Y + LATE + i] - block[LOG_Y + LATE + i])
            + step * (block[PULL + i] - 0.5 * step * block[WEIGHT + i])
            + exponential(key, i)
        )


@inlined
def veto_by_readings(
    data: Data, state: State, before: State, rng: Generator, scratch: Scratch, pairs: Places
) -> None:
    """Keep each pair's transfers or undo them all, by what the true likelihood adds to the Gaussian one."""
    block, kept = scratch.block, 0
    for i in range(len(pairs)):
        shift = block[SHIFT + i], block[SHIFT + BLOCK + i]
        if readings_agree(data, state, rng, scratch, int(pairs[i, LOW]), int(pairs[i, HIGH]), shift):
            kept += 1
            continue
        block[SHIFT + i] = block[SHIFT + BLOCK + i] = 0.0
        for c in range(len(state.y)):
            for k in (pairs[i, EARLIER], pairs[i, LATER]):
                state.y[c, k], state.log_y[c, k] = before.y[c, k], before.log_y[c, k]
    tally(scratch.tally[CORRECTED], len(pairs), kept)


@inlined
def keep_accepted(block: Floats, size: int, gain: Pair) -> None:
    for i in range(size):
        if block[RATIO + i] > 0:
            block[Y + i], block[Y + LATE + i] = block[NEW_Y + i], block[NEW_Y + LATE + i]
            block[LOG_Y + i], block[LOG_Y + LATE + i] = block[NEW_LOG_Y + i], block[NEW_LOG_Y + LATE + i]
            block[PULL + i] -= block[STEP + i] * block[WEIGHT + i]
            block[SHIFT + i] += block[STEP + i] * gain[0]
            block[SHIFT + BLOCK + i] += block[STEP + i] * gain[1]


@inlined
def scatter_wear(y: Floats, log_y: Floats, block: Floats, pairs: Places) -> None:
    for i in range(len(pairs)):
        # At an edge the real increment is written last, over its stand-in partner.
        first = pairs[i, AT_END]
        for side in (first, np.uint32(1 - first)):
            k = pairs[i, EARLIER + side]
            y[k], log_y[k] = block[Y + LATE * side + i], block[LOG_Y + LATE * side + i]


@inlined
def scatter_levels(level: Floats, block: Floats, pairs: Places, j: int) -> None:
    for i in range(len(pairs)):
        shift_levels(level, pairs[i, LOW], pairs[i, HIGH], block[SHIFT + j * BLOCK + i])


@inlined
def toss_for_order(rng: Generator, pairs: Places) -> int:
    """Put a random half of the pairs first. Returns their number."""
    first = 0
    for i in range(len(pairs)):
        if rng.random() < 0.5:
            for column in range(pairs.shape[1]):
                pairs[first, column], pairs[i, column] = pairs[i, column], pairs[first, column]
            first += 1
    return first


@inlined
def move_block(
    data: Data, state: State, rng: Generator, scratch: Scratch, pairs: Places, ways: int, backwards: bool
) -> None:
    """Move the wear of at most `BLOCK` pairs, and leave the shifts of their levels in the block."""
    block, last, components = scratch.block, len(state.level) - 1, len(state.y)
    size = (len(pairs) + 7) // 8 * 8  # whole vectors are quicker, and the spare lanes are never read
    for j in range(2):  # a single indicator stands in for the second too, with a gain of 0
        gather_readings(data, state, scratch, block[j * BLOCK :], pairs, min(j, last))
    for turn in range(components):
        c = components - 1 - turn if backwards else turn
        gain = (
            math.exp(-state.theta[state.at.b]) if c != 1 else 0.0,
            math.exp(-state.theta[state.at.b + last]) if c != 0 else 0.0,
        )
        gather_wear(state, rng, block, pairs, c, gain)
        for way in (SWAP if backwards else RESPLIT, GAUSSIAN_TRANSFER, RESPLIT if backwards else SWAP):
            if not ways & way:
                continue
            if way == RESPLIT:
                resplit(block, size, rng)
            elif way == GAUSSIAN_TRANSFER:
                gaussian_transfer(block, size, rng)
            else:
                swap(block, size)
            add_target_ratio(block, size, rng)
            keep_accepted(block, size, gain)
            accepted = count_positive(block[RATIO : RATIO + len(pairs)])
            tally(scratch.tally[TRANSFERRED + way // 2], len(pairs), accepted)
        scatter_wear(state.y[c], state.log_y[c], block, pairs)


@routine
def transfer(
    data: Data, state: State, spare: State, rng: Generator, scratch: Scratch, gap: int, ways: int
) -> None:
    """One pass for each component. `ways` has a bit for each kind of proposal to try.

    The pass takes the likelihood for Gaussian. Each pair runs it backwards half the time, which makes it
    reversible as a whole, so that one second stage can correct it (Liu's surrogate transitions). With one
    toss for all, the pairs would be tilted the same way together.
    """
    inexact = needs_correction(data, state, scratch, 0) or needs_correction(
        data, state, scratch, len(state.level) - 1
    )
    for c in range(len(state.y) if inexact else 0):
        copy(state.y[c], spare.y[c])
        copy(state.log_y[c], spare.log_y[c])
    count = pair_up(data, state, rng, scratch.pairs, gap)
    forwards, start = toss_for_order(rng, scratch.pairs[:count]) if inexact else count, 0
    while start < count:
        pairs = scratch.pairs[start : min(start + BLOCK, forwards if start < forwards else count)]
        move_block(data, state, rng, scratch, pairs, ways, start >= forwards)
        if inexact:
            veto_by_readings(data, state, spare, rng, scratch, pairs)
        for j in range(len(state.level)):
            scatter_levels(state.level[j], scratch.block, pairs, j)
        start += len(pairs)
