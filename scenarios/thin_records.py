"""Simulated fleets with few readings a unit. Their wear is inverse Gaussian, and so no gamma process."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import signal

START = pd.Timestamp("2023-01-02")


class Fleet(NamedTuple):
    """The truth is that of the units in service, at their last reading."""

    table: pd.DataFrame
    limit: float
    level: pd.Series
    rate: pd.Series  # a day
    roughness: float  # the variance of the wear, over its mean

    def wear(self, days: np.ndarray, rng: np.random.Generator, futures: int) -> np.ndarray:
        mean = np.tile(self.rate.to_numpy() * np.maximum(days, 1e-9), (futures, 1))
        return rng.wald(mean, mean**2 / self.roughness)

    def risk(self, waits: pd.Series) -> float:
        """The mean chance of being past the limit by its date, among the units that are not due at once."""
        waits = waits[self.level.index]
        past = (
            self.level.to_numpy() + self.wear(waits.to_numpy(), np.random.default_rng(0), 2000) >= self.limit
        )
        return float(past.mean(axis=0)[waits > 0].mean())


def failing(seed: int, units: int = 90) -> Fleet:
    """Liners that are read every 120 days. A third pass their limit between two readings, and fail then."""
    rng, limit, roughness, rows = np.random.default_rng([seed, 33]), 5.0, 0.5, []
    rate = pd.Series(0.0082 * rng.lognormal(0, 0.3, units), [f"L{k}" for k in range(units)])
    mean = np.outer(rate, np.ones(480))
    paths = np.cumsum(
        np.column_stack([rng.normal(0.3, 0.05, units), rng.wald(mean, mean**2 / roughness)]), axis=1
    )
    for name, path in zip(rate.index, paths, strict=True):
        failed = int(np.argmax(path >= limit)) if path[-1] >= limit else None
        for day in range(0, failed or 481, 120):
            rows.append((name, day, round(path[day] + rng.normal(0, 0.05), 2), "in service"))
        if failed:
            rows.append((name, failed, np.nan, "failed"))
    table = pd.DataFrame(rows, columns=["liner", "date", "wear", "status"])
    table["date"] = START + pd.to_timedelta(table["date"], "D")
    sound = paths[:, -1] < limit
    return Fleet(table, limit, pd.Series(paths[:, -1], rate.index)[sound], rate[sound], roughness)


def alike_neighbours(seed: int, units: int = 120) -> Fleet:
    """Track in segments of 200 m, read three times over two years. Its paces are alike over some 2 km."""
    rng, link, roughness = np.random.default_rng([seed, 34]), np.exp(-0.1), 0.06
    shocks = rng.standard_normal(units) * np.where(np.arange(units), np.sqrt(1 - link**2), 1)
    log_pace = 0.5 * signal.lfilter([1], [1, -link], shocks) + rng.normal(0, 0.1, units)
    rate = pd.Series(0.0005 * np.exp(log_pace), [f"S{k}" for k in range(units)])
    ages, mean = rng.uniform(30, 900, units), np.tile(365 * rate.to_numpy(), (3, 1))
    mean[0] *= ages / 365
    levels = rng.normal(0.6, 0.1, units) + rng.wald(mean, mean**2 / roughness).cumsum(axis=0)
    tamped = START - pd.to_timedelta(ages.round(), "D")
    own = {"segment": rate.index, "km": 10 + np.arange(units) / 5, "last tamping": tamped}
    table = pd.concat(
        pd.DataFrame(
            own | {"date": START + pd.Timedelta(days=365 * k), "top": x + rng.normal(0, 0.05, units)}
        )
        for k, x in enumerate(levels)
    )
    return Fleet(table.round({"km": 1, "top": 2}), 1.6, pd.Series(levels[-1], rate.index), rate, roughness)
