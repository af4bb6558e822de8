"""The gauge through which an inspection or a risk policy sees a unit."""

from dataclasses import replace
from typing import Any

from bgp_bayes.arrays import Floats
from bgp_bayes.decisions.pricing.policies import Policy
from bgp_bayes.decisions.pricing.renewal import RenewalProblem
from bgp_bayes.fits.base import readings_of
from bgp_bayes.process.draws import Draws
from bgp_bayes.process.gauge import Gauge


def gauge_of(problem: RenewalProblem, policy: Policy) -> Gauge:
    """It is exact if the policy sees true levels.

    Rounding counts as more noise, so that the cost does not jump as an alert limit passes a step.
    """
    draws, given = problem.draws, vars(policy).get("gauge")
    if given is not None and not draws.under_stress:
        return draws.gauge.with_only(_for_each(given, draws))
    if "gauge" not in vars(policy) or draws.under_stress or draws.gauge.exact:
        return draws.gauge.with_only(0.0)
    readings = readings_of(problem.source)
    return draws.gauge.for_later_surveys().rounding_as_noise(readings.resolution if readings else 0.0)


def _for_each(given: tuple[float, ...], draws: Draws) -> Floats:
    return draws.per_indicator("The gauge's sigma", given * draws.n_indicators if len(given) == 1 else given)


def on_true_levels(policy: Any) -> Policy:
    return replace(policy, gauge=(0.0,))
