"""A gamma process moved onto a lattice, where any function of its exponent Φ is one FFT away."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import reduce

import numpy as np
from numpy.typing import NDArray
from scipy import fft, special

from bgp_bayes.arrays import Floats
from bgp_bayes.decisions.pricing.lattice_grid import DAMPING, Axis, lagrange, share_outside
from bgp_bayes.process.regions import Region

Spectrum = NDArray[np.complex128]
LARGEST_JUMP = 30.0  # in units of a component's own scale; larger ones come at a rate of e^-30
NODES, WEIGHTS = np.polynomial.legendre.leggauss(3)


class Grid:
    """What all draws share: the cells, and which of them hold a working unit.

    Where a unit can work with one indicator beyond the cells, as in a parallel region, the other
    indicator's own lattice accounts for it. So there are up to three parts, named by their axes.
    """

    def __init__(self, axes: Sequence[Axis], failure: Region) -> None:
        self.axes = axes
        self.step = math.prod(axis.step for axis in axes) ** (1 / len(axes))
        self.working = share_outside(failure, axes)
        self.working[-1, -1] = 0
        strips = self.working[:-1, -1], self.working[-1, :-1]
        pieces: dict[tuple[int, ...], Floats] = {(j,): strips[j] for j in range(len(axes)) if strips[j].any()}
        if len(axes) == 2:
            pieces[0, 1] = self.working[:-1, :-1] - np.add.outer(*strips)
        self.parts = list(pieces)
        self.periods = {part: [axes[j].period for j in part] for part in pieces}
        self.cuts = {part: tuple(slice(axes[j].size) for j in part) for part in pieces}
        damping = {part: reduce(np.multiply.outer, [axes[j].damping for j in part]) for part in pieces}
        self.undamping = {part: 1 / damping[part][self.cuts[part]] for part in pieces}
        # Looking ahead from a level is a convolution in the distance that is left, hence the flip.
        spectra = []
        for part, piece in pieces.items():
            below = [(0, axes[j].period - axes[j].size) for j in part]
            spectra.append(fft.rfftn(np.pad(np.flip(piece), below, mode="edge") * damping[part]))
        self.shapes = [spectrum.shape for spectrum in spectra]
        self.ends = np.cumsum([0, *(spectrum.size for spectrum in spectra)])
        self.working_spectrum = join(spectra)

    def invert(self, spectrum: Spectrum) -> dict[tuple[int, ...], Floats]:
        """The table of each part, for any leading axes too. The `spectrum` is used up."""
        tables = {}
        for k, part in enumerate(self.parts):
            piece = spectrum[..., self.ends[k] : self.ends[k + 1]].reshape(
                *spectrum.shape[:-1], *self.shapes[k]
            )
            if len(part) == 2:  # most rows are padding, and are cut before the second transform
                piece = fft.ifft(piece, axis=-2, overwrite_x=True)[..., self.cuts[part][0], :]
            tables[part] = (
                fft.irfft(piece, self.periods[part][-1])[..., self.cuts[part][-1]] * self.undamping[part]
            )
        return tables


class Lattice:
    """One draw on a grid. Component k has shape rate `alpha[k]`, and moves axis j by `loadings[k, j]`.

    A kernel is a function of `exponent`: exp(−e·Φ) is the law of the wear over exposure e, and 1/Φ the
    exposure spent at each level. Several kernels may come at once, along leading axes.
    """

    def __init__(self, grid: Grid, alpha: Floats, loadings: Floats, start: Floats, start_sd: Floats) -> None:
        self.grid = grid
        self.exponent = join([_exponent(grid.axes, part, alpha, loadings) for part in grid.parts])
        sides = [axis.normal(*law) for axis, *law in zip(grid.axes, start, start_sd, strict=True)]
        self.start = np.outer(sides[0], sides[1] if len(sides) == 2 else 1.0)
        damped = [side[:-1] * axis.damping[: axis.size] for side, axis in zip(sides, grid.axes, strict=True)]
        spectra = []
        for part in grid.parts:
            last = part[-1]
            spectrum = fft.rfft(damped[last], grid.axes[last].period)
            spectra.append(
                np.outer(fft.fft(damped[0], grid.axes[0].period), spectrum) if len(part) == 2 else spectrum
            )
        self.start_spectrum = join(spectra)

    def masses(self, kernel: Spectrum) -> Floats:
        """The mass that `kernel` carries from the start to each cell of working units."""
        tables = self.grid.invert(kernel * self.start_spectrum)
        masses = np.zeros(kernel.shape[:-1] + self.grid.working.shape)
        masses[..., :-1, :-1] = tables.get((0, 1), 0.0)
        if (0,) in tables:
            masses[..., :-1, -1] = tables[0,] - masses[..., :-1, :-1].sum(axis=-1)
        if (1,) in tables:
            masses[..., -1, :-1] = tables[1,] - masses[..., :-1, :-1].sum(axis=-2)
        masses[..., self.grid.working <= 0] = 0
        return masses

    def working_after(self, kernel: Spectrum) -> Floats:
        """From each cell, the mass of `kernel` that leaves the unit working."""
        tables = self.grid.invert(kernel * self.grid.working_spectrum)
        working = np.zeros(kernel.shape[:-1] + self.grid.working.shape)
        if (0, 1) in tables:
            working[..., :-1, :-1] = tables[0, 1][..., ::-1, ::-1]
        if (0,) in tables:
            working[..., :-1, :] += tables[0,][..., ::-1, None]
        if (1,) in tables:
            working[..., :-1] += tables[1,][..., None, ::-1]
        return working


def join(spectra: Sequence[Spectrum]) -> Spectrum:
    return np.concatenate([spectrum.ravel() for spectrum in spectra])


def _exponent(axes: Sequence[Axis], part: tuple[int, ...], alpha: Floats, loadings: Floats) -> Spectrum:
    """Φ on the damped frequencies of the axes in `part`."""
    generator = np.zeros([axes[j].period for j in part])
    rates: dict[tuple[float, ...], float] = {}
    for rate, loading in zip(alpha, loadings[:, part], strict=True):
        if rate > 0 and loading.any():
            rates[tuple(loading)] = rates.get(tuple(loading), 0.0) + rate
    for scales, rate in rates.items():
        moved = [(axes[j], scale) for j, scale in zip(part, scales, strict=True) if scale]
        generator[tuple(slice(None) if scale else 0 for scale in scales)] += rate * _jumps(moved)
    return -fft.rfftn(generator)


def _jumps(moved: Sequence[tuple[Axis, float]]) -> Floats:
    """The Lévy measure e^(−y)/y dy of one component, damped, less its total at the origin."""
    steps = [axis.step / scale for axis, scale in moved]
    largest = min(LARGEST_JUMP, *(h * (axis.size + 1) for h, (axis, _) in zip(steps, moved, strict=True)))
    # Between these edges the weights of the nodes are polynomials, and e^(−y) nearly one.
    edges = np.unique(np.concatenate([[largest], *(np.arange(0, largest, h) for h in (*steps, 0.5))]))
    halves = np.diff(edges)[:, None] / 2
    sizes = (edges[:-1, None] + halves * (1 + NODES)).ravel()
    rates = (halves * WEIGHTS).ravel() * np.exp(-sizes) / sizes

    nodes, weights, damping = [], [], []
    for step, (axis, _) in zip(steps, moved, strict=True):
        points = 8 if axis.smooth else 2
        first = np.floor(sizes / step).astype(int) - (points // 2 - 1)
        reached = first[:, None] + np.arange(points)
        nodes.append(reached % axis.period)
        weights.append(lagrange(sizes / step - first, points))
        damping.append(np.exp(-DAMPING / axis.period * reached))
    shape = [axis.period for axis, _ in moved]
    if len(moved) == 1:
        cells, shares = nodes[0], weights[0] * damping[0]
    else:
        cells = nodes[0][:, :, None] * shape[1] + nodes[1][:, None]
        shares = weights[0][:, :, None] * weights[1][:, None]
        if shares.shape[1:] == (2, 2):
            # Round both indicators up or down together, so that a common jump stays on its diagonal.
            together = np.minimum(weights[0][:, 1], weights[1][:, 1]) - shares[:, 1, 1]
            shares += together[:, None, None] * np.array([[1, -1], [-1, 1]])
        shares *= damping[0][:, :, None] * damping[1][:, None]
    masses = shares.reshape(len(rates), -1) * rates[:, None]
    table = np.bincount(cells.ravel(), masses.ravel(), math.prod(shape)).astype(float, copy=False)
    table[0] -= rates.sum() + special.exp1(largest)
    return table.reshape(shape)
