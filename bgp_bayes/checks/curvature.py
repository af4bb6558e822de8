"""Does wear speed up or slow down with age, beyond what the clock allows?"""

import numpy as np

from bgp_bayes.checks.replicated import RARE, RARER, Rank, Replicated, trend_score, within
from bgp_bayes.results import Check


def check_curvature(fleets: Replicated) -> Check:
    found, faults = {}, []
    for j, name in enumerate(fleets.readings.indicators):
        trend, phases = _ranks(fleets, j)
        found[name] = trend._asdict() | {"phases": phases._asdict()}
        if trend.chance < RARE:
            rank, how = trend, f"{'faster' if trend.above < RARE else 'more slowly'} with age"
        elif phases.chance < RARER:
            rank, how = phases, f"{'more slowly' if phases.above < RARER else 'faster'} in mid-life"
        else:
            continue
        faults.append(
            f"'{name}' wears {how} than the model has it (score {rank.observed:.1f}; {rank.lower:.1f} to "
            f"{rank.upper:.1f} in fleets simulated from the fit)."
        )
    if not faults:
        return Check(
            name="curvature",
            passed=True,
            message="The paths bend no more than the clock allows.",
            evidence=found,
        )
    settings = fleets.posterior.settings
    if settings["level_driven"]:
        remedy = "Check that units were new at time 0, or fit each indicator alone."
    else:
        remedy = "Use --auto, which pools the shapes of wear that bend."
    return Check(
        name="curvature",
        passed=False,
        message="The paths are curved: " + " ".join(faults),
        remedy=remedy,
        evidence=found,
    )


def _ranks(fleets: Replicated, j: int) -> tuple[Rank, Rank]:
    """The scores, within each spell, for a trend in the rate against log age, and for a dip in mid-life."""
    visits, steps, exposure = fleets.readings.visits, fleets.steps[j], fleets.exposure[j]
    spell = np.unique(visits.spell[steps.end], return_inverse=True)[1]
    age = (visits.age[steps.start] + visits.age[steps.end]) / 2 - min(visits.age.min(), 0)
    lateness = within(spell, np.log(age), exposure)
    extremity = within(spell, (age - np.average(age, weights=exposure)) ** 2, exposure)
    if np.bincount(spell).max() < 2:  # no spell has two steps to compare
        lateness[:] = extremity[:] = 0
    return (
        fleets.rank(j, lambda wear: trend_score(wear, lateness, spell, exposure)),
        fleets.rank(j, lambda wear: trend_score(wear, extremity, spell, exposure)),
    )
