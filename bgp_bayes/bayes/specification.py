"""Which model is fitted to which readings, and the parameters that it has."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np

from bgp_bayes.bayes.sampler import state as slots
from bgp_bayes.bayes.scales import Scales, rough_scales
from bgp_bayes.compiled import Floats
from bgp_bayes.errors import InputError
from bgp_bayes.readings.histories import Readings
from bgp_bayes.readings.rising import rising

Clock = Literal["linear", "power"]
Link = Literal["log", "linear"]


class Parameter(NamedTuple):
    """A free scalar of the model."""

    name: str
    slot: int  # its place in the sampler's `theta`
    support: Literal["positive", "unit", "real"]

    def held(self, values: Floats) -> Floats:
        """`values` on the scale on which the sampler holds them."""
        if self.support == "real":
            return values
        return np.log(values / (1 - values) if self.support == "unit" else values)


@dataclass(frozen=True, kw_only=True, eq=False)
class Specification:
    """The readings and the model options of `fit`."""

    given: Readings
    exact: bool = False
    merge: bool = False
    clock: Clock = "linear"
    unit_effects: bool = False
    link: Link = "log"

    def __post_init__(self) -> None:
        readings = self.given
        if not isinstance(readings, Readings):
            raise InputError(
                f"Expected readings, not a {type(readings).__name__}. Pass it through bgp.read first."
            )
        if self.clock not in ("linear", "power"):
            raise InputError(f"The clock is '{self.clock}'. Choose 'linear' or 'power'.")
        if self.link not in ("log", "linear"):
            raise InputError(f"The link is '{self.link}'. Choose 'log' or 'linear'.")
        if self.merge and not self.exact:
            raise InputError(
                "Merging is for exact readings; the default model needs none. Add --exact or drop --merge."
            )
        if self.unit_effects and readings.n_units < 2:
            raise InputError(
                f"{readings.source} holds one unit, so units cannot differ. Drop --unit-effects."
            )
        age = readings.visits.age[readings.visits.of_row]
        self._refuse(
            self.clock == "power",
            age < 0,
            "the time is below 0, and a power clock counts age from 0",
            "Shift the times so that 0 is when the unit was new",
        )
        self._refuse(
            self.exact,
            np.isnan(readings.values).any(axis=1),
            "a reading is missing",
            "Drop --exact: the default model allows for missing cells",
        )
        self._refuse(
            self.link == "linear",
            (readings.covariates < 0).any(axis=1),
            "a covariate is below 0",
            "Use the log link, or shift the covariate",
        )
        self.scales  # noqa: B018  # refuses too little data before anything divides by it
        for name, values in zip(readings.covariate_names, self.covariates.T, strict=True):
            if np.ptp(values) == 0:
                raise InputError(
                    f"{readings.source}: covariate '{name}' never varies, so its effect is unknown. Leave "
                    "it out."
                )

    def _refuse(self, applies: bool, rows: np.ndarray | np.bool_, cause: str, remedy: str) -> None:
        if applies and rows.any():
            raise InputError(f"{self.given.source}, row {self.given.row[rows].min()}: {cause}. {remedy}.")

    @cached_property
    def readings(self) -> Readings:
        """The readings that enter the likelihood."""
        return rising(self.given, merge=self.merge) if self.exact else self.given

    @cached_property
    def scales(self) -> tuple[Scales, ...]:
        return tuple(rough_scales(self.readings, j) for j in range(self.n_indicators))

    @property
    def n_indicators(self) -> int:
        return len(self.given.indicators)

    @property
    def covariates(self) -> Floats:
        """(increments, covariates)."""
        return self.readings.visits.covariates[self.readings.visits.ends]

    @cached_property
    def reference(self) -> Floats:
        """The covariates at which `a` holds: their mean over time, or 0 under the linear link."""
        mean = np.average(self.covariates, axis=0, weights=durations(self.readings))
        return mean if self.link == "log" else np.zeros_like(mean)

    @cached_property
    def covariate_scale(self) -> Floats:
        """The change in each covariate to which its free parameter refers."""
        return self.covariates.std(axis=0) if self.link == "log" else self.covariates.max(axis=0)

    @cached_property
    def typical_age(self) -> float:
        """The age T for which T·Δ(age/T)^q adds up to about Δt whatever q, which untangles a and q."""
        visits = self.readings.visits
        ages = np.maximum(visits.age[[visits.ends - 1, visits.ends]], 1e-300)
        return float(np.exp(np.diff(ages * np.log(ages), axis=0).sum() / durations(self.readings).sum()))

    @cached_property
    def parameters(self) -> tuple[Parameter, ...]:
        return tuple(self._parameters())

    def _parameters(self) -> Iterator[Parameter]:
        def each(name: str, slot: int, support: Literal["positive", "real"]) -> Iterator[Parameter]:
            return (Parameter(f"{name}{j + 1}", slot + j, support) for j in range(self.n_indicators))

        yield from each("typical_a" if self.clock == "power" else "a", slots.A, "positive")
        yield from each("b", slots.B, "positive")
        if self.n_indicators == 2:
            yield Parameter("share", slots.SHARE, "unit")
        if self.clock == "power":
            yield Parameter("power", slots.POWER, "positive")
        if self.unit_effects:
            yield Parameter("pace_sd", slots.PACE_SD, "positive")
        for i in range(len(self.given.covariate_names)):
            name = f"effect{i + 1}" if self.link == "log" else f"speed_up{i + 1}"
            yield Parameter(name, slots.EFFECT + i, "real" if self.link == "log" else "positive")
        if not self.exact:
            yield from each("sigma", slots.SIGMA, "positive")
            for group, name in enumerate(self.start_groups):
                yield from each(f"{name}_mean", slots.START_MEAN + 2 * group, "real")
                yield from each(f"{name}_sd", slots.START_SD + 2 * group, "positive")

    @property
    def start_groups(self) -> tuple[str, ...]:
        """A first reading finds a unit anywhere in life, so levels after a reset get their own law."""
        return ("start", "reset") if self.readings.visits.after_reset.any() else ("start",)


def durations(readings: Readings) -> Floats:
    """Δt of each increment."""
    visits = readings.visits
    return visits.time[visits.ends] - visits.time[visits.ends - 1]
