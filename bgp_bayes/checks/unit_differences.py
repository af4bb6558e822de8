"""Do units wear at different rates, beyond what chance or their fitted paces allow?"""

import numpy as np

from bgp_bayes.checks.evidence import RARE, Evidence, Rank, residuals
from bgp_bayes.compiled import Floats
from bgp_bayes.results import Check


def check_unit_differences(evidence: Evidence) -> Check | None:
    if evidence.readings.n_units < 2:
        return None
    ranks = {name: _rank(evidence, j) for j, name in enumerate(evidence.readings.indicators)}
    found = {name: rank._asdict() for name, rank in ranks.items()}
    faults = [
        f"in '{name}' the variance between units is {rank.observed:.2g} times that within them "
        f"({rank.lower:.2g} to {rank.upper:.2g} in fleets simulated from the fit)"
        for name, rank in ranks.items()
        if rank.above < RARE
    ]
    if not faults:
        return Check(
            name="units differ",
            passed=True,
            message="Units differ no more than the model allows.",
            evidence=found,
        )
    remedy = (
        "One pace for both indicators does not fit: fit each indicator alone, or like units together with "
        "--group."
        if evidence.posterior.settings["unit_effects"]
        else "Add --unit-effects."
    )
    return Check(
        name="units differ",
        passed=False,
        message=f"Units differ: {'; '.join(faults)}.",
        remedy=remedy,
        evidence=found,
    )


def _rank(evidence: Evidence, j: int) -> Rank:
    exposure = evidence.exposure[j]
    unit = np.unique(evidence.readings.visits.unit[evidence.steps[j].end], return_inverse=True)[1]
    totals = np.bincount(unit, exposure)

    def ratio(wear: Floats) -> float:
        if len(totals) in (1, len(wear)):  # nothing to compare between units, or within them
            return 0.0
        between = np.mean(residuals(np.bincount(unit, wear), totals) ** 2)
        excess = wear - exposure * (np.bincount(unit, wear) / totals)[unit]
        return float(between / np.mean(residuals(excess, exposure) ** 2))

    return evidence.rank(j, ratio)
