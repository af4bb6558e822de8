"""The demonstration's simulated wheelsets, which wear by the kilometre and are planned by the calendar."""

from dataclasses import replace

import numpy as np
import pandas as pd

from bgp_bayes.decisions.pricing.policies import Costs, InspectionPolicy
from bgp_bayes.process.gamma_process import GammaProcess
from bgp_bayes.process.regions import Series
from bgp_bayes.process.simulation import simulate
from bgp_bayes.reader.read import read
from bgp_bayes.readings.histories import Readings
from bgp_bayes.report.demo_fleet import LAST_DAY, Demo

WHEELS = GammaProcess(a=(1.6e-4, 2e-4), b=(10, 8), rho=0.5)  # in mm, by the kilometre
WHEELSETS, KM_A_DAY = 36, 450


def wheel_table(seed: int) -> pd.DataFrame:
    """Wheelsets, each read since it was last turned. Each has its own daily distance, which varies."""
    rng, gap = np.random.default_rng([seed, 2]), (20_000, 35_000)
    table = simulate(
        WHEELS, units=WHEELSETS, readings=9, gap=gap, sigma=0.05, start=0.3, start_sd=0.08, seed=seed
    )
    table = table[table.groupby("unit").cumcount() < rng.integers(5, 10, WHEELSETS + 1)[table["unit"]]]
    unit = table["unit"]
    km_a_day = KM_A_DAY * rng.lognormal(0, 0.25, WHEELSETS + 1)[unit] * rng.lognormal(0, 0.12, len(table))
    days = (table.groupby("unit")["time"].diff().fillna(0) / km_a_day).groupby(unit).cumsum()
    before = days.groupby(unit).transform("max") - days + rng.uniform(0, 60, WHEELSETS + 1)[unit]
    return pd.DataFrame(
        {
            "wheelset": [f"W{number:02}" for number in unit],
            "date": LAST_DAY - pd.to_timedelta((before - before.min()).round(), unit="D"),
            "km": table["time"].round(),
            "flange": table["x1"],
            "tread": table["x2"],
        }
    )


def wheel_readings(table: pd.DataFrame) -> Readings:
    return replace(read(table, unit="wheelset", time="date", usage="km"), source="simulated readings")


DEMO = Demo(
    title="Inspection plan for simulated wheelsets",
    preface="These readings are simulated, and their wear, limits and costs are made up. Wear is in mm.",
    table=wheel_table,
    readings=wheel_readings,
    limits=Series(5, 7.5),
    policy=InspectionPolicy(alert=Series(4.3, 6.5), interval=30_000, start=(0.3, 0.3)),
    costs=Costs(preventive=20, corrective=100, downtime=0.002, inspection=1),
)
