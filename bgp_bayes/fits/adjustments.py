"""Every change that is made to a posterior's draws after sampling. docs/methods.md gives the reasons."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from bgp_bayes.arrays import Floats
from bgp_bayes.fits.beyond import beyond_the_evidence, even_normals
from bgp_bayes.fits.wandering import Wandering
from bgp_bayes.process.draws import Draws
from bgp_bayes.readings.histories import Readings

STRAY = 4.0  # sds from the usual start, beyond which a start is far likelier to be a stray than not
# A high last reading may be a jump that the fitted wear cannot make, and nothing tells. So this share of the
# draws that would set it aside take it for the level. It is under a half, so that the median stays put.
JUMP_SHARE = 0.4
SET_ASIDE = 3.0  # sds of the ordinary error, above the level


class Basis(NamedTuple):
    """What an adjustment may look at. Only a pool gives more than the readings."""

    readings: Readings
    wandering: Wandering | None = None
    reach: float | None = None
    knots: Floats | None = None  # that the clocks of all members share
    levels: Floats = np.empty(0)  # (visits, indicators): the rising true ones


def failed_repairs(draws: Draws, basis: Basis) -> Draws:
    """The start law, moved and widened to hold any strays among the starts that were seen.

    Without them, a policy would be priced as if maintenance never failed.
    """
    law = draws.maintenance
    mean, sd = law.start_mean.copy(), law.start_sd.copy()
    for j in range(draws.n_indicators):
        seen = _starts_seen(draws, basis.readings, j)
        usual_mean, usual_sd, error = np.median([mean[:, j], sd[:, j], draws.gauge.sigma[:, j]], axis=1)
        if usual_sd and (np.abs(seen - usual_mean) > STRAY * np.hypot(usual_sd, error)).any():
            mean[:, j] += seen.mean() - usual_mean
            sd[:, j] *= np.sqrt(max(seen.var() - error**2, usual_sd**2)) / usual_sd
    return replace(draws, maintenance=replace(law, start_mean=mean, start_sd=sd))


def own_dates_of_work(draws: Draws, basis: Basis) -> Draws:
    """Each unit's own date of undated work is spread as widely as the fleet's mean allows."""
    lag, visits = draws.exposure.work_lag[:, None], basis.readings.visits
    if not lag.any():
        return draws
    own = lag + (2 * _uniforms(draws, basis.readings, 2) - 1) * np.minimum(lag, 1 - lag)
    return replace(draws, units=replace(draws.units, lag=own * visits.window[visits.spell[visits.last]]))


def jumps(draws: Draws, basis: Basis) -> Draws:
    """The units' levels, raised in some draws to a high last reading. Of replicates, the lowest counts."""
    gauge, readings = draws.gauge, basis.readings
    if not gauge.has_wild_readings:
        return draws
    level, visits, latest = draws.units.level * readings.direction, readings.visits, readings.visits.latest
    rows = np.flatnonzero(np.isin(visits.of_row, latest))
    values = readings.values[rows] - readings.surveys.among(gauge.survey_names).spread(gauge.offsets, rows)
    values = np.where(
        visits.of_row[rows, None] == latest[readings.unit[rows]], values * readings.direction, np.nan
    )
    read, (units, first) = np.full(level.shape, np.nan), np.unique(readings.unit[rows], return_index=True)
    read[:, units] = np.fmin.reduceat(values, first, axis=1)
    error = np.hypot(gauge.sigma, readings.resolution)[:, None]
    believed = (read > level + SET_ASIDE * error) & (_uniforms(draws, readings, 1) < JUMP_SHARE)[..., None]
    return replace(
        draws, units=replace(draws.units, level=np.where(believed, read, level) * readings.direction)
    )


def wandering_paces(draws: Draws, basis: Basis) -> Draws:
    """Each unit's forecast starts from its recent pace, as far as the readings show that paces wander."""
    return basis.wandering.allowed_for(draws) if basis.wandering else draws


def past_the_evidence(draws: Draws, basis: Basis) -> Draws:
    """Trends fade past the ages and levels seen, and the rate gains an error of the model itself."""
    if basis.reach is None:
        return draws
    return beyond_the_evidence(draws, basis.knots, basis.levels, basis.reach * even_normals(len(draws)))


class Adjustment(NamedTuple):
    change: Callable[[Draws, Basis], Draws]
    by_pool: bool = (
        False  # if so it is made to a member's draws as they enter a pool, and else to any posterior's
    )


ADJUSTMENTS = [
    Adjustment(failed_repairs),
    Adjustment(own_dates_of_work),
    Adjustment(jumps),
    Adjustment(wandering_paces, by_pool=True),
    Adjustment(past_the_evidence, by_pool=True),
]


def adjusted(draws: Draws, basis: Basis, *, by_pool: bool) -> Draws:
    for adjustment in ADJUSTMENTS:
        if adjustment.by_pool == by_pool:
            draws = adjustment.change(draws, basis)
    return draws


def _starts_seen(draws: Draws, readings: Readings, j: int) -> Floats:
    """Under imperfect repair, the levels that repairs left, as if each had begun at the usual level."""
    visits, sign, law = readings.visits, readings.direction[j], draws.maintenance
    repaired = (visits.repairs > 0) & np.isfinite(visits.start_levels[:, j])
    if not (law.carries_over and repaired.any()):
        return visits.start_readings(j) * sign
    before = visits.filled_mean[visits.first[repaired] - 1, j] * sign - law.usual_before[0, j]
    return visits.start_levels[repaired, j] * sign - np.median(law.carry_over[:, j]) * before


def _uniforms(draws: Draws, readings: Readings, purpose: int) -> Floats:
    """(draws, units): random numbers that each draw seeds, and so keeps in any selection of the draws."""
    keys = draws.b[:, :1].copy().view(np.uint64) + np.uint64(purpose)
    for step in (np.uint64(0), np.arange(readings.n_units, dtype=np.uint64)):
        keys = (keys + step) * np.uint64(0x9E3779B97F4A7C15)
        keys = (keys ^ (keys >> np.uint64(31))) * np.uint64(0xBF58476D1CE4E5B9)
        keys ^= keys >> np.uint64(29)
    return (keys >> np.uint64(11)) / 2.0**53
