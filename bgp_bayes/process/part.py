"""What the parts of `Draws` share: each takes and joins its own draws."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from bgp_bayes.arrays import Floats


@dataclass(frozen=True, kw_only=True, eq=False)
class Part:
    """Every array has the draws along its first axis.

    A model that lacks a term has that term's neutral value, under which the formulas change nothing. Where
    such an array goes by unit or by survey, it holds one entry that stands for them all.
    """

    def map(self, function: Callable[[Floats], Floats]) -> Self:
        """The part with `function` applied to each of its arrays."""
        return replace(self, **{name: function(values) for name, values in self._arrays().items()})

    def take(self, index: ArrayLike) -> Self:
        rows = np.atleast_1d(index)
        return self.map(lambda values: values[rows])

    @classmethod
    def joined(cls, parts: Sequence[Self]) -> Self:
        """End to end. Names, counts and flags are those of any part that has them."""
        fields: dict[str, Any] = {}
        for name, first in vars(parts[0]).items():
            values = [getattr(part, name) for part in parts]
            if isinstance(first, np.ndarray):
                row = np.broadcast_shapes(*(x.shape[1:] for x in values))
                fields[name] = np.concatenate([np.broadcast_to(x, (len(x), *row)) for x in values])
            elif isinstance(first, tuple | int):
                fields[name] = max(values)
        return replace(parts[0], **fields)

    def _arrays(self) -> dict[str, Any]:
        return {name: values for name, values in vars(self).items() if isinstance(values, np.ndarray)}
