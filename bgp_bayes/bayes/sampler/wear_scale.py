"""The kernels' copy of `process.level_scale`, and the readings as they stand on that scale.

The moves on the levels need a Gaussian likelihood. So a reading x stands in as g(x), with the sd σ·g′(x),
and the true likelihood enters as a correction to that.
"""

import math

from bgp_bayes.bayes.sampler.state import ABSENT, Data, State
from bgp_bayes.bayes.sampler.vector_math import copy, entry, exp, exprel, inlined, log
from bgp_bayes.process.level_scale import CAP

LOWEST, HIGHEST = -math.expm1(CAP), -math.expm1(-CAP)  # strength × (wear − centre), where the cap sets in


@inlined
def log_speed(level: float, strength: float, centre: float) -> float:
    x = strength * (level - centre)
    return -CAP if x < -CAP else (CAP if x > CAP else x)


@inlined
def to_wear(level: float, strength: float, centre: float) -> float:
    capped = log_speed(level, strength, centre)
    inside = level - centre if abs(capped) < CAP else capped / strength
    return centre + inside * exprel(-capped) + (level - centre - inside) * exp(-capped)


@inlined
def to_level(wear: float, strength: float, centre: float) -> float:
    x = strength * (wear - centre)
    capped = LOWEST if x < LOWEST else (HIGHEST if x > HIGHEST else x)
    far = ((x - capped) / (1 - capped) - log(1 - capped)) / x
    return centre + (wear - centre) * (1 + x * (1 / 2 + x * (1 / 3 + x / 4)) if abs(x) < 1e-3 else far)


@inlined
def strengths_differ(state: State, trial: State) -> bool:
    at, last = state.at.strength, len(state.level) - 1
    return at != ABSENT and (
        state.theta[at] != trial.theta[at] or state.theta[at + last] != trial.theta[at + last]
    )


@entry
def set_scale(data: Data, state: State) -> None:
    """Set `seen`, `weight` and `log_slope`, at the state's strengths."""
    for j in range(len(state.level)):
        mean, count, seen, weight = data.mean[j], data.replicates[j], state.seen[j], state.weight[j]
        if state.at.strength == ABSENT:
            copy(mean, seen)
            copy(count, weight)
            continue
        strength, centre, log_slope = state.theta[state.at.strength + j], data.centre[j], state.log_slope[j]
        for v in range(len(mean)):
            seen[v] = to_wear(mean[v], strength, centre)
            weight[v] = count[v] * exp(2 * log_speed(mean[v], strength, centre))
        for s in range(len(data.after_reset)):
            for v in range(data.first[s] + 1, data.first[s + 1]):
                step = mean[v] - mean[v - 1]
                if abs(strength * step) > 1e-5:
                    log_slope[v - s - 1] = log((seen[v] - seen[v - 1]) / step)
                else:
                    log_slope[v - s - 1] = -log_speed(mean[v] - step / 2, strength, centre)
        if data.exact:
            copy(seen, state.level[j])
