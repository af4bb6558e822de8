"""What a failure says of the levels: that they are past the limits at its date, and were not before."""

import math

from bgp_bayes.bayes.sampler.state import Data, State
from bgp_bayes.bayes.sampler.vector_math import Pair, routine
from bgp_bayes.bayes.sampler.wear_scale import user_level

SERIES, PARALLEL, SUM = range(3)  # as in `readings.failed_levels`
# The likelihood of a failure within the limits. Without it, one that had another cause would force a huge
# jump.
OTHER_CAUSE = 1e-4


@routine
def failure_term(data: Data, state: State, v: int, shift: Pair) -> float:
    """The log-likelihood of the failure at visit v, were its levels shifted."""
    failure, depth = data.failure_at[v], 0.0
    for j in range(len(state.level)):
        level = user_level(data, state, j, v, state.level[j, v] + shift[j])
        own = level * data.failure_slope[j, failure] - data.failure_edge[j, failure]
        if j == 0 or data.failure_shape == SUM:
            depth += own
        else:
            depth = max(depth, own) if data.failure_shape == SERIES else min(depth, own)
    return math.log(OTHER_CAUSE + (1 - OTHER_CAUSE) / (1 + math.exp(-depth * data.failure_side[failure])))


@routine
def failure_terms(data: Data, state: State, low: int, high: int, shift: Pair) -> float:
    """The same for all at the visits `low` to `high` − 1."""
    result = 0.0
    for v in range(low, high if len(data.failure_at) else low):
        if data.failure_at[v] >= 0:
            result += failure_term(data, state, v, shift)
    return result
