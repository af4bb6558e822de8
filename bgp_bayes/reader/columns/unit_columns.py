"""The columns that name a unit: those under which the readings follow one another. Names break ties."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from bgp_bayes.arrays import Floats, Ints
from bgp_bayes.errors import UnsureError
from bgp_bayes.phrases import listed, option, quoted
from bgp_bayes.reader.columns import behaviour, vocabulary
from bgp_bayes.reader.columns.behaviour import Paths, is_numeric
from bgp_bayes.reader.columns.choice import MOST_INDICATORS, Choice
from bgp_bayes.reader.columns.following import CLEAR, LEAD, Following, own_paths
from bgp_bayes.reader.columns.position_columns import ALONG_WORDS, CHAINS, FROM_WORDS, MILES
from bgp_bayes.reader.columns.vocabulary import (
    POSITION_WORDS,
    REPLICATE_WORDS,
    UNIT_WORDS,
    holding,
    named_like,
)
from bgp_bayes.reader.dates import holds_dates

Unit = tuple[str, ...]
BEAM, MOST_COLUMNS = 4, 5  # the candidates that are tried with a further column, and the columns of a name
BIAS = 0.05  # of a usual step, by which replicates may always differ
MOST_ROWS = 5000  # on which candidates of several columns are scored


class UnitChoice:
    """`times` are the columns that may hold the time, and `wear` any that are known to be indicators."""

    def __init__(self, choice: Choice, times: Sequence[str], wear: Sequence[str]) -> None:
        self.choice, self.table, self.times = choice, (table := choice.table), times
        self._paths: dict[Unit, Paths] = {}
        self.apart = [*choice.chosen.get("group", ()), *choice.chosen.get("parameter", ())]
        free = [
            x for x in dict.fromkeys([*choice.free, *times]) if x not in wear and not holds_dates(table, x)
        ]
        self.labels = [x for x in choice.free if x in free and self._may_label(x)]
        numeric = wear or [x for x in free if is_numeric(table, x) and not behaviour.counts_rows(table, x)]
        records = holding(numeric, vocabulary.RECORD_WORDS) * (not wear)
        numeric = [
            x for x in numeric if x not in records or (behaviour.rough_numbers(table, x) % 1 > 0).any()
        ]
        # Each parameter's readings are a column of their own, so that each is judged on its own scale.
        kinds = behaviour.key(table, choice.chosen.get("parameter", ()))
        self.values = {
            (name, k): np.where(kinds == k, behaviour.rough_numbers(table, name), np.nan)
            for name in numeric[: 4 * MOST_INDICATORS]
            for k in range(min(kinds.max() + 1, MOST_INDICATORS))
        }

    def paths(self, unit: Sequence[str], time: str) -> Paths:
        if (key := (time, *unit)) not in self._paths:
            self._paths[key] = Paths(self._key(unit), behaviour.rough_times(self.table, time))
        return self._paths[key]

    def likeliest(self) -> Unit:
        """Or a question, where neither the readings nor the names make one candidate lead."""
        scores: dict[Unit, tuple[float, str]] = self._scores() if self.labels else {(): (0.0, "")}
        if single := self._one_row_each(max(scores, key=scores.__getitem__), scores):
            return single
        best = max(score for score, _ in scores.values())
        close = [unit for unit, (score, _) in scores.items() if score > best - LEAD]
        # Of columns that part the rows alike, any will do.
        close.sort(key=lambda x: (not self._named(x), len(x), sum(is_numeric(self.table, y) for y in x)))
        close = list({self._key(unit).tobytes(): unit for unit in close[::-1]}.values())[::-1]
        ties: list[Callable[[Unit], object]] = [
            lambda x: len(x) < 2 or not any(set(y) < set(x) for y in close if y),
            lambda x: self._named(x) and self._key(x).max() + 1 < len(self.table.rows),
            self._named,
            lambda x: x and all(holding([y], UNIT_WORDS | vocabulary.WEAK_UNIT_WORDS) for y in x),
            lambda x: not any(self._parts(y, x, scores[y][1]) for y in close) and not x,
            lambda x: not any(self._parts(y, x, scores[y][1]) for y in close),
        ]
        for passes in ties:
            close = list(filter(passes, close)) or close
        if len(close) > 1:
            shown = [" with ".join(map(quoted, x)) or "none" for x in close]
            answers = [{"unit": list(x) or [""]} for x in close]
            raise self.choice.undecided("which column names the unit", "unit", shown, answers)
        return close[0]

    def _one_row_each(self, best: Unit, scores: Mapping[Unit, tuple[float, str]]) -> Unit:
        """What names the rows of a single survey, which has one time, or nominal values and no paths."""
        table, choice = self.table, self.choice
        if any(len(table.distinct(x)[1]) > 1 for x in self.times):
            if not (choice.chosen.get("nominal") or holding(choice.free, vocabulary.NOMINAL_WORDS)):
                return ()
            paths = self.paths(best, scores[best][1] or self.times[0])
            if any(abs(paths.trend(x)) > CLEAR for x in self.values.values()):
                return ()
        texts = [
            x for x in choice.free if x in self.labels or not (is_numeric(table, x) or holds_dates(table, x))
        ]
        single = [(x,) for x in texts if self._key([x]).max() + 1 == len(table.rows)]
        return next(iter(list(filter(self._named, single)) or single), ())

    def whole(self, unit: Unit, time: str, *, given: bool, fixed: Unit) -> Unit:
        """Settle each column that tells apart the rows of one visit: it names a unit, or counts replicates.

        The `fixed` columns stay. If the unit was `given`, what it lacks is only a doubt.
        """
        self._doubt_clock(unit, time)
        for name in (x for x in unit[::-1] if x not in fixed):
            rest = tuple(x for x in unit if x != name)
            if self._tells_apart(rest, name, time) and not self._is_part(rest, name, time):
                unit = rest
        for name in (x for x in self.labels if x not in unit and x != time):
            apart = self._tells_apart(unit, name, time)
            if apart and not given and self._is_part(unit, name, time):
                unit += (name,)
            elif self._own(unit, name, time) > CLEAR if apart else given and self._leads(unit, name, time):
                self._doubt_pooled(
                    name, f"Within a unit, the rows of each {quoted(name)} follow a path of their own"
                )
            elif apart and not _counts_replicates(name) and given:
                self._doubt_pooled(name, f"{quoted(name)} tells apart rows of one unit and time")
        for name in (x for x in unit if x not in fixed and len(unit) > 1):  # one that the others decide
            if self._key(rest := tuple(x for x in unit if x != name)).max() == self._key(unit).max():
                unit = rest
        if not given and len(unit) > 1:
            self.choice.notes.add("unit_parts", f"A unit is named by {listed(map(quoted, unit))} together.")
        return unit if given else tuple(sorted(unit, key=lambda x: (not self._named([x]), self._place(x))))

    def _scores(self) -> dict[Unit, tuple[float, str]]:
        """Each candidate's score, with the time under which it is best. The best grow column by column."""
        rows = np.arange(len(self.table.rows))
        if len(rows) > MOST_ROWS:  # whole units, as far as one column tells
            singles = self._scorer(rows)
            codes = self._key([max(self.labels, key=lambda name: singles((name,)))])
            rows = rows[codes <= max(codes.max() * MOST_ROWS // len(rows), 20)]
        score = self._scorer(rows)
        found = {unit: score(unit) for unit in [(), *((name,) for name in self.labels)]}
        for size in range(1, MOST_COLUMNS):
            leaders = sorted((x for x in found if len(x) == size), key=found.__getitem__)[-BEAM:]
            for unit, name in ((x, y) for x in leaders for y in self.labels if y not in x):
                wider = tuple(sorted([*unit, name], key=self._place))
                if wider in found or (scored := score(wider))[0] <= found[unit][0] + LEAD:
                    continue
                # A label that only follows another, as a part's number does, names no unit.
                if all(self._side_by_side([x for x in wider if x != y], y, scored[1]) for y in wider):
                    found[wider] = scored
        return found

    def _scorer(self, rows: Ints) -> Callable[[Unit], tuple[float, str]]:
        values: dict[tuple[str, int], Floats] = {key: column[rows] for key, column in self.values.items()}
        under = {x: Following(behaviour.rough_times(self.table, x)[rows], values) for x in self.times}

        def score(unit: Unit) -> tuple[float, str]:
            key = self._key(unit, rows)
            return max(
                ((y.score(key, unit), x) for x, y in under.items() if x not in unit), default=(-np.inf, "")
            )

        return score

    def _is_part(self, unit: Unit, name: str, time: str) -> bool:
        """Whether a column that tells apart the rows of a visit is part of the unit's name."""
        table, own = self.table, self._own(unit, name, time)
        labels = {x.casefold() for x in table.labels(name)[1]}
        measured = [x for x, _ in self.values if x not in (*unit, name, time) and x not in self.labels]
        wear = [
            y
            for (x, _), y in self.values.items()
            if x not in (*unit, name, time) and behaviour.varies_within(self._key([*unit, name]), y)
        ]
        versions = any(self._overlap(self.paths(unit, time), name, y) for y in wear)
        placed = holding(
            [name], POSITION_WORDS | ALONG_WORDS | MILES | CHAINS
        ) or labels <= vocabulary.PLACES | {""}
        if (self._named([name]) or placed) and not versions:
            return True
        if _counts_replicates(name) and (unit or not holding([name], vocabulary.WEAK_UNIT_WORDS)):
            return (
                not unit and own > CLEAR
            )  # within a unit, a replicate's own path may be only its gauge's bias
        answers: list[dict[str, Any]] = [
            {"unit": sorted([*unit, name], key=self._place)},
            {"unit": list(unit) or [""]},
        ]
        remedy = f"If it is part of the unit's name, add it to {option('unit')}."
        crossed = len(labels) <= MOST_INDICATORS and behaviour.varies_within(
            self._key([name]), self._key(unit)
        )
        if unit and crossed and len(set(measured)) <= 1 and not self.choice.one("parameter"):
            answers.insert(1, {"parameter": name})
            remedy += f" If it says what was measured, give it as {option('parameter')}."
        elif not unit or (own > CLEAR and not versions):
            return True
        elif own < 2 and self.paths(unit, time).repeats >= 30 and name not in table.part_columns:
            return False
        if name == "sheet" and name in table.part_columns:
            answers += [{"sheet": [x]} for x in table.labels(name)[1][:4]]
            remedy += f" If the sheets are versions of one table, choose with {option('sheet')}."
        named = " ".join(map(quoted, unit)) or '""'
        raise UnsureError(
            f"{table.source}: {quoted(name)} tells apart rows of one unit and time. {remedy} If they are "
            f"replicates, give --unit {named}.",
            *answers,
        )

    def _tells_apart(self, unit: Sequence[str], name: str, time: str) -> bool:
        """Whether it parts many rows that share a visit, by labels that recur at the other visits."""
        paths, rows = self.paths(unit, time), len(self.table.rows)
        if not paths.repeats:
            return False
        split = paths.split(self._key([name]))
        if self._overlap(paths, name, *self.values.values()):
            return False
        most = np.zeros(paths.unit.max() + 1)
        np.maximum.at(most, paths.unit, np.bincount(paths.visit)[paths.visit])
        parted = paths.repeats - split.repeats
        return parted >= max(2, rows / 10) and bool(split.unit.max() + 1 <= 1.25 * most.sum())

    def _overlap(self, paths: Paths, name: str, *values: Floats) -> bool:
        """Whether it names files or sheets that hold the same readings, as exports that overlap do."""
        if name not in self.table.part_columns or not values:
            return False
        read = np.isfinite(values).any(axis=0)
        repeats, copies = (
            read.sum() - len(np.unique(behaviour.joint(paths.visit, *x)[read])) for x in ((), values)
        )
        return bool(copies > repeats / 2)

    def _side_by_side(self, unit: Sequence[str], name: str, time: str) -> bool:
        paths, codes = self.paths(unit, time), self._key([name])
        if self._overlap(paths, name, *self.values.values()):
            return False
        return paths.split(codes).repeats < paths.repeats or bool(paths.interleaved(codes).any())

    def _parts(self, finer: Unit, unit: Unit, time: str) -> bool:
        """Whether `finer` cuts those units into others that were read side by side, or stand in blocks."""
        paths, own = self.paths(unit, time or self.times[0]), self._key(finer)
        if finer == unit or not finer or behaviour.varies_within(own, paths.unit):
            return False
        in_blocks = np.count_nonzero(np.diff(own)) == own.max() and (np.diff(paths.time) < 0).any()
        return paths.split(own).repeats < paths.repeats or bool(in_blocks and (np.diff(paths.time) > 0).any())

    def _own(self, unit: Sequence[str], name: str, time: str) -> float:
        measured = [y for (x, _), y in self.values.items() if x not in (*unit, name, time)]
        measured = [y for y in measured if behaviour.varies_within(self._key([*unit, name]), y)]
        return own_paths(self.paths(unit, time), self._key([name]), measured, BIAS * _counts_replicates(name))

    def _leads(self, unit: Unit, name: str, time: str) -> bool:
        if not self.paths(unit, time).interleaved(self._key([name])).any():
            return False
        following = Following(behaviour.rough_times(self.table, time), self.values)
        return (
            following.score(self._key([*unit, name]), [name])
            > following.score(self._key(unit), [name]) + LEAD
        )

    def _doubt_pooled(self, name: str, cause: str) -> None:
        remedy = f"If it is part of the unit's name, add it to {option('unit')}."
        self.choice.notes.doubt("unit_incomplete", f"{cause}, but they are pooled. {remedy}")

    def _doubt_clock(self, unit: Unit, time: str) -> None:
        """A time of day beside the date matters where units are mostly read several times a day."""
        for name in (x for x in self.choice.free if behaviour.holds_clock_times(self.table, x)):
            paths = self.paths(unit, time)
            if paths.repeats > len(paths.order) / 3 and not paths.split(self._key([name])).repeats:
                self.choice.notes.doubt(
                    "clock_unused",
                    f"Readings of one day are taken for replicates, though {quoted(name)} tells them apart. "
                    f"If wear goes on between them, give {quoted(f'{time}+{name}')} as {option('time')}.",
                )

    def _may_label(self, name: str) -> bool:
        """Text may name a unit that is read once. Numbers must repeat, unless the heading says unit."""
        table = self.table
        if self._named([name]) or named_like([name], ALONG_WORDS | FROM_WORDS, loosely=False):
            return True
        most = 0.6 * len(table.rows) if is_numeric(table, name) else len(table.rows) - 1
        return (
            1 < len(table.distinct(name)[1]) <= most
            and table.where(name, bool).mean() > 0.25
            and not behaviour.holds_clock_times(table, name)
        )

    def _named(self, unit: Sequence[str]) -> bool:
        return bool(named_like(unit, UNIT_WORDS, loosely=False))

    def _key(self, unit: Sequence[str], rows: Ints | slice = slice(None)) -> Ints:
        columns = (self.table.labels(name)[0][rows] for name in (*self.apart, *unit))
        return behaviour.joint(np.zeros(len(self.table.rows), dtype=int)[rows], *columns)

    def _place(self, name: str) -> int:
        return -1 if name in self.table.part_columns else list(self.table.columns).index(name)


def _counts_replicates(name: str) -> bool:
    return bool(named_like([name], REPLICATE_WORDS, loosely=False))
