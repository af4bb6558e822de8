"""The fit of three or more indicators: an ordinary fit for each block of one or two."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd
import xarray as xr

from bgp_bayes.arrays import Ints
from bgp_bayes.bayes.compat import as_arviz
from bgp_bayes.fits.base import Fit
from bgp_bayes.fits.saving import Node
from bgp_bayes.phrases import listed
from bgp_bayes.process.block_draws import BlockDraws
from bgp_bayes.process.draws import UNUSED_TERM, Draws
from bgp_bayes.readings.doubts import failed_checks, with_reader_doubts
from bgp_bayes.readings.histories import Readings
from bgp_bayes.readings.pairing import dependences
from bgp_bayes.results import Check, Plottable, failed_first, failure_lines

OPPOSED = 3.0  # standard errors below 0, from which the blocks' product is no longer on the safe side


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Blocks(Fit, Plottable):
    """What `fit` returns for three or more indicators. Plans, policies, `update` and the report take it.

    `blocks` holds a `Posterior` or a `Pool` for each pair, and for each indicator that stands alone. A unit
    is sound while all its blocks are, and they are taken to wear independently.
    """

    kind = "blocks"
    readings: Readings  # of all indicators
    blocks: tuple[Fit, ...] = field()
    settings: Mapping[str, Any] = field(default_factory=dict)

    @property
    def sampled(self) -> bool:
        return self.blocks[0].sampled

    @cached_property
    def draws(self) -> Draws:
        unused = dict.fromkeys(
            x for block in self.blocks for x in block.draws.doubts if x.code == UNUSED_TERM
        )
        doubts = with_reader_doubts([*failed_checks(self.checks, self.readings), *unused], self.readings)
        return BlockDraws([block.draws for block in self.blocks], self.readings.indicators, doubts)

    @cached_property
    def idata(self) -> Any:
        """Plain ArviZ data: each block's parameters, as in "rho_block1". The `blocks` have the rest."""
        return as_arviz({"posterior": self._scalars})

    @cached_property
    def _labels(self) -> Ints:
        """The blocks' draws are paired in their order, so the chains are those of the first."""
        first = self.blocks[0]._labels[self.draws.blocks[0][1].place]
        chains = pd.Series(first[:, 1]).where(first[:, 1] >= 0).groupby(first[:, 0])
        draw = chains.rank(method="first").fillna(0).to_numpy(int) - 1
        return np.column_stack([first[:, 0], np.where(draw < chains.count().min(), draw, -1)])

    @cached_property
    def _scalars(self) -> xr.Dataset:
        columns: dict[str, Any] = {}
        for k, (_, own) in enumerate(self.draws.blocks, start=1):
            for name, values in {"a": own.a, "b": own.b, "sigma": own.gauge.sigma}.items():
                columns |= {f"{name}{j}_block{k}": x for j, x in enumerate(values.T, start=1)}
            columns |= {f"rho_block{k}": own.rho} if own.n_indicators == 2 else {}
        index = pd.MultiIndex.from_arrays(self._labels.T, names=["chain", "draw"])
        return pd.DataFrame(columns, index).query("draw >= 0").to_xarray()

    @cached_property
    def checks(self) -> tuple[Check, ...]:
        """Those of the blocks, each under its block's name, and one of the dependence between them."""
        own = (
            replace(check, message=f"For {name}: {check.message}")
            for name, block in self._by_name.items()
            for check in block.checks
        )
        return failed_first([*self._between_blocks(), *own])

    def summary(self, interval: float = 0.9) -> pd.DataFrame:
        """Each block's own summary, by the block's name. Within a block, its indicators are 1 and 2."""
        tables = {name: block.summary(interval) for name, block in self._by_name.items()}
        return pd.concat(tables, names=["block"])

    def to_frame(self) -> pd.DataFrame:
        """For any two indicators: the rank correlation of their steps, and whether the fit allows for it."""
        together = {block.readings.indicators for block in self.blocks}
        rows = [(*pair, *x, pair in together) for pair, x in dependences(self.readings).items()]
        return pd.DataFrame(rows, columns=["one", "other", "correlation", "steps", "fitted"]).set_index(
            ["one", "other"]
        )

    def _findings(self, interval: float) -> dict[str, Any]:
        dependence = self.to_frame().reset_index().to_dict("records")
        return {"blocks": [block.to_dict(interval) for block in self.blocks], "dependence": dependence}

    def _in_full(self, interval: float) -> str:
        own = (f"Block {name}\n{block._in_full(interval)}" for name, block in self._by_name.items())
        return "\n\n".join([str(self), *own])

    def _node(self) -> Node:
        parts = {f"block{k}": block._node() for k, block in enumerate(self.blocks, start=1)}
        header = {"kind": self.kind, "blocks": list(parts), "settings": self.settings}
        return Node(header, {"posterior": self._scalars} if self.sampled else {}, parts).with_readings(
            self.readings
        )

    @classmethod
    def _from_node(cls, node: Node, parts: Mapping[str, Any]) -> Self:
        blocks = tuple(parts[name] for name in node.header["blocks"])
        return cls(readings=node.readings, blocks=blocks, settings=node.header["settings"])

    def _with_blocks(self, blocks: Sequence[Fit], readings: Readings) -> Self:
        return replace(self, readings=readings, blocks=tuple(blocks))

    def _map_members(self, function: Callable[[Any], Fit]) -> Self:
        return replace(self, blocks=tuple(block._map_members(function) for block in self.blocks))

    @property
    def _by_name(self) -> dict[str, Fit]:
        return {" and ".join(block.readings.indicators): block for block in self.blocks}

    def _between_blocks(self) -> Iterator[Check]:
        frame = self.to_frame().query("not fitted").sort_values("correlation", ascending=False)
        scores = frame["correlation"] * frame["steps"] ** 0.5

        def named(rows: pd.DataFrame) -> str:
            return listed((f"{x:.2f} between {a} and {b}" for (a, b), x in rows["correlation"].items()), 3)

        opposed, left_out = frame[scores < -OPPOSED], frame[scores > 2]
        message = "The steps of indicators in different blocks show no clear dependence."
        if len(left_out):
            message = (
                "Dependence between blocks is left out, which errs on the safe side: steps correlate by "
                f"{named(left_out)}."
            )
        if len(opposed):
            message = (
                f"Steps in different blocks go against each other: they correlate by {named(opposed[::-1])}. "
                "Taken as independent, the blocks then understate the risk a little."
            )
        yield Check(
            name="between blocks",
            passed=not len(opposed),
            message=message,
            remedy="Check each indicator's direction, or plan at a somewhat lower risk."
            if len(opposed)
            else "",
            evidence={f"{a} and {b}": x for (a, b), x in frame["correlation"].items()},
        )

    def _title(self) -> str:
        readings = self.readings
        return (
            f"{len(readings.indicators)} indicators in {len(self.blocks)} blocks, from {readings.n_readings} "
            f"readings of {readings.n_units} units"
        )

    def _table(self) -> pd.DataFrame:
        def model(block: Fit) -> str:
            kept = block.weights.items() if block.pooled else ()
            return ", ".join(f"{name} ({share:.0%})" for name, share in kept if share) or "as asked"

        return pd.DataFrame({"model": {name: model(block) for name, block in self._by_name.items()}})

    def _warnings(self) -> tuple[str, ...]:
        return failure_lines(self.checks)

    def _notes(self) -> tuple[str, ...]:
        between = [check.message for check in self._between_blocks() if check.passed]
        return (*between, *self.settings.get("parted", ()))
