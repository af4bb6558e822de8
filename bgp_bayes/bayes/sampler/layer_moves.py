"""A step of each class's effect, or of each stretch's, that takes its units' paces along.

Where units are much like their class, neither they nor its effect can go far alone.
"""

import math

from numpy.random import Generator

from bgp_bayes.arrays import Floats
from bgp_bayes.bayes.sampler.shared_effects import layer_log_sd, score_effects, surprise_of
from bgp_bayes.bayes.sampler.state import Data, Scratch, State
from bgp_bayes.bayes.sampler.vector_math import copy, fill, inlined, routine, total

LONGEST = 64  # effects in a stretch
STEP, STRETCH, TOTAL = range(3)  # the rows of `Scratch.effects`


@inlined
def bactrian_step(rng: Generator) -> float:
    """A symmetric step of about ±1. It wastes fewer trials on tiny steps than a Gaussian does."""
    return (1.0 if rng.random() < 0.5 else -1.0) + 0.33 * rng.standard_normal()


@inlined
def information_in(data: Data, state: State, unit: int, steps: Floats) -> float:
    """Of a unit's wear, about a step along `steps`. It must not depend on the pace itself."""
    information = 0.0
    for j in range(len(state.level)):
        information = max(information, (steps[0] + steps[1 + j]) ** 2 * math.exp(state.theta[state.at.a + j]))
    low, high = data.first_spell[unit], data.first_spell[unit + 1]
    exposure = total(state.exposure[data.first[low] - low : data.first[high] - high])
    return information * exposure * math.exp(-state.log_pace[unit])


@inlined
def end_of_stretch(stretch: Floats, start: int, high: int) -> int:
    end = start + 1
    while end < high and stretch[end] == stretch[start]:
        end += 1
    return end


@routine
def step_layer(
    data: Data,
    state: State,
    trial: State,
    rng: Generator,
    scratch: Scratch,
    layer: int,
    steps: Floats,
    size: float,
) -> None:
    """Along a line, the effects are cut into stretches of one random length, each bent like an arch."""
    copy(state.whole, trial.whole)
    low, high, member = data.first_effect[layer], data.first_effect[layer + 1], data.member[layer]
    step, stretch, information = scratch.effects[STEP], scratch.effects[STRETCH], scratch.effects[TOTAL]
    linked = total(state.link[low:high]) > 0
    length = int(math.exp(rng.random() * math.log(min(high - low, LONGEST) + 1))) if linked else 1
    offset, prior = int(rng.random() * length) - low, 0.0
    for row in range(len(state.effect)):
        prior += steps[row] ** 2 * math.exp(-2 * layer_log_sd(state, row, layer))
    for k in range(low, high):
        stretch[k], information[k] = (k + offset) // length, 0.0
        step[k] = math.sin(math.pi * ((k + offset) % length + 0.5) / length)
    for unit in range(len(member)):
        information[member[unit]] += information_in(data, state, unit, steps)
    start = low
    while start < high:
        end, weight = end_of_stretch(stretch, start, high), 0.0
        for k in range(start, end):
            rise = step[k] - (state.link[k] * step[k - 1] if k > start else 0.0)
            weight += information[k] * step[k] ** 2 + prior * rise**2 / (1 - state.link[k] ** 2)
        factor = size * bactrian_step(rng) / math.sqrt(weight)
        for k in range(start, end):
            step[k] *= factor
        start = end
    for row in range(len(state.effect)):
        own = trial.own[row]
        for k in range(low, high):
            trial.effect[row, k] += step[k] * steps[row]
        for unit in range(len(member)):
            own[unit] += step[member[unit]] * steps[row]
            trial.shared[row, unit] += step[member[unit]] * steps[row]


@inlined
def prior_between(state: State, layer: int, low: int, high: int) -> float:
    result = 0.0
    for row in range(len(state.effect)):
        precision = math.exp(-2 * layer_log_sd(state, row, layer))
        for k in range(low, high):
            result -= 0.5 * precision * surprise_of(state, row, k)
    return result


@inlined
def trade(state: State, trial: State, low: int, high: int) -> None:
    for row in range(len(state.effect)):
        for k in range(low, high):
            state.effect[row, k], trial.effect[row, k] = trial.effect[row, k], state.effect[row, k]


@routine
def accept_layer(
    data: Data, state: State, trial: State, rng: Generator, scratch: Scratch, layer: int
) -> None:
    """Accept or reject each stretch in turn.

    `Scratch.units` has each unit's log ratio, and gets its verdict.
    """
    low, high, member = data.first_effect[layer], data.first_effect[layer + 1], data.member[layer]
    ratios, start = scratch.effects[TOTAL], low
    fill(ratios, 0.0)
    for unit in range(len(member)):
        ratios[member[unit]] += scratch.units[unit]
    while start < high:
        end = end_of_stretch(scratch.effects[STRETCH], start, high)
        ratio = total(ratios[start:end]) - prior_between(state, layer, start, min(end + 1, high))
        trade(state, trial, start, end)
        ratio += prior_between(state, layer, start, min(end + 1, high))
        accepted = math.isfinite(ratio) and ratio + rng.standard_exponential() > 0
        if not accepted:
            trade(state, trial, start, end)
        fill(ratios[start:end], 1.0 if accepted else -1.0)
        start = end
    for unit in range(len(member)):
        scratch.units[unit] = ratios[member[unit]]
    score_effects(data, state)
