"""A plan as it is printed: for each unit, its visits in order, and what is done at each."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from bgp_bayes.arrays import Floats, Ints

TASKS = INSPECT, REPAIR, REPLACE = "inspect", "repair", "replace"


@dataclass(frozen=True, kw_only=True, eq=False)
class Diary:
    """Of one fleet. Each unit's row ends with at least one infinite time."""

    time: Floats  # (units, visits + 1), on the plan's axis
    task: np.ndarray
    whole: bool  # if not, the policy's rule sets the visits after these
    open_days: Floats | None = None  # on which a repair that a visit calls for can be made; None for any
    sets: Ints | None = None  # for each unit, the first of those that are always worked on with it

    @classmethod
    def of(cls, visits: pd.DataFrame, first: int, units: int, **more: object) -> Diary:
        """From each visit's `place`, time `planned` and `task`, for so many places from `first`."""
        own = visits[visits["place"].between(first, first + units - 1) & np.isfinite(visits["planned"])]
        own = own.sort_values(["place", "planned"], kind="stable")
        cells = own["place"].to_numpy(int) - first, own.groupby("place").cumcount().to_numpy()
        shape = units, cells[1].max(initial=-1) + 2
        time, task = np.full(shape, np.inf), np.full(shape, INSPECT, dtype="U7")
        time[cells], task[cells] = own["planned"], own["task"]
        return cls(time=time, task=task, **more)  # type: ignore[arg-type]

    def first_open(self, times: Floats) -> Floats:
        if self.open_days is None:
            return times
        return np.append(self.open_days, np.inf)[np.searchsorted(self.open_days, times - 1e-7)]
