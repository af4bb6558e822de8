"""What makes a fit's draws easy to find: units and times on the latents, and parameters by indicator."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bgp_bayes.arrays import Floats
from bgp_bayes.readings.histories import Readings
from bgp_bayes.readings.rising import rising

BY_INDICATOR, ALPHAS = ("a", "b", "sigma"), ("alpha1", "alpha2", "alpha3")


def labelled(
    groups: Mapping[str, xr.Dataset], readings: Readings, settings: Mapping[str, Any]
) -> dict[str, xr.Dataset]:
    """All of this follows from the `groups`, so `unlabelled` may take it off again."""
    visits, units = readings.visits, np.array(readings.units, dtype=object)
    steps = rising(readings, merge=settings["merge"]) if settings["exact"] else readings

    def times(time: Floats) -> Any:
        return (
            time
            if readings.epoch is None
            else pd.DatetimeIndex(readings.when(time)).tz_localize(None).as_unit("ns")
        )

    found = {
        name: with_rates(x, readings.indicators) if name in ("posterior", "prior") else x
        for name, x in groups.items()
    }
    if "latent" in found:
        coords = {"visit_unit": ("visit", units[visits.unit]), "visit_time": ("visit", times(visits.time))}
        if "dY3" in found["latent"]:
            own, ends = steps.visits, steps.visits.ends
            coords["unit"] = "increment", np.array(steps.units, dtype=object)[own.unit[ends]]
            coords |= {
                "start": ("increment", times(own.time[ends - 1])),
                "end": ("increment", times(own.time[ends])),
            }
        found["latent"] = found["latent"].assign_coords(coords)
    for name in found.keys() & {"observed_data", "posterior_predictive", "prior_predictive"}:
        for j, indicator in enumerate(readings.indicators, start=1):
            values, rows = found[name][f"x{j}"], found[name][dim := f"reading{j}"].to_numpy()
            where = {
                f"unit{j}": (dim, units[readings.unit[rows]]),
                f"time{j}": (dim, times(readings.time[rows])),
            }
            found[name] = (
                found[name].assign({f"x{j}": values.assign_attrs(long_name=indicator)}).assign_coords(where)
            )
    return found


def unlabelled(group: xr.Dataset) -> xr.Dataset:
    derived = [name for name, x in group.items() if "derived" in x.attrs]
    plain = group.reset_coords(drop=True).drop_vars(derived).drop_attrs()
    return plain[list(plain.data_vars)]  # without any dimension that only those had


def with_rates(group: xr.Dataset, indicators: tuple[str, ...]) -> xr.Dataset:
    numbered = {name: [f"{name}{j + 1}" for j in range(len(indicators))] for name in BY_INDICATOR}
    more = {
        name: xr.concat([group[x] for x in names], "indicator").transpose(..., "indicator")
        for name, names in numbered.items()
        if names[0] in group
    }
    if "rho" in group:
        common = group["rho"] * np.sqrt(group["a1"] * group["a2"])
        more |= dict(zip(ALPHAS, (group["a1"] - common, group["a2"] - common, common), strict=True))
    # A variable of the user's may have one of these names.
    more = {name: x.assign_attrs(derived=1) for name, x in more.items() if name not in group}
    return group.assign(more).assign_coords(indicator=list(indicators))
