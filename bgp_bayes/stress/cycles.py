"""Compiled renewal cycles under stress. They add up in `totals`: (batches, first state, fields)."""

import math
from typing import NamedTuple

import numpy as np

from bgp_bayes.arrays import Floats
from bgp_bayes.process.counter_random import scramble, uniform
from bgp_bayes.runtime.compiled import kernel
from bgp_bayes.stress.bridge import Bracket, Triple, Zone, entry, narrow, whole_span

FIELDS = 8
CYCLES, LENGTH, DOWNTIME, INSPECTIONS, CHECKS, FAILURES, STRESSED, ENDS_STRESSED = range(FIELDS)
BY_STATE, BY_BLEND, BY_BAND, BY_BOUNDS = range(4)


class StressedWear(NamedTuple):
    shapes: Triple  # of Y1, Y2 and Y3 over the whole span
    pace: float  # spans of exposure for each unit of age^power, while calm
    power: float
    failure: Zone


class Signal(NamedTuple):
    """Stress in steps. The threshold and the drift are in standard deviations of the signal."""

    step: float
    threshold: float
    drift: float
    punctual: float  # the boost of a stressed step
    permanent: float  # the boost that each stressed step leaves behind


class Watch(NamedTuple):
    """A policy for stress in steps. Its signal is seen at the end of each step."""

    alert: Zone
    interval: float
    shortening: float
    since_renewal: bool
    control_limit: float  # in standard deviations; infinite without a chart


@kernel()
def clock(age: float, power: float) -> float:
    return age if power == 1.0 else age**power


@kernel()
def tail(z: float) -> float:
    return 0.5 * math.erfc(z / math.sqrt(2.0))


@kernel()
def failure(
    wear: StressedWear,
    edges: Floats,
    bracket: Bracket,
    key: np.uint64,
    exposure: float,
    ticks: float,
    speed: float,
) -> tuple[Bracket, float]:
    """The narrowed bracket, and the age at failure (or infinity) after a stretch of wear at `speed`.

    `exposure` and `ticks`, which is age^power, are those at the end of the stretch.
    """
    bracket = narrow(bracket, wear.failure, edges, wear.shapes, key, exposure)
    if exposure < entry(bracket, key):
        return bracket, math.inf
    bracket = narrow(bracket, wear.failure, edges, wear.shapes, key, math.nan)
    overshoot = (exposure - entry(bracket, key)) / speed
    return bracket, clock(max(ticks - overshoot, 0.0), 1.0 / wear.power)


@kernel()
def current_interval(watch: Watch, step: float, counted: int) -> float:
    """T − k·N. Stress never shortens it below one step."""
    return max(watch.interval - watch.shortening * counted, min(step, watch.interval))


@kernel()
def step_cycles(
    wear: StressedWear,
    signal: Signal,
    watch: Watch,
    edges: Floats,
    paths: Floats,
    seed: np.uint64,
    totals: Floats,
) -> None:
    """One cycle for each of `paths`. Steps count from the renewal, and an inspection may fall within one."""
    stress_chance, alarm_chance = tail(signal.threshold), tail(watch.control_limit)
    slack = 1e-9 * signal.step
    deaf = watch.shortening == 0 and watch.control_limit == math.inf  # so a failed unit just waits
    for cycle in range(len(paths)):
        key = scramble(seed, cycle)
        stress_key = scramble(key, 7)
        to_alert = to_failure = whole_span(paths, cycle)
        steps = stresses = counted = inspections = checks = 0
        age = inspected = step_end = exposure = ticks = speed = chance = 0.0
        failed_at, due = math.inf, watch.interval
        while True:
            if age == step_end:
                steps += 1
                step_end = steps * signal.step
                chance = uniform(stress_key, steps)  # that the signal would be higher than it is
                stressed = chance < stress_chance
                stresses += stressed
                speed = wear.pace * (1.0 + signal.punctual * stressed + signal.permanent * stresses)
            age = due if due < step_end - slack or (deaf and failed_at < math.inf) else step_end
            if failed_at == math.inf:
                exposure += speed * (clock(age, wear.power) - ticks)
                ticks = clock(age, wear.power)
                if exposure > to_failure.start:
                    to_failure, failed_at = failure(wear, edges, to_failure, key, exposure, ticks, speed)
            failed, alarm = failed_at < math.inf, False
            if age == step_end:
                stressed, alarm = chance < stress_chance, chance < alarm_chance
                if failed:
                    shift = signal.drift * (age - failed_at)
                    stressed = chance < tail(signal.threshold - shift)
                    alarm = chance < tail(watch.control_limit - shift)
                counted += stressed
                due = inspected + current_interval(watch, signal.step, counted)
            if age >= due - slack:
                inspections += 1
                if failed:
                    break
                to_alert = narrow(to_alert, watch.alert, edges, wear.shapes, key, exposure)
                if exposure >= entry(to_alert, key):
                    break
                inspected, counted = age, counted * watch.since_renewal
                due = inspected + current_interval(watch, signal.step, counted)
            elif alarm:
                checks += 1
                if failed:
                    break
        batch = cycle % len(totals)
        totals[batch, 0, CYCLES] += 1
        totals[batch, 0, LENGTH] += age
        totals[batch, 0, DOWNTIME] += max(age - failed_at, 0.0)
        totals[batch, 0, INSPECTIONS] += inspections
        totals[batch, 0, CHECKS] += checks
        totals[batch, 0, FAILURES] += failed


class Switching(NamedTuple):
    on_rate: float
    off_rate: float
    boost: float


@kernel()
def blend_due(calm: float, stressed: float, elapsed: float, under_stress: float, on: bool) -> float:
    """When, if the state holds, calm time/`calm` + stressed time/`stressed` reaches 1."""
    used = (elapsed - under_stress) / calm + under_stress / stressed
    return elapsed + max(1.0 - used, 0.0) * (stressed if on else calm)


@kernel()
def band_due(
    cuts: Floats, intervals: Floats, elapsed: float, under_stress: float, on: bool
) -> tuple[float, int]:
    """When, if the state holds, the time since the inspection reaches its band's interval; and that band."""
    share = under_stress / elapsed if elapsed > 0 else 1.0 * on
    band = 0
    while band < len(cuts) and share >= cuts[band]:
        band += 1
    enters = elapsed
    while True:
        if on:
            leaves = (elapsed - under_stress) / (1.0 - cuts[band]) if band < len(cuts) else math.inf
        else:
            leaves = under_stress / cuts[band - 1] if band > 0 else math.inf
        due = max(enters, intervals[band])
        if due <= leaves:
            return due, band
        enters = max(enters, leaves)
        band += 1 if on else -1


@kernel()
def bound_reached(bounds: Floats, elapsed: float, under_stress: float, on: bool) -> float:
    """When, if the state holds, the time under stress leaves its `bounds`: (usual share, above, below)."""
    excess = under_stress - bounds[0] * elapsed
    return elapsed + ((bounds[1] - excess) / (1.0 - bounds[0]) if on else (bounds[2] + excess) / bounds[0])


@kernel()
def on_off_cycles(
    wear: StressedWear,
    stress: Switching,
    rule: int,
    cuts: Floats,
    intervals: Floats,
    alerts: Floats,
    edges: Floats,
    paths: Floats,
    seed: np.uint64,
    totals: Floats,
) -> None:
    """As `step_cycles`, but every other cycle begins under stress. `alerts` has a zone in each row."""
    for cycle in range(len(paths)):
        key = scramble(seed, cycle)
        stress_key = scramble(key, 7)
        whole = to_alert = to_failure = whole_span(paths, cycle)
        alert = wear.failure
        on = cycle % 2 == 1
        switches = inspections = crossed = 0
        age = inspected = under_stress = in_all = exposure = 0.0
        failed_at = math.inf
        switch = -math.log(uniform(stress_key, switches)) / (stress.off_rate if on else stress.on_rate)
        while True:
            elapsed, band = age - inspected, 1 if on else 0
            if rule == BY_STATE:
                due = max(intervals[band], elapsed)
            elif rule == BY_BLEND:
                due = blend_due(intervals[0], intervals[1], elapsed, under_stress, on)
            elif rule == BY_BOUNDS:
                watched = elapsed if crossed else bound_reached(cuts, elapsed, under_stress, on)
                if not crossed and watched < min(intervals[0], switch - inspected):
                    crossed = 1 if on else 2
                due, band = max(intervals[crossed], watched) if crossed else intervals[0], 0
            else:
                due, band = band_due(cuts, intervals, elapsed, under_stress, on)
            before, age = age, min(inspected + due, switch)
            under_stress += on * (age - before)
            in_all += on * (age - before)
            if failed_at == math.inf:
                speed = wear.pace * (1.0 + stress.boost * on)
                ticks = clock(age, wear.power)
                exposure += speed * (ticks - clock(before, wear.power))
                if exposure > to_failure.start:
                    to_failure, failed_at = failure(wear, edges, to_failure, key, exposure, ticks, speed)
            if age == switch:
                on, switches = not on, switches + 1
                switch -= math.log(uniform(stress_key, switches)) / (
                    stress.off_rate if on else stress.on_rate
                )
                continue
            inspections += 1
            if failed_at < math.inf:
                break
            if rule == BY_BLEND:
                current = between(alerts, 0, 1, under_stress / due)
            else:
                current = between(alerts, band, band, 0.0)
            if current != alert:
                alert, to_alert = current, whole
            to_alert = narrow(to_alert, alert, edges, wear.shapes, key, exposure)
            if exposure >= entry(to_alert, key):
                break
            inspected, under_stress, crossed = age, 0.0, 0
        batch, first = cycle // 2 % len(totals), cycle % 2
        totals[batch, first, CYCLES] += 1
        totals[batch, first, LENGTH] += age
        totals[batch, first, DOWNTIME] += max(age - failed_at, 0.0)
        totals[batch, first, INSPECTIONS] += inspections
        totals[batch, first, FAILURES] += failed_at < math.inf
        totals[batch, first, STRESSED] += in_all
        totals[batch, first, ENDS_STRESSED] += on


@kernel()
def between(zones: Floats, first: int, second: int, share: float) -> Zone:
    """The zone whose limits lie `share` of the way from one row's to another's."""
    limit1 = zones[first, 1] + share * (zones[second, 1] - zones[first, 1])
    limit2 = zones[first, 2] + share * (zones[second, 2] - zones[first, 2])
    return Zone(zones[first, 0], limit1, limit2, zones[first, 3], zones[first, 4], zones[first, 5])
