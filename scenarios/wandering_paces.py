"""Simulated fleets that are read often, and whose units each wear fast for a while and then slowly.

It shares no simulator with the package, and finds each unit's true risk by simulating its future.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

SHAPE, RATE, SIGMA, PACE_SD = 3.0, 3.0, 0.3, 0.25  # a step of time 1 wears about 1, half of it in common
FUTURES = 400
WAYS = ("steady", "smooth drift", "phases")


@dataclass
class Fleet:
    way: str
    sd: float  # of the log of the factor on a unit's pace
    memory: float  # the time in which that factor forgets its past
    table: pd.DataFrame
    level: np.ndarray  # (units, 2): true, at the last reading
    pace: np.ndarray
    state: np.ndarray  # the log factor then, over its sd

    def true_risk(self, waits: np.ndarray, limits: np.ndarray, seed: int = 0) -> np.ndarray:
        """Each unit's chance of being past one of its `limits` (units, 2) after its wait."""
        rng = np.random.default_rng(seed)
        state, exposure = np.tile(self.state, (FUTURES, 1)), np.zeros((FUTURES, len(waits)))
        for time in range(int(np.ceil(waits.max()))):
            state = _next(self.way, state, self.memory, rng)
            exposure += self.pace * np.exp(self.sd * state) * np.clip(waits - time, 0, 1)
        return (self.level + _wear(exposure, rng) > limits).any(axis=-1).mean(axis=0)


def fleet(way: str, units: int, steps: int, seed: int, *, sd: float = 0.5, memory: float = 0.3) -> Fleet:
    """`memory` is a share of the record's length."""
    rng = np.random.default_rng([seed, units, WAYS.index(way)])
    sd, memory = sd * (way != "steady"), memory * steps
    pace, state, levels = rng.lognormal(0, PACE_SD, units), rng.standard_normal(units), [np.zeros((units, 2))]
    for _ in range(steps):
        state = _next(way, state, memory, rng)
        levels.append(levels[-1] + _wear(pace * np.exp(sd * state), rng))
    read = np.swapaxes(levels + rng.normal(0, SIGMA, np.shape(levels)), 0, 1).reshape(-1, 2)
    keys = {"unit": np.repeat(range(units), steps + 1), "time": np.tile(range(steps + 1), units)}
    table = pd.DataFrame(keys | {"x1": read[:, 0], "x2": read[:, 1]})
    return Fleet(way, sd, memory, table, levels[-1], pace, state)


def _next(way: str, state: np.ndarray, memory: float, rng: np.random.Generator) -> np.ndarray:
    kept, fresh = np.exp(-1 / memory), rng.standard_normal(state.shape)
    if way == "phases":
        return np.where(rng.random(state.shape) < kept, state, fresh)
    return kept * state + np.sqrt(1 - kept**2) * fresh


def _wear(exposure: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    parts = rng.standard_gamma(SHAPE / 2 * exposure[..., None] * np.ones(3))
    return (parts[..., :2] + parts[..., 2:]) / RATE
