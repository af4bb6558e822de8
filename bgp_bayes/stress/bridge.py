"""Wear paths that stay the same whichever policy looks at them.

Stress only speeds up the clock, so a cycle's wear is one path over exposure. Its total over a span in
which failure is certain is drawn first. The span is then halved as often as a question needs, by the gamma
bridge. Each halving takes its random numbers from its place in the span, not from a stream, so two policies
that ask different questions still see one path. Exposure is counted in spans, and levels in units of 1/b.
"""

import math
from typing import NamedTuple

import numpy as np

from bgp_bayes.arrays import Floats
from bgp_bayes.process.counter_random import uniform
from bgp_bayes.runtime.compiled import kernel

CELLS = 2**18  # the finest division of the span; within a cell, all wear comes at one random moment
EITHER, BOTH, SUM, TRACED = 0.0, 1.0, 2.0, 3.0

Triple = tuple[float, float, float]  # one value for each of Y1, Y2 and Y3


class Zone(NamedTuple):
    """A region, for levels multiplied by the two scales. A sum has only `limit1`.

    A traced region's edge is row `row` of a table: the second level at which it is entered, for first
    levels that begin at `limit1` and go up by `limit2`.
    """

    shape: float
    limit1: float
    limit2: float
    scale1: float
    scale2: float
    row: float


class Bracket(NamedTuple):
    """A stretch of exposure in which a path enters a zone."""

    start: float
    width: float
    before: Triple  # at the start; Y1 and Y2 carry the level after renewal
    gain: Triple  # wear over the stretch


@kernel()
def first_half(gain: float, shape: float, key: np.uint64, place: int) -> float:
    """`gain` times a Beta(shape, shape) variate, made without rejection from Bailey's polar Student t."""
    if gain == 0.0:
        return 0.0
    radius = math.sqrt(math.exp(min(-math.log(uniform(key, place)) / shape, 600.0)) - 1.0)
    t = radius * math.sin(math.pi * (uniform(key, place + 1) - 0.5))
    return gain * min(max(0.5 + 0.5 * t / math.sqrt(1.0 + t * t), 0.0), 1.0)


@kernel()
def inside(zone: Zone, edges: Floats, wear: Triple) -> bool:
    x1, x2 = zone.scale1 * (wear[0] + wear[2]), zone.scale2 * (wear[1] + wear[2])
    if zone.shape == EITHER:
        return x1 >= zone.limit1 or x2 >= zone.limit2
    if zone.shape == BOTH:
        return x1 >= zone.limit1 and x2 >= zone.limit2
    if zone.shape == SUM:
        return x1 + x2 >= zone.limit1
    column = min(max((x1 - zone.limit1) / zone.limit2, 0.0), edges.shape[1] - 1.0)
    return x2 >= edges[int(zone.row), int(column)]


@kernel()
def narrow(
    bracket: Bracket, zone: Zone, edges: Floats, shapes: Triple, key: np.uint64, exposure: float
) -> Bracket:
    """Halve `bracket` until `exposure` lies outside it, or down to one cell. NaN goes all the way."""
    start, width, before, gain = bracket
    while width * CELLS > 1.0 and not (exposure <= start or exposure >= start + width):
        width /= 2
        place = 8 * int((start + width) * CELLS)
        half = (
            first_half(gain[0], shapes[0] * width, key, place),
            first_half(gain[1], shapes[1] * width, key, place + 2),
            first_half(gain[2], shapes[2] * width, key, place + 4),
        )
        middle = (before[0] + half[0], before[1] + half[1], before[2] + half[2])
        if inside(zone, edges, middle):
            gain = half
        else:
            start, before = start + width, middle
            gain = (gain[0] - half[0], gain[1] - half[1], gain[2] - half[2])
    return Bracket(start, width, before, gain)


@kernel()
def entry(bracket: Bracket, key: np.uint64) -> float:
    """The exposure at which the zone is entered: exact enough for whatever `bracket` was narrowed for."""
    return bracket.start + bracket.width * uniform(key, 8 * int(bracket.start * CELLS) + 6)


@kernel()
def whole_span(paths: Floats, cycle: int) -> Bracket:
    """`paths` is (cycles, 5): the gains of Y1, Y2 and Y3 over the span, and the two start levels."""
    start = (paths[cycle, 3], paths[cycle, 4], 0.0)
    return Bracket(0.0, 1.0, start, (paths[cycle, 0], paths[cycle, 1], paths[cycle, 2]))
