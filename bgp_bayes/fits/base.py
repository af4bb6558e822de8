"""The questions that every fit answers, so that no caller asks which kind it has."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np
import pandas as pd

from bgp_bayes.arrays import Floats, Ints
from bgp_bayes.errors import InputError
from bgp_bayes.files import PathLike
from bgp_bayes.fits.cross_check_result import CrossCheck
from bgp_bayes.fits.saving import Node, save
from bgp_bayes.fits.shapes import STEADY
from bgp_bayes.notes import Doubt, Note
from bgp_bayes.process.draws import Draws, Source
from bgp_bayes.readings.histories import Readings
from bgp_bayes.results import Check, Result


class Fit(Result):
    """Draws of a process, with the readings that they came from.

    A fit has one or more `blocks` of indicators, and a block has one or more `members`, each a model with
    its weight. The defaults here are those of a fit that is its own one block and one member.
    """

    kind: ClassVar[str]  # its name in a saved file

    if TYPE_CHECKING:  # every fit has these two, as fields or as properties

        @property
        def readings(self) -> Readings: ...

        @property
        def draws(self) -> Draws: ...

    # A subclass may make a field of any of these, so they are cached and not plain properties.

    @cached_property
    def settings(self) -> Mapping[str, Any]:
        """The options with which it was fitted."""
        return {}

    @cached_property
    def checks(self) -> tuple[Check, ...]:
        return ()

    @cached_property
    def cross_check(self) -> CrossCheck | None:
        """EM beside the papers' model."""
        return None

    @cached_property
    def blocks(self) -> tuple[Fit, ...]:
        return (self,)

    @cached_property
    def members(self) -> Mapping[str, Any]:
        """By the name of the shape. A model that was fitted alone stands where a pool has the papers' one."""
        return {STEADY: self}

    @cached_property
    def weights(self) -> Mapping[str, float]:
        return {STEADY: 1.0}

    @cached_property
    def reasons(self) -> Mapping[str, str]:
        """Why each shape has its weight. Only a pool has any."""
        return {}

    @cached_property
    def levels(self) -> Floats:
        """(thinned draws, visits, indicators): the true levels. Without a posterior, the readings."""
        return (self.readings.visits.mean * self.readings.direction)[None]

    @cached_property
    def wild_chance(self) -> Floats:
        """(rows, indicators): each reading's chance of being wild; 0 if the model takes none for that."""
        return np.zeros(self.readings.values.shape)

    @property
    def pooled(self) -> bool:
        """Whether it is the automatic model's."""
        return any(block.reasons for block in self.blocks)

    @property
    def bayesian(self) -> bool:
        return self.draws.origin == "posterior"

    @property
    def sampled(self) -> bool:
        """Whether its members are posteriors of its readings, which can be updated or fitted again."""
        return False

    @property
    def papers_model(self) -> Any:
        """Of a pool, the member that is the papers' model. Any other fit stands for itself."""
        return self.members[STEADY]

    def summary(self, interval: float = 0.9) -> pd.DataFrame:
        """Each parameter's `median`, `lower`, `upper` and `sd`; for a posterior, its ESS and R̂ too."""
        raise NotImplementedError

    def to_dict(self, interval: float = 0.9) -> dict[str, Any]:
        """The fit as ``--json`` prints it."""
        readings = self.readings
        return {
            "n_units": readings.n_units,
            "n_readings": readings.n_readings,
            "indicators": readings.indicators,
            "direction": ["up" if sign > 0 else "down" for sign in readings.direction],
            "time_unit": readings.time_unit,
            **self._verdict(),
            "checks": [dict(vars(check)) for check in self.checks],
            "settings": dict(self.settings),
            "notes": readings.notes,
            **self._findings(interval),
        }

    def save(self, path: PathLike) -> None:
        """Write the whole fit as NetCDF, for `load`."""
        save(self._node(), path)

    @cached_property
    def _member_rows(self) -> Mapping[str, Ints]:
        """Which of each member's draws make up the `draws`, in order."""
        return {STEADY: np.arange(len(self.draws))}

    @cached_property
    def _scalars(self) -> Any:
        """Of a sampled fit: its scalar parameters, by chain and draw."""
        raise NotImplementedError

    @cached_property
    def _labels(self) -> Ints:
        """(draws, 2): where each of the `draws` stands in `_scalars`. A draw of −1 is not there."""
        raise NotImplementedError

    def _findings(self, interval: float) -> dict[str, Any]:
        """Its own part of `to_dict`."""
        return {"parameters": self.summary(interval).rename(columns={"median": "value"}).to_dict("index")}

    def _in_full(self, interval: float) -> str:
        """The fit as the command prints it."""
        return str(self)

    def _node(self) -> Node:
        """Its saved form."""
        raise NotImplementedError

    @classmethod
    def _from_node(cls, node: Node, parts: Mapping[str, Any]) -> Self:
        """The inverse of `_node`. The node's `parts` have been opened."""
        raise NotImplementedError

    def _with_blocks(self, blocks: Sequence[Fit], readings: Readings) -> Any:
        """The like of it, from other `blocks` that were fitted to `readings`."""
        return blocks[0]

    def _map_members(self, function: Callable[[Any], Fit]) -> Any:
        """The like of it, with `function` applied to each member of each block."""
        return function(self)

    def _draws_of(self, name: str) -> Draws:
        """A member's draws, as they enter its block's."""
        return self.members[name].draws

    def _allowances(self) -> list[str]:
        """What it allows for beside its members' shapes, and why."""
        return []

    def _doubts(self) -> Iterable[Note]:
        return self.draws.doubts


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Assumed(Fit):
    """Readings with draws that were given, and not fitted to them."""

    readings: Readings
    draws: Draws


def block_name(draws: Draws) -> str:
    return " and ".join(draws.indicators)


def readings_of(source: Source) -> Readings | None:
    """The readings behind a source. A known process has none."""
    return getattr(source, "readings", None)


def require_sampled(fit: object, work: str) -> None:
    if not (isinstance(fit, Fit) and fit.sampled):
        raise InputError(f"{work} needs a Bayesian fit, not a {type(fit).__name__}. Give the result of fit.")


class GroupFits(dict[str, Any]):
    """The fits by group. `failed` gives the reason for each group that has none."""

    def __init__(self, fits: Mapping[str, Fit], failed: Mapping[str, Exception]) -> None:
        super().__init__(fits)
        self.failed = dict(failed)


def failed_groups(fit: object) -> list[Doubt]:
    failed = fit.failed if isinstance(fit, GroupFits) else {}
    return [
        Doubt("group_failed", f"Group '{name}' has no fit, so its units are left out: {why}", unfit=True)
        for name, why in failed.items()
    ]
