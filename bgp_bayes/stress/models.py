"""Two models of stress."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Literal, get_args

from scipy import special

from bgp_bayes.errors import InputError, require_finite, require_positive, suggest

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


def require_impact(impact: str) -> None:
    if impact not in IMPACTS:
        raise InputError(f"There is no impact '{impact}'. {suggest(str(impact), IMPACTS)}")


def _require_boost(boost: float) -> None:
    if not -1 < boost < math.inf:
        raise InputError(
            f"boost is {boost:g}, but must be finite and above -1: wear twice as fast is a boost of 1."
        )
