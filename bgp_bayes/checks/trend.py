"""Does each indicator wear at all? The model can only see wear, and would read it into noise."""

import numpy as np

from bgp_bayes.checks.replicated import Replicated
from bgp_bayes.results import Check

CLEAR = 3.0  # standard errors


def check_trend(fleets: Replicated) -> Check:
    scores = {name: _score(fleets, j) for j, name in enumerate(fleets.readings.indicators)}
    flat = {name: score for name, score in scores.items() if score < CLEAR}
    if not flat:
        return Check(name="trend", passed=True, message="Every indicator shows clear wear.", evidence=scores)
    return Check(
        name="trend",
        passed=False,
        message=" ".join(
            f"'{name}' shows no clear wear: its slope is {score:.1f} standard errors from 0."
            for name, score in flat.items()
        ),
        remedy="Leave it out of --indicators, mark maintenance with --reset, or check --direction.",
        evidence=scores,
    )


def _score(fleets: Replicated, j: int) -> float:
    """The slope within spells, over its standard error."""
    visits = fleets.readings.visits
    read = visits.count[:, j] > 0
    spell = np.unique(visits.spell[read], return_inverse=True)[1]

    def centred(values: np.ndarray) -> np.ndarray:
        return values - (np.bincount(spell, values) / np.bincount(spell))[spell]

    time, level = centred(visits.time[read]), centred(visits.mean[read, j])
    slope = time @ level / (time @ time)
    noise = fleets.typical.gauge.usual_variance(fleets.readings.resolution)[0, j]
    variance = noise * (time @ time)
    if (np.bincount(spell) > 1).sum() >= 10:  # enough spells to see whether they merely wander
        variance = max(variance, np.sum(np.bincount(spell, time * (level - slope * time)) ** 2))
    return float(min(time @ level / np.sqrt(variance + 1e-300), 1e6))
