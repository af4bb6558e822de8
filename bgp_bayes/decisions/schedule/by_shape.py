"""For a plan from a pool: the due dates that each shape of wear would give alone."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from bgp_bayes.arrays import Floats
from bgp_bayes.decisions.passage.probability import is_traced
from bgp_bayes.decisions.schedule.fleet import Fleet
from bgp_bayes.decisions.wording import handy_unit, significant
from bgp_bayes.fits.base import Fit
from bgp_bayes.fits.shapes import about_shape
from bgp_bayes.notes import Note
from bgp_bayes.process.draws import Draws, evenly

DRAWS, DRAWS_IF_TRACED = 200, 40  # nobody acts on these dates, so fewer draws serve


def waits_by_shape(fleet: Fleet, tau: Floats, risk: float, covariates: Mapping[str, float]) -> pd.DataFrame:
    """A row for each unit and a column for each member, where `tau` holds the pool's own waits."""
    pool = fleet.fit
    if not pool.pooled:
        return pd.DataFrame(index=range(len(fleet)))

    def waits(member: Fit, draws: Draws) -> Floats:
        draws = draws.thin(DRAWS_IF_TRACED if is_traced(draws, fleet.limits) else DRAWS)
        alone = Fleet.of(fleet.name, member, draws, fleet.limits, covariates, fleet.offset)
        use = None if fleet.use is None else fleet.use[:, evenly(len(fleet.draws), len(draws))]
        return replace(alone, own_limits=fleet.own_limits, use=use).waits(risk)

    return pd.DataFrame(
        {
            name: tau if pool.weights[name] == 1 else waits(x, pool._draws_of(name))
            for name, x in pool.members.items()
        }
    )


def shape_rows(fleet: Fleet, tau: Floats, waits: pd.DataFrame) -> list[dict[str, Any]]:
    """Each shape that was considered. Its median wait is over the units that the pool leaves any wait."""
    pool, waiting = fleet.fit, (tau > 0) & np.isfinite(tau)
    if not pool.pooled:
        return []
    return [
        {
            **({"group": fleet.name} if fleet.name else {}),
            "shape": name,
            "weight": pool.weights.get(name, 0.0),
            "reason": reason,
            "median_wait": float(waits[name][waiting].median()) if name in waits and waiting.any() else None,
        }
        for name, reason in pool.reasons.items()
    ]


def shape_notes(fleet: Fleet, tau: Floats, rows: list[dict[str, Any]]) -> Iterator[Note]:
    for row in rows:
        yield Note("shapes", about_shape(row["shape"], row["weight"], row["reason"]))
    yield from (Note("shapes", line) for line in fleet.fit._allowances())
    waits = {f"under '{row['shape']}'": row["median_wait"] for row in rows if row["median_wait"] is not None}
    if len(waits) > 1:
        whose = "The"
        if "block" in rows[0]:  # the plan's waits rest on the other blocks too
            whose = "For this block alone, the"
        else:
            waits = {"under the shapes together": np.median(tau[(tau > 0) & np.isfinite(tau)])} | waits
        unit, size = handy_unit(min(waits.values()), fleet.calendar.time_unit)
        figures = ", ".join(
            f"{significant(wait / size, 3)} {unit}".rstrip() + f" {where}" for where, wait in waits.items()
        )
        cap = " The longest interval then cuts any wait that is longer." if fleet.longest < np.inf else ""
        yield Note("shapes", f"{whose} median wait from the last reading is {figures}.{cap}")
