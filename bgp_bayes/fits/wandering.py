"""Paces that wander: a unit that wears fast for a while, and then slowly.

The model's increments are independent, so many close readings make it far too sure of each unit's future. The
fitted wear is therefore summed over long stretches, and set against what the model expects of each. The cube
root of that ratio is nearly Normal, with a variance of 1/(9 × the gamma shape), after Wilson and Hilferty.
Any excess is taken for an autoregression, which then predicts each unit's next stretches.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product

import numpy as np
from scipy import special

from bgp_bayes.arrays import Floats, Ints
from bgp_bayes.fits.replicas import exposure_to
from bgp_bayes.process.draws import Draws, typical_draw
from bgp_bayes.readings.histories import Readings

CHECK = "wandering paces"
FEWEST_STEPS = 8  # in a spell that can show any wandering
EVEN = 2.0  # the log Bayes factor at which paces are as likely to wander as not
# An even prior for the sd, on the cube root's scale, and for the correlation of neighbouring stretches.
GRID = np.array(list(product(np.geomspace(0.02, 0.8, 20), (0.2, 0.5, 0.75, 0.9))))
TAKEN_UP = 3.0  # the variance of what a fitted pace has taken up of the wandering, over that of a stretch
HORIZONS = (1, 8)  # in quarters of a long spell
ABSENT = 1e6  # the variance of a stretch that says nothing
SLOWEST = 0.2  # the least cube root, so that no unit stops for good


@dataclass(frozen=True, eq=False)
class Stretches:
    """One indicator's, as (spells, stretches) with the newest first."""

    excess: Floats  # the cube root of the wear over its expected value, less its mean under the model
    noise: Floats  # its variance under the model
    ahead: int  # the number of stretches in a quarter of a long spell

    @cached_property
    def evidence(self) -> float:
        """The log Bayes factor against paces that stay."""
        return float(special.logsumexp(self._fits) - np.log(len(GRID)) - self._log_likelihood(0.0, 0.0))

    @property
    def factor(self) -> float:
        """By which a stretch's rate strays from its unit's, at one sd."""
        return float((1 + special.softmax(self._fits) @ GRID[:, 0]) ** 3)

    def log_gains(self, spells: Ints, normals: Floats, rng: np.random.Generator) -> Floats:
        """(draws, spells): the log of the coming rate over the fitted one.

        A draw has one rate for all time, while the recent pace tells only of the near future. So each takes
        the mean over one of the `HORIZONS`.
        """
        points = rng.choice(len(GRID), len(normals), p=special.softmax(self._fits))
        roots, aheads = np.empty(normals.shape), self.ahead * rng.choice(HORIZONS, len(normals))
        for point, ahead in np.unique([points, aheads], axis=1).T:
            prior = GRID[point, 0] ** 2 * (
                _correlations(ahead + self.excess.shape[1], GRID[point, 1]) + TAKEN_UP
            )
            with_past = prior[ahead:, :ahead].mean(axis=1)
            past = prior[ahead:, ahead:] + _diagonal(self.noise[spells])
            weights = np.linalg.solve(past, with_past[:, None])[..., 0]
            spread = np.sqrt(prior[:ahead, :ahead].mean() - weights @ with_past)
            rows = (points == point) & (aheads == ahead)
            roots[rows] = 1 + (weights * self.excess[spells]).sum(axis=1) + spread * normals[rows]
        return 3 * np.log(np.maximum(roots, SLOWEST))

    @cached_property
    def _fits(self) -> Floats:
        return np.array([self._log_likelihood(*point) for point in GRID])

    def _log_likelihood(self, sd: float, correlation: float) -> float:
        """With each spell's own mean left free, since its unit's pace was fitted to it."""
        telling = (self.noise < ABSENT).sum(axis=1) > 1
        excess, noise = self.excess[telling], self.noise[telling]
        covariance = sd**2 * _correlations(excess.shape[1], correlation) + 1 + _diagonal(noise)
        squares = excess * np.linalg.solve(covariance, excess[..., None])[..., 0]
        return float(-0.5 * (squares.sum() + np.linalg.slogdet(covariance)[1].sum()))


@dataclass(frozen=True, eq=False)
class Wandering:
    """What a fit's long stretches show."""

    readings: Readings
    stretches: tuple[Stretches, ...]  # for each indicator

    @classmethod
    def of(cls, readings: Readings, draws: Draws, levels: Floats) -> Wandering | None:
        """From a fit's `draws` and its true `levels`. None where all spells are short."""
        visits, typical = readings.visits, typical_draw(draws)
        if (found := _edges(readings)) is None:
            return None
        edges, ahead = found
        wear = typical.scale.to_wear(levels.mean(axis=0) * readings.direction) * typical.b
        wear = wear / typical.units.gains(visits.unit)[:, 0]
        expected = np.outer(np.cumsum(exposure_to(typical, readings)), typical.a[0])
        worn, shapes = (x[edges[:, :-1]] - x[edges[:, 1:]] for x in (wear, expected))
        usable, shapes = shapes >= 1, np.maximum(shapes, 1)  # the cube root is far from Normal below that
        excess = np.where(usable, np.cbrt(worn.clip(min=0) / shapes) - 1 + 1 / (9 * shapes), 0.0)
        noise = np.where(usable, 1 / (9 * shapes), ABSENT)
        return cls(
            readings, tuple(Stretches(x.T, v.T, ahead) for x, v in zip(excess.T, noise.T, strict=True))
        )

    @property
    def evidence(self) -> float:
        """In one indicator, or in the two together."""
        each = [x.evidence for x in self.stretches]
        return max(*each, sum(each))

    @property
    def share(self) -> float:
        """The probability that paces wander."""
        return float(special.expit(2 * (self.evidence - EVEN)))

    def describe(self) -> str:
        pairs = zip(self.stretches, self.readings.indicators, strict=True)
        factors = " and ".join(f"{each.factor:.1f} in '{name}'" for each, name in pairs)
        return f"Each unit's pace wanders over its record, by a factor of about {factors}."

    def allowed_for(self, draws: Draws) -> Draws:
        """The draws, of which that `share` have gains for each unit from its last reading on."""
        wander = (np.arange(len(draws)) * 2**0.5 + 0.5) % 1 < round(self.share, 1)
        if not wander.any():
            return draws
        rng, visits = np.random.default_rng(6), self.readings.visits
        normals = rng.standard_normal((len(self.stretches), len(draws), self.readings.n_units))
        if len(normals) == 2:
            one, two = (each.excess.ravel() for each in self.stretches)
            together = np.clip(one @ two / np.sqrt((one @ one) * (two @ two) + 1e-300), 0, 1)
            normals[1] = together * normals[0] + np.sqrt(1 - together**2) * normals[1]
        spells = visits.spell[visits.last]
        gains = np.stack(
            [x.log_gains(spells, z, rng) for x, z in zip(self.stretches, normals, strict=True)], -1
        )
        units = draws.units.with_more_gain(gains * wander[:, None, None])
        return replace(draws, units=replace(units, wandering=self.share > 0.5))


def _edges(readings: Readings) -> tuple[Ints, int] | None:
    """(spells, stretches + 1): the visits between stretches, back from each spell's last. And `ahead`."""
    visits = readings.visits
    first, last = visits.first, np.append(visits.first[1:], len(visits.time)) - 1
    if not (long := last - first >= FEWEST_STEPS).any():
        return None
    # The spell of the typical step, so that many short records do not hide what the long ones show.
    steps, span = np.median(
        np.repeat([last - first, visits.time[last] - visits.time[first]], (last - first) * long, axis=1),
        axis=1,
    )
    ahead = 2 if steps >= 2 * FEWEST_STEPS else 1
    width = span / (4 * ahead)
    back = width * np.arange(6 * ahead + 1)
    edges = [
        np.interp(visits.time[end] - back, visits.time[start : end + 1], range(start, end + 1))
        for start, end in zip(first, last, strict=True)
    ]
    return np.round(edges).astype(np.int64), ahead


def _correlations(count: int, correlation: float) -> Floats:
    return correlation ** np.abs(np.subtract.outer(np.arange(count), np.arange(count)))


def _diagonal(values: Floats) -> Floats:
    return values[..., None] * np.eye(values.shape[-1])
