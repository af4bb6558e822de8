"""The fit of wear under stress."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import asdict, dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd

from bgp_bayes.arrays import Ints
from bgp_bayes.fits.base import Fit
from bgp_bayes.fits.cross_check_result import CrossCheck
from bgp_bayes.fits.saving import Node, opened_notes, saved_notes
from bgp_bayes.notes import Note
from bgp_bayes.readings.histories import Readings
from bgp_bayes.results import Check, Plottable, Quantity
from bgp_bayes.stress.models import Impact, OnOffStress, StepStress, Stress
from bgp_bayes.stress.stressed import Stressed


class FittedImpact(NamedTuple):
    """The fit under one impact."""

    posterior: Fit  # of the wear, with the stress as its covariate
    rows: Ints  # those of its draws that the impact allows
    stresses: tuple[Stress, ...]  # one for each

    @property
    def model(self) -> Stressed:
        draws = self.posterior.draws.take(self.rows)
        return Stressed(replace(draws, exposure=draws.exposure.without_covariates()), self.stresses)


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class StressFit(Stressed, Fit, Plottable):
    """The posterior of wear and stress under the `impact` that predicts best. Use it as any `Stressed`."""

    kind = "stress"
    readings: Readings
    units: pd.DataFrame
    impact: Impact
    interval: float
    scores: pd.DataFrame  # by impact: the predictive score, its gap to the best, and the gap's standard error
    notes: tuple[Note, ...]
    _impacts: Mapping[Impact, FittedImpact]
    _own_doubts: tuple[Note, ...]

    __repr__ = Fit.__repr__

    @classmethod
    def of(
        cls,
        impacts: Mapping[Impact, FittedImpact],
        impact: Impact,
        own_doubts: tuple[Note, ...],
        **fields: Any,
    ) -> Self:
        model = impacts[impact].model
        calm = replace(model.calm, doubts=(*model.calm.doubts, *own_doubts))
        return cls(
            calm=calm,
            stresses=model.stresses,
            impact=impact,
            _impacts=impacts,
            _own_doubts=own_doubts,
            **fields,
        )

    @cached_property
    def candidates(self) -> Mapping[Impact, Stressed]:
        """The posterior under each impact."""
        return {impact: fitted.model for impact, fitted in self._impacts.items()}

    @property
    def posterior(self) -> Fit:
        """The fit of the wear, with the stress as its covariate."""
        return self._impacts[self.impact].posterior

    @cached_property
    def settings(self) -> Mapping[str, Any]:
        return {**self.posterior.settings, "impact": self.impact}

    @cached_property
    def checks(self) -> tuple[Check, ...]:
        return self.posterior.checks

    @cached_property
    def cross_check(self) -> CrossCheck | None:
        return self.posterior.cross_check

    @cached_property
    def parameters(self) -> Mapping[str, Quantity]:
        return {name: Quantity.from_draws(values, self.interval) for name, values in self._by_name.items()}

    def summary(self, interval: float = 0.9) -> pd.DataFrame:
        rows = {
            name: (*vars(Quantity.from_draws(values, interval)).values(), np.std(values, ddof=1))
            for name, values in self._by_name.items()
        }
        return pd.DataFrame.from_dict(rows, orient="index", columns=["median", "lower", "upper", "sd"])

    def to_frame(self) -> pd.DataFrame:
        return pd.DataFrame({name: vars(quantity) for name, quantity in self.parameters.items()}).T

    @cached_property
    def _by_name(self) -> dict[str, Any]:
        """The draws of each parameter."""
        calm, first = self.calm, self.stresses[0]
        names = [x for x in ("boost", "on_rate", "off_rate", "mean", "sd", "share") if hasattr(first, x)]
        values: dict[str, Any] = {name: [getattr(x, name) for x in self.stresses] for name in names}
        for name, columns in {"a": calm.a, "b": calm.b}.items():
            values |= {f"{name}{j + 1}": column for j, column in enumerate(columns.T)}
        return values | {
            name: x for name, x in {"rho": calm.rho, "pace_sd": calm.exposure.pace_sd}.items() if x.any()
        }

    def _findings(self, interval: float) -> dict[str, Any]:
        return super()._findings(interval) | {"impact": self.impact, "scores": self.scores.to_dict("index")}

    def _node(self) -> Node:
        header = {
            "kind": self.kind,
            "impact": self.impact,
            "interval": self.interval,
            "impacts": {
                name: {"rows": x.rows, "stresses": pd.DataFrame(map(asdict, x.stresses)).to_dict("list")}
                for name, x in self._impacts.items()
            },
            "scores": self.scores.to_dict("tight"),
            "units": self.units.to_dict("tight"),
            "notes": saved_notes(self.notes),
            "doubts": saved_notes(self._own_doubts),
        }
        parts: dict[str, Node] = {name: x.posterior._node() for name, x in self._impacts.items()}
        return Node(header, parts=parts).with_readings(self.readings)

    @classmethod
    def _from_node(cls, node: Node, parts: Mapping[str, Any]) -> Self:
        header, impacts = node.header, {}
        for name, saved in header["impacts"].items():
            law = StepStress if "threshold" in saved["stresses"] else OnOffStress
            rows: Any = pd.DataFrame(saved["stresses"]).to_dict("records")
            impacts[name] = FittedImpact(parts[name], np.array(saved["rows"]), tuple(law(**x) for x in rows))
        return cls.of(
            impacts,
            header["impact"],
            opened_notes(header["doubts"]),
            readings=node.readings,
            interval=header["interval"],
            notes=opened_notes(header["notes"]),
            **{name: pd.DataFrame.from_dict(header[name], "tight") for name in ("scores", "units")},
        )

    def _title(self) -> str:
        return f"Wear under stress. Impact: {self.impact}"

    def _table(self) -> pd.DataFrame:
        return pd.DataFrame(
            {"median (interval)": {name: str(value) for name, value in self.parameters.items()}}
        )

    def _warnings(self) -> tuple[str, ...]:
        return self.calm.doubts

    def _notes(self) -> tuple[str, ...]:
        return self.notes
