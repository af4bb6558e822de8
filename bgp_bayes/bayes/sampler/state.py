"""What the kernels work on. Indicators are mirrored here, so that all of them rise.

Spell s has the visits first[s] to first[s + 1] − 1. Its increment k leads from visit k + s to visit
k + s + 1. Component 2 is the common one; a single indicator has component 0 alone.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bgp_bayes.compiled import Floats, Ints

Places = NDArray[np.uint32]  # unsigned, so that indexing by them needs no check for a negative

# Places in `theta`. Positive parameters are held as logarithms and the share as its logit, as in PyMC.
# Each start parameter has four places: two indicators, for a first reading and then for after a reset.
A, B, SHARE, SIGMA, POWER, PACE_SD, START_MEAN, START_SD, EFFECT = 0, 2, 4, 5, 7, 8, 9, 13, 17

# Rows of scratch space.
JACOBIAN, LOG_M, LOG_D, SIGN, LOGIT, CENTRE, LEFT, RIGHT, SPARE, OTHER = range(10)

# The length of a row in a block, which is short enough to stay in the fastest cache. Rows lie at fixed
# distances in one array, which tells the compiler that they do not overlap.
BLOCK = 136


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
    log_age: Floats  # (2, increments): at both ends, over the typical age
    typical_age: float
    covariates: Floats  # (covariates, increments), as the link wants them
    exact: bool
    power_clock: bool
    unit_effects: bool
    linear_link: bool


class State(NamedTuple):
    """A point of the chain, with the terms of its log-density. All are views of `whole`."""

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
    spacing: Floats  # 0 for an entry that the model lacks
    table: Floats
    extra: int  # address of a C function of theta, or 0


class Scratch(NamedTuple):
    rows: Floats  # each as long as the readings
    gauges: Floats  # what the moves on the levels need to know of each indicator's error
    start_precision: Floats  # (indicators, spells): see `start_levels`
    pairs: Places  # see `transfers`
    block: Floats  # `transfers` and `elastic` each lay it out in their own way


def state_in(whole: Floats | None, data: Data) -> State:
    """A state over the memory `whole`, or over new zeros."""
    indicators, visits = data.weight.shape
    increments, components = len(data.duration), 2 * indicators - 1
    shapes = [
        (EFFECT + len(data.covariates),),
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
    return State(whole, *(part.reshape(shape) for part, shape in zip(parts, shapes, strict=True)))


def scratch_for(data: Data) -> Scratch:
    return Scratch(
        rows=np.zeros((OTHER + 1, len(data.visit))),
        gauges=np.zeros((len(data.weight), 256)),
        start_precision=np.zeros((len(data.weight), len(data.after_reset))),
        pairs=np.zeros((data.weight.shape[1] + 1, 6), dtype=np.uint32),
        block=np.zeros(22 * BLOCK),
    )
