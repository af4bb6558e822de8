"""What the kernels work on. Indicators are mirrored here, so that all of them rise.

Spell s has the visits first[s] to first[s + 1] − 1. Its increment k leads from visit k + s to visit
k + s + 1. Component 2 is the common one; a single indicator has component 0 alone.

Levels are on the wear scale, which is the user's unless the level drives wear. See `wear_scale`.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bgp_bayes.compiled import Floats, Ints
from bgp_bayes.process.level_scale import PLAIN, LevelScale

Places = NDArray[np.uint32]  # unsigned, so that indexing by them needs no check for a negative

# The rows of `Scratch.rows`. All but the first and the last two belong to `common_share`.
JACOBIAN, LOG_M, LOG_D, SIGN, LOGIT, CENTRE, LEFT, RIGHT, SPARE, SECOND_SPARE = range(10)

# `Scratch.block` is cut into rows of this length, at fixed distances, so that the compiler can see that they
# do not overlap. The whole block is 29 kB, which stays in the processor's fastest cache. A row holds whole
# vectors of 8 numbers, but not a power of 2, which would put every row on the same few cache lines.
BLOCK = 17 * 8
BLOCK_ROWS = 27
ABSENT = -1
BENDS = 8  # steps of the flexible clock's walk, across the ages seen


class Slots(NamedTuple):
    """Where in `theta` each kind of parameter starts. The terms of a model decide, and any may be absent.

    As in PyMC, a positive parameter is held as its logarithm, and one between 0 and 1 as its logit.
    """

    size: int  # of `theta`
    a: int  # one for each indicator, as have `b` and `sigma`
    b: int
    share: int = ABSENT
    sigma: int = ABSENT
    power: int = ABSENT
    bend_sd: int = ABSENT
    bend: int = ABSENT  # the first of BENDS
    strength: int = ABSENT  # one for each indicator
    pace_sd: int = ABSENT
    start_mean: int = ABSENT  # one for each indicator at a first reading, then as many for after a reset
    start_sd: int = ABSENT


class Data(NamedTuple):
    """The readings, and the form of the model."""

    first: Ints  # (spells + 1,)
    first_spell: Ints  # (units + 1,)
    after_reset: Ints  # (spells,): 0 or 1
    replicates: Floats  # (indicators, visits): the number of readings
    mean: Floats  # (indicators, visits); where missing, a guess from its neighbours
    scatter: Floats  # (indicators,): sum of squares among replicates
    first_row: Ints  # (visits + 1,)
    visit: Ints  # (rows,)
    value: Floats  # (indicators, rows); NaN where missing
    resolution: Floats
    direction: Floats
    step: Floats  # (indicators, increments): for exact readings
    duration: Floats  # (increments,)
    exact: bool
    slots: Slots

    # Each row of `factors` multiplies exposure by exp(θ·x), for the θ in its slot. The last `linear_factors`
    # rows together multiply it by 1 + Σ (e^θ − 1)·x instead.
    factors: Floats  # (factors, increments)
    factor_slots: Ints
    linear_factors: int

    # What only some terms need.
    log_age: Floats = np.zeros((2, 0))  # (2, increments): at both ends, over the typical age
    typical_age: float = 1.0
    log_knot: Floats = np.zeros(0)  # (knots,): of the flexible clock, over the typical age
    knot_before: Ints = np.zeros((2, 0), dtype=np.int64)  # (2, increments): the last knot up to each end
    bends: Floats = np.zeros((0, 0))  # (knots, bends): what one of each adds to the log speed
    centre: Floats = np.zeros(0)  # (indicators,): of the wear scale


class State(NamedTuple):
    """A point of the chain, with the terms of its log-density. All arrays are views of `whole`."""

    at: Slots
    whole: Floats
    theta: Floats
    log_pace: Floats  # (units,)
    exposure: Floats  # (increments,)
    log_y: Floats  # (components, increments): y itself underflows for small shapes
    y: Floats
    level: Floats  # (indicators, visits)
    seen: Floats  # (indicators, visits): the mean reading, on the wear scale
    weight: Floats  # (indicators, visits): its precision there, over that of one reading in the user's scale
    log_slope: Floats  # (indicators, increments): of the wear scale against the user's
    wear: Floats  # (increments,): log-density of log y
    misfit: Floats  # (indicators, visits): log-likelihood, were `seen` Gaussian about the level
    correction: Floats  # (indicators, visits): what the true likelihood adds to that
    start: Floats  # (indicators, spells): log-density of the start level


class PriorTables(NamedTuple):
    """The log-prior of each entry of `theta` on an even grid, and whatever else the model says of them."""

    lowest: Floats
    spacing: Floats
    table: Floats
    extra: int  # address of a C function of theta, or 0


class Scratch(NamedTuple):
    rows: Floats  # each as long as the readings
    gauges: Floats  # what the moves on the levels need to know of each indicator's error
    start_precision: Floats  # (indicators, spells): over the usual starts'. See `start_levels`
    knots: Floats  # (4, knots): see `exposure`
    pairs: Places  # see `transfers`
    block: Floats  # `transfers` and `penalised_flow` each lay it out in their own way


def state_in(whole: Floats | None, data: Data) -> State:
    """A state over the memory `whole`, or over new zeros."""
    indicators, visits = data.replicates.shape
    increments, components = len(data.duration), 2 * indicators - 1
    shapes = [
        (data.slots.size,),
        (len(data.first_spell) - 1,),
        (increments,),
        (components, increments),
        (components, increments),
        (indicators, visits),
        (indicators, visits),
        (indicators, visits),
        (indicators, increments),
        (increments,),
        (indicators, visits),
        (indicators, visits),
        (indicators, len(data.after_reset)),
    ]
    ends = np.cumsum([np.prod(shape) for shape in shapes])
    whole = np.zeros(ends[-1]) if whole is None else whole
    parts = np.split(whole, ends[:-1])
    return State(data.slots, whole, *(part.reshape(shape) for part, shape in zip(parts, shapes, strict=True)))


def scratch_for(data: Data) -> Scratch:
    return Scratch(
        rows=np.zeros((SECOND_SPARE + 1, len(data.visit))),
        gauges=np.zeros((len(data.replicates), 256)),
        start_precision=np.zeros((len(data.replicates), len(data.after_reset))),
        knots=np.zeros((4, len(data.log_knot))),
        pairs=np.zeros((data.replicates.shape[1] + 1, 6), dtype=np.uint32),
        block=np.zeros(BLOCK_ROWS * BLOCK),
    )


def scale_of(data: Data, state: State) -> LevelScale:
    at = state.at.strength
    return PLAIN if at == ABSENT else LevelScale(state.theta[at : at + len(data.centre)], data.centre)


def true_levels(data: Data, state: State) -> Floats:
    """(visits, indicators), in the user's scale."""
    return scale_of(data, state).to_level(state.level.T) * data.direction
