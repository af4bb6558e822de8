"""The visits, spells and increments of a fleet's readings."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from bgp_bayes.arrays import Flags, Floats, Ints


@dataclass(frozen=True, eq=False)
class Visits:
    """The distinct times of each spell, in order. An increment leads from one visit to the next."""

    of_row: Ints  # the visit of each reading
    unit: Ints
    spell: Ints
    time: Floats
    age: Floats
    count: Ints  # (visits, indicators): replicates; 0 where the cell is missing
    mean: Floats  # (visits, indicators): their mean times the direction, so that wear rises; else NaN
    covariates: Floats  # (visits, covariates): over the interval that the visit ends
    first: Ints  # the first visit of each spell
    after_reset: Ints  # for each spell, 1 if maintenance opened it and 0 if it is its unit's first
    ends: Ints  # the visit that ends each increment; the one before it starts it
    last: Ints  # the last visit of each unit
    replaced: Flags  # for each spell, whether the maintenance that opened it is known to be a replacement
    repairs: Ints  # for each spell, the maintenances since its unit's first reading or last replacement
    nominal: Floats  # (spells, indicators): the rising nominal level, where a new unit opens it; else NaN
    window: Floats  # for each spell, how long before its first visit the maintenance may have been done

    @property
    def durations(self) -> Floats:
        """Δt of each increment."""
        return self.time[self.ends] - self.time[self.ends - 1]

    @property
    def increment_ages(self) -> Floats:
        """(2, increments): the age at which each starts, and at which it ends."""
        return self.age[np.array([self.ends - 1, self.ends])]

    @property
    def increment_windows(self) -> Floats:
        """The `window` of each increment's spell."""
        return self.window[self.spell[self.ends]]

    @cached_property
    def known(self) -> Floats:
        """`mean`, with the nominal level where a new unit was not read."""
        known = self.mean.copy()
        known[self.first] = np.where(self.count[self.first], known[self.first], self.nominal)
        return known

    @cached_property
    def filled_mean(self) -> Floats:
        """`known`, with a gap filled from the nearest readings of its spell, or else the fleet's mean."""
        if self.count.all():
            return self.mean
        spells = pd.DataFrame(self.known).groupby(self.spell)
        earlier, later = spells.ffill().to_numpy(), spells.bfill().to_numpy()
        between = (np.fmin(earlier, later) + np.fmax(earlier, later)) / 2
        return np.where(np.isnan(between), pd.DataFrame(self.mean).mean().fillna(0).to_numpy(), between)

    @cached_property
    def latest(self) -> Ints:
        """(units, indicators): the last visit since maintenance at which each was read, or -1."""
        read = np.where(self.count > 0, np.arange(len(self.time))[:, None], -1)
        latest = np.maximum.accumulate(read)[self.last]
        return np.where(latest >= self.first[self.spell[self.last], None], latest, -1)

    @cached_property
    def start_levels(self) -> Floats:
        """(spells, indicators): each spell's rising first reading; NaN where it has none.

        One that came later than its spell's start is taken back to it, at the fleet's mean rate.
        """
        levels = np.full((len(self.first), self.count.shape[1]), np.nan)
        for j in range(levels.shape[1]):
            read = np.flatnonzero(self.count[:, j])
            opens = np.diff(self.spell[read], prepend=-1) > 0
            wear, time = (np.diff(x)[~opens[1:]].sum() for x in (self.mean[read, j], self.time[read]))
            firsts, spells = read[opens], self.spell[read[opens]]
            late = self.time[firsts] - self.time[self.first[spells]]
            levels[spells, j] = self.mean[firsts, j] - late * wear / (time or 1)
        return np.where(np.isnan(self.nominal), levels, self.known[self.first])

    def start_readings(self, j: int) -> Floats:
        """Indicator j's `start_levels` after maintenance or, if there are none, those of the units."""
        read = np.isfinite(self.start_levels[:, j])
        renewed = read & (self.after_reset == 1)
        return self.start_levels[renewed if renewed.any() else read, j]
