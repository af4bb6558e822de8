"""Simulated fleets with three or more indicators, all of which depend on one another.

They share no simulator with the package, and know each unit's true risk.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import special, stats

GAP, SIGMA, START, START_SD, LIFE, SHAPE = 60.0, 0.02, 0.2, 0.04, 600.0, 25.0
NODES = 48  # of each common component's quantiles, over which the true risk is averaged


@dataclass
class Fleet:
    """An indicator has a component of its own, one that it shares with a partner, and one that all share."""

    table: pd.DataFrame
    limits: np.ndarray
    b: np.ndarray
    shares: tuple[float, float]  # of each indicator's shape: the partners' component, and that of all
    level: np.ndarray  # true, at each unit's last reading

    def true_risk(self, waits: np.ndarray) -> np.ndarray:
        """Given the common components the indicators are independent, and given that of all the pairs are."""
        shape, (paired, common) = SHAPE * np.maximum(waits, 1e-9)[:, None, None] / LIFE, self.shares
        points, weights = np.polynomial.hermite_e.hermegauss(NODES)
        chances, weights = special.ndtr(points).clip(1e-300, 1 - 1e-16), weights / weights.sum()
        of_all = stats.gamma.ppf(chances[:, None], shape * max(common, 1e-9))
        of_pair = stats.gamma.ppf(chances, shape * paired)
        rooms = ((self.limits - self.level) * self.b).T[..., None, None]
        sound = special.gammainc(shape * (1 - paired - common), (rooms - of_all - of_pair).clip(min=0))
        pairs = [sound[j : j + 2].prod(axis=0) @ weights for j in range(0, len(sound), 2)]
        return 1 - np.prod(pairs, axis=0) @ weights

    def true_waits(self, risk: float) -> np.ndarray:
        low, high = np.zeros(len(self.level)), np.full(len(self.level), 2 * LIFE)
        for _ in range(18):
            late = self.true_risk(middle := (low + high) / 2) > risk
            low, high = np.where(late, low, middle), np.where(late, middle, high)
        return low


def fleet(
    indicators: int, units: int, runs: int, seed: int, *, paired: float = 0.35, common: float = 0.25
) -> Fleet:
    """Partners are x1 and x2, x3 and x4, and so on. Their steps correlate by `paired` + `common`."""
    rng = np.random.default_rng([seed, indicators, units])
    limits = 0.8 + 0.1 * np.arange(indicators)
    b, shape = SHAPE / (limits - START), SHAPE * GAP / LIFE
    size = (units, runs - 1)
    own = rng.standard_gamma(shape * (1 - paired - common), (*size, indicators))
    partners = rng.standard_gamma(shape * paired, (*size, indicators))[..., np.arange(indicators) // 2]
    steps = (own + partners + rng.standard_gamma(shape * common, (*size, 1))) / b
    level = np.concatenate([rng.normal(START, START_SD, (units, 1, indicators)), steps], axis=1).cumsum(
        axis=1
    )
    read = (level + rng.normal(0, SIGMA, level.shape)).reshape(-1, indicators)
    keys = {"unit": np.repeat(np.arange(units), runs), "time": np.tile(GAP * np.arange(runs), units)}
    table = pd.DataFrame(keys | {f"x{j + 1}": column for j, column in enumerate(read.T)})
    return Fleet(table, limits, b, (paired, common), level[:, -1])
