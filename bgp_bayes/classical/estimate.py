"""The classical estimate that `fit_em` returns."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd

from bgp_bayes.arrays import Floats
from bgp_bayes.classical import methods
from bgp_bayes.fits.base import Fit
from bgp_bayes.fits.saving import Node, opened_notes, saved_notes
from bgp_bayes.notes import Note
from bgp_bayes.process.draws import Draws
from bgp_bayes.process.gamma_process import GammaProcess
from bgp_bayes.readings.doubts import with_reader_doubts
from bgp_bayes.readings.histories import Readings
from bgp_bayes.readings.rising import rising
from bgp_bayes.results import Quantity

PLAIN_FIELDS = ("method", "parameters", "merged", "interval")  # of an estimate, which JSON holds as they are


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Estimate(Fit):
    """A classical estimate. Any decision takes it in place of a posterior."""

    kind = "estimate"
    method: str
    parameters: dict[str, float]  # as estimated; `process` and `draws` bring a moment ρ into its range
    readings: Readings
    merged: bool  # whether intervals were joined until they rise
    history: pd.DataFrame  # a row an iteration
    common: Floats | None  # E[ΔY3 | readings] for each increment of `used`; None for one indicator
    replicates: pd.DataFrame  # a row a bootstrap replicate
    interval: float
    notes: tuple[Note, ...]
    _own_doubts: tuple[Note, ...]

    @cached_property
    def settings(self) -> Mapping[str, Any]:
        return {"method": self.method}

    @cached_property
    def used(self) -> Readings:
        """The readings after merging."""
        return rising(self.readings, merge=self.merged)

    @cached_property
    def process(self) -> GammaProcess:
        a, b, rho = (x[0].tolist() for x in _arrays(pd.DataFrame([self.parameters])))
        return GammaProcess(a=a, b=b, rho=rho, falling=[sign < 0 for sign in self.readings.direction])

    @cached_property
    def draws(self) -> Draws:
        """The estimate itself, or its bootstrap replicates."""
        readings, table = (
            self.readings,
            self.replicates if len(self.replicates) else pd.DataFrame([self.parameters]),
        )
        draws = Draws.of(
            *_arrays(table),
            readings.direction,
            readings.indicators,
            origin="classical",
            time_unit=readings.time_unit,
            doubts=with_reader_doubts(self._own_doubts, readings),
        )
        resets = int(readings.visits.after_reset.sum())
        return replace(draws, maintenance=draws.maintenance.starting_at(*readings.start_moments(), resets))

    @property
    def log_likelihood(self) -> float:
        return float(self.history["log_likelihood"].iloc[-1])

    def to_frame(self) -> pd.DataFrame:
        """Each parameter's estimate and, after a bootstrap, its percentile interval and sd."""
        frame = pd.DataFrame({"value": self.parameters})
        if len(self.replicates):
            bands = [Quantity.from_draws(self.replicates[name], self.interval) for name in frame.index]
            frame["lower"], frame["upper"] = [x.lower for x in bands], [x.upper for x in bands]
            frame["sd"] = self.replicates.std()
        return frame

    def summary(self, interval: float = 0.9) -> pd.DataFrame:
        """As a posterior's. The `median` is the estimate itself, and the rest is NaN without a bootstrap."""
        frame = replace(self, interval=interval).to_frame().rename(columns={"value": "median"})
        return frame.reindex(columns=["median", "lower", "upper", "sd"])

    def _findings(self, interval: float) -> dict[str, Any]:
        return {
            "method": self.method,
            "n_increments": len(self.used.visits.ends),
            "parameters": replace(self, interval=interval).to_frame().to_dict("index"),
            "log_likelihood": self.log_likelihood,
            "notes": self.notes,
            "doubts": self.draws.doubts,
        }

    def _node(self) -> Node:
        header = {name: getattr(self, name) for name in ("kind", "common", *PLAIN_FIELDS)}
        header |= {name: getattr(self, name).to_dict("tight") for name in ("history", "replicates")}
        header |= {"notes": saved_notes(self.notes), "doubts": saved_notes(self._own_doubts)}
        return Node(header).with_readings(self.readings)

    @classmethod
    def _from_node(cls, node: Node, parts: Mapping[str, Any]) -> Self:
        header = node.header
        return cls(
            readings=node.readings,
            history=pd.DataFrame.from_dict(header["history"], "tight"),
            common=None if header["common"] is None else np.array(header["common"]),
            replicates=pd.DataFrame.from_dict(header["replicates"], "tight"),
            notes=opened_notes(header["notes"]),
            _own_doubts=opened_notes(header["doubts"]),
            **{name: header[name] for name in PLAIN_FIELDS},
        )

    def _title(self) -> str:
        name, increments = methods.METHODS[self.method], len(self.used.visits.ends)
        return f"{name} on {increments} increments: log-likelihood {self.log_likelihood:.3f}"

    def _notes(self) -> tuple[str, ...]:
        pace = "day" if self.used.epoch is not None else f"unit of '{self.used.time_column}'"
        numbering = ", ".join(f"{j + 1} is '{name}'" for j, name in enumerate(self.used.indicators))
        return (f"Indicator {numbering}. Shape rates are per {pace}.", *self.notes, *self.draws.doubts)


def _arrays(table: pd.DataFrame) -> tuple[Floats, Floats, Floats]:
    """a, b and ρ, from a row of parameters for each draw. A moment ρ is brought into its range."""
    a, b = (table.filter(regex=f"^{name}[12]$").to_numpy(float, copy=True) for name in "ab")
    rho = table["rho"].to_numpy(float) if "rho" in table else np.zeros(len(table))
    return a, b, rho.clip(0, np.sqrt(a.min(axis=1) / a.max(axis=1)))
