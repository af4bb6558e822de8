"""Does wear speed up or slow down with age, beyond what the clock allows?"""

import numpy as np

from bgp_bayes.arrays import Floats
from bgp_bayes.checks.replicated import RARE, RARER, Rank, Replicated
from bgp_bayes.checks.surprise import Surprise
from bgp_bayes.results import Check


def check_curvature(fleets: Replicated) -> Check:
    found, faults, chance = {}, [], 1.0
    for j, name in enumerate(fleets.readings.indicators):
        trend, phases = _ranks(fleets, j)
        found[name] = trend._asdict() | {"phases": phases._asdict()}
        chances = trend.smooth_below, trend.smooth_above, 2 * phases.smooth_below, 2 * phases.smooth_above
        chance = min(chance, *chances)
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
            chance=chance,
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
        chance=chance,
    )


def _ranks(fleets: Replicated, j: int) -> tuple[Rank, Rank]:
    """The scores for a trend in the rate against log age, and for a dip in mid-life."""
    visits, steps, surprise = fleets.readings.visits, fleets.steps[j], Surprise(fleets, j)

    def centred(values: Floats) -> Floats:
        varies = np.ptp(values) > 1e-9 * np.abs(values).max()
        return values - np.average(values, weights=surprise.exposure) if varies else np.zeros(len(values))

    age = (visits.age[steps.start] + visits.age[steps.end]) / 2 - min(visits.age.min(), 0)
    lateness, extremity = centred(np.log(age)), centred(centred(age) ** 2)
    return Rank.of(surprise.scores(lateness)), Rank.of(surprise.scores(extremity))
