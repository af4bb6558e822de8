"""Do units wear at different rates, beyond what chance or their fitted paces allow?"""

import numpy as np

from bgp_bayes.arrays import Floats
from bgp_bayes.checks.replicated import RARE, Rank, Replicated, residuals
from bgp_bayes.results import Check


def check_unit_differences(fleets: Replicated) -> Check | None:
    if fleets.readings.n_units < 2:
        return None
    ranks = {name: _rank(fleets, j) for j, name in enumerate(fleets.readings.indicators)}
    found = {name: rank._asdict() for name, rank in ranks.items()}
    chance = min(rank.smooth_above for rank in ranks.values())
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
            chance=chance,
        )
    remedy = (
        "One pace for each unit does not fit: use --auto, or fit like units together with --group."
        if fleets.posterior.settings["unit_effects"]
        else "Use --auto, which gives each unit its own pace, or add --unit-effects."
    )
    return Check(
        name="units differ",
        passed=False,
        message=f"Units differ: {'; '.join(faults)}.",
        remedy=remedy,
        evidence=found,
        chance=chance,
    )


def _rank(fleets: Replicated, j: int) -> Rank:
    exposure = fleets.exposure[j]
    unit = np.unique(fleets.readings.visits.unit[fleets.steps[j].end], return_inverse=True)[1]
    totals = np.bincount(unit, exposure)

    def ratio(wear: Floats) -> float:
        if len(totals) in (1, len(wear)):  # nothing to compare between units, or within them
            return 0.0
        between = np.mean(residuals(np.bincount(unit, wear), totals) ** 2)
        excess = wear - exposure * (np.bincount(unit, wear) / totals)[unit]
        return float(between / np.mean(residuals(excess, exposure) ** 2))

    return fleets.rank(j, ratio)
