"""Repairs that trade one indicator for the other, as turning a wheel restores its flange and costs diameter.

The level after a repair is regressed on both levels before it. These are the posterior's means, about which
the true levels scatter, so their error does not flatten the slopes.
"""

from __future__ import annotations

from functools import cache
from typing import NamedTuple

import numpy as np

from bgp_bayes.arrays import Floats, Ints
from bgp_bayes.fits.base import Fit

FEWEST = 8  # repairs with a reading after them
CLEAR = 4.0  # standard errors, from which the other indicator counts
MOST_DRAWS = 4096


class Coupling(NamedTuple):
    """Of one indicator's rising level after a repair: a line in the two rising levels before it."""

    centre: Floats  # the usual levels before
    line: Floats  # the level after at the centre, and the two slopes
    root: Floats  # of their covariance
    sd: float

    def after(self, before: Floats, draw: Ints, rng: np.random.Generator) -> Floats:
        """The units of one `draw` share its error of the line."""
        lines = self.line + _normals()[draw % MOST_DRAWS] @ self.root.T
        return (
            lines[:, 0]
            + (lines[:, 1:] * (before - self.centre)).sum(axis=1)
            + rng.normal(0, self.sd, len(draw))
        )


@cache
def _normals() -> Floats:
    return np.random.default_rng(8).standard_normal((MOST_DRAWS, 3))


def couplings_of(fit: Fit) -> dict[int, Coupling]:
    """For each indicator of one block whose level after a repair plainly depends on the other's before it."""
    visits = fit.readings.visits
    starts = visits.first[(visits.repairs > 0) & np.isfinite(visits.start_levels).all(axis=1)]
    if len(fit.readings.indicators) != 2 or len(starts) < FEWEST or not fit.sampled:
        return {}
    levels = fit.levels.mean(axis=0) * fit.readings.direction
    centre, found = levels[starts - 1].mean(axis=0), {}
    design = np.column_stack([np.ones(len(starts)), levels[starts - 1] - centre])
    if np.linalg.matrix_rank(design) < 3:
        return {}
    inverse = np.linalg.inv(design.T @ design)
    for j, after in enumerate(levels[starts].T):
        line = inverse @ design.T @ after
        sd = float(np.linalg.norm(after - design @ line) / np.sqrt(len(starts) - 3))
        if abs(line[2 - j]) > CLEAR * sd * np.sqrt(inverse[2 - j, 2 - j]):
            found[j] = Coupling(centre, line, sd * np.linalg.cholesky(inverse), sd)
    return found
