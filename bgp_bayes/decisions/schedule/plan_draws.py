"""Each unit's times under each draw of its fit."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from bgp_bayes.arrays import Floats, Ints
from bgp_bayes.decisions.labelled import by_chain
from bgp_bayes.decisions.schedule.fleet import Fleet
from bgp_bayes.decisions.schedule.plan_data import PlanData

if TYPE_CHECKING:
    import xarray as xr


def plan_draws(plan: PlanData) -> xr.Dataset:
    """Groups are fitted apart, so a plan of several has no parameters, and numbers its draws anew."""
    import xarray as xr

    parts = [_of(plan, fleet) for fleet in plan._fleets]
    if len(parts) > 1:
        sizes = {dim: min(x.sizes[dim] for x in parts) for dim in ("chain", "draw")}
        cut = (x[["tau_b", "remaining_life", "due"]].head(sizes) for x in parts)
        parts = [
            xr.concat([x.assign_coords({dim: range(n) for dim, n in sizes.items()}) for x in cut], "unit")
        ]
    if plan._scale.dated:
        parts[0]["due"].attrs["units"] = f"days since {plan.as_of:%Y-%m-%d %H:%M:%S}"
    return parts[0]


def _of(plan: PlanData, fleet: Fleet) -> xr.Dataset:
    def times(units: Ints) -> Floats:
        return np.array([fleet.forecast(units, plan.risk).times(x) for x in (plan.risk, 0.5)])

    serving = np.flatnonzero(fleet.readings.in_service)
    tau_b, life = np.concatenate(fleet.in_pieces(times, serving), axis=1).transpose(0, 2, 1)
    due = fleet.last[serving] + tau_b.clip(max=fleet.longest) - plan._as_of.time * plan._scale.dated
    names = [" / ".join(filter(None, [fleet.name, fleet.readings.units[k]])) for k in serving]
    return by_chain(
        fleet.fit, fleet.draws.place, {"tau_b": tau_b, "remaining_life": life, "due": due}, unit=names
    )
