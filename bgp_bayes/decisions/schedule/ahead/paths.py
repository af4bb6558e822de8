"""Simulated futures of a fleet's own units: a path for each unit and draw, from its present state.

Wear is drawn exactly at the times that matter, and the gamma bridge finds when it entered a region.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from bgp_bayes.arrays import Flags, Floats, Ints
from bgp_bayes.decisions.schedule.fleet import Fleet
from bgp_bayes.process.draws import Draws
from bgp_bayes.process.gauge import Gauge

Inside = Callable[[Ints, Floats], Flags]  # whether some paths, at their levels, lie in a region
HALVINGS = 8  # of a stretch, in the search for an entry


@dataclass(eq=False)
class Block:
    """The paths of one block of indicators. `wear` is the rising level on the wear scale."""

    places: list[int]
    draws: Draws
    alpha: Floats  # (draws, components)
    size: Floats  # (paths, indicators): the wear in a unit of a component
    wear: Floats  # (paths, indicators)
    speed: Floats  # (paths,)
    born: Floats  # (paths,): the time at which the age was 0

    def grown(self, wear: Floats, growth: Floats, size: Floats) -> Floats:
        return wear + size * (growth if growth.shape[1] == 1 else growth[:, :2] + growth[:, 2:])

    def copy(self) -> Block:
        return replace(self, wear=self.wear.copy(), speed=self.speed.copy(), born=self.born.copy())

    def scale(self, draw: Ints) -> Any:
        return self.draws.scale.map(lambda values: values.take(draw, axis=0))


class Paths:
    """Paths are numbered unit by unit, and `who` picks some. Times are on the plan's axis."""

    def __init__(self, fleet: Fleet, units: Ints, rng: np.random.Generator) -> None:
        count, self.fleet, self.rng = len(fleet.draws), fleet, rng
        self.unit, self.draw = units.repeat(count), np.tile(np.arange(count), len(units))
        self.everyone, self.time = np.arange(len(self.unit)), fleet.last[self.unit]
        self.use = np.ones(len(self.unit)) if fleet.use is None else fleet.use[units].ravel()
        visits, shift = fleet.readings.visits, fleet.shift() * fleet.draws.direction
        self.repairs = visits.repairs[visits.spell[visits.last]][self.unit]
        self.shift = shift[self.unit] if shift.any() else None
        self.failure = fleet.limits.rising(fleet.draws)
        each = zip(fleet.parts, fleet.draws.blocks, strict=True)
        self.blocks = [self._block(part, places, units) for part, (places, _) in each]

    def _block(self, part: Fleet, places: list[int], units: Ints) -> Block:
        own, flat = part.draws, (len(self.unit), len(places))
        level = part.level[units] * own.direction
        return Block(
            places=places,
            draws=own,
            alpha=own.alpha[:, : 2 * len(places) - 1],
            size=(np.exp(own.units.log_gains(units)) / own.b).reshape(flat),
            wear=np.array(own.scale.to_wear(level)).reshape(flat),
            speed=part.speed[units].flatten(),
            born=self.time - part.age[units].ravel() / self.use,
        )

    def levels(self, who: Ints) -> Floats:
        """(who, indicators): rising true levels, moved so that the common limits hold for them."""
        return self._levels_of(who)([x.wear.take(who, axis=0) for x in self.blocks])

    def levels_at(self, who: Ints, wear: list[Floats]) -> Floats:
        """The same, were each block at its `wear`."""
        return self._levels_of(who)(wear)

    def failed(self, who: Ints) -> Flags:
        return self.failure.contains(self.levels(who))

    def readings(self, who: Ints, gauge: Gauge) -> Floats:
        """`levels` as a `gauge` shows them. Each reading is of another survey."""
        if gauge.exact:
            return self.levels(who)
        return gauge.take(self.draw[who]).read(self.levels(who)[:, None], np.zeros(1, int), self.rng)[:, 0]

    def ages(self, who: Ints) -> Floats:
        return (self.time[who] - self.blocks[0].born[who]) * self.use[who]

    def advance(self, who: Ints, end: Floats, until: Inside | None = None) -> Flags:
        """Move on to the times `end`. Any path that enters `until` stops there, and is marked."""
        exposure = self._exposure_of(who)
        spans = list(zip(exposure(self.time[who]), exposure(end), strict=True))
        before, growth = [x.wear.take(who, axis=0) for x in self.blocks], []
        for x, wear, (low, high) in zip(self.blocks, before, spans, strict=True):
            shapes = x.alpha.take(self.draw[who], axis=0) * (high - low).clip(0, 1e12)[:, None]
            growth.append(self.rng.standard_gamma(shapes))
            x.wear[who] = x.grown(wear, growth[-1], x.size.take(who, axis=0))
        start, self.time[who] = self.time[who], end
        entered = np.zeros(len(who), dtype=bool) if until is None else until(who, self.levels(who))
        if until is not None and entered.any():
            rows = np.flatnonzero(entered)
            self._back_to_entry(
                who[rows], until, start[rows], *([x[rows] for x in y] for y in (before, growth))
            )
        return entered

    def _back_to_entry(
        self, who: Ints, inside: Inside, start: Floats, wear: list[Floats], growth: list[Floats]
    ) -> None:
        """The paths had that `wear` at `start`, and have since grown into the region."""
        exposure, levels, end = self._exposure_of(who), self._levels_of(who), self.time[who]
        low, high = exposure(start), exposure(end)
        own = [(x.alpha.take(self.draw[who], axis=0), x.size.take(who, axis=0)) for x in self.blocks]
        for _ in range(HALVINGS):
            middle = exposure(time := (start + end) / 2)
            halves, reached = [], []
            for k, (alpha, size) in enumerate(own):
                spans = (middle[k] - low[k], high[k] - middle[k])
                halves.append(
                    growth[k] * self.rng.beta(*((alpha * x[:, None]).clip(1e-300, 1e12) for x in spans))
                )
                reached.append(self.blocks[k].grown(wear[k], halves[k], size))
            early = inside(who, levels(reached))
            start, end = np.where(early, start, time), np.where(early, time, end)
            for k in range(len(own)):
                wear[k] = np.where(early[:, None], wear[k], reached[k])
                growth[k] = np.where(early[:, None], halves[k], growth[k] - halves[k])
                low[k], high[k] = np.where(early, low[k], middle[k]), np.where(early, middle[k], high[k])
        self.time[who] = end
        for x, level, last, (_, size) in zip(self.blocks, wear, growth, own, strict=True):
            x.wear[who] = x.grown(level, last, size)

    def restart(self, who: Ints, wear: list[Floats], replaced: Flags) -> None:
        """After work now, which leaves each block at its `wear`."""
        draw, repairs = self.draw[who], self.repairs[who]
        self.repairs[who] = np.where(replaced, 0, repairs + 1)
        for x, own in zip(self.blocks, wear, strict=True):
            x.speed[who] *= x.draws.after_repairs(1)[draw] ** (self.repairs[who] - repairs)
            x.wear[who], x.born[who] = own, self.time[who]

    def for_whole_sets(self, who: Ints, marked: Flags, sets: Ints | None) -> Flags:
        """`marked`, and with each the rest of its set under the same draw."""
        if sets is None or not marked.any():
            return marked
        keys = sets[self.unit[who]] * len(self.fleet.draws) + self.draw[who]
        return np.isin(keys, keys[marked])

    def as_fleet(self) -> Fleet:
        """The fleet as it would then stand. The paths must be of all its units, each at one time."""
        shape, parts = (len(self.fleet), len(self.fleet.draws)), []
        for part, x in zip(self.fleet.parts, self.blocks, strict=True):
            level = x.draws.scale.to_level(x.wear.reshape(*shape, -1)) * x.draws.direction
            age = ((self.time - x.born) * self.use).reshape(shape)
            parts.append(replace(part, level=level, speed=x.speed.reshape(shape), age=age))
        return self.fleet.with_parts(parts).with_all(last=self.time[:: shape[1]].copy())

    def _exposure_of(self, who: Ints) -> Callable[[Floats], list[Floats]]:
        """From the times of `who` to their exposure since age 0, in each block."""
        use, draw = self.use[who], self.draw[who]
        own = [(x.draws.clock, x.speed[who], x.born[who]) for x in self.blocks]
        return lambda time: [speed * clock.at_draws((time - born) * use, draw) for clock, speed, born in own]

    def _levels_of(self, who: Ints) -> Callable[[list[Floats]], Floats]:
        scales = [x.scale(self.draw[who]) for x in self.blocks]
        shift = 0.0 if self.shift is None else self.shift.take(who, axis=0)
        order = np.argsort(np.concatenate([x.places for x in self.blocks]))

        def levels(wear: list[Floats]) -> Floats:
            parts = [scale.to_level(x) for scale, x in zip(scales, wear, strict=True)]
            return shift + (parts[0] if len(parts) == 1 else np.hstack(parts)[:, order])

        return levels
