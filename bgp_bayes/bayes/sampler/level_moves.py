"""Moves that shift true levels at fixed parameters: start levels, and transfers of wear in time."""

import math

from numpy.random import Generator

from bgp_bayes.bayes.sampler.state import SIGMA, B, Data, Scratch, State
from bgp_bayes.bayes.sampler.target import is_coarse, noise_variance, rounding_term, shape_rates, start_law
from bgp_bayes.bayes.sampler.vector_math import cubic, inlined, routine
from bgp_bayes.compiled import Floats

Pair = tuple[float, float]

# How a transfer is proposed.
SPLIT, NUDGE, SWAP = range(3)

# Columns of a gauge in the scratch space. PER_ERROR is the table's nodes for each unit of error, or 0.
INVERSE_SIGMA, PRECISION, PER_ERROR, TABLE = range(4)
SPACING = 1 / 40  # in sds of the error, which leaves the table within 1e-6


@routine
def tabulate_rounding(data: Data, state: State, scratch: Scratch) -> None:
    """Tabulate `rounding_term` at the state's σ: the moves below ask for it one reading at a time."""
    for j in range(len(state.level)):
        gauge, resolution = scratch.gauges[j], data.resolution[j]
        gauge[INVERSE_SIGMA] = math.exp(-state.theta[SIGMA + j])
        gauge[PRECISION] = 1 / noise_variance(state.theta, data.resolution, j)
        gauge[PER_ERROR] = (
            math.sqrt(gauge[PRECISION]) / SPACING if is_coarse(state.theta, data.resolution, j) else 0.0
        )
        inverse_sigma, precision, per_error, table = (
            gauge[INVERSE_SIGMA],
            gauge[PRECISION],
            gauge[PER_ERROR],
            gauge[TABLE:],
        )
        for node in range(len(table) if per_error else 0):
            table[node] = rounding_term((node - 1) / per_error, inverse_sigma, resolution, precision)


@inlined
def rounding_agrees(
    data: Data, state: State, rng: Generator, scratch: Scratch, low: int, high: int, shift: Pair
) -> bool:
    """The second stage of a delayed acceptance, whose first took rounding for Gaussian noise."""
    change, gauges, terms = 0.0, scratch.gauges, scratch.rows
    for j in range(len(state.level)):
        felt = abs(shift[j]) * gauges[j, PER_ERROR] > 0
        for v in range(low, high):
            term = 0.0 if felt else state.rounding[j, v]
            for row in range(data.first_row[v], data.first_row[v + 1] if felt else 0):
                error = data.value[j, row] - state.level[j, v] - shift[j]
                place = 1 + abs(error) * gauges[j, PER_ERROR]
                if place < gauges.shape[1] - TABLE - 2:
                    term += cubic(gauges, j, TABLE + place)
                else:
                    term += rounding_term(
                        error, gauges[j, INVERSE_SIGMA], data.resolution[j], gauges[j, PRECISION]
                    )
            terms[j, v] = term
            change += term - state.rounding[j, v]
    if not (change >= 0 or change + rng.standard_exponential() > 0):
        return False
    for j in range(len(state.level)):
        for v in range(low, high):
            state.rounding[j, v] = terms[j, v]
    return True


@inlined
def pull_on(count: Floats, mean: Floats, level: Floats, j: int, low: int, high: int) -> Pair:
    """How many readings visits `low` to `high` − 1 hold, and the sum of their residuals."""
    readings = residual = 0.0
    for v in range(low, high):
        readings += count[j, v]
        residual += count[j, v] * (mean[j, v] - level[j, v])
    return readings, residual


@routine
def draw_starts(data: Data, state: State, rng: Generator, scratch: Scratch) -> None:
    """Shift each spell as a whole, by a draw from the shift's Gaussian conditional law."""
    for j in range(len(state.level)):
        precision, coarse = scratch.gauges[j, PRECISION], scratch.gauges[j, PER_ERROR] > 0
        for s in range(len(data.after_reset)):
            low, high = data.first[s], data.first[s + 1]
            readings, residual = pull_on(data.weight, data.mean, state.level, j, low, high)
            mean, log_sd = start_law(state.theta, data.direction, data.after_reset[s], j)
            prior = math.exp(-2 * log_sd)
            weight = readings * precision + prior
            pull = residual * precision + prior * (mean - state.level[j, low])
            shift = pull / weight + rng.standard_normal() / math.sqrt(weight)
            if not coarse or rounding_agrees(
                data, state, rng, scratch, low, high, (shift * (1 - j), shift * j)
            ):
                for v in range(low, high):
                    state.level[j, v] += shift


@inlined
def split_by_prior(rng: Generator, shapes: Pair, y: Pair, log_y: Pair) -> Pair:
    """New log y of two increments with the same sum, from their prior. Shape 0 marks a spell's edge.

    Gamma(s) is drawn as Gamma(s + 1)·U^(1/s), whose logarithm cannot underflow.
    """
    if shapes[0] == 0 or shapes[1] == 0:
        shape = shapes[0] + shapes[1]
        fresh = math.log(rng.standard_gamma(shape + 1)) - rng.standard_exponential() / shape
        return fresh, fresh
    logit = math.log(rng.standard_gamma(shapes[0] + 1) / rng.standard_gamma(shapes[1] + 1))
    logit += rng.standard_exponential() / shapes[1] - rng.standard_exponential() / shapes[0]
    if y[0] + y[1] > 1e-250:
        larger = math.log((y[0] + y[1]) / (1 + math.exp(-abs(logit))))
    else:
        log_sum = max(log_y) + math.log1p(math.exp(-abs(log_y[0] - log_y[1])))
        larger = log_sum - math.log1p(math.exp(-abs(logit)))
    return (larger, larger - logit) if logit > 0 else (larger + logit, larger)


@inlined
def propose(
    how: int, rng: Generator, shapes: Pair, y: Pair, log_y: Pair, pull: float, weight: float
) -> tuple[Pair, Pair, float, float]:
    """New y and log y of both increments, the wear moved to the earlier, and the log acceptance ratio.

    Moving wear w changes the log-likelihood by w·pull − w²·weight/2. A split comes from the prior and is
    judged by the readings; a nudge comes from the readings and is judged by the prior; a swap by both.
    """
    if how == NUDGE:
        moved = pull / weight + rng.standard_normal() / math.sqrt(weight)
        early, late = y[0] + moved if shapes[0] else 1.0, y[1] - moved if shapes[1] else 1.0
        if not (early > 0 and late > 0):
            return y, log_y, 0.0, -math.inf
        logs = math.log(early), math.log(late)
        ratio = (shapes[0] - 1) * (logs[0] - log_y[0]) - moved if shapes[0] else 0.0
        ratio += (shapes[1] - 1) * (logs[1] - log_y[1]) + moved if shapes[1] else 0.0
        return (early, late), logs, moved, ratio
    if how == SPLIT:
        logs, ratio = split_by_prior(rng, shapes, y, log_y), 0.0
        new = math.exp(logs[0]), math.exp(logs[1])
    else:
        new, logs = (y[1], y[0]), (log_y[1], log_y[0])
        ratio = (shapes[0] - shapes[1]) * (log_y[1] - log_y[0]) if shapes[0] and shapes[1] else -math.inf
    moved = new[0] - y[0] if shapes[0] else y[1] - new[1]
    return new, logs, moved, ratio + moved * (pull - 0.5 * moved * weight)


@routine
def transfer(data: Data, state: State, rng: Generator, scratch: Scratch, c: int, ways: int) -> None:
    """Move component `c`'s wear between every other increment and a partner; only levels between them shift.

    The partner is a neighbour half the time, and else further off. Past either edge of the spell, wear simply
    appears or vanishes. `ways` has a bit for each kind of proposal to try.
    """
    theta, level, y, log_y, indicators = (
        state.theta,
        state.level,
        state.y[c],
        state.log_y[c],
        len(state.level),
    )
    rate = shape_rates(theta, indicators)[c]
    last = indicators - 1
    gain = (math.exp(-theta[B]) if c != 1 else 0.0, math.exp(-theta[B + last]) if c != 0 else 0.0)
    precision = scratch.gauges[0, PRECISION], scratch.gauges[last, PRECISION]
    coarse = gain[0] * scratch.gauges[0, PER_ERROR] + gain[1] * scratch.gauges[last, PER_ERROR] > 0
    moving = range(1 if c == 1 else 0, 1 if c == 0 else 2)
    for s in range(len(data.after_reset)):
        before, after = data.first[s] - s - 1, data.first[s + 1] - s - 1
        for k in range(before + 1 + (rng.random() < 0.5), after, 2):
            side = 2 * rng.random() - 1
            gap = int(1 / (abs(side) + 1e-12))
            early, late = (k, min(k + gap, after)) if side > 0 else (max(k - gap, before), k)
            low, high = early + s + 1, late + s + 1
            pull = weight = 0.0
            for j in moving:
                readings, residual = pull_on(data.weight, data.mean, level, j, low, high)
                readings, residual = readings * precision[j], residual * precision[j]
                if early == before:
                    mean, log_sd = start_law(theta, data.direction, data.after_reset[s], j)
                    prior = math.exp(-2 * log_sd)
                    readings, residual = readings + prior, residual + prior * (mean - level[j, low])
                weight += readings * gain[j] ** 2
                pull += residual * gain[j]
            # At an edge, `k` stands in for the missing increment, whose shape is 0.
            p, q = (early if early > before else k), (late if late < after else k)
            shapes = rate * state.exposure[p] * (early > before), rate * state.exposure[q] * (late < after)
            for how in range(3):
                if not (ways >> how) & 1 or (how == NUDGE and weight == 0):
                    continue
                new, logs, moved, ratio = propose(
                    how, rng, shapes, (y[p], y[q]), (log_y[p], log_y[q]), pull, weight
                )
                if not (ratio >= 0 or (ratio > -40 and ratio + rng.standard_exponential() > 0)):
                    continue
                shift = moved * gain[0], moved * gain[1]
                if coarse and not rounding_agrees(data, state, rng, scratch, low, high, shift):
                    continue
                if early > before:
                    y[p], log_y[p] = new[0], logs[0]
                if late < after:
                    y[q], log_y[q] = new[1], logs[1]
                pull -= moved * weight
                for j in moving:
                    for v in range(low, high):
                        level[j, v] += shift[j]
