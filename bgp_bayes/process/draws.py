"""Draws of a process. Every decision takes these, and a known process is one draw."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal, Protocol

import numpy as np
from numpy.typing import ArrayLike

from bgp_bayes.arrays import Flags, Floats, Ints
from bgp_bayes.errors import InputError, require_count
from bgp_bayes.notes import Note
from bgp_bayes.process.clock import Clock
from bgp_bayes.process.exposure import Exposure
from bgp_bayes.process.gauge import Gauge
from bgp_bayes.process.level_scale import PLAIN, LevelScale
from bgp_bayes.process.maintenance import Maintenance
from bgp_bayes.process.unit_states import UnitStates

UNUSED_TERM = "term_unused"  # the code of the doubt that a fit has a term which its draws lack
# Each part, with what stands before the names of its fields in `Draws.changed`.
PARTS = {"exposure": "", "gauge": "", "maintenance": "", "units": "unit_"}


@dataclass(frozen=True, kw_only=True, eq=False)
class Draws:
    """Parameters, with the draws along the first axis of every array. Levels are in the user's scale.

    Over a unit's exposure, indicator j moves by direction[j] × (ΔYj + ΔY3) / b[j], on the wear scale.
    """

    a: Floats  # (draws, indicators)
    b: Floats  # (draws, indicators)
    rho: Floats  # (draws,); 0 for one indicator
    direction: tuple[int, ...]  # +1 for a rising indicator, -1 for a falling one
    indicators: tuple[str, ...]
    scale: LevelScale = PLAIN  # for rising levels

    exposure: Exposure
    gauge: Gauge
    maintenance: Maintenance
    units: UnitStates

    place: Ints  # (draws,): of each among all of its fit's
    member: Ints  # (draws,): in a pool, the number of each draw's own shape
    floor: Flags  # (draws,): those that may bring a date forward, and not put one back

    origin: Literal["known", "posterior", "classical"] = "known"
    time_unit: str = ""  # "days" for dates; empty where the data do not say
    doubts: tuple[Note, ...] = ()  # failed checks, which every result built on the draws repeats
    under_stress: bool = False  # if so these are the parameters while calm, and not the whole law

    @classmethod
    def of(
        cls,
        a: Floats,
        b: Floats,
        rho: Floats,
        direction: tuple[int, ...],
        indicators: tuple[str, ...],
        **fields: Any,
    ) -> Draws:
        """The papers' model, read exactly, with any further `fields` as `changed` takes them."""
        return cls(
            a=a,
            b=b,
            rho=rho,
            direction=direction,
            indicators=indicators,
            exposure=Exposure.neutral(*a.shape),
            gauge=Gauge.neutral(*a.shape),
            maintenance=Maintenance.neutral(*a.shape),
            units=UnitStates.neutral(*a.shape),
            place=np.arange(len(a)),
            member=np.zeros(len(a), dtype=int),
            floor=np.zeros(len(a), dtype=bool),
        ).changed(**fields)

    def changed(self, **fields: Any) -> Draws:
        """With other values for its own `fields` or its parts'. Those of the units start with "unit_"."""
        for key, prefix in PARTS.items():
            part = getattr(self, key)
            if own := {name: fields.pop(prefix + name) for name in vars(part) if prefix + name in fields}:
                fields[key] = replace(part, **own)
        return replace(self, **fields)

    def __len__(self) -> int:
        return len(self.a)

    @property
    def draws(self) -> Draws:
        return self

    @property
    def n_indicators(self) -> int:
        return self.a.shape[1]

    @property
    def blocks(self) -> list[tuple[list[int], Draws]]:
        """The places of each block's indicators, and its draws. One or two indicators are a single block."""
        return [(list(range(self.n_indicators)), self)]

    def beside(self, arrays: Sequence[np.ndarray]) -> np.ndarray:
        """The blocks' `arrays`, whose last axis is their indicators, as one in the fit's order."""
        order = np.argsort([place for places, _ in self.blocks for place in places])
        return np.concatenate(arrays, axis=-1)[..., order]

    @property
    def clock(self) -> Clock:
        return self.exposure.clock

    @property
    def reference(self) -> Mapping[str, float]:
        """The covariates, with the values at which `a` holds. All blocks share them."""
        return self.blocks[0][1].exposure.reference

    @property
    def has_gains(self) -> bool:
        """Whether each indicator of a unit has a pace of its own."""
        return any(block.exposure.has_gains for _, block in self.blocks)

    @property
    def units_differ(self) -> bool:
        return self.has_gains or any(block.exposure.pace_sd.any() for _, block in self.blocks)

    @property
    def imperfect_repair(self) -> bool:
        return any(x.exposure.repair_effect.any() or x.maintenance.carries_over for _, x in self.blocks)

    @property
    def alpha(self) -> Floats:
        """(draws, 3): the shape rates α1, α2, α3. One indicator has α2 = α3 = 0."""
        alpha = np.zeros((len(self), 3))
        alpha[:, 2] = self.rho * np.sqrt(self.a[:, 0] * self.a[:, -1])
        alpha[:, : self.n_indicators] = np.maximum(self.a - alpha[:, 2:], 0.0)
        return alpha

    @property
    def rho_max(self) -> Floats:
        return np.sqrt(self.a.min(axis=1) / self.a.max(axis=1))

    def take(self, index: ArrayLike) -> Draws:
        """The draws at `index`, an integer or an array of them."""
        rows = np.atleast_1d(index)
        return self.map(lambda values: values[rows])

    def map(self, function: Callable[[Floats], Floats]) -> Draws:
        """The draws with `function` applied to each of their arrays."""
        own: dict[str, Any] = {
            x: function(getattr(self, x)) for x in ("a", "b", "rho", "place", "member", "floor")
        }
        return replace(self, **own, **{x: getattr(self, x).map(function) for x in ("scale", *PARTS)})

    def thin(self, most: int) -> Draws:
        """At most `most` draws, evenly spaced."""
        require_count("draws", most)
        return self if len(self) <= most else self.take(evenly(len(self), most))

    def worn(self, level: ArrayLike, wear: ArrayLike) -> Floats:
        """The level that `wear` leads to from `level`. Both have any draws, then the indicators, last."""
        scale = self.scale.mirrored(self.direction)
        return scale.to_level(scale.to_wear(level) + np.multiply(wear, self.direction))

    def with_gains(self, log_gain: Floats) -> Draws:
        """For a `Passage` whose levels each have a `log_gain`, as (levels, draws, indicators)."""
        return replace(self, b=self.b * np.exp(-log_gain)) if log_gain.any() else self

    def without_units(self) -> Draws:
        """For a unit of pace 1, of which nothing else is known."""
        return replace(self, units=UnitStates.neutral(*self.a.shape))

    # A simulator asks these three of all blocks at once, so `BlockDraws` has them too.

    def spread_of_units(self, count: int, rng: np.random.Generator) -> tuple[Floats, Floats]:
        return self.exposure.spread_of_units(count, rng)

    def after_repairs(self, repairs: ArrayLike) -> Floats:
        return self.exposure.after_repairs(repairs)

    def repaired(self, before: Floats, new: Floats, rng: np.random.Generator) -> Floats:
        """Under a single draw, the levels that repairs leave. All are rising levels on the wear scale.

        `new` is the level of a new unit.
        """
        return self.maintenance.repair_line(self.scale, self.direction).after(before, new, rng)

    def per_indicator(self, name: str, values: ArrayLike) -> Floats:
        """`values` as one finite number for each indicator, or a message that says what is wrong."""
        numbers = np.atleast_1d(np.asarray(values, dtype=float))
        if numbers.shape != (self.n_indicators,) or not np.isfinite(numbers).all():
            raise InputError(
                f"{name} is {numbers.tolist()}, but needs one finite number for each indicator, "
                f"in this order: {', '.join(self.indicators)}."
            )
        return numbers


def evenly(count: int, wanted: int) -> Ints:
    """So many places, evenly spaced among `count`. They repeat if more are `wanted` than there are."""
    if wanted > count:
        return np.arange(wanted) * count // wanted
    return np.linspace(0, count - 1, wanted).astype(int)


def median_draw(draws: Draws) -> Draws:
    """One draw of the medians, without the units' own levels and paces.

    The parameters of different shapes mean different things, so a pool's are those of its largest member.
    """
    # Of two that are alike in size, the later has the more general shape.
    sizes = np.bincount(draws.member)
    largest = draws.without_units().take(
        np.flatnonzero(draws.member == np.flatnonzero(sizes >= sizes.max() - 1)[-1])
    )
    typical = largest.map(lambda values: np.median(values, axis=0, keepdims=True).astype(values.dtype))
    return replace(typical, rho=np.minimum(typical.rho, typical.rho_max))


def typical_draw(draws: Draws) -> Draws:
    """Of one posterior: `median_draw`, with each unit's median paces."""
    own = replace(draws.without_units().units, pace=draws.units.pace, log_gain=draws.units.log_gain)
    return replace(median_draw(draws), units=own.map(lambda x: np.median(x, axis=0, keepdims=True)))


def joined_draws(members: Sequence[Draws]) -> Draws:
    """The draws of several fits to the same readings, end to end."""
    first = members[0]
    if len(members) == 1:
        return first
    fields: dict[str, Any] = {
        name: np.concatenate([getattr(x, name) for x in members]) for name in ("a", "b", "rho", "floor")
    }
    fields |= {name: getattr(first, name).joined([getattr(x, name) for x in members]) for name in PARTS}
    return replace(
        first,
        scale=LevelScale(*np.concatenate([x.scale.arrays(x.a.shape) for x in members], axis=1)),
        place=np.concatenate([x.place for x in members]),
        member=np.repeat(np.arange(len(members)), list(map(len, members))),
        **fields,
    )


def require_unstressed(draws: Draws) -> None:
    """For whatever would take the wear while calm for all the wear."""
    if draws.under_stress:
        raise InputError(
            "The shape rates change with the stress, which this function cannot follow. Under stress use "
            "evaluate, optimize, compare or bgp_bayes.stress. For wear that is never stressed, pass .calm."
        )


class Source(Protocol):
    """A known process, a classical estimate or a posterior."""

    @property
    def draws(self) -> Draws: ...


def require_source(source: object) -> None:
    if not isinstance(getattr(source, "draws", None), Draws):
        raise InputError(
            f"Expected a fit or a known process, not a {type(source).__name__}. Give the result of "
            "bgp.fit, which also samples a model that you extended."
        )
