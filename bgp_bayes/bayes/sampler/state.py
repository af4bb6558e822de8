"""What the kernels work on. Indicators are mirrored here, so that all of them rise.

Spell s has the visits first[s] to first[s + 1] − 1. Its increment k leads from visit k + s to visit
k + s + 1. Component 2 is the common one; a single indicator has component 0 alone.

Levels are on the wear scale, which is the user's unless the level drives wear, or each indicator has
its own pace. See `wear_scale`.
"""

from collections.abc import Callable
from dataclasses import dataclass, field, fields
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bgp_bayes.arrays import Floats, Ints
from bgp_bayes.bayes.sampler.by_reference import Bundle
from bgp_bayes.process.level_scale import PLAIN, LevelScale

Places = NDArray[np.uint32]  # unsigned, so that indexing by them needs no check for a negative

# The rows of `Scratch.rows`. All but the first and the last two belong to `common_share`.
JACOBIAN, LOG_M, LOG_D, SIGN, LOGIT, CENTRE, LEFT, RIGHT, SPARE, SECOND_SPARE = range(10)

# The moves on the latents, in the order of `Scratch.tally`.
LATENT_MOVES = (
    "resplit",
    "gaussian transfer",
    "swap",
    "shift of a spell",
    "common share",
    "level of a wild reading",
    "survey offset",
    "second stage of the transfers",
)
TRANSFERRED, SHIFTED, SHARED, RELEVELLED, OFFSET, CORRECTED = 0, 3, 4, 5, 6, 7

# `Scratch.block` is cut into rows of this length, at fixed distances, so that the compiler can see that they
# do not overlap. The whole block is 29 kB, which stays in the processor's fastest cache. A row holds whole
# vectors of 8 numbers, but not a power of 2, which would put every row on the same few cache lines.
BLOCK = 17 * 8
BLOCK_ROWS = 27
MOST_PARTS = 32
ABSENT = -1
BENDS = 8  # steps of the flexible clock's walk, across the ages seen


def _empty(*shape: int, dtype: type = float) -> Callable[[], Any]:
    return lambda: np.zeros(shape, dtype)


@dataclass(frozen=True, eq=False)
class Slots(Bundle):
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
    gain_sd: int = ABSENT  # one for each indicator, as have the next three
    offset_scale: int = ABSENT
    wild_sd: int = ABSENT
    carry_over: int = ABSENT
    wild_share: int = ABSENT
    lag: int = ABSENT
    layer_sd: int = ABSENT  # one for each row of effects, for each layer in turn
    length: int = ABSENT
    start_mean: int = ABSENT  # one for each indicator, for each of the start laws in turn
    start_sd: int = ABSENT


@dataclass(frozen=True, eq=False)
class Data(Bundle):
    """The readings, and the form of the model."""

    first: Ints  # (spells + 1,)
    first_spell: Ints  # (units + 1,)
    law: Ints  # (spells,): the start law of each
    # (indicators, spells): a start's mean is origin + size × the parameter at `start_place` among the means
    start_place: Ints
    starts_new: Floats  # 1 where that origin is a nominal value
    start_origin: Floats
    start_size: Floats
    start_log_size: Floats
    unit: Ints  # (visits,)
    replicates: Floats  # (indicators, visits): the number of readings
    mean: Floats  # (indicators, visits); where missing, a guess from its neighbours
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
    log_age: Floats = field(
        default_factory=_empty(2, 0)
    )  # (2, increments): at both ends, over the typical age
    typical_age: float = 1.0
    log_knot: Floats = field(
        default_factory=_empty(0)
    )  # (knots,): of the flexible clock, over the typical age
    # (2, increments): the last knot up to each end
    knot_before: Ints = field(default_factory=_empty(2, 0, dtype=np.int64))
    age: Floats = field(
        default_factory=_empty(2, 0)
    )  # as `log_age`, where `lag` × `window` is yet to be added
    window: Floats = field(default_factory=_empty(0))  # (increments,): over the typical age
    bends: Floats = field(
        default_factory=_empty(0, 0)
    )  # (knots, bends): what one of each adds to the log speed
    centre: Floats = field(default_factory=_empty(0))  # (indicators,): of the wear scale
    survey: Ints = field(default_factory=_empty(0, dtype=np.int64))  # (rows,); below 0 for none
    surveys: int = 0
    held_surveys: int = 0  # so many of the first keep their offsets
    usual_before: Floats = field(
        default_factory=_empty(0)
    )  # (indicators,): the level before a repair at which its law holds

    # See `shared_effects`.
    member: Ints = field(default_factory=_empty(0, 0, dtype=np.int64))  # (layers, units): each one's effect
    first_effect: Ints = field(default_factory=_empty(0, dtype=np.int64))  # (layers + 1,)
    gap: Floats = field(default_factory=_empty(0))  # (effects,): to the one before, or infinite
    rank: Ints = field(default_factory=_empty(0, dtype=np.int64))  # (effects,): its row of the triangle
    first_entry: Ints = field(default_factory=_empty(0, dtype=np.int64))  # (effects + 1,): of each such row
    overlap: Floats = field(default_factory=_empty(0))  # by entry, the units that the two effects share

    # See `failures`. A level lies slope × level − edge deep in the region of failure.
    failure_at: Ints = field(default_factory=_empty(0, dtype=np.int64))  # (visits or 0,); below 0 for none
    failure_slope: Floats = field(default_factory=_empty(0, 0))  # (indicators, failures)
    failure_edge: Floats = field(default_factory=_empty(0, 0))
    failure_side: Floats = field(default_factory=_empty(0))  # 1 for past the limits, −1 for within
    failure_shape: int = 0


@dataclass(frozen=True, eq=False)
class State(Bundle):
    """A point of the chain, with the terms of its log-density. All arrays are views of `whole`."""

    at: Slots
    whole: Floats
    own: Floats  # `log_pace`, and under it any rows of `log_gain`
    theta: Floats
    log_pace: Floats  # (units,)
    log_gain: Floats  # (indicators, units or 0): the log of each indicator's own pace
    effect: Floats  # (rows, effects); no rows unless units share any. See `shared_effects`
    shared: Floats  # (rows, units): the sum of each unit's effects
    link: Floats  # (effects,)
    effect_term: Floats  # (1 or 0,): their log-density
    offset: Floats  # (indicators, surveys)
    wild: Floats  # (indicators, rows or 0): 1 for a wild reading, else 0
    exposure: Floats  # (increments,)
    log_y: Floats  # (components, increments): y itself underflows for small shapes
    y: Floats
    level: Floats  # (indicators, visits)
    value: Floats  # (indicators, rows): the reading less its survey's offset; NaN where missing or wild
    pooled: Floats  # (indicators, visits): the readings, of which a wild one counts for little
    mean: Floats  # (indicators, visits): their weighted mean, less the offsets
    scatter: Floats  # (indicators,): their weighted sum of squares about those means
    seen: Floats  # (indicators, visits): `mean` on the wear scale
    weight: Floats  # (indicators, visits): its precision there, over that of one reading in the user's scale
    log_slope: Floats  # (indicators, increments): of the wear scale against the user's
    wear: Floats  # (increments,): log-density of log y
    misfit: Floats  # (indicators, visits): log-likelihood, were `seen` Gaussian about the level
    correction: Floats  # (indicators, visits): what the true likelihood adds to that
    start: Floats  # (indicators, spells): log-density of the start level


@dataclass(frozen=True, eq=False)
class PriorTables(Bundle):
    """The log-prior of each entry of `theta` on an even grid, and whatever else the model says of them."""

    lowest: Floats
    spacing: Floats
    table: Floats
    extra: int  # address of a C function of theta, or 0


@dataclass(frozen=True, eq=False)
class Scratch(Bundle):
    rows: Floats  # each as long as the readings
    gauges: Floats  # what the moves on the levels need to know of each indicator's error
    start_precision: Floats  # (indicators, spells): over the usual starts'. See `start_levels`
    knots: Floats  # (4, knots): see `exposure`
    knot_before: Ints  # (increments,): likewise
    surveys: Floats  # (3, surveys): see `offset_moves`
    units: Floats  # (units,): see `pace_moves`
    effects: Floats  # (3, effects): see `shared_effects` and `layer_moves`
    factor: Floats  # as `Data.overlap`
    parts: Ints  # the addresses of the kernels in `parts`, or 0
    pairs: Places  # see `transfers`
    tally: Floats  # (LATENT_MOVES, 2): proposals, and those accepted
    block: Floats  # `transfers` and `penalised_flow` each lay it out in their own way


def state_in(whole: Floats | None, data: Data) -> State:
    """A state over the memory `whole`, or over new zeros."""
    indicators, visits = data.replicates.shape
    increments, components = len(data.duration), 2 * indicators - 1
    units, rows, at = len(data.first_spell) - 1, len(data.visit), data.slots
    shared = (at.layer_sd != ABSENT) * (1 + indicators * (at.gain_sd != ABSENT))
    own = {
        "effect": (shared, len(data.gap)),
        "shared": (shared, units),
        "link": (len(data.gap),),
        "effect_term": (min(shared, 1),),
        "theta": (at.size,),
        "log_pace": (units,),
        "log_gain": (indicators, units * (at.gain_sd != ABSENT)),
        "offset": (indicators, data.surveys),
        "wild": (indicators, rows * (at.wild_sd != ABSENT)),
        "value": (indicators, rows),
        "scatter": (indicators,),
        "log_slope": (indicators, increments),
        "start": (indicators, len(data.law)),
        **dict.fromkeys(("exposure", "wear"), (increments,)),
        **dict.fromkeys(("log_y", "y"), (components, increments)),
    }
    shapes = [own.get(item.name, (indicators, visits)) for item in fields(State)[3:]]
    ends = np.cumsum([np.prod(shape) for shape in shapes])
    whole = np.zeros(ends[-1]) if whole is None else whole
    parts = np.split(whole, ends[:-1])
    paces = whole[ends[0] : ends[2]].reshape(-1, units)
    return State(
        data.slots, whole, paces, *(part.reshape(shape) for part, shape in zip(parts, shapes, strict=True))
    )


def scratch_for(data: Data) -> Scratch:
    return Scratch(
        rows=np.zeros((SECOND_SPARE + 1, len(data.visit))),
        gauges=np.zeros((len(data.replicates), 256)),
        start_precision=np.zeros((len(data.replicates), len(data.law))),
        knots=np.zeros((4, len(data.log_knot))),
        knot_before=np.zeros(len(data.duration), dtype=np.int64),
        surveys=np.zeros((3, data.surveys)),
        units=np.zeros(len(data.first_spell) - 1),
        effects=np.zeros((3, len(data.gap))),
        factor=np.zeros(len(data.overlap)),
        parts=np.zeros(MOST_PARTS, dtype=np.int64),
        pairs=np.zeros((data.replicates.shape[1] + 1, 6), dtype=np.uint32),
        tally=np.zeros((len(LATENT_MOVES), 2)),
        block=np.zeros(BLOCK_ROWS * BLOCK),
    )


def scale_of(data: Data, state: State) -> LevelScale:
    at = state.at.strength
    return PLAIN if at == ABSENT else LevelScale(state.theta[at : at + len(data.centre)], data.centre)


def true_levels(data: Data, state: State) -> Floats:
    """(visits, indicators), in the user's scale."""
    wear = state.level.T
    if state.log_gain.size:
        wear = data.centre + (wear - data.centre) * np.exp(state.log_gain.T[data.unit])
    return scale_of(data, state).to_level(wear) * data.direction


def place_levels(data: Data, state: State, levels: Floats) -> None:
    """The inverse of `true_levels`."""
    wear = scale_of(data, state).to_wear(levels * data.direction)
    if state.log_gain.size:
        wear = data.centre + (wear - data.centre) * np.exp(-state.log_gain.T[data.unit])
    state.level[:] = wear.T
