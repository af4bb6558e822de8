"""Simulated pipe walls that thin along straight lines, in circuits of which the older are the slower.

A pooled look at them shows wear that slows with age, which no place does. Nothing here is a gamma process.
"""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

import bgp_bayes as bgp

SURVEYS = pd.to_datetime(["2012-05-14", "2016-10-03", "2021-03-22", "2025-09-08"])
# Of each circuit: when it was installed, its nominal wall, and its usual loss in mm a year.
CIRCUITS = {
    "A": ("1997-03-01", 6.0, 0.04),
    "B": ("2003-07-01", 8.2, 0.11),
    "C": ("2008-10-01", 7.1, 0.17),
    "D": ("2011-02-01", 9.3, 0.2),
}
SEEN = (0.3, 0.5, 0.85, 0.8)  # the share of the places that each survey reads
YEAR = 365.25
LIMITS = {"wall": "least wall"}


class Pipes(NamedTuple):
    table: pd.DataFrame
    days_left: pd.Series  # by place: from its last reading until it truly reaches its limit

    def readings(self, without: tuple[str, ...] = (), **options: Any) -> bgp.Readings:
        roles = {"unit": "place", "time": "date", "indicators": "wall", "installed": "installed"}
        return bgp.read(self.table.drop(columns=list(without)), limits=LIMITS, **roles, **options)

    def late(self, waits: pd.Series) -> float:
        """The share of the places whose date comes after the wall is too thin. One of now is not late."""
        return float(((waits > 0) & (waits > self.days_left[waits.index])).mean())


def pipes(seed: int, places: int = 15, seen: tuple[float, ...] = SEEN) -> Pipes:
    """So many `places` in each circuit, each read one to four times with an error of 0.12 mm."""
    rng = np.random.default_rng([seed, 31])
    circuits = {name: (*own[:2], own[2] * rng.lognormal(0, 0.15), places) for name, own in CIRCUITS.items()}
    return _read_off(circuits, seen, 0.3, rng)


def one_survey(seed: int) -> Pipes:
    return pipes(seed, 25, seen=(0, 0, 0, 1))


def unequal_classes(seed: int) -> Pipes:
    """Circuits of 40 places down to 1, built alike, whose rates differ far more than their places'."""
    rng, sizes = np.random.default_rng([seed, 32]), (40, 12, 6, 4, 3, 3, 2, 2, 2, 2, 1, 1, 1, 1)
    circuits = {
        f"C{k}": ("2010-06-01", 8.2, rng.lognormal(np.log(0.08), 0.55), n) for k, n in enumerate(sizes)
    }
    return _read_off(circuits, (0, 0, 0.9, 0.9), 0.2, rng)


def _read_off(circuits: dict, seen: tuple[float, ...], spread: float, rng: np.random.Generator) -> Pipes:
    rows, left = [], {}
    for circuit, (installed, nominal, usual, places) in circuits.items():
        for name in (f"{circuit}-{k}" for k in range(places)):
            new, rate = nominal * rng.normal(1, 0.03), usual * rng.lognormal(0, spread)
            read = rng.random(len(SURVEYS)) < seen
            dates = SURVEYS[read] if read.any() else SURVEYS[-1:]
            wall = new - rate * (dates - pd.Timestamp(installed)).days.to_numpy() / YEAR
            least = round(nominal * rng.uniform(0.47, 0.55), 1)
            left[name] = (wall[-1] - least) / rate * YEAR
            own = {"circuit": circuit, "place": name, "installed": installed, "nominal": nominal}
            shown = (wall + rng.normal(0, 0.12, len(wall))).round(2)
            rows.append(pd.DataFrame(own | {"least wall": least, "date": dates, "wall": shown}))
    return Pipes(pd.concat(rows, ignore_index=True), pd.Series(left))
