"""One renewal cycle of many units at once, on simulated wear.

Wear is drawn exactly at the times that matter. The moment at which it enters a region is found by
halving, with the gamma bridge, so no time step biases the result.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from bgp_bayes.arrays import Flags, Floats
from bgp_bayes.process.clock import Clock

Inside = Callable[[Floats], Flags]
# From true levels and ages: whether an inspection calls for a renewal, and else the time to the next.
Look = Callable[[Floats, Floats], tuple[Flags, Any]]


@dataclass(frozen=True)
class SimulatedWear:
    """The paths of one draw. Growth is by component. Levels are on the wear scale."""

    alpha: Floats  # (components,), all above 0
    loadings: Floats  # (components, indicators)
    speed: Floats  # (paths,)
    clock: Clock
    stride: float  # about the exposure of a life
    rng: np.random.Generator

    def exposure(self, age: Floats, who: Any = ...) -> Floats:
        return self.speed[who] * self.clock.at(age)

    def age(self, exposure: Floats, who: Any = ...) -> Floats:
        return self.clock.age_at(exposure / self.speed[who])

    def advance(self, exposure: Floats) -> Floats:
        """The components' growth over each `exposure`."""
        return self.rng.standard_gamma(exposure[:, None] * self.alpha)

    def grow(self, start: Floats, end: Floats, who: Any = ...) -> Floats:
        """The same between two ages."""
        return self.advance(self.exposure(end, who) - self.exposure(start, who))

    def entry(self, inside: Inside, level: Floats, growth: Floats, span: Floats) -> tuple[Floats, Floats]:
        """The exposure and level at entry, of paths that grow by `growth` over `span` and end inside."""
        passed = np.zeros(len(level))
        if not len(level):
            return passed, level
        widest = max(1.0, span.max() / self.stride, span.max() * self.alpha.sum())
        for _ in range(12 + math.ceil(math.log2(widest))):
            span = span / 2
            shapes = np.maximum(span[:, None] * self.alpha, 1e-300)
            half = growth * self.rng.beta(shapes, shapes)
            middle = level + half @ self.loadings
            early = inside(middle)
            level = np.where(early[:, None], level, middle)
            growth = np.where(early[:, None], half, growth - half)
            passed += span * ~early
        return passed + span / 2, level + growth @ self.loadings

    def until(self, inside: Inside, level: Floats) -> tuple[Floats, Floats]:
        """The age and level at which each path first is inside."""
        level, exposure, growth = level.copy(), np.zeros(len(level)), np.zeros((len(level), len(self.alpha)))
        outside = waiting = np.flatnonzero(~inside(level))
        while waiting.size:
            growth[waiting] = self.advance(np.full(waiting.size, self.stride))
            ahead = level[waiting] + growth[waiting] @ self.loadings
            still = ~inside(ahead)
            waiting = waiting[still]
            level[waiting] = ahead[still]
            exposure[waiting] += self.stride
        passed, level[outside] = self.entry(
            inside, level[outside], growth[outside], np.full(outside.size, self.stride)
        )
        exposure[outside] += passed
        return self.age(exposure), level

    def downtime(self, failed: Inside, level: Floats, growth: Floats, ages: tuple[Floats, Floats]) -> Floats:
        """The time spent failed between two `ages`, over which `level` grows by `growth`."""
        before, after = (self.exposure(age) for age in ages)
        failure = np.where(failed(level), ages[0], ages[1])
        who = failed(level + growth @ self.loadings) & ~failed(level)
        passed, _ = self.entry(failed, level[who], growth[who], (after - before)[who])
        failure[who] = self.age(before[who] + passed, who)
        return ages[1] - failure


@dataclass(frozen=True)
class BlockWear:
    """The same for several blocks. Each has its own clock and pace, so spans are halved in time."""

    parts: Sequence[SimulatedWear]  # with loadings on all the indicators
    stride: float  # about the length of a life
    rng: np.random.Generator

    @cached_property
    def loadings(self) -> Floats:
        return np.vstack([part.loadings for part in self.parts])

    def grow(self, start: Floats, end: Floats, who: Any = ...) -> Floats:
        return self.rng.standard_gamma((self._shapes(end, who) - self._shapes(start, who)).clip(min=0))

    def until(self, inside: Inside, level: Floats) -> tuple[Floats, Floats]:
        level, growth, ages = (
            level.copy(),
            np.zeros((len(level), len(self.loadings))),
            np.zeros((2, len(level))),
        )
        outside = waiting = np.flatnonzero(~inside(level))
        while waiting.size:
            ages[1, waiting] = 1.5 * ages[0, waiting] + self.stride
            growth[waiting] = self.grow(ages[0, waiting], ages[1, waiting], waiting)
            ahead = level[waiting] + growth[waiting] @ self.loadings
            waiting = waiting[still := ~inside(ahead)]
            level[waiting], ages[0, waiting] = ahead[still], ages[1, waiting]
        ages[0, outside], level[outside] = self._entry(
            inside, level[outside], growth[outside], ages[:, outside], outside
        )
        return ages[0], level

    def downtime(self, failed: Inside, level: Floats, growth: Floats, ages: tuple[Floats, Floats]) -> Floats:
        failure = np.where(failed(level), ages[0], ages[1])
        who = failed(level + growth @ self.loadings) & ~failed(level)
        failure[who] = self._entry(failed, level[who], growth[who], np.array(ages)[:, who], who)[0]
        return ages[1] - failure

    def _shapes(self, age: Floats, who: Any) -> Floats:
        return np.hstack([part.exposure(age, who)[:, None] * part.alpha for part in self.parts])

    def _entry(
        self, inside: Inside, level: Floats, growth: Floats, ages: Floats, who: Any
    ) -> tuple[Floats, Floats]:
        """The age and level at entry, of paths that grow by `growth` between two `ages` and end inside."""
        (start, end), (low, high) = ages, (self._shapes(age, who) for age in ages)
        widest = max(
            1.0, ((end - start) / self.stride).max(initial=0), (high - low).sum(axis=1).max(initial=0)
        )
        for _ in range(12 + math.ceil(math.log2(min(widest, 2.0**20))) if len(level) else 0):
            shapes = self._shapes(age := (start + end) / 2, who)
            half = growth * self.rng.beta(*(np.maximum(x, 1e-300) for x in (shapes - low, high - shapes)))
            middle = level + half @ self.loadings
            early = inside(middle)
            start, end = np.where(early, start, age), np.where(early, age, end)
            early = early[:, None]
            level, growth = np.where(early, level, middle), np.where(early, half, growth - half)
            low, high = np.where(early, low, shapes), np.where(early, shapes, high)
        return (start + end) / 2, level + growth @ self.loadings


def monitored(
    wear: SimulatedWear | BlockWear, level: Floats, called: Inside, failed: Inside, delay: float
) -> tuple[Floats, Floats]:
    """Each cycle's length and events, and its last level, when a crew comes `delay` after the call."""
    call, level = wear.until(called, level)
    growth = wear.grow(call, call + delay)
    broken = failed(last := level + growth @ wear.loadings)
    downtime = wear.downtime(failed, level, growth, (call, call + delay))
    return np.column_stack([call + delay, ~broken, broken, downtime, np.zeros((len(level), 2))]), last


def inspected(
    wear: SimulatedWear | BlockWear, level: Floats, look: Look, failed: Inside
) -> tuple[Floats, Floats]:
    """The same, when the unit is seen only at inspections. One can miss a failure, which then goes on."""
    age, looks, downtime = np.zeros((3, len(level)))
    level, running = level.copy(), np.arange(len(level))
    wait, broken = look(level, age)[1], failed(level).copy()
    # Of each unit that fails, the interval in which it does: the level before, the growth, and the ages.
    before, growth, ages = level.copy(), np.zeros((len(level), len(wear.loadings))), np.zeros((2, len(level)))
    while running.size:
        end = age[running] + wait
        step = wear.grow(age[running], end, running)
        reached = level[running] + step @ wear.loadings
        fails = failed(reached) & ~broken[running]
        who = running[fails]
        before[who], growth[who], ages[0, who], ages[1, who] = level[who], step[fails], age[who], end[fails]
        downtime[running] += wait * broken[running]
        broken[who], level[running], age[running] = True, reached, end
        looks[running] += 1
        renew, wait = look(reached, end)
        running, wait = running[~renew], np.broadcast_to(wait, renew.shape)[~renew]
    downtime += wear.downtime(failed, before, growth, (ages[0], ages[1]))
    return np.column_stack([age, ~broken, broken, downtime, looks, np.zeros(len(level))]), level
