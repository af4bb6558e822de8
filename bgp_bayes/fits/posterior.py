"""A fitted fleet."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd
import xarray as xr

from bgp_bayes.arrays import Floats, Ints
from bgp_bayes.bayes.compat import as_arviz
from bgp_bayes.bayes.convergence import diagnose, headline
from bgp_bayes.bayes.priors import Prior, Priors
from bgp_bayes.bayes.specification import draws_of, terms_named
from bgp_bayes.bayes.terms.base import pooled
from bgp_bayes.fits.adjustments import Basis, adjusted
from bgp_bayes.fits.class_rates import alike_notes
from bgp_bayes.fits.cross_check_result import CrossCheck
from bgp_bayes.fits.extras import Extras, extra_notes, wild_chances
from bgp_bayes.fits.labels import labelled, unlabelled, with_rates
from bgp_bayes.fits.saving import Node
from bgp_bayes.fits.wandering import Wandering
from bgp_bayes.process.draws import Draws
from bgp_bayes.readings.doubts import failed_checks, with_reader_doubts
from bgp_bayes.readings.histories import Readings
from bgp_bayes.results import Check, Plottable, Quantity, failure_lines, rough
from bgp_bayes.terminal import printable


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Posterior(Extras, Plottable):
    """The posterior of a fleet's process, with its readings and checks. `fit` and `load` make one."""

    kind = "posterior"
    readings: Readings
    settings: Mapping[str, Any] = field()  # options, terms, priors, seed, sweeps and versions
    checks: tuple[Check, ...] = ()
    cross_check: CrossCheck | None = None
    _groups: Mapping[str, xr.Dataset]
    _priors: Mapping[str, Prior]

    @cached_property
    def idata(self) -> Any:
        """Plain ArviZ data. The group `latent` holds thinned draws of ΔY3 and of every true level."""
        return as_arviz(labelled(self._groups, self.readings, self.settings))

    @cached_property
    def _scalars(self) -> xr.Dataset:
        group = with_rates(self._groups["posterior"], self.readings.indicators)
        return group[[name for name, x in group.items() if x.ndim == 2]]

    @cached_property
    def _labels(self) -> Ints:
        return np.argwhere(np.ones([self._scalars.sizes[dim] for dim in ("chain", "draw")]))

    @property
    def _own_variables(self) -> list[str]:
        return [x["name"] for x in self.settings["added"] if x["kind"] == "variable"]

    @property
    def priors(self) -> Priors:
        return Priors(self._priors)

    @cached_property
    def draws(self) -> Draws:
        sampled = draws_of(self._groups["posterior"], self.readings, self.settings)
        doubts = [*failed_checks(self.checks, self.readings), *sampled.doubts]
        draws = adjusted(sampled, Basis(self.readings), by_pool=False)
        return replace(draws, doubts=with_reader_doubts(doubts, self.readings))

    @cached_property
    def levels(self) -> Floats:
        return pooled(self._groups["latent"]["level"])

    @cached_property
    def wild_chance(self) -> Floats:
        if not self.settings["wild_readings"]:
            return np.zeros(self.readings.values.shape)
        thinned = self._groups["posterior"].sel(draw=self._groups["latent"]["draw"])
        return wild_chances(self.readings, draws_of(thinned, self.readings, self.settings), self.levels)

    @property
    def common(self) -> Floats | None:
        """(thinned draws, increments): ΔY3, or None for one indicator."""
        latent = self._groups["latent"]
        return pooled(latent["dY3"]) if "dY3" in latent else None

    def summary(self, interval: float = 0.9) -> pd.DataFrame:
        """Median, equal-tailed interval, sd, bulk ESS and R̂ of each parameter."""
        rows = {
            name: (*vars(Quantity.from_draws(values, interval)).values(), float(values.std(ddof=1)))
            for name, values in headline(self._groups["posterior"], self._own_variables).items()
        }
        columns = ["median", "lower", "upper", "sd"]
        return pd.DataFrame.from_dict(rows, orient="index", columns=columns).join(self._diagnostics)

    def to_frame(self) -> pd.DataFrame:
        return self.summary()

    def _parameters(self, interval: float) -> Any:
        return self.summary(interval).assign(rough=rough).rename(columns={"median": "value"}).to_dict("index")

    def _in_full(self, interval: float) -> str:
        parts = [self._text(interval), self.cross_check, f"Priors\n{self.priors}"]
        return "\n\n".join(str(part) for part in parts if part is not None)

    def _node(self) -> Node:
        header = {
            "kind": self.kind,
            "groups": list(self._groups),
            "settings": self.settings,
            "priors": {name: [prior.distribution, prior.arguments] for name, prior in self._priors.items()},
            "checks": list(map(asdict, self.checks)),
            "cross_check": self.cross_check and self.cross_check._saved(),
        }
        return Node(header, labelled(self._groups, self.readings, self.settings)).with_readings(self.readings)

    @classmethod
    def _from_node(cls, node: Node, parts: Mapping[str, Any]) -> Self:
        header, readings = node.header, node.readings
        terms_named(header["settings"]["terms"])  # refuses any that is unknown
        return cls(
            readings=readings,
            settings=header["settings"],
            checks=tuple(Check(**check) for check in header["checks"]),
            cross_check=header["cross_check"] and CrossCheck._opened(header["cross_check"], readings.epoch),
            _groups={name: unlabelled(node.groups[name]) for name in header["groups"]},
            _priors={name: Prior(family, **own) for name, (family, own) in header["priors"].items()},
        )

    @cached_property
    def _wandering(self) -> Wandering | None:
        return Wandering.of(self.readings, self.draws, self.levels)

    @cached_property
    def _diagnostics(self) -> pd.DataFrame:
        if kept := self.settings.get("diagnostics"):
            return pd.DataFrame.from_dict(kept, orient="index")
        return diagnose(self._groups["posterior"], self._own_variables)

    def _title(self) -> str:
        return f"Posterior from {self.readings.n_readings} readings of {self.readings.n_units} units"

    def _table(self, interval: float = 0.9) -> pd.DataFrame:
        table = self.summary(interval)
        bands = [str(Quantity(*row)) for row in table[["median", "lower", "upper"]].to_numpy()]
        columns = {f"median ({100 * interval:g}% interval)": bands, "ESS": table["ess"].map("{:.0f}".format)}
        marks = {"": np.where(rough(table), "rough", "")} if rough(table).any() else {}
        return pd.DataFrame(columns | {"R̂": table["r_hat"].map("{:.3f}".format)} | marks)

    def __repr__(self) -> str:
        return printable(self._text(0.9))

    def _text(self, interval: float) -> str:
        return "\n".join(
            [*self._warnings(), self._title(), self._table(interval).to_string(), *self._notes()]
        )

    def _warnings(self) -> tuple[str, ...]:
        return failure_lines(self.checks)

    def _notes(self) -> tuple[str, ...]:
        numbering = ", ".join(f"{j} is '{name}'" for j, name in enumerate(self.readings.indicators, start=1))
        clock = "day" if self.readings.epoch is not None else f"unit of '{self.readings.time_column}'"
        notes = [
            f"Indicator {numbering}. Shape rates are per "
            f"{clock}{'' if self.settings['clock'] == 'linear' else '^power'}."
        ]
        if centre := self.settings.get("centre"):
            levels = ", ".join(
                f"{name} = {x:.5g}" for name, x in zip(self.readings.indicators, centre, strict=True)
            )
            notes.append(
                f"a and b hold at {levels}. Wearing by x more multiplies the rate by exp(strength·x)."
            )
        notes += extra_notes(self)
        notes += alike_notes(self)
        if self.settings["exact"] and self.readings.nominal is not None:
            notes.append("Exact readings leave the nominal values out.")
        if passed := [check.name for check in self.checks if check.passed]:
            notes.append(f"Checks passed: {', '.join(passed)}.")
        if reference := self.settings["reference"]:
            held = ", ".join(f"{name} = {value:.5g}" for name, value in reference.items())
            acts = "multiplies wear by exp(effect)" if self.settings["link"] == "log" else "adds effect × a"
            notes.append(f"a holds at {held}. One more of a covariate {acts}.")
        return tuple(notes)
