"""How the latents follow a change of parameters.

Each transport is undone by the step back, most of them because they hold some function fixed. It fills in the
trial, which starts as a copy of the state with new parameters and exposure. It adds each increment's log
Jacobian to the scratch space, where `accept_paces` sums it by unit, and returns the rest. Two more have
files of their own: `standardise_errors` and `penalised_flow`.
"""

import math

from bgp_bayes.arrays import Floats
from bgp_bayes.bayes.sampler.common_share import set_y
from bgp_bayes.bayes.sampler.level_moves import pull_on, shift_levels
from bgp_bayes.bayes.sampler.reading_errors import noise_variance
from bgp_bayes.bayes.sampler.start_levels import start_law
from bgp_bayes.bayes.sampler.state import JACOBIAN, LEFT, RIGHT, SPARE, Data, Slots, State
from bgp_bayes.bayes.sampler.target import set_levels, shape_rates
from bgp_bayes.bayes.sampler.vector_math import exp, fill, inlined, log, routine


@inlined
def log_threshold(theta: Floats, at: Slots, noise: Floats, tolerance: float, c: int) -> float:
    """The log of the y that moves a level by `tolerance` times its `noise`, at a slope of 1."""
    if c < 2:
        return math.log(tolerance * noise[c]) + theta[at.b + c]
    return math.log(tolerance * math.sqrt(noise[0] * noise[1])) + 0.5 * (theta[at.b] + theta[at.b + 1])


@routine
def hold_large_steps(state: State, trial: State, scratch: Floats, noise: Floats, tolerance: float) -> None:
    """Hold what the readings can see, and let what they cannot see follow its prior.

    Above a threshold c, y keeps its size in the indicator's scale. Below it s·log(y/c) is held, which is
    exponential whatever the shape s, so these increments no longer pin s. Their Jacobian is s/s'.
    """
    old_rates, new_rates = (
        shape_rates(state.theta, state.at, len(state.level)),
        shape_rates(trial.theta, trial.at, len(state.level)),
    )
    jacobian, before, after = scratch[JACOBIAN], state.exposure, trial.exposure
    for c in range(len(state.y)):
        old, new = (
            log_threshold(state.theta, state.at, noise, tolerance, c),
            log_threshold(trial.theta, trial.at, noise, tolerance, c),
        )
        rates, log_y = old_rates[c] / new_rates[c], trial.log_y[c]
        one, two = c % 2, min(c, 1)  # the indicators that it enters, twice over if it is private
        for k in range(len(log_y)):
            above = log_y[k] - old - 0.5 * (state.log_slope[one, k] + state.log_slope[two, k])
            factor = rates * before[k] / after[k] if above < 0 else 1.0
            log_y[k] = new + 0.5 * (trial.log_slope[one, k] + trial.log_slope[two, k]) + above * factor
            jacobian[k] += log(factor)
    set_y(trial)


@routine
def recentre(data: Data, state: State, trial: State) -> None:
    """Add up the new wear, and shift each spell so that its mean residual stays."""
    set_levels(data.first, trial)
    for j in range(len(state.level)):
        for s in range(len(data.law)):
            low, high = data.first[s], data.first[s + 1]
            old_weight, old = pull_on(state.weight[j], state.seen[j], state.level[j], low, high)
            new_weight, new = pull_on(trial.weight[j], trial.seen[j], trial.level[j], low, high)
            if old_weight > 0:
                shift_levels(trial.level[j], low, high, new / new_weight - old / old_weight)


@routine
def compensate_errors(
    data: Data, state: State, trial: State, scratch: Floats, noise: Floats, tolerance: float
) -> float:
    """After `hold_large_steps`, let each private step above its threshold take up the drift of the level.

    With x the step's excess over the threshold, (reading − level + noise²/x)/σ is held: large steps restore
    the error in full, and small ones stay above the threshold. The Jacobian in x is
    (σ'/σ)·(1 + noise²/x²)/(1 + noise'²/x'²). Here σ is the sd of the visit's pooled reading. It and the noise
    are on the wear scale, which a change of strength stretches.
    """
    starts, factor, increments = 0.0, scratch[SPARE], len(state.exposure)
    for j in range(len(state.level)):
        old_gain, new_gain = math.exp(-state.theta[state.at.b + j]), math.exp(-trial.theta[trial.at.b + j])
        variances = noise_variance(trial.theta, trial.at, data.resolution, j) / noise_variance(
            state.theta, state.at, data.resolution, j
        )
        sigmas, noises, new_noises = math.sqrt(variances), scratch[LEFT], scratch[RIGHT]
        level, mean, new_mean = state.level[j], state.seen[j], trial.seen[j]
        for k in range(increments):
            noises[k] = noise[j] * exp(state.log_slope[j, k])
            new_noises[k] = noise[j] * exp(trial.log_slope[j, k])
        fill(factor, 1.0)
        for s in range(len(data.law)):
            first = data.first[s]
            ratio = sigmas * math.sqrt(state.weight[j, first] / trial.weight[j, first])
            ratio = ratio if data.replicates[j, first] else 1.0
            drift = (1 - ratio) * (mean[first] - level[first]) + new_mean[first] - mean[first]
            starts += log(ratio)
            trial.level[j, first] = level[first] + drift
            for v in range(first + 1, data.first[s + 1]):
                k = v - s - 1
                if len(state.y) == 3:
                    drift += trial.y[2, k] * new_gain - state.y[2, k] * old_gain
                step, threshold, noise_squared = (
                    state.y[j, k] * old_gain,
                    tolerance * noises[k],
                    noises[k] ** 2,
                )
                if step > threshold:
                    ratio = sigmas if data.replicates[j, v] else 1.0
                    if state.weight[j, v] != trial.weight[j, v]:
                        ratio *= math.sqrt(state.weight[j, v] / trial.weight[j, v])
                    new_threshold, new_squared = tolerance * new_noises[k], new_noises[k] ** 2
                    x, lead = step - threshold, new_mean[v] - mean[v] - drift + threshold - new_threshold
                    wanted = x - ratio * noise_squared / x + (1 - ratio) * (mean[v] - level[v]) + lead
                    root = math.sqrt(wanted * wanted + 4 * new_squared)
                    new = 0.5 * (wanted + root) if wanted > 0 else 2 * new_squared / (root - wanted)
                    trial.y[j, k] = (new + new_threshold) / new_gain
                    factor[k] = (
                        ratio * (x * x + noise_squared) * new * step / (x * x * root * (new + new_threshold))
                    )
                drift += trial.y[j, k] * new_gain - step
                trial.level[j, v] = level[v] + drift
        jacobian, old_y, y, log_y = scratch[JACOBIAN], state.y[j], trial.y[j], trial.log_y[j]
        for k in range(increments):
            jacobian[k] += log(factor[k])
            log_y[k] = log(y[k]) if old_y[k] * old_gain > tolerance * noises[k] else log_y[k]
    return starts


@routine
def standardise_starts(data: Data, state: State, trial: State) -> float:
    """Hold each start level in standard units of its law, and shift the spell with it."""
    jacobian = 0.0
    for j in range(len(state.level)):
        for s in range(len(data.law)):
            old_mean, old_log_sd, _ = start_law(data, state, s, j)
            new_mean, new_log_sd, _ = start_law(data, trial, s, j)
            if new_mean != old_mean or new_log_sd != old_log_sd:
                offset = state.level[j, data.first[s]] - old_mean
                shift = new_mean - old_mean + offset * math.expm1(new_log_sd - old_log_sd)
                jacobian += new_log_sd - old_log_sd
                for v in range(data.first[s], data.first[s + 1]):
                    trial.level[j, v] += shift
    return jacobian
