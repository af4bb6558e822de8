"""Further limits by name, such as those for an alert and for immediate action, each with its date."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from bgp_bayes.arrays import Floats
from bgp_bayes.decisions.schedule.fleet import Fleet


def tier_columns(fleet: Fleet, tiers: Mapping[str, Floats], now: Floats, risk: float) -> pd.DataFrame:
    """By tier and unit: when the chance of being past its limits reaches `risk`, and that chance `now`."""
    columns = {}
    for name, limits in tiers.items():
        own = replace(fleet, own_limits=np.where(np.isnan(limits), fleet.own_limits, limits))
        known = np.where(np.isnan(limits).any(axis=1), np.nan, 0.0)
        columns[f"tier_{name}_due"] = own.last + own.waits(risk) + known
        columns[f"tier_{name}_probability"] = own.risk(now[:, None], risk)[:, 0] + known
    return pd.DataFrame(columns)


def tiers_in(rows: pd.DataFrame) -> list[str]:
    return [
        x[len("tier_") : -len("_due")] for x in rows.columns if x.startswith("tier_") and x.endswith("_due")
    ]
