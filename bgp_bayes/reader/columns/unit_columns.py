"""The columns that name a unit. Rows are replicates only if nothing tells them apart."""

from collections import Counter
from collections.abc import Sequence
from itertools import combinations

import numpy as np

from bgp_bayes.arrays import Flags, Floats, Ints
from bgp_bayes.errors import UnsureError
from bgp_bayes.phrases import listed, option, quoted
from bgp_bayes.reader.columns import behaviour
from bgp_bayes.reader.columns.behaviour import Paths, holds_labels, is_numeric
from bgp_bayes.reader.columns.choice import MOST_INDICATORS, Choice
from bgp_bayes.reader.columns.vocabulary import (
    PLACES,
    POSITION_WORDS,
    REPLICATE_WORDS,
    UNIT_WORDS,
    VALUE_WORDS,
    WEAK_PARAMETER_WORDS,
    WEAK_UNIT_WORDS,
    holding,
    named_like,
)
from bgp_bayes.reader.dates import holds_dates

SMOOTHER = 0.7  # the share of the paths' length that must be left for a column to be parting two units
MOST_POSITIONS = 12


class UnitChoice:
    """`wear` names columns that are likely to be indicators, by whose paths a unit's name is judged."""

    def __init__(self, choice: Choice, wear: Sequence[str]) -> None:
        self.choice, self.table, self.wear = choice, choice.table, list(wear)
        self.time = behaviour.rough_times(choice.table, choice.chosen["time"][0])
        self.varied = [x for x in choice.free if x not in wear and len(self.table.distinct(x)[1]) > 1]
        self.labels = [name for name in self.varied if holds_labels(self.table, name)]

    def paths(self, unit: Sequence[str]) -> Paths:
        apart = (*self.choice.chosen.get("group", ()), *self.choice.chosen.get("parameter", ()))
        return Paths(behaviour.key(self.table, [*apart, *unit]), self.time)

    def values(self) -> list[Floats]:
        """Each parameter's readings are a column of their own, so that each is judged on its own scale."""
        names = self.wear or [x for x in self.varied if x not in self.labels and is_numeric(self.table, x)]
        columns = [behaviour.rough_numbers(self.table, name) for name in names]
        codes = behaviour.key(self.table, self.choice.chosen.get("parameter", ()))
        return [
            np.where(codes == k, x, np.nan)
            for x in columns
            for k in range(min(codes.max() + 1, MOST_INDICATORS))
        ]

    def inferred(self) -> tuple[str, ...]:
        """By name; failing that, the one column of labels that tells apart the rows of one time."""
        table, named = self.table, named_like(self.varied, UNIT_WORDS)
        if len(named) > 1:  # a row number is often called id
            named = [name for name in named if len(table.distinct(name)[1]) < len(table.rows)] or named
            named = [name for name in named if name.casefold() != "item"] or named  # and a parameter, item
        if len(named) == 1:
            return (named[0],)
        constant = [] if named else named_like(self.choice.free, UNIT_WORDS, loosely=False)
        if constant and all(is_numeric(table, name) for name in self.labels):
            return (constant[0],)
        candidates = named or [name for name in self.labels if not self._dates_a_part(name)]
        if not named and self.paths(()).repeats:
            keys = [name for name in candidates if not self.paths([name]).repeats]
            if len(keys) == 1:
                return (keys[0],)
        elif not named:
            # Whole numbers may as well be a coarse gauge's readings, unless they keep to blocks of rows.
            steps = np.diff(self.time[np.isfinite(self.time)])
            both_ways = (steps < 0).any() and (steps > 0).any()
            candidates = [name for name in candidates if both_ways or not is_numeric(table, name)]
        parts = [
            x
            for x in candidates
            if x in table.part_columns and self.paths(()).interleaved(table.labels(x)[0]).any()
        ]
        likely = [] if named else named_like(candidates, WEAK_UNIT_WORDS, loosely=False) or parts
        if len(likely) == 1:
            return (likely[0],)
        if candidates:
            more = ' If all readings are of one unit, give "" for it.'
            guess = {"unit": self._smoothest(candidates) or candidates[:1]}
            raise self.choice.undecided("which column names the unit", "unit", candidates, guess, more)
        return ()

    def whole(self, unit: tuple[str, ...], *, given: bool) -> tuple[str, ...]:
        """`unit` with any side, axle or position. If the user named it, what it lacks is only a doubt."""
        table, notes = self.table, self.choice.notes
        # A side may be left out where there is only one, and a position may be a decimal.
        few = [x for x in self.varied if len(table.distinct(x)[1]) <= 0.6 * len(table.rows)]
        others = [
            name
            for name in few
            if name not in unit
            and table.where(name, bool).mean() > 0.25
            and not behaviour.holds_clock_times(table, name)
        ]
        positions = named_like(others, POSITION_WORDS, loosely=False) + holding(
            others, frozenset({"side", "axle"})
        )
        if not given and (
            added := [x for x in others if x in positions and self._parts_units(unit, positions, x)]
        ):
            notes.add("unit_parts", f"Each {listed(map(quoted, added))} is a unit of its own.")
            unit, others = (*unit, *added), [name for name in others if name not in added]
        paths = self.paths(unit)
        self._doubt_clock(paths)
        repeated = [
            x
            for x in named_like(others, REPLICATE_WORDS, loosely=False)
            if is_numeric(table, x) or not named_like([x], VALUE_WORDS)
        ]
        counters = [x for x in repeated if self._tells_apart(paths, [x])]
        rest = [
            x
            for x in others
            if x not in repeated
            and all(behaviour.varies_within(table.labels(own)[0], table.labels(x)[0]) for own in counters)
        ]
        apart = [x for x in rest if self._tells_apart(paths, [x])]
        # Replicates scatter about one path. Four gauges on a pier each keep to their own.
        found = apart or [x for x in counters if self._shortened(paths, table.labels(x)[0]) < SMOOTHER / 2]
        found = found or [x for x in rest if self._smooths(paths, x) or self._owns_positions(paths, unit, x)]
        if len(found) > 1:
            found = [min(found, key=lambda x: self.paths([*unit, x]).roughness(self.values()))]
        if not found and not counters:
            found = apart = self._together_apart(paths, rest)
        if not found:
            return unit
        name = found[0]
        cause = (
            f"{' with '.join(map(quoted, found))} tells apart rows of one unit and time"
            if apart
            else f"Within a unit, the rows of each {quoted(name)} follow a path of their own"
        )
        remedy = f"If it is part of the unit's name, add it to {option('unit')}."
        guess: dict[str, object] = {"unit": [name, *unit] if self._are_positions(unit) else [*unit, *found]}
        value = named_like([*self.wear, *self.varied], VALUE_WORDS, loosely=False)
        if not self.choice.one("parameter") and (
            value or (len(self.values()) == 1 and holding([name], WEAK_PARAMETER_WORDS))
        ):
            remedy += f" If it says what was measured, give it as {option('parameter')}."
            labels = table.labels(name)[1]
            places = (
                name in positions or self._are_positions(unit) or {x.casefold() for x in labels} <= PLACES
            )
            if len(labels) <= MOST_INDICATORS and len(found) == 1 and not places:
                guess = {"parameter": name}
        if (
            name == "sheet"
            and name in table.part_columns
            and "parameter" not in guess
            and not self._smooths(paths, name)
        ):
            remedy += f" If the sheets are versions of one table, choose with {option('sheet')}."
            guess = {"sheet": [Counter(table.text(name)[::-1]).most_common(1)[0][0]]}
        if not given and name not in counters:  # a replicate's own path may be only its gauge's bias
            named = " ".join(map(quoted, unit)) or '""'
            raise UnsureError(f"{table.source}: {cause}. {remedy} If neither, give --unit {named}.", guess)
        notes.doubt("unit_incomplete", f"{cause}, but they are pooled. {remedy}")
        return unit

    def _doubt_clock(self, paths: Paths) -> None:
        """A time of day beside the date matters where units are mostly read several times a day."""
        table, time = self.table, self.choice.chosen["time"][0]
        for name in self.varied if paths.repeats > len(paths.order) / 3 else ():
            if behaviour.holds_clock_times(table, name) and not paths.split(table.labels(name)[0]).repeats:
                self.choice.notes.doubt(
                    "clock_unused",
                    f"Readings of one day are taken for replicates, though {quoted(name)} tells them apart. "
                    f"If wear goes on between them, give {quoted(f'{time}+{name}')} as {option('time')}.",
                )

    def _dates_a_part(self, name: str) -> bool:
        """A sheet for each year names no unit."""
        if name not in self.table.part_columns:
            return False
        years = all(len(x) == 4 and x.isdigit() and 1900 < int(x) < 2100 for x in self.table.labels(name)[1])
        return (years and not self.paths(()).repeats) or holds_dates(self.table, name)

    def _parts_units(self, unit: Sequence[str], positions: Sequence[str], name: str) -> bool:
        """A tyre that moves from one position to another is still one unit."""
        paths, codes = self.paths(unit), self.table.labels(name)[0]
        others = self.paths([*unit, *(x for x in positions if x != name)])
        return (
            others.split(codes).repeats < others.repeats
            or paths.split(codes).repeats < paths.repeats
            or (
                (mixed := paths.interleaved(codes)).sum() > len(codes) / 4
                and self._shortened(paths, codes, mixed) < 1
            )
        )

    def _are_positions(self, unit: Sequence[str]) -> bool:
        """Whether the unit's name is only a side or the like, of which any vehicle has a few."""
        few = all(len(self.table.labels(name)[1]) <= MOST_POSITIONS for name in unit)
        return bool(unit) and few and len(holding(unit, POSITION_WORDS)) == len(unit)

    def _owns_positions(self, paths: Paths, unit: Sequence[str], name: str) -> bool:
        """Whether each file or sheet has the same positions, over the same stretch of time."""
        if name not in self.table.part_columns or not self._are_positions(unit):
            return False
        return bool(paths.interleaved(self.table.labels(name)[0]).mean() > 0.5)

    def _together_apart(self, paths: Paths, names: Sequence[str]) -> list[str]:
        """Two columns of labels that tell apart the rows of a visit, as an axle and a side do."""
        pairs = combinations([x for x in names if x in self.labels][:8], 2)
        return list(next((pair for pair in pairs if self._tells_apart(paths, pair)), ()))

    def _tells_apart(self, paths: Paths, names: Sequence[str]) -> bool:
        """Whether they part most of the rows that share a visit, by labels that recur at the other visits."""
        if (
            not paths.repeats
            or (split := paths.split(behaviour.key(self.table, names))).repeats > paths.repeats / 2
        ):
            return False
        if set(names) & set(self.table.part_columns):  # exports that overlap hold the same readings
            copies = len(paths.visit) - behaviour.joint(paths.visit, *self.values()).max() - 1
            if copies > paths.repeats / 2:
                return False
        most = np.zeros(paths.unit.max() + 1)
        np.maximum.at(most, paths.unit, np.bincount(paths.visit)[paths.visit])
        return paths.repeats >= 2 and bool(split.unit.max() + 1 <= 1.25 * most.sum())

    def _smooths(self, paths: Paths, name: str) -> bool:
        codes = self.table.labels(name)[0]
        if (mixed := paths.interleaved(codes)).sum() < 10:
            return False
        if is_numeric(self.table, name) and not holding(
            [name], UNIT_WORDS | WEAK_UNIT_WORDS | {"code", "no"}
        ):
            return False
        return self._shortened(paths, codes, mixed) < SMOOTHER

    def _shortened(self, paths: Paths, codes: Ints, rows: Flags | None = None) -> float:
        """The share of the paths' length that is left once `codes` part the units of `rows`."""
        whole = paths.roughness(values := self.values(), rows)
        return paths.split(codes).roughness(values, rows) / whole if whole else 1.0

    def _smoothest(self, candidates: Sequence[str]) -> list[str]:
        values = self.values()
        # A status that nearly all rows share would make for few paths, and so seem smooth.
        even = [x for x in candidates if np.bincount(self.table.labels(x)[0]).max() < 0.8 * len(self.time)]
        first = min(even or candidates, key=lambda name: self.paths([name]).roughness(values))
        paths, rest = self.paths([first]), [name for name in self.labels if name != first]
        more = [name for name in rest if self._tells_apart(paths, [name]) or self._smooths(paths, name)]
        if not more and (pair := self._together_apart(paths, rest)):
            return [name for name in self.labels if name in (first, *pair)]
        more.sort(key=lambda name: round(self.paths([first, name]).roughness(values), 6))
        units = self.paths([first, *more[:1]]).unit
        # Of columns that part the rows alike, those at the left are the likelier names.
        alike = (x for x in combinations(self.labels[:12], 2) if np.array_equal(self.paths(x).unit, units))
        return list(next(alike, (first, *more[:1])) if more else [first])
