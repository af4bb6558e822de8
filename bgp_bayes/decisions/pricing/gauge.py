"""The gauge through which an inspection or a risk policy sees a unit."""

from dataclasses import replace
from typing import Any

import numpy as np

from bgp_bayes.compiled import Floats
from bgp_bayes.decisions.fits import readings_of
from bgp_bayes.decisions.pricing.block_problem import BlockProblem
from bgp_bayes.decisions.pricing.policies import Policy
from bgp_bayes.decisions.pricing.renewal import RenewalProblem
from bgp_bayes.process.block_draws import BlockDraws
from bgp_bayes.process.draws import Draws


def gauge_of(problem: RenewalProblem, policy: Policy) -> Draws | None:
    """The draws with the errors of the policy's readings, or None if it sees true levels.

    Rounding counts as more noise, so that the cost does not jump as an alert limit passes a step.
    """
    draws, given = problem.draws, vars(policy).get("gauge")
    if "gauge" not in vars(policy) or draws.under_stress:
        return None
    if isinstance(problem, BlockProblem):
        sigma = _for_each(given or (0.0,), draws)
        gauges = [
            gauge_of(part, policy if given is None else replace(policy, gauge=sigma[places]))  # type: ignore[call-arg]
            for part, (places, _) in zip(problem.parts, draws.blocks, strict=True)
        ]
        exact = (
            replace(x.draws, sigma=0 * x.draws.a, offset_scale=None, wild_share=None) for x in problem.parts
        )
        parts = [perfect if own is None else own for own, perfect in zip(gauges, exact, strict=True)]
        return None if all(own is None for own in gauges) else BlockDraws(parts, draws.indicators)
    if given is not None:
        sigma = _for_each(given, draws)
        own = replace(draws, sigma=np.tile(sigma, (len(draws), 1)), offset_scale=None, wild_share=None)
        return own if sigma.any() else None
    if draws.sigma is None or not draws.sigma.any():
        return None
    readings = readings_of(problem.source)
    return replace(
        draws, sigma=np.hypot(draws.sigma, np.divide(readings.resolution if readings else 0, np.sqrt(12)))
    )


def _for_each(given: tuple[float, ...], draws: Draws) -> Floats:
    return draws.per_indicator("The gauge's sigma", given * draws.n_indicators if len(given) == 1 else given)


def on_true_levels(policy: Any) -> Policy:
    return replace(policy, gauge=(0.0,))
