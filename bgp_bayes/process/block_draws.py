"""Draws of three or more indicators: blocks of one or two, which wear independently of one another."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from bgp_bayes.arrays import Floats, Ints
from bgp_bayes.errors import InputError
from bgp_bayes.notes import Note
from bgp_bayes.process.draws import Draws, evenly
from bgp_bayes.process.level_scale import LevelScale
from bgp_bayes.process.regions import Region, Series
from bgp_bayes.process.unit_states import UnitStates


class BlockDraws(Draws):
    """What each indicator has for itself stands side by side, as in any `Draws`.

    Each block has its own clock, paces and correlation, so whatever asks for the one of them is refused.
    """

    _parts: tuple[Draws, ...]

    def __init__(
        self,
        parts: Sequence[Draws],
        indicators: Sequence[str],
        doubts: Sequence[Note] = (),
        place: Ints | None = None,
    ) -> None:
        size = min(map(len, parts))
        parts = [part if len(part) == size else part.take(evenly(len(part), size)) for part in parts]
        vars(self).update(_parts=tuple(parts), indicators=tuple(indicators), doubts=tuple(doubts))
        shared = {name: getattr(parts[0], name) for name in ("origin", "time_unit")} | {
            "place": np.arange(size) if place is None else place
        }
        scale = map(self.beside, zip(*(x.scale.arrays(x.a.shape) for x in parts), strict=True))
        vars(self).update(shared, scale=LevelScale(*scale))
        vars(self)["direction"] = tuple(self.beside([np.array(part.direction) for part in parts]).tolist())
        gauges = [part.gauge.for_later_surveys() for part in parts]
        beside: dict[str, Any] = {
            name: self.beside([getattr(x, name) for x in gauges]) for name in gauges[0]._arrays()
        }
        vars(self)["gauge"] = replace(gauges[0], **beside)
        # Only the levels stand side by side. Ask a block for its paces.
        vars(self)["units"] = replace(
            UnitStates.neutral(size, len(indicators)),
            level=self.beside([part.units.level for part in parts]),
            levels_known=parts[0].units.levels_known,
        )

    def __getattr__(self, name: str) -> Any:
        if name not in Draws.__dataclass_fields__ or "_parts" not in vars(self):
            raise AttributeError(name)
        raise InputError(
            f"This works on one or two indicators, but the fit has {self.n_indicators}, in blocks. Give it "
            "one of the fit's .blocks, or fit two indicators alone with --indicators."
        )

    def __repr__(self) -> str:
        return f"BlockDraws({', '.join(' and '.join(part.indicators) for part in self._parts)})"

    def __len__(self) -> int:
        return len(self._parts[0])

    @property
    def n_indicators(self) -> int:
        return len(self.indicators)

    @property
    def blocks(self) -> list[tuple[list[int], Draws]]:
        return [(list(map(self.indicators.index, part.indicators)), part) for part in self._parts]

    def map(self, function: Callable[[Any], Any]) -> BlockDraws:
        return BlockDraws(
            [part.map(function) for part in self._parts], self.indicators, self.doubts, function(self.place)
        )

    def spread_of_units(self, count: int, rng: np.random.Generator) -> tuple[Floats, Floats]:
        """The log paces are (units, draws, blocks). Each block's units come in an order of their own."""
        spreads = [part.spread_of_units(count, rng) for part in self._parts]
        orders = [rng.permutation(len(pace)) for pace, _ in spreads]
        paces, gains = ([x[k][order] for x, order in zip(spreads, orders, strict=True)] for k in (0, 1))
        return np.stack(paces, axis=-1), self.beside(gains)

    def after_repairs(self, repairs: Any) -> Floats:
        """(…, draws, blocks)."""
        return np.stack([part.after_repairs(repairs) for part in self._parts], axis=-1)

    def repaired(self, before: Floats, new: Floats, rng: np.random.Generator) -> Floats:
        return self.beside([x.repaired(before[:, j], new[:, j], rng) for j, x in self.blocks])


def limits_by_block(limits: Region, draws: Draws) -> list[Region]:
    """Each block's part of a region. A unit is in it once any block is, so only a series will do."""
    if len(draws.blocks) == 1:
        return [limits]
    require_series(limits, draws.n_indicators)
    numbers = draws.per_indicator("limits", limits.limits)
    return [Series(*numbers[places]) for places, _ in draws.blocks]


def require_series(limits: Region, indicators: int) -> None:
    if not isinstance(limits, Series):
        raise InputError(
            f"The {indicators} indicators are fitted in blocks, without the dependence between them. "
            "That errs on the safe side where any one limit fails a unit, but not in parallel, in a sum or "
            "under a predicate. Give a limit for each indicator, in series, or fit two indicators alone."
        )
