"""Fleets simulated on the real fleet's own inspection dates, for predictive checks."""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from bgp_bayes.arrays import Floats, Ints
from bgp_bayes.process.draws import Draws
from bgp_bayes.process.gauge import Gauge
from bgp_bayes.readings.failed_levels import Edges, failed_visits, last_sound_visits
from bgp_bayes.readings.histories import Readings

AT_ONCE = 500_000  # pairs of a reading and a draw
TRIES = 20  # at a spell that ends as the real one did


def exposures(draws: Draws, readings: Readings) -> Floats:
    """(visits, draws): the exposure of the increment that each visit ends; 0 where a spell starts."""
    visits = readings.visits
    before, ends = visits.ends - 1, visits.ends
    exposure = np.zeros((len(visits.time), len(draws)))
    exposure[ends] = draws.exposure.by_age(visits.age[before], visits.durations, visits.increment_windows)
    exposure[ends] *= draws.exposure.speed(visits.covariates[ends], visits.repairs[visits.spell[ends]])
    return exposure * draws.units.paces(visits.unit)


def exposure_to(draw: Draws, readings: Readings) -> Floats:
    """(visits,): the same under a single draw."""
    return exposures(draw, readings)[:, 0]


def in_parts(draws: Draws, rows: Ints, readings: Readings) -> Iterator[Draws]:
    """Those `rows` of the draws, as many at a time as the memory allows for a fleet of this size."""
    return map(
        draws.take, np.array_split(rows, min(1 + len(readings.time) * len(rows) // AT_ONCE, len(rows)))
    )


def wear_so_far(draws: Draws, readings: Readings, rng: np.random.Generator) -> Floats:
    """(visits, draws, indicators): new wear under each draw, summed through the whole fleet."""
    parts = rng.standard_gamma(exposures(draws, readings)[..., None] * draws.alpha)
    wear = (parts[..., : draws.n_indicators] + parts[..., 2:]) / draws.b
    return (wear * draws.units.gains(readings.visits.unit)).cumsum(axis=0)


def offsets_by_row(gauge: Gauge, readings: Readings, average: Callable[..., Floats] = np.median) -> Floats:
    """(rows, indicators): the `average` over the draws of each reading's fitted offset."""
    return readings.surveys.among(gauge.survey_names).spread(average(gauge.offsets, axis=0))


def replica_values(
    draws: Draws, readings: Readings, rng: np.random.Generator, starts: Floats | None = None
) -> Floats:
    """(draws, rows, indicators): the same units, dates and missing cells, with new wear and new errors.

    `starts` holds each spell's start level. By default its first reading, nominal value or the mean start.
    """
    visits = readings.visits
    starts = (visits.known[visits.first] * readings.direction if starts is None else starts)[:, None]
    starts = np.where(np.isnan(starts), draws.maintenance.start_mean, starts)

    def new_levels() -> Floats:
        wear = wear_so_far(draws, readings, rng)
        return draws.worn(starts[visits.spell], wear - wear[visits.first][visits.spell])

    levels = _ending_alike(new_levels, readings) if len(failed_visits(readings)) else new_levels()
    true = levels[visits.of_row].swapaxes(0, 1)
    surveys = readings.surveys
    if draws.gauge.has_offsets:
        surveys = surveys.among(surveys.largest(readings.unit, draws.gauge.fewest_in_survey))
    values = draws.gauge.read(true, surveys.of_row, rng, readings.resolution)
    return np.where(np.isnan(readings.values), np.nan, values)


def _ending_alike(new_levels: Callable[[], Floats], readings: Readings) -> Floats:
    """Where failures end records, the steps that were read are the smaller ones, and so must a replica's be.

    Each spell is drawn again until it fails, or lasts, as the real one did.
    """
    visits, failed = readings.visits, failed_visits(readings)
    edges = Edges.at(
        readings, np.union1d(failed, last_sound_visits(readings)), np.ones(len(readings.indicators))
    )
    levels = new_levels()
    for _ in range(TRIES):
        past = edges.depth(levels[edges.visits].swapaxes(0, 1) * readings.direction) >= 0
        unlike = np.zeros((len(visits.first), len(past)), dtype=bool)
        np.logical_or.at(unlike, visits.spell[edges.visits], (past != np.isin(edges.visits, failed)).T)
        if not unlike.any():
            break
        levels = np.where(unlike[visits.spell, :, None], new_levels(), levels)
    return levels


def replica(
    draw: Draws, readings: Readings, rng: np.random.Generator, starts: Floats | None = None
) -> Readings:
    """The same under a single draw, as readings."""
    return replace(readings, values=replica_values(draw, readings, rng, starts)[0])
