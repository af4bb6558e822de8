"""New readings for a fit, screened beside the fit's own. A few rows alone show no copy and no slip."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np
import pandas as pd

from bgp_bayes.arrays import Flags, Ints
from bgp_bayes.notes import Notes
from bgp_bayes.readings.histories import Readings
from bgp_bayes.readings.screening import COPIED, NOMINAL, copies, with_meter_mended, worth_keeping
from bgp_bayes.readings.usage import by_usage


def with_new_rows_screened(
    dated: Readings, new: Flags, as_typed: Collection[str], notes: Notes
) -> tuple[Readings, Flags]:
    """The joined readings, turned to usage, and which rows stay. The fit's own rows stay as they are."""
    readings = by_usage(with_meter_mended(dated, as_typed, notes, new)[0])
    cells = copies(readings, as_typed, notes, new)
    if not cells.any():
        return readings, np.ones(len(new), dtype=bool)
    readings = replace(readings, values=np.where(cells, np.nan, readings.values))
    blank, covariates = np.isfinite(readings.values).sum(axis=1) == 0, bool(readings.covariate_names)
    keep = worth_keeping(blank, readings._after_work, readings.unit, readings.spell, covariates)
    keep |= ~cells.any(axis=1)
    return readings.select(keep), keep


def as_screened_in(old: Readings, new: Readings, unit: Ints) -> tuple[Readings, Ints]:
    """`new`, and the place of its rows' `unit`, with the past as the fit has it.

    More readings can change what looks copied or nominal. That must not pass for a corrected history.
    """
    ours, theirs = ({note.code for note in each.notes} & {COPIED, NOMINAL} for each in (old, new))
    if not ours | theirs:
        return new, unit
    held = pd.DataFrame(old.values).assign(unit=old.unit, time=old.time, then=old.time)
    columns = list(range(len(old.indicators)))
    asked = pd.DataFrame({"unit": unit, "time": new.time}).sort_values("time")

    def latest(table: pd.DataFrame, *, same_time: bool) -> pd.DataFrame:
        table = table.sort_values("time", kind="stable")
        found = pd.merge_asof(asked, table, on="time", by="unit", allow_exact_matches=same_time)
        return found.set_axis(asked.index).sort_index()

    there = latest(held, same_time=True)
    known = (there["then"].to_numpy() == new.time)[:, None]
    fitted = np.where(known, there[columns], np.nan)
    held[columns] = held.groupby("unit")[columns].ffill()
    before = latest(held, same_time=False)[columns].to_numpy()
    last = np.append(old.visits.time[old.visits.last], -np.inf)[np.minimum(unit, old.n_units)]
    first = pd.DataFrame(new.values).groupby(unit).transform("first").to_numpy()
    lacking = (new.time <= last)[:, None] & np.isnan(fitted) & np.isfinite(new.values)
    left_out = lacking & (
        ((COPIED in ours) & (new.values == before))
        | ((NOMINAL in ours) & np.isnan(before) & (new.values == first))
    )
    kept_in = np.isnan(new.values) & (
        ((COPIED in theirs) & (fitted == before)) | ((NOMINAL in theirs) & np.isnan(before))
    )
    values = np.where(left_out, np.nan, np.where(kept_in, fitted, new.values))
    keep = known[:, 0] | np.isfinite(values).any(axis=1) | (new.time > last)
    keep |= ~left_out.any(axis=1) & (COPIED not in theirs or not old.covariate_names)
    if not keep.any():
        return new, unit
    return replace(new, values=values).select(keep), unit[keep]
