"""The Monte Carlo error of a pool's due dates, before any limits are known. docs/methods.md derives it.

Each unit is given the limits that it would reach, with a risk of 5%, at a near and at a far date. The error
in that risk, over its slope in log time, is the relative error of the wait.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import product

import numpy as np
from scipy import special

from bgp_bayes.arrays import Floats, Ints
from bgp_bayes.fits.beyond import REACH, beyond_the_evidence, even_normals, knots_for
from bgp_bayes.fits.posterior import Posterior
from bgp_bayes.process.draws import evenly
from bgp_bayes.readings.histories import Readings

RISK = 0.05
HORIZONS = (0.25, 1.0)  # in usual spells
MOST_UNITS = 100  # that are followed; the rest of a large fleet would tell the same
BATCHES = 4  # of each chain
NUDGE = 0.15  # in log time, on either side, for the slope


@dataclass(frozen=True)
class ForecastError:
    """Each unit counts with the root mean square over its indicators and horizons."""

    by_unit: Floats  # the standard error of the wait, as a share of it
    r_hat: float  # of the median unit's log wear, in the member where it is worst
    shares: Mapping[str, float]  # of the squared error, by member

    @property
    def usual(self) -> float:
        return float(np.median(self.by_unit))

    @property
    def high(self) -> float:
        """That which nine units in ten stay below."""
        return float(np.quantile(self.by_unit, 0.9))


def usual_spell(readings: Readings) -> float:
    """The length of the spell in which the usual moment of the record lies."""
    visits = readings.visits
    lengths = np.sort(np.bincount(visits.spell[visits.ends], visits.durations))
    return float(lengths[np.searchsorted(lengths.cumsum(), lengths.sum() / 2)])


class _Ahead:
    """One member's wear over a `horizon`, taken as log-normal. Arrays are (units, draws, indicators)."""

    def __init__(self, member: Posterior, knots: Floats | None, units: Ints, horizon: float) -> None:
        readings, fitted = member.readings, member.draws
        visits, levels = readings.visits, member.levels.mean(axis=0) * readings.direction
        last, (draws, worse) = (
            visits.last[units],
            (beyond_the_evidence(fitted, knots, levels, x) for x in (0, REACH)),
        )
        usual, wrong = (x.clock.exposure(horizon, visits.age[last, None]) + 1e-300 for x in (draws, worse))
        speed = draws.exposure.speed(visits.covariates[last], visits.repairs[visits.spell[last]])
        speed = speed * draws.units.paces(units)
        shape = (speed * usual)[..., None] * draws.a
        own = np.log1p(1 / shape)
        self.median = np.log(shape / draws.b) + draws.units.log_gains(units) - own / 2
        self.sd = np.sqrt(own + np.log(wrong / usual)[..., None] ** 2)
        self.scale, self.chains = draws.scale, member._groups["posterior"].sizes["chain"]
        self.start = draws.scale.to_wear(draws.units.levels(units) * draws.direction)

    def levels(self, count: int) -> Floats:
        """So many simulated ones at the horizon."""
        normals = even_normals(self.start.shape[1])[:, None]
        reached = self.scale.to_level(self.start + np.exp(self.median + self.sd * normals))
        return reached[:, evenly(reached.shape[1], count)]

    def risks(self, limits: Floats, log_time: float = 0.0) -> Floats:
        room = (self.scale.to_wear(limits[:, None] + np.zeros_like(self.start)) - self.start).clip(min=1e-300)
        return special.ndtr((self.median + log_time - np.log(room)) / self.sd)

    def r_hat(self, weight: float) -> Floats:
        """(units, indicators): of the log wear. A member with little `weight` may differ by more."""
        by_chain = self.median.reshape(len(self.median), self.chains, -1, self.median.shape[-1])
        within = by_chain.var(axis=2).mean(axis=1) + (self.sd**2).mean(axis=1)
        return np.sqrt(1 + min(2 * weight, 1) * by_chain.mean(axis=2).var(axis=1, ddof=1) / within)


def forecast_error(
    members: Mapping[str, Posterior], weights: Mapping[str, float], exact: str
) -> ForecastError:
    """Of the `members` that have a weight. The one named `exact` has no error of the model itself."""
    readings = next(iter(members.values())).readings
    kept = [name for name in members if weights[name]]
    knots = knots_for([members[name].draws for name in kept], readings)
    units = evenly(readings.n_units, min(readings.n_units, MOST_UNITS))
    variances, r_hats = np.zeros((2, len(kept), len(HORIZONS), len(units), len(readings.indicators)))
    for h, horizon in enumerate(usual_spell(readings) * np.array(HORIZONS)):
        ahead = {x: _Ahead(members[x], None if x == exact else knots, units, horizon) for x in kept}
        pooled = np.concatenate(
            [x.levels(max(round(2000 * weights[n]), 1)) for n, x in ahead.items()], axis=1
        )
        limits = np.quantile(pooled, 1 - RISK, axis=1)
        slope = sum(
            weights[name] * sign * ahead[name].risks(limits, sign * NUDGE).mean(axis=1) / (2 * NUDGE)
            for name, sign in product(kept, (1, -1))
        )
        for m, name in enumerate(kept):
            variance = _variance_of_mean(ahead[name].risks(limits), ahead[name].chains)
            r_hats[m, h] = ahead[name].r_hat(weights[name])
            variances[m, h] = weights[name] ** 2 * variance / np.maximum(slope, 1e-6) ** 2
    by_member = variances.mean(axis=(1, 3))
    shares = np.median(by_member, axis=1) + 1e-300
    return ForecastError(
        by_unit=np.sqrt(by_member.sum(axis=0)),
        r_hat=float(np.median(r_hats.max(axis=(1, 3)), axis=1).max()),
        shares=dict(zip(kept, (shares / shares.sum()).tolist(), strict=True)),
    )


def _variance_of_mean(risks: Floats, chains: int) -> Floats:
    """(units, indicators): over the draws, from the means of successive batches."""
    by_chain = risks.reshape(len(risks), chains, -1, risks.shape[-1])
    batches = np.concatenate([x.mean(axis=2) for x in np.array_split(by_chain, BATCHES, axis=2)], axis=1)
    return batches.var(axis=1, ddof=1) / batches.shape[1]
