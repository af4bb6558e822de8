"""How the latents follow a change of parameters.

Each transport holds some function of the latents fixed, so that going back undoes it. It fills in the
trial, which starts as a copy of the state with new parameters and exposure. It adds each increment's log
Jacobian to the scratch space, and returns the rest of the log Jacobian. `shares.anchor` is one more.
"""

import math

from bgp_bayes.bayes.sampler.common_share import set_y
from bgp_bayes.bayes.sampler.start_levels import start_law
from bgp_bayes.bayes.sampler.state import JACOBIAN, SPARE, B, Data, State
from bgp_bayes.bayes.sampler.target import noise_variance, set_levels, shape_rates
from bgp_bayes.bayes.sampler.vector_math import fill, inlined, log, routine
from bgp_bayes.compiled import Floats


@inlined
def log_threshold(theta: Floats, noise: Floats, reach: float, c: int) -> float:
    """The log of the y that moves a level by `reach` times its `noise`."""
    if c < 2:
        return math.log(reach * noise[c]) + theta[B + c]
    return math.log(reach * math.sqrt(noise[0] * noise[1])) + 0.5 * (theta[B] + theta[B + 1])


@routine
def stretch(state: State, trial: State, scratch: Floats, noise: Floats, reach: float) -> None:
    """Hold what the readings can see, and let what they cannot see follow its prior.

    Above a threshold c, y keeps its size in the indicator's scale. Below it s·log(y/c) is held, which is
    exponential whatever the shape s, so these increments no longer pin s. Their Jacobian is s/s'.
    """
    old_rates, new_rates = (
        shape_rates(state.theta, len(state.level)),
        shape_rates(trial.theta, len(state.level)),
    )
    jacobian, before, after = scratch[JACOBIAN], state.exposure, trial.exposure
    for c in range(len(state.y)):
        old, new = log_threshold(state.theta, noise, reach, c), log_threshold(trial.theta, noise, reach, c)
        rates, log_y = old_rates[c] / new_rates[c], trial.log_y[c]
        for k in range(len(log_y)):
            factor = rates * before[k] / after[k] if log_y[k] < old else 1.0
            log_y[k] = new + (log_y[k] - old) * factor
            jacobian[k] += log(factor)
    set_y(trial)


@routine
def recentre(data: Data, state: State, trial: State) -> None:
    """Add up the new wear, and shift each spell so that its mean level at the readings stays."""
    set_levels(data.first, trial)
    for j in range(len(state.level)):
        old, new, count = state.level[j], trial.level[j], data.weight[j]
        for s in range(len(data.after_reset)):
            readings, drift = 1e-300, 0.0
            for v in range(data.first[s], data.first[s + 1]):
                readings += count[v]
                drift += count[v] * (new[v] - old[v])
            drift /= readings
            for v in range(data.first[s], data.first[s + 1]):
                new[v] -= drift


@routine
def absorb(data: Data, state: State, trial: State, scratch: Floats, noise: Floats, reach: float) -> float:
    """After `stretch`, let each private step above its threshold take up the drift of the level.

    With u the step's excess over the threshold, (reading − level + noise²/u)/σ is held: large steps restore
    the error in full, and small ones stay above the threshold. The Jacobian in u is
    (σ'/σ)·(1 + noise²/u²)/(1 + noise²/u'²).
    """
    starts, factor, increments = 0.0, scratch[SPARE], len(state.exposure)
    for j in range(len(state.level)):
        old_gain, new_gain = math.exp(-state.theta[B + j]), math.exp(-trial.theta[B + j])
        variances = noise_variance(trial.theta, data.resolution, j) / noise_variance(
            state.theta, data.resolution, j
        )
        sigmas, threshold, soft = math.sqrt(variances), reach * noise[j], noise[j] ** 2
        level, mean, count = state.level[j], data.mean[j], data.weight[j]
        fill(factor, 1.0)
        for s in range(len(data.after_reset)):
            first = data.first[s]
            drift = (1 - sigmas) * (mean[first] - level[first]) if count[first] else 0.0
            starts += math.log(sigmas) if count[first] else 0.0
            trial.level[j, first] = level[first] + drift
            for v in range(first + 1, data.first[s + 1]):
                k = v - s - 1
                if len(state.y) == 3:
                    drift += trial.y[2, k] * new_gain - state.y[2, k] * old_gain
                step = state.y[j, k] * old_gain
                if step > threshold:
                    ratio, u = (sigmas if count[v] else 1.0), step - threshold
                    aim = u - ratio * soft / u + (1 - ratio) * (mean[v] - level[v]) - drift
                    root = math.sqrt(aim * aim + 4 * soft)
                    new = 0.5 * (aim + root) if aim > 0 else 2 * soft / (root - aim)
                    trial.y[j, k] = (new + threshold) / new_gain
                    factor[k] = ratio * (u * u + soft) * new * step / (u * u * root * (new + threshold))
                drift += trial.y[j, k] * new_gain - step
                trial.level[j, v] = level[v] + drift
        jacobian, old_y, y, log_y = scratch[JACOBIAN], state.y[j], trial.y[j], trial.log_y[j]
        for k in range(increments):
            jacobian[k] += log(factor[k])
            log_y[k] = log(y[k]) if old_y[k] * old_gain > threshold else log_y[k]
    return starts


@routine
def carry_starts(data: Data, state: State, trial: State) -> float:
    """Hold each start level in standard units of its law, and shift the spell with it."""
    jacobian = 0.0
    for j in range(len(state.level)):
        for s in range(len(data.after_reset)):
            old_mean, old_log_sd = start_law(state.theta, data.direction, data.after_reset[s], j)
            new_mean, new_log_sd = start_law(trial.theta, data.direction, data.after_reset[s], j)
            if new_mean != old_mean or new_log_sd != old_log_sd:
                offset = state.level[j, data.first[s]] - old_mean
                shift = new_mean - old_mean + offset * math.expm1(new_log_sd - old_log_sd)
                jacobian += new_log_sd - old_log_sd
                for v in range(data.first[s], data.first[s + 1]):
                    trial.level[j, v] += shift
    return jacobian
