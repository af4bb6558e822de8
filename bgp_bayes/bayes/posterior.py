"""A fitted fleet."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bgp_bayes.bayes.compat import as_arviz
from bgp_bayes.bayes.convergence import diagnose, headline
from bgp_bayes.bayes.cross_check_result import CrossCheck
from bgp_bayes.bayes.priors import Prior, Priors
from bgp_bayes.compiled import Floats
from bgp_bayes.files import PathLike
from bgp_bayes.process.draws import Draws
from bgp_bayes.readings.histories import Readings
from bgp_bayes.results import Check, Plottable, Quantity

STRAY = 4.0  # sds from the usual start, beyond which a start is far likelier to be a stray than not


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Posterior(Plottable):
    """The posterior of a fleet's process, with its readings and checks. `fit` and `load` make one."""

    readings: Readings
    settings: Mapping[str, Any]  # options, priors, seed, sweeps and versions
    checks: tuple[Check, ...] = ()
    cross_check: CrossCheck | None = None
    _groups: Mapping[str, xr.Dataset]
    _priors: Mapping[str, Prior]

    @cached_property
    def idata(self) -> Any:
        """Plain ArviZ data. The group `latent` holds thinned draws of ΔY3 and of every true level."""
        return as_arviz(self._groups)

    @property
    def priors(self) -> Priors:
        return Priors(self._priors)

    @cached_property
    def draws(self) -> Draws:
        doubts = tuple(str(check) for check in self.checks if not check.passed)
        return replace(draws_of(self._groups["posterior"], self.readings, self.settings), doubts=doubts)

    @property
    def levels(self) -> Floats:
        """(thinned draws, visits, indicators): the true levels."""
        return pooled(self._groups["latent"]["level"])

    @property
    def common(self) -> Floats | None:
        """(thinned draws, increments): ΔY3, or None for one indicator."""
        latent = self._groups["latent"]
        return pooled(latent["dY3"]) if "dY3" in latent else None

    def summary(self, interval: float = 0.9) -> pd.DataFrame:
        """Median, equal-tailed interval, sd, bulk ESS and R̂ of each parameter."""
        rows = {
            name: (*vars(Quantity.from_draws(values, interval)).values(), float(values.std(ddof=1)))
            for name, values in headline(self._groups["posterior"]).items()
        }
        columns = ["median", "lower", "upper", "sd"]
        return pd.DataFrame.from_dict(rows, orient="index", columns=columns).join(self._diagnostics)

    def to_frame(self) -> pd.DataFrame:
        return self.summary()

    def save(self, path: PathLike) -> None:
        """Write the whole fit as NetCDF, for `load`."""
        from bgp_bayes.bayes.saving import save

        save(self, path)

    @cached_property
    def _diagnostics(self) -> pd.DataFrame:
        return diagnose(self._groups["posterior"])

    def _title(self) -> str:
        return f"Posterior from {self.readings.n_readings} readings of {self.readings.n_units} units"

    def _table(self, interval: float = 0.9) -> pd.DataFrame:
        table = self.summary(interval)
        bands = [str(Quantity(*row)) for row in table[["median", "lower", "upper"]].to_numpy()]
        columns = {f"median ({100 * interval:g}% interval)": bands, "ESS": table["ess"].map("{:.0f}".format)}
        return pd.DataFrame(columns | {"R̂": table["r_hat"].map("{:.3f}".format)})

    def __repr__(self) -> str:
        return self._text(0.9)

    def _text(self, interval: float) -> str:
        return "\n".join(
            [*self._warnings(), self._title(), self._table(interval).to_string(), *self._notes()]
        )

    def _warnings(self) -> tuple[str, ...]:
        return tuple(f"Failed check, {check.name}: {check}" for check in self.checks if not check.passed)

    def _notes(self) -> tuple[str, ...]:
        numbering = ", ".join(f"{j} is '{name}'" for j, name in enumerate(self.readings.indicators, start=1))
        clock = "day" if self.readings.time_unit else f"unit of '{self.readings.time_column}'"
        notes = [
            f"Indicator {numbering}. Shape rates are per "
            f"{clock}{'^power' * (self.settings['clock'] == 'power')}."
        ]
        if passed := [check.name for check in self.checks if check.passed]:
            notes.append(f"Checks passed: {', '.join(passed)}.")
        if reference := self.settings["reference"]:
            held = ", ".join(f"{name} = {value:.5g}" for name, value in reference.items())
            acts = "multiplies wear by exp(effect)" if self.settings["link"] == "log" else "adds effect × a"
            notes.append(f"a holds at {held}. One more of a covariate {acts}.")
        return tuple(notes)


def pooled(values: xr.DataArray) -> Floats:
    """The chains end to end."""
    return values.to_numpy().reshape(-1, *values.shape[2:])


def draws_of(group: xr.Dataset, readings: Readings, settings: Mapping[str, Any]) -> Draws:
    """A group of posterior or prior draws, as the draws that decisions take."""
    n = group.sizes["chain"] * group.sizes["draw"]

    def one(name: str, default: Any = None) -> Any:
        return pooled(group[name]) if name in group else default

    def each(name: str) -> Any:
        columns = [one(f"{name}{j + 1}") for j in range(len(readings.indicators))]
        return None if columns[0] is None else np.stack(columns, axis=1)

    start = "reset" if "reset_mean1" in group else "start"
    # A fit that saw no reset has no law for those that an update brings.
    has_law = not settings["exact"] and (start == "reset" or not readings.visits.after_reset.any())
    start_mean, start_sd = np.zeros((2, n, len(readings.indicators)))
    for j in range(len(readings.indicators)):
        law = (one(f"{start}_mean{j + 1}"), one(f"{start}_sd{j + 1}")) if not settings["exact"] else None
        seen = readings.visits.start_readings(j) * readings.direction[j]
        if law is None or (not has_law and len(seen)):
            start_mean[:, j], start_sd[:, j] = seen.mean(), seen.std()
        else:
            start_mean[:, j], start_sd[:, j] = _with_strays(*law, one(f"sigma{j + 1}"), seen)
    return Draws(
        a=each("a"),
        b=each("b"),
        rho=one("rho", np.zeros(n)),
        power=one("power", np.ones(n)),
        pace_sd=one("pace_sd", np.zeros(n)),
        effects=one("effect", np.zeros((n, 0))),
        direction=readings.direction,
        indicators=readings.indicators,
        reference=settings["reference"],
        link=settings["link"],
        origin="posterior",
        time_unit=readings.time_unit,
        sigma=np.zeros_like(start_mean) if settings["exact"] else each("sigma"),
        start_mean=start_mean,
        start_sd=start_sd,
        n_resets=int(readings.visits.after_reset.sum()),
        unit_level=one("last_level"),
        unit_pace=one("pace", np.broadcast_to(1.0, (n, readings.n_units))),
    )


def _with_strays(mean: Floats, sd: Floats, sigma: Floats, seen: Floats) -> tuple[Floats, Floats]:
    """The usual starts' mean and sd, moved and widened to hold any strays among the starts `seen`.

    Without them, a policy would be priced as if maintenance never failed.
    """
    usual_mean, usual_sd, error = np.median([mean, sd, sigma], axis=1)
    if not (np.abs(seen - usual_mean) > STRAY * np.hypot(usual_sd, error)).any():
        return mean, sd
    spread = np.sqrt(max(seen.var() - error**2, usual_sd**2))
    return mean + seen.mean() - usual_mean, sd * spread / usual_sd
