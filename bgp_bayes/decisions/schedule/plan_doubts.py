"""Why a plan, or one unit's row of it, may be wrong; and what it takes for granted."""

from __future__ import annotations

from collections.abc import Iterator, Mapping

import numpy as np

from bgp_bayes.arrays import Floats
from bgp_bayes.decisions import plausibility
from bgp_bayes.decisions.assumptions import Situation, assumptions
from bgp_bayes.decisions.schedule.finding import Finding
from bgp_bayes.decisions.schedule.fleet import Fleet
from bgp_bayes.decisions.schedule.last_readings import last_readings
from bgp_bayes.decisions.wording import count
from bgp_bayes.fits.class_rates import alike_notes
from bgp_bayes.fits.extras import extra_notes
from bgp_bayes.notes import Note
from bgp_bayes.phrases import listed
from bgp_bayes.process.regions import Parallel, Series
from bgp_bayes.readings.entries import suspects
from bgp_bayes.readings.histories import NO_ROW
from bgp_bayes.readings.screening import COPIED, SLIP

TOO_NEAR = 0.1  # the share of the usual room for wear, below which a unit's own limit is doubted


def findings(fleet: Fleet, tau: Floats, covariates: Mapping[str, float]) -> list[Finding]:
    """What the plan itself finds, beside the fit's own doubts. `tau` holds each unit's wait."""
    wrong_scale = [
        *map(Finding, _passed_at_once(fleet)),
        *map(Finding, plausibility.about_inputs(fleet.limits, covariates, fleet.readings, fleet.draws)),
        *_own_limits(fleet),
    ]
    # A number on the wrong scale is the cause of the far dates that follow from it.
    explained = {unit for found in wrong_scale for unit in found.flags or range(len(fleet))}
    return [
        *wrong_scale,
        *last_readings(fleet),
        *_far_waits(fleet, tau, explained),
        *_suspect_entries(fleet),
        *_left_out(fleet),
        *_late_work(fleet),
    ]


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
                        unfit=True,
                    )
                )
    elif len(read := opening[np.isfinite(opening).all(axis=1)]) and region.contains(read).mean() > 0.8:
        yield Note(
            "limit_passed_at_once",
            "The limits look wrong: most units were past them at their first reading. Check their scale.",
            unfit=True,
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


def _far_waits(fleet: Fleet, tau: Floats, explained: set[int]) -> Iterator[Finding]:
    far = np.flatnonzero(tau > plausibility.FAR_WAIT * plausibility.longest_watch(fleet.calendar)).tolist()
    names = [fleet.readings.units[unit] for unit in far if unit not in explained]
    whose = f"For {count(len(names))} ({listed(names)}) the due date lies"
    doubt = plausibility.about_far_wait(whose, fleet.calendar) if names else None
    yield Finding(doubt, dict.fromkeys(far, "due far beyond the record"))


def _suspect_entries(fleet: Fleet) -> Iterator[Finding]:
    """The rows say whom they concern. The doubt itself is raised here only if the fit has not raised it."""
    told = any(doubt.code == "entries" for doubt in fleet.draws.doubts)
    for suspect in suspects(fleet.readings):
        flags = dict.fromkeys(fleet.readings.unit[suspect.rows].tolist(), suspect.flag)
        yield Finding(None if told else suspect.note, flags)


def _left_out(fleet: Fleet) -> Iterator[Finding]:
    """The fit repeats the reader's doubts, and the rows say whom they concern."""
    words = {COPIED: "a copied reading was left out", SLIP: "a slip in its meter was mended"}
    for note in fleet.readings.notes:
        if note.code in words:
            units = np.flatnonzero(np.isin(fleet.readings.units, note.units))
            yield Finding(None, dict.fromkeys(units.tolist(), words[note.code]))


def _late_work(fleet: Fleet) -> Iterator[Finding]:
    readings = fleet.calendar
    if readings.ends_with_work:
        later = readings.time > readings.time[readings.row != NO_ROW].max()
        late = np.unique(readings.unit[later & readings._after_work])
        text = (
            f"The work on {count(len(late))} ({listed(readings.units[unit] for unit in late)}) is later than "
            "every reading, and is taken as done. If it is only planned, those dates are too late: leave it "
            "out."
        )
        yield Finding(Note("work_since", text, (readings.units[unit] for unit in late)))


def plan_notes(fleet: Fleet, tau: Floats, covariates: Mapping[str, float], *, own: bool) -> Iterator[Note]:
    yield from assumptions("plan", Situation(draws=fleet.draws, limits=fleet.limits, covariates=covariates))
    if fleet.fit.bayesian:
        yield from extra_notes(fleet.fit)
        yield from alike_notes(fleet.fit)
    visits = fleet.calendar.visits
    gaps, serving = visits.durations, fleet.readings.in_service
    if (
        not own
        and len(gaps)
        and (stale := int((fleet.last[serving] < fleet.last.max() - 10 * np.median(gaps)).sum()))
    ):
        yield (
            Note(
                "stale_readings",
                f"For {count(stale)} the last reading is more than ten usual intervals old. The plan takes "
                "them to be in service, and not repaired since.",
            )
        )
    if far := int((tau > np.ptp(visits.time)).sum()):
        yield (
            Note(
                "long_wait",
                f"For {count(far)} the wait is longer than the whole record, so it rests on wear going on as "
                "it has. Give the longest interval that your rules allow, with --longest.",
            )
        )
