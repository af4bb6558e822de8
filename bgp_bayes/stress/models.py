"""Two models of stress, and a wear process that lives under one."""

from __future__ import annotations

import importlib
import math
from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Any, Literal, get_args

import numpy as np
from scipy import special

from bgp_bayes.compiled import Floats
from bgp_bayes.errors import InputError, require_count, require_finite, require_positive, suggest
from bgp_bayes.process.draws import Draws, Source, evenly

Impact = Literal["none", "punctual", "permanent"]
IMPACTS: tuple[Impact, ...] = get_args(Impact)


@dataclass(frozen=True, kw_only=True)
class StepStress:
    """A Normal(`mean`, `sd`²) signal, new at each `step`. A step is stressed if it is above `threshold` (λ).

    `boost` is δ/α. With a "punctual" `impact`, wear is 1 + boost times as fast during a stressed step. With
    a "permanent" one it is 1 + boost × N times as fast, where N counts the stressed steps since renewal,
    this one included. After a failure, the signal's mean moves by `drift` (μ) for each unit of time.
    """

    threshold: float
    impact: Impact
    boost: float = 0.0
    mean: float = 0.0
    sd: float = 1.0
    drift: float = 0.0
    step: float = 1.0

    def __post_init__(self) -> None:
        for name in ("threshold", "mean", "drift"):
            require_finite(name, getattr(self, name))
        require_positive("sd", self.sd)
        require_positive("step", self.step)
        require_impact(self.impact)
        if self.impact == "none" and self.boost != 0:
            raise InputError(
                f"boost is {self.boost:g}, but impact is 'none'. Leave boost out, or name an impact."
            )
        if self.impact == "permanent":
            require_positive("A permanent boost", self.boost, or_zero=True)
        _require_boost(self.boost)

    @property
    def share(self) -> float:
        """The probability p that a step is stressed."""
        return float(special.ndtr((self.mean - self.threshold) / self.sd))

    @property
    def punctual(self) -> float:
        return self.boost if self.impact == "punctual" else 0.0

    @property
    def permanent(self) -> float:
        return self.boost if self.impact == "permanent" else 0.0


@dataclass(frozen=True, kw_only=True)
class OnOffStress:
    """Stress that comes on at `on_rate` (λ0) and goes off at `off_rate` (λ1), whatever is renewed.

    While it is on, wear is 1 + `boost` = e^γ times as fast.
    """

    on_rate: float
    off_rate: float
    boost: float

    def __post_init__(self) -> None:
        require_positive("on_rate", self.on_rate)
        require_positive("off_rate", self.off_rate)
        _require_boost(self.boost)

    @property
    def share(self) -> float:
        """The long-run share of time under stress."""
        return self.on_rate / (self.on_rate + self.off_rate)


Stress = StepStress | OnOffStress


def change_rate(stress: Stress) -> float:
    """Steps, or switches, in a unit of time."""
    return 1 / stress.step if isinstance(stress, StepStress) else 2 * stress.share * stress.off_rate


class _UnderStress(Draws):
    """Draws that give the scale of the wear but not its law, so that nothing can quietly leave stress out."""

    @property
    def alpha(self) -> Floats:
        raise InputError(
            "The shape rates change with the stress, which this function cannot follow. Under stress use "
            "evaluate, optimize, compare or bgp_bayes.stress. For wear that is never stressed, pass .calm."
        )


@dataclass(frozen=True, init=False, eq=False)
class Stressed:
    """A process, estimate or posterior of wear while calm, with the stress that speeds it up.

    `stress` is one model, or one for each draw where it is uncertain too.
    """

    calm: Draws
    stresses: tuple[Stress, ...]  # one for each draw
    readings: Any = None  # those of an estimate or a posterior

    def __init__(self, source: Source, stress: Stress | Sequence[Stress]) -> None:
        calm = source.draws
        if isinstance(calm, _UnderStress):
            raise InputError(
                "This source is under stress already. To change the stress, start from its .calm."
            )
        object.__setattr__(self, "readings", getattr(source, "readings", None))
        stresses = tuple(stress) if isinstance(stress, Sequence) else (stress,)
        if {type(one) for one in stresses} not in ({StepStress}, {OnOffStress}):
            raise InputError(
                "stress must be a StepStress or an OnOffStress, or a list of one of the two kinds."
            )
        if len({getattr(one, "step", None) for one in stresses}) > 1:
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
        return f"Stressed({len(self)} draw{'s' * (len(self) > 1)} of wear under {stress})"

    @property
    def draws(self) -> Draws:
        return _UnderStress(**{item.name: getattr(self.calm, item.name) for item in fields(Draws)})

    @property
    def engine(self) -> Any:
        """What `evaluate`, `optimize` and `compare` price a policy with. It imports this module."""
        return importlib.import_module("bgp_bayes.stress.engine").stress_rates

    @property
    def explore(self) -> Any:
        """What `optimize` and `compare` search for the best settings with."""
        return importlib.import_module("bgp_bayes.decisions.optimizing.noisy_search").explore

    def thin(self, most: int) -> Stressed:
        """At most `most` draws, evenly spaced."""
        require_count("draws", most)
        rows = evenly(len(self), min(most, len(self)))
        return Stressed(self.calm.take(rows), [self.stresses[row] for row in rows])


def require_stressed(model: object) -> None:
    if not isinstance(model, Stressed):
        raise InputError(
            f"A {type(model).__name__} says nothing of stress. Pass Stressed(process, stress), or a fit from "
            "fit_signal or fit_periods."
        )


def require_impact(impact: str) -> None:
    if impact not in IMPACTS:
        raise InputError(f"There is no impact '{impact}'. {suggest(str(impact), IMPACTS)}")


def _require_boost(boost: float) -> None:
    if not -1 < boost < math.inf:
        raise InputError(
            f"boost is {boost:g}, but must be finite and above -1: wear twice as fast is a boost of 1."
        )
