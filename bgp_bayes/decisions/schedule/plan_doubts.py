"""Why a plan, or one unit's row of it, may be wrong; and what it takes for granted."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np
from scipy import special

from bgp_bayes.compiled import Floats
from bgp_bayes.decisions import plausibility
from bgp_bayes.decisions.schedule.fleet import Fleet
from bgp_bayes.decisions.wording import count, significant
from bgp_bayes.process.regions import Parallel, Series
from bgp_bayes.readings.entries import suspects
from bgp_bayes.readings.table import listed

FALSE_ALARM = 0.03  # at most, that gauge error alone sets any last reading of a fleet clear of its level
TOO_NEAR = 0.1  # the share of the usual room for wear, below which a unit's own limit is doubted


class Finding(NamedTuple):
    """A doubt about the plan, and the words that it adds to the rows of some units. Either may be empty."""

    doubt: str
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


def _passed_at_once(fleet: Fleet) -> Iterator[str]:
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
                    f"The limit of {region.limits[j] * draws.direction[j]:g} on {name} looks wrong: most "
                    f"units were past it at their first reading. {name} {way} with wear, and reads from "
                    f"{np.nanmin(values):g} to {np.nanmax(values):g}, so its limit belongs {side} a sound "
                    f"unit's level. Check the limits' scale and their order ({', '.join(draws.indicators)})."
                )
    elif len(read := opening[np.isfinite(opening).all(axis=1)]) and region.contains(read).mean() > 0.8:
        yield "The limits look wrong: most units were past them at their first reading. Check their scale."


def _own_limits(fleet: Fleet) -> Iterator[Finding]:
    """Limits of single units that no reading comes near, or that a sound unit has all but reached."""
    flags: dict[int, str] = {}
    gauges = plausibility.gauges(fleet.limits, fleet.readings, fleet.draws)
    for k, gauge in enumerate(gauges):
        own, common = fleet.own_limits[:, k], getattr(fleet.limits, "limits", ())[k]
        start = np.quantile(gauge.starts, 0.25)
        room = min(common * gauge.sign - start, np.ptp(gauge.levels))
        odd = (own != common) & (gauge.far_beyond(own) | (own * gauge.sign - start < TOO_NEAR * room))
        for unit in np.flatnonzero(odd).tolist():
            words = f"its limit of {own[unit]:g} on {gauge.name} looks wrong"
            flags[unit] = f"{flags[unit]}; {words}" if unit in flags else words
    if flags:
        units = (
            f"{fleet.readings.units[unit]} ({', '.join(f'{x:g}' for x in fleet.own_limits[unit])})"
            for unit in sorted(flags)
        )
        ranges = ", and ".join(f"{gauge.name} reads {gauge.range_text}" for gauge in gauges)
        yield Finding(
            f"The own limits of {count(len(flags))} look wrong: {listed(units)}. In the fleet, {ranges}. "
            "Check that the limits are on the readings' scale.",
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
            f"For {count(len(flags))} the fitted level is clearly safer than the last reading: {units}. If "
            "the reading is right, the date is too late. Read it again.",
            flags,
        )


def _far_waits(fleet: Fleet, tau: Floats, explained: set[int]) -> Iterator[Finding]:
    far = np.flatnonzero(tau > plausibility.FAR_WAIT * plausibility.longest_watch(fleet.readings)).tolist()
    names = [fleet.readings.units[unit] for unit in far if unit not in explained]
    whose = f"For {count(len(names))} ({listed(names)}) the due date lies"
    doubt = plausibility.about_far_wait(whose, fleet.readings) if names else ""
    yield Finding(doubt, dict.fromkeys(far, "due far beyond the record"))


def _suspect_entries(fleet: Fleet) -> Iterator[Finding]:
    """The fit has a doubt for each, unless it was saved by a release that did not look."""
    for suspect in suspects(fleet.readings):
        told = any(doubt.startswith(suspect.message) for doubt in fleet.draws.doubts)
        flags = dict.fromkeys(fleet.readings.unit[suspect.rows].tolist(), suspect.flag)
        yield Finding("" if told else f"{suspect.message} {suspect.remedy}", flags)


def assumptions(fleet: Fleet, tau: Floats, covariates: Mapping[str, float], *, own: bool) -> Iterator[str]:
    draws, visits = fleet.draws, fleet.readings.visits
    if draws.unit_level is None:
        known = " and the estimate as the truth" if len(draws) == 1 else ""
        yield f"Last readings are taken as exact{known}, so the real risk may be higher than stated."
    for name in draws.reference:
        value = f"{covariates[name]:g}" if name in covariates else "each unit's last value"
        yield f"{name} is taken to stay at {value}."
    gaps = np.diff(visits.time)[visits.ends - 1]
    if not own and len(gaps) and (stale := int((fleet.last < fleet.last.max() - 10 * np.median(gaps)).sum())):
        yield (
            f"For {count(stale)} the last reading is more than ten usual intervals old. The plan takes them "
            "to be in service, and not maintained since."
        )
    if far := int((tau > np.ptp(visits.time)).sum()):
        yield (
            f"For {count(far)} the wait is longer than the whole record, so it rests on wear going on as it "
            "has. Do not let it replace the longest interval that your rules allow."
        )
