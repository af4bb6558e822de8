"""Does a repair leave some of the wear, or make it come back faster?"""

import numpy as np
from scipy import stats

from bgp_bayes.arrays import Floats
from bgp_bayes.checks.replicated import RARE, Rank, Replicated, beyond, within
from bgp_bayes.readings.histories import Readings, Steps
from bgp_bayes.results import Check

NAME = "imperfect repair"
FEWEST_REPAIRS = 5


def check_repairs(fleets: Replicated) -> Check | None:
    readings, fitted = fleets.readings, fleets.posterior.settings["imperfect_repair"]
    if np.count_nonzero(readings.visits.repairs) < FEWEST_REPAIRS:
        return None
    indicators = range(len(readings.indicators))
    rank = Rank.of(np.mean([_speed_up(fleets, j) for j in indicators], axis=0))
    found, faults, chance = {"speed_up": rank._asdict()}, [], rank.smooth_above
    if rank.above < RARE:
        faults.append(
            f"wear comes back faster after each (score {rank.observed:.1f}; {rank.lower:.1f} to "
            f"{rank.upper:.1f} in fleets simulated from the fit)"
        )
    if not fitted:  # the term answers both of these by its form
        link, gap = np.transpose([_starts(readings, j) for j in indicators])
        found["starts"] = {"link": float(link.mean()), "gap": float(gap.mean())}
        chance = min(chance, float(stats.norm.sf(max(link.mean(), gap.mean()))))
        # The mean of two scores varies no more than one does, whatever their correlation.
        if link.mean() > stats.norm.isf(RARE):
            faults.append(f"the more worn a unit was, the more worn it is left (score {link.mean():.1f})")
        if gap.mean() > stats.norm.isf(RARE):
            faults.append(f"they leave more wear than replacements do (score {gap.mean():.1f})")
    if not faults:
        message = "Repairs do as the model has it."
        return Check(name=NAME, passed=True, message=message, evidence=found, chance=chance)
    remedy = (
        "One factor for each repair does not fit: give what sets them apart with --covariates."
        if fitted
        else "Use --auto, which fits what a repair does, or add --imperfect-repair."
    )
    message = f"Repairs are imperfect: {'; '.join(faults)}."
    return Check(name=NAME, passed=False, message=message, remedy=remedy, evidence=found, chance=chance)


def _speed_up(fleets: Replicated, j: int) -> Floats:
    """The score for a rise in each unit's rate with its repairs, beyond what age explains.

    A unit is repaired after a large step, and then returns to its usual rate. That can only lower the score.
    """
    visits, steps, exposure = fleets.readings.visits, fleets.steps[j], fleets.exposure[j]
    unit, root = np.unique(visits.unit[steps.end], return_inverse=True)[1], np.sqrt(exposure)

    def inside(values: np.ndarray) -> Floats:
        return within(unit, values, exposure) * root

    curves = np.column_stack([inside(curve) for curve in fleets.age_curves(j, 4).T[1:]])
    along = beyond(curves)(inside(1.0 * visits.repairs[visits.spell[steps.end]]))
    along *= np.abs(along).max() > 1e-6 * root.max()
    terms = np.add.reduceat(
        fleets.wear[j] * (along / root), np.flatnonzero(np.diff(unit, prepend=-1)), axis=1
    )
    # Fast units are repaired most, and scatter most, so each unit's term gives its own variance.
    with np.errstate(all="ignore"):
        return np.nan_to_num(terms.sum(axis=1) / np.linalg.norm(terms, axis=1))


def _starts(readings: Readings, j: int) -> tuple[float, float]:
    """Rank scores of the reading after a repair: against the one before, and against a replacement's."""
    visits, steps = readings.visits, Steps.of(readings, j)
    read = np.flatnonzero(visits.count[:, j])
    opens = ~np.isin(read[1:], steps.end) & (np.diff(visits.spell[read]) == 1)
    before, after = visits.mean[read[:-1][opens], j], visits.mean[read[1:][opens], j]
    spell = visits.spell[read[1:][opens]]
    repaired, replaced = visits.repairs[spell] > 0, visits.replaced[spell]
    either = repaired | replaced
    return _rank_score(before[repaired], after[repaired]), _rank_score(1.0 * repaired[either], after[either])


def _rank_score(one: Floats, two: Floats) -> float:
    """Spearman's correlation, in standard errors."""
    if len(one) < FEWEST_REPAIRS or not (np.ptp(one) and np.ptp(two)):
        return 0.0
    return float(stats.spearmanr(one, two).statistic * np.sqrt(len(one) - 1))
