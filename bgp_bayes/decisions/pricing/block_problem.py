"""The unit that a policy looks after, where its indicators are fitted in blocks."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from bgp_bayes.arrays import Floats
from bgp_bayes.decisions.pricing.renewal import DRAWS_IF_SLOW, RenewalProblem, Start, renewal_problem
from bgp_bayes.fits.base import block_name
from bgp_bayes.notes import Note
from bgp_bayes.process.block_draws import BlockDraws, limits_by_block
from bgp_bayes.process.draws import evenly, require_source
from bgp_bayes.process.regions import Region, require_region


@dataclass(frozen=True, kw_only=True, eq=False)
class BlockProblem(RenewalProblem):
    """A renewal renews every block. `speed` is (draws, blocks)."""

    draws: BlockDraws
    by_block: tuple[RenewalProblem, ...]

    def take(self, index: ArrayLike) -> RenewalProblem:
        return replace(super().take(index), by_block=tuple(x.take(index) for x in self.parts))  # type: ignore[call-arg]

    @property
    def parts(self) -> tuple[RenewalProblem, ...]:
        return self.by_block

    @cached_property
    def life(self) -> float:
        return min(part.life for part in self.parts)

    @cached_property
    def corner(self) -> Floats:
        return self.draws.beside([part.corner for part in self.parts])

    def rising(self, alert: Region) -> Region:
        limits_by_block(alert, self.draws)
        return super().rising(alert)


def any_problem(
    source: Any,
    limits: Region,
    start: Start,
    *,
    covariates: Mapping[str, float] | None,
    draws: int | None,
    replacing: bool,
    new: bool = False,
) -> RenewalProblem:
    """`renewal_problem`, for any number of indicators."""
    require_source(source)
    every, problem_of = (
        source.draws,
        partial(renewal_problem, covariates=covariates, replacing=replacing, new=new),
    )
    if len(every.blocks) == 1:
        return problem_of(source, limits, start, draws=draws)
    require_region(limits)
    levels = None if start is None or isinstance(start, str) else every.per_indicator("start", start)
    most, parts = min(draws or DRAWS_IF_SLOW, len(every)), []
    for block, (places, _), region in zip(
        source.blocks, every.blocks, limits_by_block(limits, every), strict=True
    ):
        own = start if levels is None else tuple(levels[places].tolist())
        parts.append(problem_of(block, region, own, draws=most))
    kept = BlockDraws(
        [part.draws for part in parts], every.indicators, every.doubts, evenly(len(every), most)
    )
    notes = [
        note if all(note in x.notes for x in parts) else note.prefixed(f"For {block_name(part.draws)}: ")
        for part in parts
        for note in part.notes
        if note not in part.draws.doubts
    ]
    apart = Note(
        "blocks",
        "The blocks of indicators are taken to wear independently, so units fail somewhat sooner than they "
        "will.",
    )
    return BlockProblem(
        source=source,
        rows=parts[0].rows,
        draws=kept,
        limits=limits,
        failure=limits.rising(kept),
        start=kept.beside([part.start for part in parts]),
        start_sd=kept.beside([part.start_sd for part in parts]),
        speed=np.column_stack([part.speed for part in parts]),
        repairs=parts[0].repairs,
        covariates=parts[0].covariates,
        notes=(apart, *dict.fromkeys(notes), *every.doubts),
        by_block=tuple(parts),
    )
