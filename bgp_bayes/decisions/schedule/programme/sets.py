"""The units that are always worked on together, and those sets that adjoin along a line."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from bgp_bayes.arrays import Floats, Ints
from bgp_bayes.decisions.schedule.fleet import Fleet
from bgp_bayes.errors import InputError
from bgp_bayes.readings.classes import class_layer
from bgp_bayes.readings.scopes import Finder

NONE = -1


@dataclass(frozen=True, eq=False)
class Sets:
    """Units go by their place among all of the fleets'. Sets are numbered along the lines."""

    member: Ints  # (units,): each one's set, or `NONE` if it is out of service
    before: Ints  # (sets,): the set that ends where this one starts, or `NONE`
    line: np.ndarray  # (units,), as are the next two. They are NaN without a place
    start: Floats
    end: Floats

    @classmethod
    def of(cls, fleets: Sequence[Fleet], together: Sequence[str]) -> Sets:
        keys = [(k, x) for k, fleet in enumerate(fleets) for x in _labels(fleet, together)]
        places = [x for fleet in fleets for x in fleet.readings.places or [None] * len(fleet)]
        serving = np.concatenate([fleet.readings.in_service for fleet in fleets])
        start, end = Finder(len(places), {}, places)._stretches
        line = np.array([x[0] if x else "" for x in places], dtype=object)
        units = pd.DataFrame({"line": line, "start": start, "end": end, "key": keys})[serving]
        units = units.sort_values(["line", "start"], kind="stable")
        member = np.full(len(places), NONE)
        member[units.index] = own = pd.factorize(units["key"])[0]
        gap = (units["start"] - units["end"].shift()).abs() / (units["end"] - units["start"])
        adjoins = ((units["line"] == units["line"].shift()) & (gap < 0.01)).to_numpy() & (
            own > np.roll(own, 1)
        )
        before = np.full(own.max() + 1, NONE)
        before[own[adjoins]] = np.roll(own, 1)[adjoins]
        before[pd.Series(before).duplicated()] = NONE  # a job runs on into one set alone
        return cls(member, before, line, start, end)

    def __len__(self) -> int:
        return len(self.before)

    @property
    def sizes(self) -> Ints:
        return np.bincount(self.member[self.member != NONE])

    def total(self, values: Floats) -> Floats:
        return self._reduced(np.add, values, 0.0)

    def least(self, values: Floats) -> Floats:
        return self._reduced(np.minimum, values, np.inf)

    def _reduced(self, how: np.ufunc, values: Floats, start: float) -> Floats:
        found = np.full((len(self), *values.shape[1:]), start)
        how.at(found, self.member[self.member != NONE], values[self.member != NONE])
        return found

    def leaders(self, first: int, count: int) -> Ints:
        """For the units of one fleet, the first of each one's set."""
        own = self.member[first : first + count]
        _, leader, which = np.unique(own, return_index=True, return_inverse=True)
        return np.where(own == NONE, np.arange(count), leader[which])


def _labels(fleet: Fleet, together: Sequence[str]) -> list[int]:
    """A unit with no entry in one of the columns goes alone."""
    if not together:
        return list(range(len(fleet)))
    try:
        layers = [class_layer(fleet.readings, name) for name in together]
    except InputError as error:
        raise InputError(str(error).replace("--classes (classes= in Python)", "together")) from error
    blank = np.any(
        [np.array(fleet.readings.attributes.get(x.name, ["x"] * len(fleet))) == "" for x in layers], axis=0
    )
    joint = pd.MultiIndex.from_arrays([x.member for x in layers]).factorize()[0]
    return np.where(blank, -1 - np.arange(len(fleet)), joint).tolist()
