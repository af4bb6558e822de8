"""Surveys: the readings that one gauge took in one go, and so may share an error."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from bgp_bayes.arrays import Flags, Floats, Ints

MOST_SURVEYS = 300  # each is a variable in every draw, so beyond this only the largest count
NO_SURVEY = -1


class Surveys(NamedTuple):
    names: tuple[str, ...]  # in order of time
    of_row: Ints  # place in `names`, or NO_SURVEY

    @classmethod
    def of(cls, keys: np.ndarray, time: Floats, read: Flags) -> Surveys:
        """The rows that were `read`, by their key: a name, a day or a plain time."""
        rows = np.flatnonzero(read)[np.argsort(time[read], kind="stable")]
        of_row = np.full(len(keys), NO_SURVEY)
        of_row[rows], found = pd.factorize(keys[rows])
        return cls(tuple(f"{x:.15g}" if isinstance(x, float) else str(x) for x in found), of_row)

    def sizes(self, unit: Ints) -> Ints:
        """How many units each survey read, given each row's `unit`."""
        pairs = np.unique((self.of_row * (unit.max() + 1) + unit)[self.of_row != NO_SURVEY])
        return np.bincount(pairs // (unit.max() + 1), minlength=len(self.names))

    def largest(self, unit: Ints, fewest_units: int) -> tuple[str, ...]:
        sizes = self.sizes(unit)
        kept = np.sort(np.argsort(sizes, kind="stable")[-MOST_SURVEYS:])
        return tuple(self.names[i] for i in kept if sizes[i] >= fewest_units)

    def among(self, names: Sequence[str]) -> Surveys:
        """The same rows, placed in another list of surveys."""
        place = {name: i for i, name in enumerate(names)}
        places = np.array([*(place.get(name, NO_SURVEY) for name in self.names), NO_SURVEY])
        return Surveys(tuple(names), places[self.of_row])

    def spread(self, offsets: Floats, rows: Ints | slice = slice(None)) -> Floats:
        """From (…, surveys, indicators) to (…, rows, indicators), with 0 for a row of no survey."""
        places = self.of_row[rows]
        return offsets[..., places, :] * (places != NO_SURVEY)[:, None]
