"""What the kernels work on. Indicators are mirrored here, so that all of them rise.

Spell s has the visits first[s] to first[s + 1] − 1. Its increment k leads from visit k + s to visit
k + s + 1. Component 2 is the common one; a single indicator has component 0 alone.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bgp_bayes.compiled import Floats, Ints

Places = NDArray[np.uint32]  # unsigned, so that indexing by them needs no check for a negative

# The rows of `Scratch.rows`. All but the first and the last two belong to `common_share`.
JACOBIAN, LOG_M, LOG_D, SIGN, LOGIT, CENTRE, LEFT, RIGHT, SPARE, SECOND_SPARE = range(10)

# `Scratch.block` is cut into rows of this length, at fixed distances, so that the compiler can see that they
# do not overlap. The whole block is 24 kB, which stays in the processor's fastest cache. A row holds whole
# vectors of 8 numbers, but not a power of 2, which would put every row on the same few cache lines.
BLOCK = 17 * 8
BLOCK_ROWS = 22
ABSENT = -1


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
    pace_sd: int = ABSENT
    start_mean: int = ABSENT  # one for each indicator at a first reading, then as many for after a reset
    start_sd: int = ABSENT


class Data(NamedTuple):
    """The readings, and the form of the model."""

    first: Ints  # (spells + 1,)
    first_spell: Ints  # (units + 1,)
    after_reset: Ints  # (spells,): 0 or 1
    weight: Floats  # (indicators, visits): the number of readings
    mean: Floats  # (indicators, visits); 0 where missing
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
    wear: Floats  # (increments,): log-density of log y
    misfit: Floats  # (indicators, visits): log-likelihood, were rounding just more noise
    rounding: Floats  # (indicators, visits): what the true likelihood of rounded readings adds to that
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
    pairs: Places  # see `transfers`
    block: Floats  # `transfers` and `penalised_flow` each lay it out in their own way


def state_in(whole: Floats | None, data: Data) -> State:
    """A state over the memory `whole`, or over new zeros."""
    indicators, visits = data.weight.shape
    increments, components = len(data.duration), 2 * indicators - 1
    shapes = [
        (data.slots.size,),
        (len(data.first_spell) - 1,),
        (increments,),
        (components, increments),
        (components, increments),
        (indicators, visits),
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
        gauges=np.zeros((len(data.weight), 256)),
        start_precision=np.zeros((len(data.weight), len(data.after_reset))),
        pairs=np.zeros((data.weight.shape[1] + 1, 6), dtype=np.uint32),
        block=np.zeros(BLOCK_ROWS * BLOCK),
    )
