"""What units share with their class, or with their neighbours: the means of their log paces and log gains.

Row 0 of `State.effect` goes to the paces, and row 1 + j to the gains of indicator j. Each effect belongs to a
layer, such as one column's classes. Along a line it is linked to the one before, by e^(−gap/length).

Given the paces, the effects of a row are jointly Normal. Their precision is kept as the rows of a lower
triangle, each from its first entry that is not 0, which makes Cholesky's factor about linear in their number.
"""

import math

from numpy.random import Generator

from bgp_bayes.arrays import Floats
from bgp_bayes.bayes.sampler.state import ABSENT, Data, Scratch, State
from bgp_bayes.bayes.sampler.vector_math import fill, inlined, routine


@inlined
def own_log_sd(state: State, row: int) -> float:
    return float(state.theta[state.at.gain_sd + row - 1 if row else state.at.pace_sd])


@inlined
def deviation(state: State, row: int, unit: int) -> float:
    """A unit's log pace or log gain, less what it shares with others."""
    return float(state.own[row, unit] - (state.shared[row, unit] if len(state.shared) else 0.0))


@inlined
def layer_log_sd(state: State, row: int, layer: int) -> float:
    return float(state.theta[state.at.layer_sd + layer * len(state.effect) + row])


@inlined
def surprise_of(state: State, row: int, k: int) -> float:
    """Effect k's square given the one before, in units of its layer's variance."""
    link = state.link[k]
    return float((state.effect[row, k] - link * state.effect[row, k - 1]) ** 2 / (1 - link * link))


@routine
def score_effects(data: Data, state: State) -> None:
    """Set the links, each unit's `shared` sum, and the effects' log-density."""
    result, rows = 0.0, len(state.effect)
    for k in range(0 if state.at.length == ABSENT else len(state.link)):
        state.link[k] = math.exp(-data.gap[k] * math.exp(-state.theta[state.at.length]))
        result -= 0.5 * rows * math.log1p(-(state.link[k] ** 2))
    for row in range(rows):
        fill(state.shared[row], 0.0)
        for layer in range(len(data.member)):
            log_sd, squares = layer_log_sd(state, row, layer), 0.0
            for k in range(data.first_effect[layer], data.first_effect[layer + 1]):
                squares += surprise_of(state, row, k)
                result -= log_sd
            result -= 0.5 * squares * math.exp(-2 * log_sd)
            for unit in range(len(state.log_pace)):
                state.shared[row, unit] += state.effect[row, data.member[layer, unit]]
    fill(state.effect_term, result)


@inlined
def row_at(data: Data, i: int) -> tuple[int, int]:
    """Where entry (i, 0) of the triangle would be, and the row's first column."""
    base = data.first_entry[i + 1] - 1 - i
    return base, data.first_entry[i] - base


@routine
def factorise(data: Data, state: State, row: int, factor: Floats, centre: Floats) -> float:
    """Given the paces, `factor`ᵀ × effects is standard Normal about `centre`. Returns its log determinant."""
    precision, own, rank = math.exp(-2 * own_log_sd(state, row)), state.own[row], data.rank
    for entry in range(len(factor)):
        factor[entry] = data.overlap[entry] * precision
    fill(centre, 0.0)
    for layer in range(len(data.member)):
        for unit in range(len(own)):
            centre[rank[data.member[layer, unit]]] += own[unit] * precision
        prior = math.exp(-2 * layer_log_sd(state, row, layer))
        for k in range(data.first_effect[layer], data.first_effect[layer + 1]):
            link, base = state.link[k], row_at(data, rank[k])[0]
            weight = prior / (1 - link * link)
            factor[base + rank[k]] += weight
            if link:
                factor[base + rank[k - 1]] -= weight * link
                factor[data.first_entry[rank[k - 1] + 1] - 1] += weight * link * link
    result = 0.0
    for i in range(len(centre)):
        base, first = row_at(data, i)
        for j in range(first, i + 1):
            other, its_first = row_at(data, j)
            rest = factor[base + j]
            for k in range(max(first, its_first), j):
                rest -= factor[base + k] * factor[other + k]
            factor[base + j] = rest / factor[other + j] if j < i else math.sqrt(rest)
            centre[i] -= factor[base + j] * centre[j] if j < i else 0.0
        centre[i] /= factor[base + i]
        result += math.log(factor[base + i])
    return result


@routine
def set_effects(data: Data, effects: Floats, factor: Floats, values: Floats) -> None:
    """Solve `factor`ᵀ × effects = `values`, which this uses up."""
    for i in range(len(values) - 1, -1, -1):
        base, first = row_at(data, i)
        values[i] /= factor[base + i]
        for j in range(first, i):
            values[j] -= factor[base + j] * values[i]
    for k in range(len(effects)):
        effects[k] = values[data.rank[k]]


@routine
def draw_effects(data: Data, state: State, rng: Generator, scratch: Scratch) -> None:
    """All of them at once, from their law given the paces."""
    for row in range(len(state.effect)):
        values = scratch.effects[0]
        factorise(data, state, row, scratch.factor, values)
        for i in range(len(values)):
            values[i] += rng.standard_normal()
        set_effects(data, state.effect[row], scratch.factor, values)


@routine
def carry_effects(data: Data, state: State, trial: State, scratch: Scratch) -> float:
    """Hold the effects in standard units of their law given the paces. Returns the log Jacobian.

    The step is then accepted just as if they were integrated out.
    """
    at, jacobian, scored = state.at, 0.0, False
    for row in range(len(state.effect)):
        differ = own_log_sd(state, row) != own_log_sd(trial, row)
        differ |= at.length != ABSENT and state.theta[at.length] != trial.theta[at.length]
        for layer in range(len(data.member)):
            differ |= layer_log_sd(state, row, layer) != layer_log_sd(trial, row, layer)
        for unit in range(len(state.log_pace)):
            differ |= state.own[row, unit] != trial.own[row, unit]
        if not differ:
            continue
        if not scored:
            score_effects(data, trial)  # for its links
        scored, factor, held, values = True, scratch.factor, scratch.effects[0], scratch.effects[1]
        jacobian += factorise(data, state, row, factor, held)
        for k in range(len(values)):
            values[data.rank[k]] = state.effect[row, k]
        for i in range(len(values)):
            base, first = row_at(data, i)
            for j in range(first, i + 1):
                held[j] -= factor[base + j] * values[i]
        jacobian -= factorise(data, trial, row, factor, values)
        for i in range(len(values)):
            values[i] -= held[i]
        set_effects(data, trial.effect[row], factor, values)
    if scored:
        score_effects(data, trial)
    return jacobian


@routine
def standardise_layer(data: Data, state: State, trial: State, layer: int) -> float:
    """After a step in a layer's log sd, hold its effects in units of that sd. The paces go with them."""
    jacobian, low, high = 0.0, data.first_effect[layer], data.first_effect[layer + 1]
    for row in range(len(state.effect)):
        delta = layer_log_sd(trial, row, layer) - layer_log_sd(state, row, layer)
        growth, own = math.expm1(delta), trial.own[row]
        for k in range(low, high):
            trial.effect[row, k] += growth * state.effect[row, k]
        for unit in range(len(own)):
            own[unit] += growth * state.effect[row, data.member[layer, unit]]
        jacobian += (high - low) * delta
    score_effects(data, trial)
    return jacobian
