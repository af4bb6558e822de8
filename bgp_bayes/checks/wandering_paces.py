"""Does a unit wear fast for a while and then slowly, beyond what independent increments would do?"""

import math

from bgp_bayes.checks.replicated import RARE, Replicated
from bgp_bayes.fits.wandering import CHECK
from bgp_bayes.results import Check

ALARMING = 5.0  # the log Bayes factor. A caution needs more than the automatic model's allowance does


def check_wandering_paces(fleets: Replicated) -> Check | None:
    if (found := fleets.posterior._wandering) is None:
        return None
    evidence = {
        name: {"log_bayes_factor": each.evidence, "factor": each.factor}
        for name, each in zip(fleets.readings.indicators, found.stretches, strict=True)
    }
    chance = min(RARE * math.exp(min((ALARMING - found.evidence) / 3, 10)), 1.0)
    if found.evidence <= ALARMING:
        return Check(
            name=CHECK, passed=True, message="Each unit keeps to its pace.", evidence=evidence, chance=chance
        )
    return Check(
        name=CHECK,
        passed=False,
        message=f"{found.describe()} So this model is too sure of each unit's future.",
        remedy="Use --auto, which allows for that in the due dates.",
        evidence=evidence,
        chance=chance,
    )
