"""Did whole surveys read high or low?"""

import numpy as np

from bgp_bayes.arrays import Floats
from bgp_bayes.checks.replicated import RARER, Rank, Replicated, beyond
from bgp_bayes.readings.surveys import NO_SURVEY, Surveys
from bgp_bayes.results import Check

NAME = "survey offsets"
FEWEST_UNITS, FEWEST_SURVEYS = 5, 3
LEAST_SHARE = 0.25  # of the readings. If such surveys hold fewer, offsets act much as more gauge error does


def check_surveys(fleets: Replicated) -> Check | None:
    readings = fleets.readings
    surveys = readings.surveys.among(readings.surveys.largest(readings.unit, FEWEST_UNITS))
    share = (surveys.of_row != NO_SURVEY).sum() / readings.n_readings
    names = surveys.names
    if len(names) < FEWEST_SURVEYS or share < LEAST_SHARE or fleets.posterior.settings["survey_offsets"]:
        return None
    scores = np.array([_scores(fleets, surveys, j) for j in range(len(readings.indicators))])
    # Many surveys that are each a little off, or one that is far off.
    overall, single = (Rank.of(how(scores**2, axis=(0, 2))) for how in (np.mean, np.max))
    j, worst = np.unravel_index(np.abs(scores[:, 0]).argmax(), scores[:, 0].shape)
    found = overall._asdict() | {"single": single._asdict(), "survey": names[worst]}
    found["newest_low"] = Rank.of(-scores[:, :, -1].min(axis=0)).smooth_above
    chance = 2 * min(overall.smooth_above, single.smooth_above)
    if min(overall.above, single.above) >= RARER:
        message = "No survey reads high or low as a whole, beyond what the model allows."
        return Check(name=NAME, passed=True, message=message, evidence=found, chance=chance)
    side = "high" if scores[j, 0, worst] * readings.direction[j] > 0 else "low"
    return Check(
        name=NAME,
        passed=False,
        message=(
            f"Whole surveys read high or low. The plainest is {readings.survey_title(names[worst])}, where "
            f"'{readings.indicators[j]}' reads {side} by {np.sqrt(single.observed):.1f} standard errors (at "
            f"most {np.sqrt(single.lower):.1f} to {np.sqrt(single.upper):.1f} in fleets simulated from "
            "the fit)."
        ),
        remedy="Use --auto, which gives each survey an offset, or add --survey-offsets.",
        evidence=found,
        chance=chance,
    )


def _scores(fleets: Replicated, surveys: Surveys, j: int) -> Floats:
    """(fleets, surveys): the steps into each survey less those out of it, beyond a smooth curve in age."""
    visits, steps, exposure = fleets.readings.visits, fleets.steps[j], fleets.exposure[j]
    spread = np.sqrt(exposure + 0.2 * exposure.mean())
    contrasts, wear = fleets.survey_contrasts(j, surveys) / spread, fleets.wear[j] / spread

    def scores_beyond(curves: int) -> tuple[Floats, Floats]:
        """The scores, and each fleet's sum of squares."""
        # Wear that repairs speed up also rises from survey to survey.
        columns = np.column_stack([fleets.age_curves(j, curves), visits.repairs[visits.spell[steps.end]]])
        unexplained = beyond(columns * (exposure / spread)[:, None])
        excess, norms = unexplained(wear), np.linalg.norm(unexplained(contrasts), axis=1)
        sds = np.outer(excess.std(axis=1), norms * (norms > 1e-6 * np.linalg.norm(contrasts, axis=1)))
        return np.divide(excess @ contrasts.T, sds, out=np.zeros(sds.shape), where=sds > 0), (excess**2).sum(
            axis=1
        )

    # Where all units are of one age, a few surveys leave no room for a richer curve.
    points = len(set(zip(visits.time[steps.end], visits.age[steps.end], strict=True)))
    (scores, curved), (plain, straight) = scores_beyond(min(2 + points // 3, 5)), scores_beyond(1)
    # A curve can hide most of the newest offset. So it is left out where that offset alone explains more.
    alone = plain[:, -1] ** 2 * straight / len(exposure) > straight - curved
    scores[alone, -1] = plain[alone, -1]
    return scores
