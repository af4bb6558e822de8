"""Does wear speed up or slow down with age, beyond what the clock allows?"""

import numpy as np

from bgp_bayes.checks.replicated import RARE, RARER, Rank, Replicated, within
from bgp_bayes.compiled import Floats, Ints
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
    """The scores for a trend in the rate against log age, and for a dip in mid-life.

    Each step is set against what its unit's earlier steps foretold. A mean that took in the later ones would
    mislead: maintenance follows a high reading, so the last step of a spell tends to be large.
    """
    visits, steps = fleets.readings.visits, fleets.steps[j]
    unit = np.unique(visits.unit[steps.end], return_inverse=True)[1]
    exposure = fleets.exposure[j] / np.asarray(fleets.typical.unit_pace)[0, visits.unit[steps.end]]
    first = np.searchsorted(unit, unit)

    def earlier(values: Floats) -> Floats:
        before = np.cumsum(values) - values
        return before - before[first]

    share = exposure / (earlier(exposure) + _fleets_weight(fleets.wear[j][0].astype(float), exposure, unit))

    def score(wear: Floats, along: Floats) -> float:
        excess = wear - exposure * wear.sum() / exposure.sum()
        surprise = excess - share * earlier(excess)
        return float(
            surprise @ along / np.sqrt((surprise @ surprise) * np.average(along**2, weights=exposure))
        )

    def centred(values: Floats) -> Floats:
        varies = np.ptp(values) > 1e-9 * np.abs(values).max()
        return values - np.average(values, weights=exposure) if varies else np.zeros(len(values))

    age = (visits.age[steps.start] + visits.age[steps.end]) / 2 - min(visits.age.min(), 0)
    lateness, extremity = centred(np.log(age)), centred(centred(age) ** 2)
    with np.errstate(all="ignore"):
        scores = np.nan_to_num(
            [[score(x.astype(float), along) for along in (lateness, extremity)] for x in fleets.wear[j]]
        )
    if fleets.typical.pace_sd.any() and fleets.typical.scale.plain:
        # The score averages 0 over new paces. Replicas keep the fitted ones, and slow units grow oldest.
        scores[1:] -= scores[1:].mean(axis=0)
    return Rank.of(scores[:, 0]), Rank.of(scores[:, 1])


def _fleets_weight(wear: Floats, exposure: Floats, unit: Ints) -> float:
    """The exposure of its own that says as much of a unit's rate as the fleet does (Bühlmann and Straub)."""
    totals, units = np.bincount(unit, exposure), unit.max() + 1
    if units in (1, len(unit)):
        return np.inf
    inside = exposure @ within(unit, wear / exposure, exposure) ** 2 / (len(unit) - units)
    apart = (
        totals @ (np.bincount(unit, wear) / totals - wear.sum() / totals.sum()) ** 2 - (units - 1) * inside
    )
    return inside * (totals.sum() - totals @ totals / totals.sum()) / apart + 1e-300 if apart > 0 else np.inf
