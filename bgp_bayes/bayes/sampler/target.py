"""The model's log-density, term by term. Tests hold it to the PyMC model's own."""

import math
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from bgp_bayes.arrays import Floats
from bgp_bayes.bayes.sampler.failures import failure_terms
from bgp_bayes.bayes.sampler.reading_errors import error_terms, is_coarse, noise_variance, rounding_term
from bgp_bayes.bayes.sampler.shared_effects import deviation, own_log_sd
from bgp_bayes.bayes.sampler.state import ABSENT, SECOND_SPARE, SPARE, Data, PriorTables, Slots, State
from bgp_bayes.bayes.sampler.vector_math import (
    copy,
    cubic,
    entry,
    fill,
    inlined,
    log_gamma,
    routine,
    total,
)
from bgp_bayes.bayes.sampler.wear_scale import to_level


@routine
def shape_rates(theta: Floats, at: Slots, indicators: int) -> tuple[float, float, float]:
    """(α1, α2, α3), where α3 is a share of the lesser of a1 and a2."""
    if indicators == 1:
        return math.exp(theta[at.a]), 0.0, 0.0
    a1, a2 = math.exp(theta[at.a]), math.exp(theta[at.a + 1])
    least = min(a1, a2)
    private = least / (1 + math.exp(theta[at.share]))
    return a1 - least + private, a2 - least + private, least / (1 + math.exp(-theta[at.share]))


@routine
def set_levels(first: Any, state: State) -> None:
    """Add up the wear, from the start levels as they stand."""
    for j in range(len(state.level)):
        level, own, common = state.level[j], state.y[j], state.y[len(state.y) - 1]
        own_weight = math.exp(-state.theta[state.at.b + j])
        common_weight = own_weight if len(state.y) == 3 else 0.0
        for s in range(len(first) - 1):
            reached = level[first[s]]
            for k in range(first[s] - s, first[s + 1] - s - 1):
                reached += own[k] * own_weight + common[k] * common_weight
                level[k + s + 1] = reached


@routine
def score_wear(state: State) -> None:
    """The log-density of log y: s·log y − y − log Γ(s), summed over the components."""
    alpha, wear, exposure = shape_rates(state.theta, state.at, len(state.level)), state.wear, state.exposure
    fill(wear, 0.0)
    for c in range(len(state.y)):
        rate, y, log_y = alpha[c], state.y[c], state.log_y[c]
        for k in range(len(wear)):
            shape = rate * exposure[k]
            wear[k] += shape * log_y[k] - y[k] - log_gamma(shape)


@routine
def score_readings(data: Data, state: State, scratch: Floats, j: int) -> None:
    """Those of indicator j."""
    level, weight, seen, misfit = state.level[j], state.weight[j], state.seen[j], state.misfit[j]
    precision, correction = (
        1 / noise_variance(state.theta, state.at, data.resolution, j),
        state.correction[j],
    )
    for v in range(len(level)):
        misfit[v] = -0.5 * precision * weight[v] * (seen[v] - level[v]) ** 2
    fill(correction, 0.0)
    error, term = scratch[SPARE], scratch[SECOND_SPARE]
    if state.at.gain_sd != ABSENT:
        for unit in range(len(state.log_pace)):
            gain, centre = math.exp(state.log_gain[j, unit]), data.centre[j]
            for v in range(data.first[data.first_spell[unit]], data.first[data.first_spell[unit + 1]]):
                term[v] = centre + (level[v] - centre) * gain
        level = term[: len(level)]
    if state.at.strength != ABSENT:
        strength, centre = state.theta[state.at.strength + j], data.centre[j]
        count, mean = state.pooled[j], state.mean[j]
        for v in range(len(level)):
            error[v] = to_level(level[v], strength, centre)
        for v in range(len(level)):
            correction[v] = -0.5 * precision * count[v] * (mean[v] - error[v]) ** 2 - misfit[v]
        copy(error[: len(level)], term)
        level = term
    if is_coarse(state.theta, state.at, data.resolution, j):
        inverse_sigma, resolution = math.exp(-state.theta[state.at.sigma + j]), data.resolution[j]
        for row in range(len(error)):
            error[row] = state.value[j, row] - level[data.visit[row]]
        for row in range(len(error)):
            term[row] = rounding_term(error[row], inverse_sigma, resolution, precision)
        for row in range(len(error)):
            correction[data.visit[row]] += term[row]


@intrinsic
def call_address(_context: Any, address: Any, argument: Any) -> Any:
    """Call the C function `double f(size_t)` at `address`."""

    def emit(_: Any, build: Any, __: Any, args: Any) -> Any:
        function = ir.FunctionType(ir.DoubleType(), [args[1].type])
        return build.call(build.inttoptr(args[0], function.as_pointer()), [args[1]])

    return types.float64(types.intp, types.uintp), emit


@entry
def log_prior(priors: PriorTables, theta: Floats) -> float:
    """Cubic interpolation in the tables, which is exact for normal and log-normal priors."""
    result = 0.0
    for i in range(len(theta)):
        place = (theta[i] - priors.lowest[i]) / priors.spacing[i]
        if not 1 <= place < priors.table.shape[1] - 2:
            return -math.inf
        result += cubic(priors.table, i, place)
    return result + (call_address(priors.extra, theta.ctypes.data) if priors.extra else 0.0)


@inlined
def pace_terms(state: State, row: int) -> float:
    """The log-density of the log paces (`row` 0) or of one indicator's log gains, but for a constant."""
    squares, log_sd = 0.0, own_log_sd(state, row)
    for unit in range(len(state.log_pace)):
        squares += deviation(state, row, unit) ** 2
    return -0.5 * squares * math.exp(-2 * log_sd) - len(state.log_pace) * log_sd


@entry
def log_density(data: Data, state: State) -> float:
    """Everything but the prior of `theta`, from the terms as last scored.

    For exact readings the change of variables to the readings is left out. `standardise_errors`, the only
    transport for them, supplies its ratio.
    """
    result, at = total(state.wear) + total(state.effect_term), state.at
    result += failure_terms(data, state, 0, len(data.unit), (0.0, 0.0))
    if at.pace_sd != ABSENT:
        result += pace_terms(state, 0)
    for j in range(0 if data.exact else len(state.level)):
        result += total(state.misfit[j]) + total(state.correction[j]) + total(state.start[j])
        result += error_terms(data, state, j)
        if at.gain_sd != ABSENT:
            result += pace_terms(state, 1 + j)
    return result
