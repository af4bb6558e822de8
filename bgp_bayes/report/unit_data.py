"""Each unit's readings and forecast as a few numbers, from which the page's script draws its path."""

from __future__ import annotations

import json
import math
from typing import Any

import numpy as np

from bgp_bayes.arrays import Floats
from bgp_bayes.decisions.schedule.plan import Plan
from bgp_bayes.readings.histories import NO_ROW

NUMBERS = 160_000  # of readings in the whole page, at about 9 bytes each


def unit_data(plan: Plan) -> list[str]:
    """Beside the plan's rows. Times count from the unit's last entry, and a long record keeps its latest."""
    fleets = {x.name: (x, {name: k for k, name in enumerate(x.readings.units)}) for x in plan._fleets}
    count, (waits, bands), found = plan._fleets[0].draws.n_indicators, plan._bands, []
    most = max(NUMBERS // (len(plan._rows) * (count + 1)), 8)
    for k, row in enumerate(plan._rows.to_dict("records")):
        fleet, places = fleets[row.get("group", "")]
        readings, place, last = fleet.calendar, places[row["unit"]], row["last_reading"]
        own = np.arange(*np.searchsorted(readings.unit, [place, place + 1]))
        works = own[1:][np.diff(readings.spell[own]) > 0]
        read = own[readings.row[own] != NO_ROW]
        read, cut = read[-most:], max(len(read) - most, 0)
        spread = np.nanmax(np.abs(bands[k, -1] - bands[k, 0]), axis=-1)
        near = np.vstack([readings.values[read], bands[k, 2, :, 1]])  # the far end can run away
        spread = np.fmin(
            spread, np.nanmax(near, axis=0) - np.nanmin(near, axis=0) + np.ptp(bands[k, 1], axis=-1)
        )
        span, since = waits[k, -1], fleet.offset - last
        data = {
            "last": last,
            "time": _short(readings.time[read] + since, min(span / 10, 1 if plan._scale.dated else span)),
            "read": [_as_read(readings.values[read, j]) for j in range(count)],
            "work": _short(readings.time[works[works >= read[0]]] + since, span),
            "wait": _short(waits[k], span),
            "band": [[_short(x, spread[j]) for x in bands[k, :, j].T] for j in range(count)],
            "limit": [row.get(f"limit_{name}") for name in readings.indicators],
            "other": [_as_read(x[k]) for x in plan._other_limits.values()],
            "marks": _short(np.array([float(plan._as_of.of_units(last)), row["due"]]) - last, span),
            "cut": cut,
        }
        found.append(json.dumps(data, separators=(",", ":")))
    return found


def axes_of(plan: Plan) -> str:
    """What all units share."""
    epoch = plan._scale.epoch
    zero = None if epoch is None else int(epoch.astype("datetime64[ms]").astype(np.int64))
    return json.dumps(
        {
            "labels": plan._fleets[0].readings.labels,
            "epoch": zero,
            "time": plan._scale.name,
            "other": list(plan._other_limits),
        }
    )


def _short(values: Floats, size: float) -> list[Any]:
    """To a few parts in a thousand of `size`, which a picture cannot show."""
    decimals = 2 - math.floor(math.log10(size)) if 0 < size < math.inf else 6
    return [
        (round(x, decimals) if decimals > 0 else round(x)) if math.isfinite(x) else None
        for x in values.tolist()
    ]


def _as_read(values: Floats) -> list[float | None]:
    return [float(f"{x:.6g}") if math.isfinite(x) else None for x in values.tolist()]
