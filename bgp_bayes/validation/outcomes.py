"""Did units pass a limit before their due dates? Records that end before the date are censored."""

from typing import NamedTuple

import numpy as np
from scipy import stats

from bgp_bayes.arrays import Flags, Floats
from bgp_bayes.process.regions import Region
from bgp_bayes.validation.holdout import Holdout

BETWEEN = 8  # places between two readings at which a crossing is looked for


class Outcomes(NamedTuple):
    """By history and by unit with a date to test. Time is counted in shares of its wait."""

    passed: Flags  # seen past a limit by its date
    time: Floats  # when it was first seen so, or else when its record ends; at most 1

    def counts(self) -> dict[str, float]:
        """Of a single history. `realised_risk` is Kaplan and Meier's estimate of the share that passed."""
        (passed,), (time,) = self
        early = ~passed & (time < 1)
        risk = np.nan
        if not early.all():
            sample = stats.CensoredData.right_censored(time, ~passed)
            risk = float(stats.ecdf(sample).cdf.evaluate(1.0))
        return {
            "due": int((~early).sum()),
            "passed": int(passed.sum()),
            "ended_early": int(early.sum()),
            "realised_risk": risk,
        }


def outcomes(
    split: Holdout, region: Region, waits: Floats, hidden: Floats, shift: Floats | None = None
) -> Outcomes:
    """What the rising readings `hidden`, as (histories, hidden visits, indicators), say of the `waits`.

    Readings are joined by straight lines. A unit that is due at once tests no schedule, and is left out.
    `shift` moves each unit's own limits to the `region`'s.
    """
    visits, cut = split.readings.visits, split.cut
    units = [unit for unit in np.unique(split.unit) if waits[unit] > 0]
    passed, time = np.zeros((len(hidden), len(units)), dtype=bool), np.zeros((len(hidden), len(units)))
    for k, unit in enumerate(units):
        spell = np.arange(visits.first[visits.spell[cut[unit]]], visits.last[unit] + 1)
        ahead = visits.time[spell] - visits.time[cut[unit]]
        levels = np.tile(visits.mean[spell], (len(hidden), 1, 1))
        levels[:, ahead > 0] = hidden[:, split.unit == unit]
        steps = np.arange(BETWEEN * (ahead > 0).sum() + 1) / BETWEEN
        grid = np.unique(
            np.interp(steps, np.arange((ahead >= 0).sum()), ahead[ahead >= 0]).clip(max=waits[unit])
        )
        path = np.full((len(hidden), len(grid), levels.shape[-1]), -np.inf)
        for j, read in enumerate((visits.count[spell] > 0).T):
            if read.any():
                weights = [np.interp(grid, ahead[read], one) for one in np.eye(read.sum())]
                path[..., j] = levels[:, read, j] @ np.array(weights)
        past = region.contains(path if shift is None else path + shift[unit])
        passed[:, k] = past.any(axis=1)
        time[:, k] = np.where(passed[:, k], grid[past.argmax(axis=1)], grid[-1]) / waits[unit]
    return Outcomes(passed, time)
