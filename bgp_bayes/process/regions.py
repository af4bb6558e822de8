"""Failure and alert regions: sets that a worn unit enters and never leaves."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from bgp_bayes.arrays import Flags
from bgp_bayes.errors import InputError
from bgp_bayes.process.draws import Draws


@dataclass(frozen=True, init=False, repr=False)
class _Corner:
    """A region with one limit for each indicator."""

    limits: tuple[float, ...]
    _named = False  # whether the user gave each limit with its indicator's name

    def __init__(self, *limits: float) -> None:
        numbers = tuple(np.ravel(np.asarray(limits, dtype=float)).tolist())
        if not numbers or not all(map(math.isfinite, numbers)):
            raise InputError(f"The limits are {list(numbers)}. Give one finite limit for each indicator.")
        object.__setattr__(self, "limits", numbers)

    def _by_name(self, named: bool) -> Self:
        object.__setattr__(self, "_named", named)
        return self

    def __repr__(self) -> str:
        return f"{type(self).__name__}({', '.join(f'{limit:g}' for limit in self.limits)})"

    def rising(self, draws: Draws) -> Self:
        """The same region for direction × level, in which every indicator rises."""
        return type(self)(*draws.per_indicator("limits", self.limits) * draws.direction)


class Series(_Corner):
    """Entered when any indicator passes its limit."""

    def contains(self, levels: ArrayLike) -> Flags:
        """Which rising `levels`, with the indicators along the last axis, lie in the region."""
        return np.asarray((np.asarray(levels) >= self.limits).any(axis=-1))


class Parallel(_Corner):
    """Entered when both indicators have passed their limits."""

    def contains(self, levels: ArrayLike) -> Flags:
        return np.asarray((np.asarray(levels) >= self.limits).all(axis=-1))


@dataclass(frozen=True)
class Sum:
    """Entered when the weighted sum of the indicators passes `limit`. The weights default to 1."""

    limit: float
    weights: Sequence[float] | None = None

    def __post_init__(self) -> None:
        if not math.isfinite(self.limit):
            raise InputError(f"The limit on the sum is {self.limit}. Give a finite number.")
        if self.weights is not None:
            object.__setattr__(self, "weights", tuple(map(float, self.weights)))

    @property
    def limits(self) -> tuple[float, ...]:
        return (self.limit,)

    def rising(self, draws: Draws) -> Sum:
        given = np.ones(draws.n_indicators) if self.weights is None else self.weights
        weights = draws.per_indicator("weights", given) * draws.direction
        if not ((weights > 0).all() or (weights < 0).all()):
            raise InputError(
                f"With weights {np.asarray(given).tolist()}, wear does not move the sum one way only. Give "
                "weights other than 0, of opposite signs if one indicator rises and the other falls."
            )
        return Sum(float(self.limit * np.sign(weights[0])), np.abs(weights).tolist())

    def contains(self, levels: ArrayLike) -> Flags:
        weights = 1.0 if self.weights is None else np.array(self.weights)
        return np.asarray((np.asarray(levels) * weights).sum(axis=-1) >= self.limit)


@dataclass(frozen=True)
class UpperSet:
    """Entered when `predicate(x1, x2)` turns true; it takes arrays, and must stay true as wear goes on."""

    predicate: Callable[..., Any]

    @property
    def limits(self) -> tuple[float, ...]:
        return ()

    def rising(self, draws: Draws) -> UpperSet:
        signs = draws.direction
        return UpperSet(lambda *z: self.predicate(*(x * sign for x, sign in zip(z, signs, strict=True))))

    def contains(self, levels: ArrayLike) -> Flags:
        points = np.asarray(levels, dtype=float)
        inside = np.asarray(self.predicate(*np.moveaxis(points, -1, 0)), dtype=bool)
        return np.broadcast_to(inside, points.shape[:-1])


Region = Series | Parallel | Sum | UpperSet


def require_region(limits: object) -> None:
    if not isinstance(limits, Region):
        raise InputError(
            f"limits is {limits!r}, which does not say when a unit has failed. Give a region, such as "
            "Series(0.9, 0.75), Parallel(0.9, 0.75) or Sum(1.5)."
        )
