"""A programme in the plan's rows, from which a later plan reads it back."""

import numpy as np
import pandas as pd

from bgp_bayes.decisions.schedule.programme.planner import Outcome, Planner
from bgp_bayes.decisions.schedule.time_axis import TimeAxis


def unit_columns(planner: Planner, outcome: Outcome) -> pd.DataFrame:
    """For every unit: its first `task` and `job_date`, and in `jobs` each date with its cost."""
    works, days, places = outcome.works, planner.scale.in_days(), range(len(outcome.risk))
    entries = (
        works["planned"].map(days.text).astype(str)
        + " for "
        + works["cost"].map("{:.10g}".format).astype(str)
    )
    first = works.groupby("place").first().reindex(places)
    columns = {
        "task": first["task"].fillna("").to_numpy(object),
        "job_date": first["planned"].fillna(np.inf),
        "over_risk": outcome.over_risk,
        "probability_before_work": outcome.risk,
        "jobs": entries.groupby(works["place"]).agg("; ".join).reindex(places, fill_value=""),
    }
    found = pd.DataFrame(columns).reset_index(drop=True)
    return found.join(planner.lives) if planner.lives["whole_life"].notna().any() else found


def coming_work(rows: pd.DataFrame, names: np.ndarray, scale: TimeAxis, now: float) -> pd.DataFrame:
    """From a previous plan: each work's `unit`, `place` among `names` or −1, day `planned` and `cost`."""
    units = (rows["group"] + " / " + rows["unit"] if "group" in rows else rows["unit"]).tolist()
    found = [
        (unit, scale.parse("A job of the previous plan", day), float(cost))
        for unit, text in zip(units, rows.get("jobs", [""] * len(rows)), strict=True)
        for day, _, cost in (entry.partition(" for ") for entry in filter(None, str(text).split("; ")))
    ]
    works = pd.DataFrame(found, columns=["unit", "planned", "cost"]).astype({"planned": float, "cost": float})
    works = works[works["planned"] >= (scale.day_numbers(now) if scale.dated else now)]
    return works.assign(place=pd.Index(names).get_indexer(works["unit"]))
