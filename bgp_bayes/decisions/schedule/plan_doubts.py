"""Why a plan, or one unit's row of it, may be wrong; and what it takes for granted."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np
from scipy import special

from bgp_bayes.compiled import Floats
from bgp_bayes.decisions import plausibility
from bgp_bayes.decisions.assumptions import Situation, assumptions
from bgp_bayes.decisions.schedule.fleet import Fleet
from bgp_bayes.decisions.wording import count, significant
from bgp_bayes.notes import Note
from bgp_bayes.process.regions import Parallel, Series
from bgp_bayes.readings.entries import suspects
from bgp_bayes.readings.table import listed

FALSE_ALARM = 0.03  # at most, that gauge error alone sets any last reading of a fleet clear of its level
TOO_NEAR = 0.1  # the share of the usual room for wear, below which a unit's own limit is doubted


class Finding(NamedTuple):
    """A doubt about the plan, and the words that it adds to the rows of some units. Either may be empty."""

    doubt: Note | None
    flags: Mapping[int, str] = {}


def findings(fleet: Fleet, tau: Floats, covariates: Mapping[str, float]) -> list[Finding]:
    """What the plan itself finds, beside the fit's own doubts. `tau` holds each unit's wait."""
    wrong_scale = [
        *map(Finding, _passed_at_once(fleet)),
        *map(Finding, plausibility.about_inputs(fleet.limits, covariates, fleet.readings, fleet.draws)),
        *_own_limits(fleet),
    ]
    # A number on the wrong scale is the cause of the far dates that follow from it.
    explained = {unit for found in wrong_scale for unit in found.flags or range(len(fleet))}
    return [*wrong_scale, *_overruled(fleet), *_far_waits(fleet, tau, explained), *_suspect_entries(fleet)]


def _passed_at_once(fleet: Fleet) -> Iterator[Note]:
    draws, visits = fleet.draws, fleet.readings.visits
    opening = visits.mean[visits.first] + (fleet.shift() * draws.direction)[visits.unit[visits.first]]
    region = fleet.limits.rising(draws)
    if isinstance(region, Series | Parallel):
        for j, name in enumerate(draws.indicators):
            read = opening[np.isfinite(opening[:, j]), j]
            if len(read) and np.mean(read >= region.limits[j]) > 0.8:
                values = fleet.readings.values[:, j]
                way, side = ("rises", "above") if draws.direction[j] > 0 else ("falls", "below")
                yield (
                    Note(
                        "limit_passed_at_once",
                        f"The limit of {region.limits[j] * draws.direction[j]:g} on {name} looks wrong: most "
                        f"units were past it at their first reading. {name} {way} with wear, and reads from "
                        f"{np.nanmin(values):g} to {np.nanmax(values):g}, so its limit belongs {side} a "
                        "sound unit's level. Check the limits' scale and their order "
                        f"({', '.join(draws.indicators)}).",
                    )
                )
    elif len(read := opening[np.isfinite(opening).all(axis=1)]) and region.contains(read).mean() > 0.8:
        yield Note(
            "limit_passed_at_once",
            "The limits look wrong: most units were past them at their first reading. Check their scale.",
        )


def _own_limits(fleet: Fleet) -> Iterator[Finding]:
    """Limits of single units that no reading comes near, or that a sound unit has all but reached."""
    flags: dict[int, str] = {}
    measures = plausibility.measures(fleet.limits, fleet.readings, fleet.draws)
    for k, measure in enumerate(measures):
        own, common = fleet.own_limits[:, k], fleet.limits.limits[k]
        start = np.quantile(measure.starts, 0.25)
        room = min(common * measure.sign - start, np.ptp(measure.levels))
        odd = (own != common) & (measure.far_beyond(own) | (own * measure.sign - start < TOO_NEAR * room))
        for unit in np.flatnonzero(odd).tolist():
            words = f"its limit of {own[unit]:g} on {measure.name} looks wrong"
            flags[unit] = f"{flags[unit]}; {words}" if unit in flags else words
    if flags:
        units = (
            f"{fleet.readings.units[unit]} ({', '.join(f'{x:g}' for x in fleet.own_limits[unit])})"
            for unit in sorted(flags)
        )
        ranges = ", and ".join(f"{measure.name} reads {measure.range_text}" for measure in measures)
        yield Finding(
            Note(
                "own_limits",
                f"The own limits of {count(len(flags))} look wrong: {listed(units)}. In the fleet, {ranges}. "
                "Check that the limits are on the readings' scale.",
            ),
            flags,
        )


def _overruled(fleet: Fleet) -> Iterator[Finding]:
    """Units whose fitted level is clearly safer than their last reading."""
    draws, readings = fleet.draws, fleet.readings
    if draws.unit_level is None:
        return
    visits, sign = readings.visits, np.array(draws.direction)
    latest = fleet.latest_visits()
    columns = np.arange(draws.n_indicators)
    read = np.where(latest >= 0, visits.mean[latest, columns], np.nan)
    fitted = np.median(fleet.level, axis=1) * sign
    sigma = fleet.level.std(axis=1) if draws.sigma is None else np.median(draws.sigma, axis=0)
    sd = np.sqrt(sigma**2 / visits.count[latest, columns].clip(min=1) + np.square(readings.resolution) / 12)
    excess = read - fitted - 1e-9 * np.abs(read)
    # Less is needed where the reading is past the limits and the level is not.
    region, shift = fleet.limits.rising(draws), fleet.shift() * sign
    across = region.contains(np.fmax(read, fitted) + shift) & ~region.contains(fitted + shift)
    clear = np.where(across, 2.0, -special.ndtri(FALSE_ALARM / read.size))
    overruled = excess > clear[:, None] * sd
    flags = {
        unit: "; ".join(
            f"{name} reads {read[unit, j] * sign[j]:.4g}, but is fitted at "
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


def _far_waits(fleet: Fleet, tau: Floats, explained: set[int]) -> Iterator[Finding]:
    far = np.flatnonzero(tau > plausibility.FAR_WAIT * plausibility.longest_watch(fleet.readings)).tolist()
    names = [fleet.readings.units[unit] for unit in far if unit not in explained]
    whose = f"For {count(len(names))} ({listed(names)}) the due date lies"
    doubt = plausibility.about_far_wait(whose, fleet.readings) if names else None
    yield Finding(doubt, dict.fromkeys(far, "due far beyond the record"))


def _suspect_entries(fleet: Fleet) -> Iterator[Finding]:
    """The fit has a doubt for each, unless it was saved by a release that did not look."""
    told = any(doubt.code == "entries" for doubt in fleet.draws.doubts)
    for suspect in suspects(fleet.readings):
        flags = dict.fromkeys(fleet.readings.unit[suspect.rows].tolist(), suspect.flag)
        yield Finding(None if told else suspect.note, flags)


def plan_notes(fleet: Fleet, tau: Floats, covariates: Mapping[str, float], *, own: bool) -> Iterator[Note]:
    yield from assumptions("plan", Situation(draws=fleet.draws, limits=fleet.limits, covariates=covariates))
    visits = fleet.readings.visits
    gaps = visits.durations
    if not own and len(gaps) and (stale := int((fleet.last < fleet.last.max() - 10 * np.median(gaps)).sum())):
        yield (
            Note(
                "stale_readings",
                f"For {count(stale)} the last reading is more than ten usual intervals old. The plan takes "
                "them to be in service, and not maintained since.",
            )
        )
    if far := int((tau > np.ptp(visits.time)).sum()):
        yield (
            Note(
                "long_wait",
                f"For {count(far)} the wait is longer than the whole record, so it rests on wear going on as "
                "it has. Do not let it replace the longest interval that your rules allow.",
            )
        )
