"""The units that a row of a log or of a table of limits speaks of: a class of them, or a stretch of line."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from bgp_bayes.arrays import Floats, Ints
from bgp_bayes.readings.names import spelling_key

Place = tuple[str, float, float | None]  # a line, and where a unit starts and ends on it


class Scope(NamedTuple):
    """The units that have these `attributes`, and mostly lie between `start` and `end` or hold that point."""

    attributes: Mapping[str, str]
    start: float | None = None
    end: float | None = None


class Finder:
    """Among so many units, with their `attributes` by column and any `places`."""

    def __init__(
        self, count: int, attributes: Mapping[str, Sequence[str]], places: Sequence[Place | None]
    ) -> None:
        self.count, self.attributes, self.places = count, attributes, places
        self.classes: dict[tuple[str, ...], dict[tuple[str, ...], list[int]]] = {}

    def units_in(self, scope: Scope) -> Ints:
        key = tuple(map(spelling_key, scope.attributes.values()))
        units = np.array(self._classes(tuple(scope.attributes)).get(key, []), dtype=np.int64)
        if scope.start is None:
            return units
        start, end = (x[units] for x in self._stretches)
        slack = 1e-6 * (end - start)
        if scope.end is None or scope.end == scope.start:
            return units[(start - slack <= scope.start) & (scope.start < end - slack)]
        low, high = sorted((scope.start, scope.end))
        return units[np.minimum(end, high) - np.maximum(start, low) > (end - start) / 2 + slack]

    def _classes(self, names: tuple[str, ...]) -> dict[tuple[str, ...], list[int]]:
        if names not in self.classes:
            self.classes[names], known = defaultdict(list), self.attributes
            for unit in range(self.count if all(name in known for name in names) else 0):
                self.classes[names][tuple(spelling_key(known[name][unit]) for name in names)].append(unit)
        return self.classes[names]

    @cached_property
    def _stretches(self) -> tuple[Floats, Floats]:
        """A unit without an end reaches to the next on its line, but no further than is usual."""
        places = [x or ("", None, None) for x in self.places or [None] * self.count]
        frame = pd.DataFrame(places, columns=["line", "start", "end"]).astype({"start": float, "end": float})
        steps = -frame.sort_values("start").groupby("line")["start"].diff(-1)
        usual = steps[steps > 0].median() if (steps > 0).any() else 1e-6
        ends = frame["end"].fillna(frame["start"] + steps.where(steps > 0, usual).clip(upper=usual))
        return np.minimum(frame["start"], ends).to_numpy(), np.maximum(frame["start"], ends).to_numpy()
