"""Fleets with one plain fault each, and the check that should find it."""

from dataclasses import replace

import numpy as np
import pandas as pd
from scipy import stats

import bgp_bayes as bgp
from scenarios.track import TRACK

FAULTS = {
    "too few sweeps (30)": "convergence",
    "2 units of 4 readings": "enough data",
    "one indicator is noise alone": "trend",
    "wear follows age^1.5": "curvature",
    "paces with a log sd of 0.4": "units differ",
    "steps correlate by −0.4": "dependence",
    "steps correlate by 0.9, where the bound is 0.45": "dependence",
    "one reading is off by 1 (7 sds of a step)": "outliers",
    "two units are renewed without a record": "drops",
}


def faulty_fleet(fault: str, seed: int) -> bgp.Readings:
    """30 units of 8 readings, 60 to 180 days apart, with an error of 0.02; sound for any other name."""
    rng = np.random.default_rng([seed, 9])
    process = TRACK
    if "age" in fault:
        process = replace(TRACK, a=(0.0012, 0.0013), power=1.5)
    elif "paces" in fault:
        process = replace(TRACK, pace_sd=0.4)
    size = {"units": 2, "readings": 4} if "2 units" in fault else {"units": 30, "readings": 8}
    frame = bgp.simulate(process, **size, gap=(60, 180), sigma=0.02, start=0.3, start_sd=0.05, seed=seed)
    if "noise" in fault:
        frame["x2"] = rng.normal(0.3, 0.02, len(frame))
    elif "correlate" in fault:
        frame[["x1", "x2"]] = _by_copula(
            frame, *((-0.4, TRACK.a) if "−" in fault else (0.9, (0.02, 0.1))), rng
        )
    elif "off by" in fault:
        frame.loc[8 * rng.integers(30) + rng.integers(1, 7), "x1"] += rng.choice([-1, 1])
    elif "renewed" in fault:
        for unit in rng.choice(30, 2, replace=False):
            rows = range(8 * unit + rng.integers(4, 8), 8 * unit + 8)
            frame.loc[rows, ["x1", "x2"]] -= frame.loc[rows[0], ["x1", "x2"]] - 0.3
    return bgp.read(frame, unit="unit", time="time", indicators=["x1", "x2"], direction=["up", "up"])


def _by_copula(frame: pd.DataFrame, correlation: float, a: tuple, rng: np.random.Generator) -> np.ndarray:
    gaps = frame.groupby("unit")["time"].diff().to_numpy()[:, None]
    ranks = stats.norm.cdf(rng.multivariate_normal([0, 0], [[1, correlation], [correlation, 1]], len(frame)))
    steps = pd.DataFrame(np.nan_to_num(stats.gamma.ppf(ranks, gaps * a) / TRACK.b))
    return steps.groupby(frame["unit"]).cumsum().to_numpy() + rng.normal(0.3, 0.02, steps.shape)
