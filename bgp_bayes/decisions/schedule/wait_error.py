"""The Monte Carlo error of each unit's wait, from batches of successive draws. docs/methods.md derives it."""

from collections.abc import Iterator

import numpy as np

from bgp_bayes.arrays import Floats, Ints
from bgp_bayes.decisions.schedule.fleet import Fleet
from bgp_bayes.notes import Doubt, Note

BATCHES = 8  # of each member's draws, which lie chain after chain
NUDGE = 0.05  # in log time, for the slope of the risk
ROUGH = 0.05  # the median unit's error, as a share of its wait, from which it is a doubt


def wait_errors(fleet: Fleet, units: Ints, tau: Floats, risk: float) -> Floats:
    """One standard error, in the waits' own unit. It is NaN without a wait, or without a posterior."""
    waiting = (tau > 0) & np.isfinite(tau)
    if fleet.draws.origin != "posterior" or len(fleet.draws) < BATCHES:
        return np.full(len(tau), np.nan)
    tau, variance, slope = np.where(waiting, tau, 1.0), 0.0, 0.0
    for part in fleet.parts:  # whose small risks add up
        forecast = part.forecast(units, risk)
        risks = forecast.by_draw(tau)  # type: ignore[union-attr]
        counted = forecast.counted(risks)  # type: ignore[union-attr]
        slope += (forecast.risk(tau * np.exp(NUDGE)) - (counted * risks).sum(axis=1)) / NUDGE
        member = part.draws.member
        for own in (member == k for k in np.unique(member)):
            if (count := min(BATCHES, own.sum())) > 1:
                means = [x.mean(axis=1) for x in np.array_split(risks[:, own], count, axis=1)]
                variance += counted[:, own].sum(axis=1) ** 2 * np.var(means, axis=0, ddof=1) / count
    return np.where(waiting, tau * np.minimum(np.sqrt(variance) / np.maximum(slope, 1e-12), 1), np.nan)


def about_errors(errors: Floats, tau: Floats) -> Iterator[Note]:
    if not (known := np.isfinite(errors) & (tau > 0)).any():
        return
    usual, high = np.quantile(errors[known] / tau[known], [0.5, 0.9])
    text = (
        f"The Monte Carlo error of a wait is {usual:.1%} for the median unit, and under {high:.1%} for nine "
        "in ten."
    )
    if usual < ROUGH:
        yield Note("monte_carlo_error", text)
    else:
        yield Doubt(
            "monte_carlo_error", f"{text} Another seed would move dates that much. Fit again with --ess 400."
        )
