"""Is a reading far from its neighbours, or a jump far larger than the process makes?"""

import numpy as np

from bgp_bayes.arrays import Floats, Ints
from bgp_bayes.checks.replicated import RARE, Replicated, residuals
from bgp_bayes.readings.drops import find_falls, rows_of
from bgp_bayes.results import Check


def check_outliers(fleets: Replicated) -> Check:
    readings = fleets.readings
    spikes = find_falls(readings).spikes
    jumps = np.concatenate([_jumps(fleets, j) for j in range(len(readings.indicators))])
    # A spike's way up, or its way back, is no second fault.
    jumps = np.setdiff1d(jumps, np.concatenate([spikes, spikes + 1]))
    if fleets.posterior.settings["wild_readings"]:  # which allows for them, and names them
        spikes = spikes[:0]
    found = {"rows": rows_of(readings, spikes), "jump_rows": rows_of(readings, jumps)}
    kinds = {
        "rows": "Readings stand far off from both their neighbours",
        "jump_rows": "Wear jumps further than the fitted process would",
    }
    faults = [f"{kinds[key]} at {readings.named_rows(rows)}." for key, rows in found.items() if rows]
    if not faults:
        return Check(name="outliers", passed=True, message="No reading is an outlier.", evidence=found)
    remedy = (
        "Check those readings, and correct or blank any that is wrong. If they are right, wear "
        "has rarer, larger jumps than the stated risk allows for."
    )
    return Check(name="outliers", passed=False, message=" ".join(faults), remedy=remedy, evidence=found)


def _jumps(fleets: Replicated, j: int) -> Ints:
    """The visits that end a step larger than nearly any replica's largest."""

    def sizes(wear: Floats) -> Floats:
        excess = residuals(wear.astype(float), fleets.exposure[j])
        return excess / (np.abs(excess).mean() + 1e-300)

    real, *replicas = fleets.wear[j]
    return fleets.steps[j].end[
        sizes(real) > np.quantile([sizes(wear).max() for wear in replicas], 1 - RARE, method="higher")
    ]
