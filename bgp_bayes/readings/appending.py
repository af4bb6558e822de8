"""New readings, joined to the ones that a fit already holds."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from bgp_bayes.compiled import Flags, Floats
from bgp_bayes.errors import InputError
from bgp_bayes.notes import Note
from bgp_bayes.readings.histories import Readings


def append(old: Readings, new: Readings) -> tuple[Readings, Flags]:
    """All readings, with the old units first, and which of their visits hold something new."""
    new = _conformed(old, new)
    units = tuple(dict.fromkeys(old.units + new.units))
    place = {name: i for i, name in enumerate(units)}
    unit = np.array([place[name] for name in new.units])[new.unit]
    held = set(map(_key, old.unit, old.time, old.values))
    fresh = np.array([key not in held for key in map(_key, unit, new.time, new.values)])
    if not fresh.any():
        raise InputError(
            f"{new.source} holds no reading that the fit lacks. Give a file with newer readings."
        )
    opens = _opens_spell(new)
    _refuse_unsure(old, new, unit, fresh)

    def joined(name: str) -> np.ndarray:
        return np.concatenate([getattr(old, name), getattr(new, name)[fresh]])

    unit = np.concatenate([old.unit, unit[fresh]])
    order = np.argsort(unit, kind="stable")
    opens = np.concatenate([_opens_spell(old), opens[fresh]])[order] | (np.diff(unit[order], prepend=-1) > 0)
    repeats = f"; {(~fresh).sum()} more were known already" if not fresh.all() else ""
    note = Note(
        "appended",
        f"Added {fresh.sum()} readings and {len(units) - old.n_units} new units from "
        f"{new.source}{repeats}. Their row numbers are that source's.",
    )
    arrays: dict[str, Any] = {name: joined(name)[order] for name in ("time", "values", "row", "covariates")}
    readings = replace(
        old, units=units, unit=unit[order], spell=np.cumsum(opens) - 1, notes=(*old.notes, note), **arrays
    )
    return readings, np.bincount(readings.visits.of_row, order >= old.n_readings) > 0


def _conformed(old: Readings, new: Readings) -> Readings:
    """`new` in the columns and on the time axis of `old`."""
    for role in ("indicators", "covariate_names"):
        if set(getattr(new, role)) != set(getattr(old, role)):
            raise InputError(
                f"{new.source} was read with the {role.replace('_names', 's')} {list(getattr(new, role))}, "
                f"but the fit has {list(getattr(old, role))}. Read it with the same columns."
            )
    if (new.epoch is None) != (old.epoch is None):
        raise InputError(
            f"Of {new.source} and the fit, one has dates and the other plain numbers. Write the times alike."
        )
    shift = 0.0
    if new.epoch is not None and old.epoch is not None:
        if (new.epoch.tz is None) != (old.epoch.tz is None):
            raise InputError(f"Of {new.source} and the fit, only one has time zones. Write the times alike.")
        shift = (new.epoch - old.epoch) / pd.Timedelta(days=1)
    time = new.time + shift
    # A shifted time can differ from the same moment in the fit by its last digit.
    known = np.unique(old.time)
    nearest = known[np.searchsorted(known, time - 1e-8).clip(max=len(known) - 1)]
    return replace(
        new,
        time=np.where(np.abs(nearest - time) < 1e-8, nearest, time) if shift else time,
        values=new.values[:, [new.indicators.index(name) for name in old.indicators]],
        covariates=new.covariates[:, [new.covariate_names.index(name) for name in old.covariate_names]],
    )


def _key(unit: int, time: float, values: Floats) -> tuple[object, ...]:
    return unit, time, np.nan_to_num(values + 0.0, nan=np.inf).tobytes()


def _opens_spell(readings: Readings) -> Flags:
    """The rows that maintenance came just before."""
    return (np.diff(readings.spell, prepend=0) > 0) & (np.diff(readings.unit, prepend=-1) == 0)


def _refuse_unsure(old: Readings, new: Readings, unit: np.ndarray, fresh: Flags) -> None:
    last = np.append(old.visits.time[old.visits.last], -np.inf)[np.minimum(unit, old.n_units)]
    if (early := fresh & (new.time < last)).any():
        raise InputError(
            f"{new.source}, row {new.row[early][0]}: this reading of unit '{new.units[new.unit[early][0]]}' "
            "is not in the fit, yet is older than its last one. To add or correct past readings, fit again."
        )
    # A counter or label shows maintenance only as a change from the row before.
    unjoined = fresh & (np.diff(new.unit, prepend=-1) > 0) & (unit < old.n_units)
    if (old.reset_column or new.reset_column) and unjoined.any():
        raise InputError(
            f"{new.source}, row {new.row[unjoined][0]}: it is not clear whether unit "
            f"'{new.units[new.unit[unjoined][0]]}' was maintained since its last reading in the fit. "
            "Include that reading, or the whole history, in the new file."
        )
