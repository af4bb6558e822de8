"""A wear process that lives under a model of stress."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from bgp_bayes.decisions.pricing.engine import Engine, SourceWithEngine
from bgp_bayes.decisions.wording import count
from bgp_bayes.errors import InputError, require_count
from bgp_bayes.fits.base import readings_of
from bgp_bayes.process.clock import PowerClock
from bgp_bayes.process.draws import Draws, Source, evenly
from bgp_bayes.readings.histories import Readings
from bgp_bayes.stress.engine import StressEngine
from bgp_bayes.stress.models import OnOffStress, StepStress, Stress


@dataclass(frozen=True, init=False, eq=False)
class Stressed(SourceWithEngine):
    """A process, estimate or posterior of wear while calm, with the stress that speeds it up.

    `stress` is one model, or one for each draw where it is uncertain too.
    """

    calm: Draws
    stresses: tuple[Stress, ...]  # one for each draw
    readings: Readings | None = None  # those of an estimate or a posterior
    units: pd.DataFrame | None = None  # of a fit: each unit's age and state of stress at its last reading

    def __init__(self, source: Source, stress: Stress | Sequence[Stress]) -> None:
        calm = source.draws
        if calm.under_stress:
            raise InputError(
                "This source is under stress already. To change the stress, start from its .calm."
            )
        if not (calm.scale.plain and (calm.clock.steady or isinstance(calm.clock, PowerClock))):
            raise InputError(
                "Stress cannot act on a flexible clock or on wear driven by the level, and this source has "
                "one. Use a steady or a power clock: fit with neither option, and with auto=False."
            )
        if calm.has_gains or calm.imperfect_repair:
            raise InputError(
                "Stress cannot act where each indicator has its own pace or repairs are imperfect, as in "
                "this source. Fit with neither option, and with auto=False."
            )
        object.__setattr__(self, "readings", readings_of(source))
        stresses = tuple(stress) if isinstance(stress, Sequence) else (stress,)
        if {type(one) for one in stresses} not in ({StepStress}, {OnOffStress}):
            raise InputError(
                "stress must be a StepStress or an OnOffStress, or a list of one of the two kinds."
            )
        if len({one.step for one in stresses if isinstance(one, StepStress)}) > 1:
            raise InputError("The draws of the stress differ in their step. Give them all the same one.")
        if len(calm) == 1:
            calm = calm.take(np.zeros(len(stresses), dtype=int))
        if len(stresses) not in (1, len(calm)):
            raise InputError(
                f"There are {len(stresses)} stress models for {len(calm)} draws of the wear. "
                "Give one model, or one for each draw."
            )
        object.__setattr__(self, "calm", calm)
        object.__setattr__(self, "stresses", stresses * (len(calm) // len(stresses)))

    def __len__(self) -> int:
        return len(self.stresses)

    def __repr__(self) -> str:
        stress = repr(self.stresses[0]) if len(set(self.stresses)) == 1 else type(self.stresses[0]).__name__
        return f"Stressed({count(len(self), 'draw')} of wear under {stress})"

    @property
    def draws(self) -> Draws:
        return replace(self.calm, under_stress=True)

    @property
    def engine(self) -> Engine:
        return StressEngine(self.stresses)

    def thin(self, most: int) -> Stressed:
        """At most `most` draws, evenly spaced."""
        require_count("draws", most)
        rows = evenly(len(self), min(most, len(self)))
        return Stressed(self.calm.take(rows), [self.stresses[row] for row in rows])


def require_stressed(model: object) -> Stressed:
    if not isinstance(model, Stressed):
        raise InputError(
            f"A {type(model).__name__} says nothing of stress. Pass Stressed(process, stress), or a fit from "
            "fit_signal or fit_periods."
        )
    return model
