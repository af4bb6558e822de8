"""Each increment's exposure, from the clock, the factors and the paces."""

import math

from bgp_bayes.arrays import Floats
from bgp_bayes.bayes.sampler.state import ABSENT, BENDS, SPARE, Data, Scratch, State
from bgp_bayes.bayes.sampler.vector_math import exp, exprel, fill, log, routine

# The rows of `Scratch.knots`, as in `process.clock.FlexibleClock`.
START, TOTAL, SPEED, SLOPE = range(4)


@routine
def raise_ages(data: Data, state: State, end: int, raised: Floats) -> None:
    """Write (age/T)^q, at one `end` of each increment."""
    power, window, age = math.exp(state.theta[state.at.power]), data.window, data.age[end]
    if state.at.lag == ABSENT:
        log_age = data.log_age[end]
        for k in range(len(log_age)):
            raised[k] = exp(power * log_age[k])
        return
    lag = state.theta[state.at.lag]
    for k in range(len(age)):
        raised[k] = exp(power * log(age[k] + lag * window[k] + 1e-300)) * (age[k] + window[k] > 0)


@routine
def run_flexible_clock(data: Data, state: State, scratch: Scratch) -> None:
    theta, at, knots, exposure = state.theta, state.at, scratch.knots, state.exposure
    power, bend_sd, previous = math.exp(theta[at.power]), math.exp(theta[at.bend_sd]), 0.0
    for i in range(len(data.log_knot)):
        log_speed = 0.0
        for bend in range(data.bends.shape[1]):
            log_speed += bend_sd * data.bends[i, bend] * theta[at.bend + bend]
        knots[START, i], knots[SPEED, i] = exp(power * data.log_knot[i]), exp(log_speed)
        knots[TOTAL, i] = knots[SLOPE, i] = 0.0
        if i:
            width, rise = knots[START, i] - knots[START, i - 1], log_speed - previous
            knots[TOTAL, i] = knots[TOTAL, i - 1] + knots[SPEED, i - 1] * width * exprel(rise)
            knots[SLOPE, i - 1] = rise / width
        previous = log_speed
    fill(exposure, 0.0)
    # Looking a knot up would keep a loop from vectorising, so that is done in loops of its own.
    since, growth = scratch.rows[SPARE], scratch.rows[SPARE + 1]
    for end in range(2):
        knot, factor = data.knot_before[end], (2 * end - 1) * data.typical_age
        raise_ages(data, state, end, since)
        if at.lag != ABSENT:  # which can take an age past more knots
            for k in range(len(exposure)):
                found = knot[k]
                while found < BENDS - 1 and knots[START, found + 1] <= since[k]:
                    found += 1
                scratch.knot_before[k] = found
            knot = scratch.knot_before
        for k in range(len(exposure)):
            since[k] -= knots[START, knot[k]]
            growth[k] = knots[SLOPE, knot[k]] * since[k]
        for k in range(len(exposure)):
            since[k] *= exprel(growth[k])
        for k in range(len(exposure)):
            exposure[k] += factor * (knots[TOTAL, knot[k]] + knots[SPEED, knot[k]] * since[k])


@routine
def set_exposure(data: Data, state: State, scratch: Scratch) -> None:
    """Each increment's exposure: the clock's, times the factors, times the unit's pace."""
    theta, at, exposure, total_effect = state.theta, state.at, state.exposure, scratch.rows[SPARE]
    for k in range(len(exposure)):
        exposure[k] = data.duration[k]
    if at.bend != ABSENT:
        run_flexible_clock(data, state, scratch)
    elif at.power != ABSENT:
        before = scratch.rows[SPARE]
        raise_ages(data, state, 0, before)
        raise_ages(data, state, 1, exposure)
        for k in range(len(exposure)):
            exposure[k] = data.typical_age * (exposure[k] - before[k])
    fill(total_effect, 0.0)
    first_linear = len(data.factors) - data.linear_factors
    for i in range(len(data.factors)):
        linear, effect, values = i >= first_linear, theta[data.factor_slots[i]], data.factors[i]
        effect = math.expm1(effect) if linear else effect
        for k in range(len(exposure)):
            total_effect[k] += effect * values[k]
        if i + 1 == first_linear or i + 1 == len(data.factors):  # the last of its kind
            for k in range(len(exposure)):
                exposure[k] *= 1 + total_effect[k] if linear else exp(total_effect[k])
                total_effect[k] = 0.0
    if at.pace_sd != ABSENT:
        for unit in range(len(state.log_pace)):
            pace = math.exp(state.log_pace[unit])
            low, high = data.first_spell[unit], data.first_spell[unit + 1]
            for k in range(data.first[low] - low, data.first[high] - high):
                exposure[k] *= pace
