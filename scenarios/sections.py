"""Simulated sections of track, on the published parameters of the Paris–Lyon line."""

from typing import Any

import numpy as np
import pandas as pd

from bgp_bayes.decisions.pricing.policies import Costs, InspectionPolicy
from bgp_bayes.process.gamma_process import GammaProcess
from bgp_bayes.process.regions import Series
from bgp_bayes.process.simulation import simulate
from bgp_bayes.reader.read import read
from bgp_bayes.readings.histories import Readings

TRACK = GammaProcess(a=(0.0355, 0.0387), b=(19.19, 29.72), rho=0.5262)
LIMITS = Series(0.9, 0.75)
START, START_SD, SIGMA = 0.1, 0.03, 0.005
POLICY = InspectionPolicy(alert=Series(0.7, 0.6), interval=90, start=(START, START))
COSTS = Costs(preventive=20, corrective=100, downtime=2, inspection=1)
SECTIONS = 48
LAST_DAY = pd.Timestamp("2025-09-01")


def track_table(seed: int) -> pd.DataFrame:
    """Sections, each read since its last tamping, and last within two months of the same day."""
    rng = np.random.default_rng([seed, 1])
    law: dict[str, Any] = {"sigma": SIGMA, "start": START, "start_sd": START_SD}
    table = simulate(TRACK, units=SECTIONS, readings=7, gap=(35, 70), truth=True, seed=seed, **law)
    # Tamping dates differ, so sections are found at every stage of wear.
    table = table[table.groupby("unit").cumcount() < rng.integers(4, 8, SECTIONS + 1)[table["unit"]]]
    before = (
        table.groupby("unit")["time"].transform("max")
        - table["time"]
        + rng.uniform(0, 60, SECTIONS + 1)[table["unit"]]
    )
    dated = {
        "section": [f"km {100 + unit}" for unit in table["unit"]],
        "date": LAST_DAY - pd.to_timedelta((before - before.min()).round(), unit="D"),
    }
    names = {"NL": "x1", "NT": "x2", "true_NL": "true_x1", "true_NT": "true_x2"}
    return pd.DataFrame(dated | {name: table[column] for name, column in names.items()})


def track_readings(table: pd.DataFrame) -> Readings:
    return read(table[["section", "date", "NL", "NT"]], unit="section", time="date")
