"""τ^B as a rule for a simulator: tabulated once over the levels, then looked up."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy import ndimage, special

from bgp_bayes.arrays import Floats
from bgp_bayes.decisions.passage.bisection import bisect
from bgp_bayes.decisions.passage.probability import is_traced, safe_exposure
from bgp_bayes.decisions.pricing.policies import RiskPolicy
from bgp_bayes.decisions.pricing.renewal import RenewalProblem
from bgp_bayes.process.draws import Draws, median_draw
from bgp_bayes.process.regions import UpperSet

POINTS = {1: 257, 2: 65}  # along each axis of the table, by the number of indicators


class RiskTable(NamedTuple):
    """A policy is one rule, which cannot know the true draw or a unit's pace. So it has the `typical` draw.

    τ^B falls ever more steeply towards a limit, so the table of safe `exposure` is even in the root of the
    distance left to the `corner`, up to `span`. Its first point stands for all levels past the corner.
    """

    typical: Draws
    speed: float
    corner: Floats
    span: Floats
    exposure: Floats


def risk_table(problem: RenewalProblem, risk: float, coarse: bool = False) -> RiskTable:
    typical = median_draw(problem.source.draws)
    count, span = POINTS[typical.n_indicators], problem.corner - problem.origin
    # Each level costs far more under the last two.
    if coarse or isinstance(problem.limits, UpperSet) or is_traced(typical, problem.limits):
        count = count // 2 + 1
    lines = problem.corner - np.linspace(0, 1, count)[:, None] ** 2 * span
    levels = np.stack(np.meshgrid(*lines.T, indexing="ij"), axis=-1)
    flat = levels.reshape(-1, len(span)) * typical.direction
    table = np.reshape(safe_exposure(typical, problem.limits, flat, risk), levels.shape[:-1])
    return RiskTable(
        typical, typical.exposure.covariate_factor(problem.covariates)[0], problem.corner, span, table
    )


def risk_rule(problem: RenewalProblem, policy: RiskPolicy) -> Callable[[Floats, Floats, int], Floats]:
    """The time to the next inspection, from rising levels, ages and the number of repairs so far."""
    if len(problem.parts) > 1:
        return _of_blocks(problem, policy)
    typical, speed, corner, span, table = risk_table(problem, policy.risk)

    def rule(level: Floats, age: Floats, repairs: int = 0) -> Floats:
        places = np.sqrt(np.clip((corner - level) / span, 0, 1)) * (len(table) - 1)
        exposure = ndimage.map_coordinates(table, places.T, order=1, mode="nearest")
        safe = typical.clock.duration(exposure / (speed * typical.after_repairs(repairs)), age)
        return np.maximum(safe, policy.least_interval)

    return rule


def _of_blocks(problem: RenewalProblem, policy: RiskPolicy) -> Callable[[Floats, Floats, int], Floats]:
    """Each block is tabulated at the whole risk and at an equal share of it, which bracket the time.

    Between the two, the probit of a block's risk is taken as straight in the log of time.
    """
    risks = np.array([1 - (1 - policy.risk) ** (1 / len(problem.parts)), policy.risk])
    tiny, probits = 1e-6 * policy.least_interval, special.ndtri(risks)
    rules = [
        [risk_rule(part, replace(policy, risk=x, least_interval=tiny)) for x in risks]
        for part in problem.parts
    ]

    def rule(level: Floats, age: Floats, repairs: int = 0) -> Floats:
        each = zip(rules, problem.draws.blocks, strict=True)
        times = [[own(level[:, places], age, repairs) for own in pair] for pair, (places, _) in each]
        low, high = np.log(np.minimum(times, 1e300)).swapaxes(0, 1)
        slope = np.diff(probits) / np.maximum(high - low, 1e-9)

        def too_late(log_time: Floats) -> Any:
            return special.ndtr(-probits[0] - slope * (log_time - low)).prod(axis=0) <= 1 - policy.risk

        safe = np.exp(bisect(too_late, low.min(axis=0), high.min(axis=0), halvings=10))
        return np.maximum(safe, policy.least_interval)

    return rule
