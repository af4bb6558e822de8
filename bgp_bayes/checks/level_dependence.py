"""Do worn units wear faster or more slowly than others of their age, beyond what the model allows?"""

import numpy as np

from bgp_bayes.arrays import Floats
from bgp_bayes.checks.replicated import RARER, Rank, Replicated, within
from bgp_bayes.results import Check


def check_level_dependence(fleets: Replicated) -> Check:
    ranks = {name: _rank(fleets, j) for j, name in enumerate(fleets.readings.indicators)}
    found = {name: rank._asdict() for name, rank in ranks.items()}
    chance = 2 * min(min(rank.smooth_below, rank.smooth_above) for rank in ranks.values())
    faults = [
        f"the more '{name}' has worn, the {'faster' if rank.above < RARER else 'more slowly'} it wears "
        f"(score {rank.observed:.1f}; {rank.lower:.1f} to {rank.upper:.1f} in fleets simulated from the fit)"
        for name, rank in ranks.items()
        if rank.chance < RARER
    ]
    if not faults:
        message = "The level drives wear no more than the model allows."
        return Check(name="level", passed=True, message=message, evidence=found, chance=chance)
    remedy = (
        "One strength does not fit: fit like units together with --group, or the indicator's logarithm."
        if fleets.posterior.settings["level_driven"]
        else "Use --auto, which includes wear driven by the level."
    )
    message = f"The level drives wear: {'; '.join(faults)}."
    return Check(name="level", passed=False, message=message, remedy=remedy, evidence=found, chance=chance)


def _rank(fleets: Replicated, j: int) -> Rank:
    """The score for a trend in each unit's rate, along the part of its level that age does not explain."""
    visits, steps, exposure = fleets.readings.visits, fleets.steps[j], fleets.exposure[j]
    unit = np.unique(visits.unit[steps.end], return_inverse=True)[1]
    age = visits.age[steps.start] - visits.age.min()
    curves = np.column_stack([within(unit, (age / (age.max() or 1)) ** x, exposure) for x in (0.5, 1, 2)])
    fit = np.linalg.pinv(curves * np.sqrt(exposure)[:, None], 1e-8) * np.sqrt(exposure)
    # With no more steps than that fit has parameters, nothing is left to compare.
    comparable = len(unit) > unit.max() + 1 + curves.shape[1]

    def score(wear: Floats, level: Floats) -> float:
        along = within(unit, level.astype(float), exposure)
        along -= curves @ (fit @ along)
        excess = exposure * within(unit, wear / exposure, exposure)
        spread = np.sqrt((excess @ excess) * np.average(along**2, weights=exposure))
        return float(excess @ along / spread) if comparable else 0.0

    with np.errstate(all="ignore"):
        return Rank.of(np.nan_to_num(list(map(score, fleets.wear[j], fleets.level[j]))))
