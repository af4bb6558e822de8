"""Does wear speed up or slow down with age, beyond what the clock allows?"""

import numpy as np

from bgp_bayes.checks.replicated import RARE, Rank, Replicated
from bgp_bayes.compiled import Floats
from bgp_bayes.results import Check


def check_curvature(fleets: Replicated) -> Check:
    ranks = {name: _rank(fleets, j) for j, name in enumerate(fleets.readings.indicators)}
    found = {name: rank._asdict() for name, rank in ranks.items()}
    faults = [
        f"'{name}' wears {'faster' if rank.above < RARE else 'more slowly'} with age than the model has it "
        f"(score {rank.observed:.1f}; {rank.lower:.1f} to {rank.upper:.1f} in fleets simulated from the fit)."
        for name, rank in ranks.items()
        if min(rank.above, rank.below) < RARE
    ]
    if not faults:
        return Check(
            name="curvature",
            passed=True,
            message="The paths bend no more than the clock allows.",
            evidence=found,
        )
    remedy = (
        "Add --clock power."
        if fleets.posterior.settings["clock"] == "linear"
        else "One power does not fit: check that units were new at time 0, or fit each indicator alone."
    )
    return Check(
        name="curvature",
        passed=False,
        message="The paths are curved: " + " ".join(faults),
        remedy=remedy,
        evidence=found,
    )


def _rank(fleets: Replicated, j: int) -> Rank:
    """The score for a trend in the rate of wear against log age, within each spell."""
    visits, steps, exposure = fleets.readings.visits, fleets.steps[j], fleets.exposure[j]
    spell = np.unique(visits.spell[steps.end], return_inverse=True)[1]
    age = (visits.age[steps.start] + visits.age[steps.end]) / 2 - min(visits.age.min(), 0)
    totals = np.bincount(spell, exposure)
    lateness = np.log(age) - (np.bincount(spell, exposure * np.log(age)) / totals)[spell]
    if np.bincount(spell).max() < 2:  # no spell has two steps to compare
        lateness[:] = 0

    def score(wear: Floats) -> float:
        excess = wear - exposure * (np.bincount(spell, wear) / totals)[spell]
        spread = np.sqrt((excess @ excess) * np.average(lateness**2, weights=exposure))
        return float(excess @ lateness / spread)

    return fleets.rank(j, score)
