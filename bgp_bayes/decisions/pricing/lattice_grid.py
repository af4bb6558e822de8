"""The cells of a lattice, and how much of each lies outside a region.

Cells are laid in the user's scale, so every draw shares them. The failure limits fall on cell edges. One
more cell on each axis holds all that lies beyond; a problem of one dimension has only that on its second.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np
from scipy import fft, special

from bgp_bayes.arrays import Floats
from bgp_bayes.decisions.passage.boundaries import crossing
from bgp_bayes.process.regions import Parallel, Region, Series

DAMPING = 16.0  # what wraps around the FFT's period shrinks by e^-16
COLUMNS = 16384  # strips in which a slanted or curved boundary is measured


def lagrange(place: Floats, points: int) -> Floats:
    """(places, points): the weights that interpolate, at `place`, values held at 0, 1, ..., points − 1."""
    centred = place - (points - 1) / 2
    return np.vander(centred, points) @ _cardinal_polynomials(points)


@cache
def _cardinal_polynomials(points: int) -> Floats:
    return np.asarray(np.linalg.inv(np.vander(np.arange(points) - (points - 1) / 2)), dtype=float)


@dataclass(frozen=True)
class Axis:
    """`count` cells; the first is centred on `origin` and the last ends at `top`.

    Where wear is `smooth`, a jump is shared among eight nodes instead of two, which keeps its variance
    when cells are wider than jumps. Some of it then lands below the origin, in a few more cells.
    """

    origin: float
    top: float
    count: int
    smooth: bool = False

    @property
    def lead(self) -> int:
        return 16 if self.smooth else 0

    @property
    def size(self) -> int:
        return self.lead + self.count

    @property
    def step(self) -> float:
        return (self.top - self.origin) / (self.count - 0.5)

    @cached_property
    def period(self) -> int:
        return fft.next_fast_len(math.ceil(1.5 * self.size) + self.lead, real=True)

    @cached_property
    def damping(self) -> Floats:
        return np.exp(-DAMPING / self.period * np.arange(self.period))

    def place(self, levels: Floats) -> Floats:
        """How many cells lie below `levels`."""
        return (levels - self.origin) / self.step + self.lead + 0.5

    def normal(self, mean: float, sd: float) -> Floats:
        """(size + 1,): a Normal level, shared between neighbouring nodes so that its mean is kept."""
        gaps = np.arange(-1, self.size + 1) - (self.place(np.array(mean)) - 0.5)
        ramp = np.maximum(gaps, 0.0)
        if sd > 0:
            z = gaps * self.step / sd
            ramp = gaps * special.ndtr(z) + sd / self.step * np.exp(-(z**2) / 2) / math.sqrt(2 * math.pi)
        masses = np.diff(ramp, 2)
        return np.append(masses, 1 - masses.sum())

    def below(self, limits: Floats) -> Floats:
        """(2 × limits, size + 1): weights that sum a smooth table over the levels below each limit.

        They interpolate its running sum by a cubic, so that the error varies evenly with the step. The
        second half uses a quartic, and so differs only where the table has a kink.
        """
        place = self.place(limits).clip(0, self.size)
        halves = []
        for points in (4, 5):
            first = (place.astype(int) + 3 - points).clip(0, self.size + 1 - points)
            tails = lagrange(place - first, points) @ np.tri(points, points + 1)
            offsets = np.arange(self.size + 1) - first[:, None] + 1
            halves.append(np.take_along_axis(tails, offsets.clip(0, points), axis=1))
        weights = np.array(halves)
        weights[:, limits > self.top + 1e-6 * self.step] = 1.0
        weights[:, limits <= self.origin] = 0.0
        return weights.reshape(-1, self.size + 1)

    def share_below(self, limits: Floats) -> Floats:
        """(limits, size + 1): the share of each cell that lies below each limit."""
        shares = np.clip(self.place(limits)[:, None] - np.arange(self.size + 1), 0, 1)
        shares[:, -1] = limits > self.top + 1e-6 * self.step
        return shares * (limits > self.origin)[:, None]


def share_outside(region: Region, axes: Sequence[Axis]) -> Floats:
    """The share of each cell that lies outside `region`."""
    if isinstance(region, Series | Parallel):
        shares = [axis.share_below(np.array([x]))[0] for axis, x in zip(axes, region.limits, strict=True)]
        if len(axes) == 1:
            return shares[0][:, None]
        both = np.outer(*shares)
        return both if isinstance(region, Series) else np.add.outer(*shares) - both
    across, up = axes
    strips = max(4, COLUMNS // across.size)
    places = (np.arange((across.size + 1) * strips) + 0.5) / strips
    levels = across.origin + (places - across.lead - 0.5) * across.step
    # A predicate need not make sense below the start, so it is continued flat there.
    points = np.column_stack([np.maximum(levels, across.origin)] * 2)
    heights = up.place(crossing(region, points, 1, up.origin, up.top + 1e-6 * up.step))
    heights = np.where(heights < up.lead + 0.5 + 1e-9, 0, np.where(np.isinf(heights), up.size + 1, heights))
    whole, column = heights.astype(int), places.astype(int)
    ends = np.zeros((across.size + 1, up.size + 3))
    np.add.at(ends, (column, whole), 1 - (heights - whole))
    np.add.at(ends, (column, whole + 1), heights - whole)
    shares = 1 - ends.cumsum(axis=1)[:, : up.size + 1] / strips
    return np.where(shares < 1e-5, 0.0, shares)


class AlertSums:
    """Sums tables over the cells outside each of many alert regions, which have one shape."""

    def __init__(self, regions: Sequence[Region], axes: Sequence[Axis]) -> None:
        self.parallel = isinstance(regions[0], Parallel) and len(axes) == 2
        self.sides: list[Floats] = []
        if isinstance(regions[0], Series | Parallel):
            limits = np.array([region.limits for region in regions])
            self.sides = [axis.below(column) for axis, column in zip(axes, limits.T, strict=True)]
            self.sides += [np.ones((2 * len(regions), 1))] * (2 - len(axes))
        else:
            self.shares = np.array([share_outside(region, axes).ravel() for region in regions])

    def total(self, tables: Floats) -> Floats:
        """(tables, 2, regions), from (tables, cells, cells): the two kinds of sum of `Axis.below`."""
        if not self.sides:
            return (tables.reshape(len(tables), 1, -1) @ self.shares.T).repeat(2, axis=1)
        first, second = self.sides
        strips = first @ tables
        sums = (strips * second).sum(axis=-1)
        if self.parallel:
            sums = strips.sum(axis=-1) + tables.sum(axis=1) @ second.T - sums
        return sums.reshape(len(tables), 2, -1)

    def weights(self) -> Floats:
        """(2 × regions, cells…): what `total` multiplies each cell by."""
        if not self.sides:
            return np.tile(self.shares, (2, 1))
        first, second = self.sides[0][:, :, None], self.sides[1][:, None]
        return first + second - first * second if self.parallel else first * second
