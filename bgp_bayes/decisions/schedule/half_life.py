"""The customary rule of the piping codes, to set beside our date: inspect at half the remaining life.

The long-term rate runs from the nominal value, or else the first reading since maintenance, to the last
reading. The short-term rate runs between the last two readings. The faster of them gives the life.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import pandas as pd

from bgp_bayes.arrays import Floats
from bgp_bayes.decisions.schedule.fleet import Fleet
from bgp_bayes.decisions.schedule.wear_rates import per
from bgp_bayes.errors import InputError
from bgp_bayes.process.regions import Parallel, Region, Sum, UpperSet
from bgp_bayes.readings.histories import Readings

NAME = "half-life"
NOISE = "its short-term rate is mostly gauge error"
BORROWED = "like units wear more slowly than its own readings say"
KNOWN = "its life is known well enough to use over half"


class HalfLife(NamedTuple):
    """Arrays are (units, indicators), and NaN where the readings give none. Wear counts as positive."""

    long_term: Floats
    short_term: Floats
    level: Floats  # the rising last reading
    time: Floats  # at which it was taken

    @classmethod
    def of(cls, readings: Readings) -> HalfLife:
        visits, found = readings.visits, np.full((4, readings.n_units, len(readings.indicators)), np.nan)
        opening = visits.first[visits.spell[visits.last]]
        for j, (known, last) in enumerate(zip(visits.known.T, visits.latest.T, strict=True)):
            every, read = np.flatnonzero(np.isfinite(known)), np.flatnonzero(visits.count[:, j])
            if not len(read):
                continue
            first = every[np.searchsorted(every, opening).clip(max=len(every) - 1)]
            before = read[(np.searchsorted(read, last) - 1).clip(min=0)]
            for k, start in enumerate((first, before)):
                some = (opening <= start) & (start < last)
                found[k, some, j] = (known[last] - known[start])[some] / (
                    visits.time[last] - visits.time[start]
                )[some]
            found[2:, last >= 0, j] = known[last[last >= 0]], visits.time[last[last >= 0]]
        return cls(*found)

    @property
    def rate(self) -> Floats:
        return np.fmax(self.long_term, self.short_term).clip(min=0)

    def life(self, region: Region, shift: Floats) -> Floats:
        """(units,): from the last reading until the rising `region`.

        `shift` moves each unit's own limits there.
        """
        if isinstance(region, UpperSet):
            raise InputError("The half-life rule needs limits as numbers. Use Series, Parallel or Sum.")
        level, rate = self.level + shift, self.rate
        if isinstance(region, Sum):
            level, rate = ((x * np.array(region.weights)).sum(axis=1, keepdims=True) for x in (level, rate))
        with np.errstate(divide="ignore", invalid="ignore"):
            lives = np.where(level >= region.limits, 0.0, (region.limits - level) / rate)
        return np.asarray(
            lives.max(axis=1) if isinstance(region, Parallel) else np.fmin.reduce(lives, axis=1)
        )


def beside_half_life(fleet: Fleet, rows: pd.DataFrame) -> pd.DataFrame:
    """The rule's columns for the fleet's `rows`. It keeps to any longest interval, as our date does."""
    rule, names = HalfLife.of(fleet.calendar), fleet.draws.indicators
    life = rule.life(fleet.limits.rising(fleet.draws), fleet.shift() * fleet.draws.direction)
    due = fleet.last + np.minimum(life / 2, fleet.longest)
    columns = {}
    for j, name in enumerate(names):
        columns[f"long_term_rate_{name}"] = rule.long_term[:, j] * per(fleet)
        columns[f"short_term_rate_{name}"] = rule.short_term[:, j] * per(fleet)
    faster = rule.rate * per(fleet) > rows[[f"rate_{name}_upper" for name in names]].to_numpy()
    why = np.select(
        [(faster & (rule.short_term > rule.long_term)).any(axis=1), faster.any(axis=1)],
        [NOISE, BORROWED],
        KNOWN,
    )
    later = np.where(rows["due"].to_numpy() > due, why, "")
    return pd.DataFrame(columns | {"rule_life": life, "rule_due": due, "later_than_rule": later})
