"""Where a plan does not take the last readings at their word, and says so."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from scipy import special

from bgp_bayes.arrays import Flags, Floats
from bgp_bayes.decisions.schedule.finding import Finding
from bgp_bayes.decisions.schedule.fleet import Fleet
from bgp_bayes.decisions.wording import count, significant
from bgp_bayes.fits.extras import clear_offsets
from bgp_bayes.fits.replicas import offsets_by_row
from bgp_bayes.notes import Note
from bgp_bayes.phrases import listed

FALSE_ALARM = 0.03  # at most, that gauge error alone sets any last reading of a fleet clear of its level
READ_PAST = "last read at or past its limit"
MAYBE_WILD = 0.2  # the chance from which a last reading is worth taking again


def read_past_limits(fleet: Fleet) -> Flags:
    """(units,): those last read at or past their limits. They are due at once, whatever the fitted level."""
    readings = fleet.readings
    read = _at_the_last(fleet, readings.values * readings.direction)
    # An indicator that was not read lately takes its fitted level. A limit that is met to the digit counts.
    read = np.where(np.isnan(read), np.median(fleet.level, axis=1) * readings.direction, read)
    read = read + fleet.shift() * readings.direction + 1e-9 * np.abs(read)
    return fleet.limits.rising(fleet.draws).contains(read) & (readings.visits.latest >= 0).any(axis=1)


def at_the_limits(fleet: Fleet) -> Finding:
    return Finding(None, dict.fromkeys(np.flatnonzero(read_past_limits(fleet)).tolist(), READ_PAST))


def last_readings(fleet: Fleet) -> Iterator[Finding]:
    if not fleet.draws.units.levels_known:
        return
    draws, readings, visits = fleet.draws, fleet.readings, fleet.readings.visits
    # (units, indicators), each: the rising reading as it stands, and its survey's offset.
    read = _at_the_last(fleet, readings.values * readings.direction)
    offset = _at_the_last(fleet, offsets_by_row(draws.gauge, readings) * readings.direction)
    surveys = readings.surveys.among(draws.gauge.survey_names)
    newest = set(surveys.of_row[np.isin(visits.of_row, visits.latest)].tolist())
    if off := [
        text for place, text in clear_offsets(readings, fleet.fit.draws.gauge).items() if place in newest
    ]:
        text = f"Last readings are off: {'; '.join(off[:2])}. The dates allow for that. Check the gauge."
        yield Finding(Note("survey_off", text))
    wild = (_at_the_last(fleet, fleet.fit.wild_chance) >= MAYBE_WILD) & readings.in_service[:, None]
    yield from _maybe_wild(fleet, read, wild, read - offset > (fleet.level * readings.direction).mean(axis=1))
    yield from _overruled(fleet, read, np.where(wild, np.nan, offset))


def _at_the_last(fleet: Fleet, values: Floats) -> Floats:
    """From a value for each reading to their mean at each unit's latest visit, or NaN without one."""
    readings, visits = fleet.readings, fleet.readings.visits
    taken = (visits.of_row[:, None] == visits.latest[readings.unit]) & np.isfinite(readings.values)
    first = np.flatnonzero(np.diff(readings.unit, prepend=-1))
    with np.errstate(invalid="ignore"):
        return np.add.reduceat(np.where(taken, values, 0.0), first) / np.add.reduceat(1 * taken, first)


def _maybe_wild(fleet: Fleet, read: Floats, wild: Flags, high: Flags) -> Iterator[Finding]:
    names, sign = fleet.draws.indicators, fleet.draws.direction
    flags = {
        unit: "; ".join(
            f"{names[j]} reads {read[unit, j] * sign[j]:.4g}, which "
            f"{'is wild or a real jump' if high[unit, j] else 'may be wild'}: read it again"
            for j in np.flatnonzero(wild[unit])
        )
        for unit in np.flatnonzero(wild.any(axis=1)).tolist()
    }
    jumps = [fleet.readings.units[unit] for unit in np.flatnonzero((wild & high).any(axis=1))]
    text = (
        f"For {count(len(jumps))} ({listed(jumps)}) the last reading is either wild or a real jump. The date "
        "allows for both. Read it again."
    )
    if flags:
        yield Finding(Note("wild_or_jump", text, jumps) if jumps else None, flags)


def _overruled(fleet: Fleet, shown: Floats, offset: Floats) -> Iterator[Finding]:
    """Units whose fitted level is clearly safer than their last reading. A NaN `offset` leaves one out."""
    draws, readings = fleet.draws, fleet.readings
    visits, sign, read = readings.visits, np.array(draws.direction), shown - offset
    fitted = np.median(fleet.level, axis=1) * sign
    sigma = np.median(draws.gauge.sigma, axis=0)
    replicates = visits.count[visits.latest, np.arange(draws.n_indicators)].clip(min=1)
    sd = np.sqrt(sigma**2 / replicates + np.square(readings.resolution) / 12)
    excess = read - fitted - 1e-9 * np.abs(read)
    # Less is needed where the reading is past the limits and the level is not.
    region, shift = fleet.limits.rising(draws), fleet.shift() * sign
    across = region.contains(np.fmax(read, fitted) + shift) & ~region.contains(fitted + shift)
    clear = np.where(across, 2.0, -special.ndtri(FALSE_ALARM / read.size))
    overruled = (excess > clear[:, None] * sd) & readings.in_service[:, None]
    flags = {
        unit: "; ".join(
            f"{name} reads {shown[unit, j] * sign[j]:.4g}, but is fitted at "
            f"{significant(fitted[unit, j] * sign[j], 4)}"
            for j, name in enumerate(draws.indicators)
            if overruled[unit, j]
        )
        for unit in np.flatnonzero(overruled.any(axis=1)).tolist()
    }
    if flags:
        units = listed((f"{readings.units[unit]} ({words})" for unit, words in flags.items()), 3)
        yield Finding(
            Note(
                "reading_overruled",
                f"For {count(len(flags))} the fitted level is clearly safer than the last reading: {units}. "
                "If the reading is right, the date is too late. Read it again.",
            ),
            flags,
        )
