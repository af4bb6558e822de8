"""What an earlier fit already knows, from which a chain can start: its last draw, and its tuning.

The earlier fit may be of another model, or of fewer readings. Whatever it lacks starts as it would have.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr

from bgp_bayes.arrays import Floats
from bgp_bayes.bayes.sampler.chain import Chain
from bgp_bayes.bayes.sampler.starting import place_latents, starting_state
from bgp_bayes.bayes.sampler.state import PriorTables
from bgp_bayes.bayes.specification import Specification
from bgp_bayes.fits.posterior import Posterior
from bgp_bayes.readings.histories import Readings
from bgp_bayes.sampling.chains import lay_out, moves_of


@dataclass(frozen=True)
class Known:
    readings: Readings
    draws: Mapping[str, xr.Dataset]  # its groups. A backtest has none, since they have seen what it hides
    tuning: xr.Dataset | None  # which suits only a model that is about as smooth

    @classmethod
    def of(cls, fit: Posterior) -> Known:
        return cls(
            fit.readings,
            {x: fit._groups[x] for x in ("posterior", "latent") if x in fit._groups},
            fit._groups.get("tuning"),
        )

    def chain(self, k: int, spec: Specification, priors: PriorTables, rng: np.random.Generator) -> Chain:
        """Chain k goes on from the earlier fit's own chain k, so that chains stay independent."""
        data = lay_out(spec, spec.readings)
        last = _last(self.draws["posterior"], k) if self.draws else xr.Dataset()
        guess = {name: value for term in spec.terms for name, value in term.first_guess(rng).items()}
        for parameter in spec.parameters:
            # The shape rate of a steady clock is that at the typical age of another.
            names = (f"typical_{parameter.name}", parameter.name, parameter.name.removeprefix("typical_"))
            if name := next((name for name in names if name in last), None):
                guess[parameter.name] = float(parameter.held(last[name].item()))
        state = starting_state(data, np.array([guess[name] for name in spec.names]), priors, rng)
        units = {"unit": list(spec.readings.units)}
        if "pace" in last and spec.options.unit_effects:
            state.log_pace[:] = np.log(last["pace"].reindex(units, fill_value=1.0))
        if "indicator_pace" in last and spec.options.indicator_paces:
            state.log_gain[:] = np.log(last["indicator_pace"].reindex(units, fill_value=1.0)).T
        if self.draws:
            place_latents(data, state, rng, self._levels(k, spec.readings))
        chain = Chain(data, state, moves_of(spec), spec.names, rng)
        if self.tuning is not None:
            steps = _last(self.tuning, k)["step"]
            chain.adopt(dict(zip(steps["variant"].values.tolist(), steps.values.tolist(), strict=True)))
        return chain

    def _levels(self, k: int, readings: Readings) -> Floats:
        """(indicators, visits): the rising levels at the visits that the two fits share, and else NaN."""
        levels = _last(self.draws["latent"], k)["level"].to_numpy() * readings.direction
        known = pd.DataFrame(levels, _names_of_visits(self.readings))
        return known.reindex(_names_of_visits(readings)).to_numpy().T


def _last(group: xr.Dataset, chain: int) -> xr.Dataset:
    return group.isel(chain=chain % group.sizes["chain"], draw=-1, missing_dims="ignore")


def _names_of_visits(readings: Readings) -> pd.MultiIndex:
    """The unit, the time, and a count for those just before and after work."""
    visits = readings.visits
    names = pd.DataFrame({"unit": np.array(readings.units)[visits.unit], "time": readings.when(visits.time)})
    return pd.MultiIndex.from_frame(names.assign(count=names.groupby(["unit", "time"]).cumcount()))
