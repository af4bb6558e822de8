"""Scores of forecasts, given as samples along the first axis, and their errors. Readings rise with wear."""

import numpy as np
import pandas as pd
from scipy import stats

from bgp_bayes.arrays import Floats, Ints

SCORES = ("crps", "quantile_score")


def crps(samples: Floats, observed: Floats) -> Floats:
    """The continuous ranked probability score of each column of `samples`: E|X − x| − E|X − X'|/2."""
    n = len(samples)
    weights = (2 * np.arange(1, n + 1) - n - 1) / (n * (n - 1))
    return np.abs(samples - observed).mean(axis=0) - weights @ np.sort(samples, axis=0)


def quantile_score(samples: Floats, observed: Floats, risk: float) -> Floats:
    """The pinball loss of the level that wear should pass with probability `risk`."""
    excess = observed - np.quantile(samples, 1 - risk, axis=0)
    return excess * ((excess > 0) - risk)


def covered(samples: Floats, observed: Floats, interval: float) -> Floats:
    """How much of each reading the central interval holds. A rounded one on its edge counts in part."""
    tolerance = 1e-9 * np.abs(samples).max()
    below, up_to = (
        (samples < observed - tolerance).mean(axis=0),
        (samples <= observed + tolerance).mean(axis=0) + 1e-9,
    )
    return _share_inside(below, up_to, interval)


def own_coverages(samples: Floats, interval: float) -> Floats:
    """(samples,): the coverage that the forecast would have, were each sample in turn the truth."""
    lowest, highest = (stats.rankdata(samples, method, axis=0) for method in ("min", "max"))
    return _share_inside((lowest - 1) / len(samples), highest / len(samples), interval).mean(axis=1)


def _share_inside(below: Floats, up_to: Floats, interval: float) -> Floats:
    low, high = (1 - interval) / 2, (1 + interval) / 2
    return (up_to.clip(low, high) - below.clip(low, high)) / (up_to - below)


def by_reading(samples: Floats, observed: Floats, interval: float, risk: float) -> pd.DataFrame:
    """A row for each column of `samples`."""
    return pd.DataFrame(
        {
            "coverage": covered(samples, observed, interval),
            "late": observed > np.quantile(samples, 1 - risk, axis=0) + 1e-9 * np.abs(observed),
            "crps": crps(samples, observed),
            "quantile_score": quantile_score(samples, observed, risk),
        }
    )


def clustered_mean(values: Floats, unit: Ints) -> tuple[float, float]:
    """The mean, and its standard error where only the units are independent. One unit gives no error."""
    totals = pd.Series(values - values.mean()).groupby(unit).sum().to_numpy()
    n = len(totals)
    return float(values.mean()), float(
        np.sqrt(n / (n - 1) * totals @ totals) / len(values)
    ) if n > 1 else np.nan


def differences(one: pd.DataFrame, other: pd.DataFrame) -> dict[str, float]:
    """Each score of `one` less that of `other` on the same readings, with its standard error."""
    found = {}
    for name in SCORES:
        gaps = one[name].to_numpy() - other[name].to_numpy()
        found[f"{name}_difference"], found[f"{name}_error"] = clustered_mean(gaps, one["unit"].to_numpy())
    return found
