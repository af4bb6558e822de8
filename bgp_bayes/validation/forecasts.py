"""Forecasts of held-out readings, as simulated readings that rise: (draws, held-out visits, indicators)."""

from dataclasses import dataclass, replace

import numpy as np

from bgp_bayes.arrays import Floats, Ints
from bgp_bayes.fits.replicas import in_parts, wear_so_far
from bgp_bayes.process.draws import Draws, evenly
from bgp_bayes.readings.histories import Readings
from bgp_bayes.validation.holdout import Holdout

DRAWS = 1000


def by_process(holdout: Holdout, draws: Draws, rng: np.random.Generator) -> Floats:
    """From each draw's true levels at the cut or, for an estimate that has none, from the last readings."""
    readings, hidden = holdout.readings, holdout.hidden
    if len(draws.blocks) > 1:
        cuts = (replace(holdout, readings=readings.of_indicators(own.indicators)) for _, own in draws.blocks)
        return draws.beside(
            [by_process(cut, own, rng) for cut, (_, own) in zip(cuts, draws.blocks, strict=True)]
        )
    visits = readings.visits
    read = (visits.count > 0) & ~hidden[:, None]
    latest = np.maximum.accumulate(read * np.arange(len(hidden))[:, None])[hidden]
    columns = np.arange(read.shape[1])
    last_readings = (
        np.where(
            read[latest, columns] & (visits.spell[latest] == visits.spell[hidden, None]),
            visits.mean[latest, columns],
            np.nan,
        )
        * readings.direction
    )
    surveys, forecasts = readings.surveys.of_row[visits.of_row.searchsorted(np.flatnonzero(hidden))], []
    count = np.maximum(visits.count[hidden], 1)
    for some in in_parts(draws, evenly(len(draws), DRAWS), readings):
        wear = wear_so_far(some, readings, rng)
        if not some.units.levels_known:
            start, before = last_readings[:, None], wear[latest, :, columns].swapaxes(1, 2)
        else:
            start, before = some.units.levels(holdout.unit), wear[holdout.cut[holdout.unit]]
        levels = some.worn(start, wear[hidden] - before).swapaxes(0, 1)
        forecasts.append(some.gauge.read(levels, surveys, rng, readings.resolution * (count == 1), count))
    return np.concatenate(forecasts) * readings.direction


@dataclass(frozen=True)
class Lines:
    """A least-squares line through each unit's last spell, with one residual variance for the fleet."""

    centre: Floats  # (units, indicators), as are the next four: the mean time of the readings
    level: Floats  # there, times the direction
    slope: Floats
    count: Floats
    spread: Floats  # the sum of squares of the times
    sigma: Floats  # (indicators,)

    @classmethod
    def through(cls, readings: Readings) -> "Lines":
        visits = readings.visits
        read, level = visits.count > 0, np.nan_to_num(visits.mean)

        def total(values: np.ndarray) -> Floats:
            return np.add.reduceat(values * read, visits.first)

        with np.errstate(all="ignore"):
            count = total(np.ones(level.shape))
            centre, mean = total(visits.time[:, None]) / count, total(level) / count
            time, rise = (
                np.nan_to_num(visits.time[:, None] - centre[visits.spell]),
                np.nan_to_num(level - mean[visits.spell]),
            )
            spread = total(time**2)
            slope = np.where(count > 1, total(time * rise) / spread, np.nan)
            squares = total((rise - time * np.nan_to_num(slope)[visits.spell]) ** 2).sum(axis=0)
            sigma = np.sqrt(squares / np.maximum(count - 2, 0).sum(axis=0))
        last = visits.spell[visits.last]
        return cls(centre[last], mean[last], slope[last], count[last], spread[last], sigma)

    def levels(self, unit: Ints, time: Floats, rng: np.random.Generator) -> Floats:
        """Simulated readings, times the direction, by the usual prediction interval."""
        ahead = time[:, None] - self.centre[unit]
        with np.errstate(all="ignore"):
            sd = self.sigma * np.sqrt(1 + 1 / self.count[unit] + ahead**2 / self.spread[unit])
        return self.level[unit] + self.slope[unit] * ahead + sd * rng.standard_normal((DRAWS, 1, sd.shape[1]))
