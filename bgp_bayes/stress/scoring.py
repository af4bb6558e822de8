"""How well a fit predicts each step of wear, so that fits of different impacts can be compared."""

import numpy as np
from scipy import special, stats

from bgp_bayes.arrays import Floats
from bgp_bayes.process.draws import Draws
from bgp_bayes.readings.histories import Readings, Steps

_DRAWS, _CELLS = 100, 24


def predictive_scores(draws: Draws, readings: Readings) -> Floats:
    """For each visit, the log predictive density of the wear seen since the last, less WAIC's penalty.

    Indicators and increments are scored one by one, so this is a proper score but not the joint likelihood.
    """
    draws, visits = draws.thin(_DRAWS), readings.visits
    gaps = np.zeros(len(visits.time))
    gaps[visits.ends] = visits.durations
    pace = draws.units.paces(visits.unit).T
    speed = 1 + draws.exposure.effects @ (visits.covariates - list(draws.reference.values())).T
    gathered = (gaps * pace * speed).cumsum(axis=1)
    log_density = np.zeros_like(gathered)
    for j, resolution in enumerate(readings.resolution):
        start, end = Steps.of(readings, j)
        sigma = draws.gauge.sigma[:, j]
        variance = np.outer(
            sigma**2 + resolution**2 / 12, 1 / visits.count[start, j] + 1 / visits.count[end, j]
        )
        b, shape = draws.b[:, j, None], draws.a[:, j, None] * (gathered[:, end] - gathered[:, start])
        seen = b * (visits.mean[end, j] - visits.mean[start, j])
        log_density[:, end] += np.log(b) + noisy_log_density(seen, shape, b * np.sqrt(variance))
    return special.logsumexp(log_density, axis=0) - np.log(len(draws)) - log_density.var(axis=0)


def noisy_log_density(seen: Floats, shape: Floats, noise: Floats) -> Floats:
    """Of a unit-scale gamma variable plus Normal error. Whole cells of it keep small shapes finite."""
    if not noise.any():
        return stats.gamma.logpdf(seen, shape)
    low = np.maximum(seen - 5 * noise, 0.0)
    width = (np.maximum(seen, 0.0) + 5 * noise - low) / _CELLS
    below, total = special.gammainc(shape, low), np.full(seen.shape, -np.inf)
    for cell in range(_CELLS):
        above = special.gammainc(shape, low + (cell + 1) * width)
        error = (seen - low - (cell + 0.5) * width) / noise
        total = np.logaddexp(total, np.log(np.maximum(above - below, 1e-16)) - error**2 / 2)
        below = above
    return total - np.log(noise * np.sqrt(2 * np.pi))
