"""Rough sizes of a fleet's wear, from which default priors and starting points take their scale."""

from dataclasses import dataclass

import numpy as np

from bgp_bayes.errors import InputError
from bgp_bayes.readings.histories import Readings, Steps

ENOUGH_STEPS = 10  # between readings. With fewer, those from a nominal value count too


@dataclass(frozen=True, kw_only=True)
class Scales:
    """Moment estimates for one indicator, kept positive whatever the data."""

    a: float
    b: float
    step_sd: float  # spread of a step between readings, error included
    sigma: float
    start_mean: float  # in the user's scale
    start_sd: float


def rough_scales(readings: Readings, j: int, *, robust: bool = False, own_rates: bool = False) -> Scales:
    """`robust` cuts the largest steps down to size, where wild readings may be behind them.

    With `own_rates`, a and b go by the scatter about each unit's own rate, if enough units show one.
    """
    visits, name = readings.visits, readings.indicators[j]
    steps = Steps.of(readings, j)
    read = np.setdiff1d(np.flatnonzero(visits.count[:, j]), steps.end)  # the first of each spell
    if len(steps.end) < ENOUGH_STEPS:
        steps = Steps.from_new(readings, j)
    step, gap = steps.across(visits.known[:, j]), steps.across(visits.time)
    if len(step) < 2:
        raise InputError(
            f"{readings.source}: column '{name}' has {len(step)} step(s) from one reading of a unit to its "
            "next, and a fit needs at least 2. Add readings, give the level when new with "
            "--nominal, or check which columns name the unit and the time."
        )
    if not step.any():
        raise InputError(
            f"{readings.source}: column '{name}' never changes within a unit, so it shows no wear. "
            "Choose another indicator."
        )
    excess = step - gap * np.median(step / gap)
    if robust and (most := 2.5 * np.quantile(np.abs(excess), 0.85)):
        step = step - excess + excess.clip(-most, most)
    residual = step - gap * step.sum() / gap.sum()
    variance = max(np.mean(residual**2), 1e-6 * np.mean(step**2))
    rate = max(step.sum(), np.sqrt(variance)) / gap.sum()
    # Reading error makes neighbouring steps pull against each other, by σ².
    neighbours = steps.start[1:] == steps.end[:-1]
    pull = -np.sum((residual[1:] * residual[:-1])[neighbours]) / max(neighbours.sum(), 1)
    error = np.clip(pull, 0.01 * variance, 0.4 * variance)
    b = rate * gap.mean() / (variance - 2 * error)
    if own_rates and (smooth := _about_own_rates(readings, j)):
        b = max(b, rate * gap.mean() / smooth)
    starts = visits.mean[read, j] * readings.direction[j]
    return Scales(
        a=float(rate * b),
        b=float(b),
        step_sd=float(np.sqrt(variance)),
        sigma=float(np.sqrt(error)),
        start_mean=float(starts.mean()),
        start_sd=float(max(starts.std(), np.sqrt(variance))),
    )


def _about_own_rates(readings: Readings, j: int) -> float:
    """The wear's part in the variance of a step. Few steps cannot part it from error, so it is a fifth."""
    visits, steps = readings.visits, Steps.from_new(readings, j)
    step, gap = steps.across(visits.known[:, j]), steps.across(visits.time)
    unit = np.unique(visits.unit[steps.end], return_inverse=True)[1]
    if (free := len(unit) - unit.max() - 1) < ENOUGH_STEPS:
        return 0.0
    residual = step - gap * (np.bincount(unit, step) / np.bincount(unit, gap))[unit]
    return float(residual @ residual / free / 5)
