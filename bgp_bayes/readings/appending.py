"""New readings, joined to the ones that a fit already holds."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from bgp_bayes.compiled import Flags, Floats
from bgp_bayes.errors import InputError
from bgp_bayes.notes import Note
from bgp_bayes.readings.histories import NO_ROW, Readings
from bgp_bayes.readings.table import option


def append(old: Readings, new: Readings) -> tuple[Readings, Flags]:
    """All readings, with the old units first, and which of their visits hold something new."""
    require_log(old, given=bool(new.work_log))
    old, new = _with_same_fields(old, _conformed(old, new))
    units = tuple(dict.fromkeys(old.units + new.units))
    place = {name: i for i, name in enumerate(units)}
    unit = np.array([place[name] for name in new.units])[new.unit]
    held = set(map(_key, old.unit, old.time, old.values))
    fresh = np.array([key not in held for key in map(_key, unit, new.time, new.values)])
    if not fresh.any():
        raise InputError(
            f"{new.source} holds no reading that the fit lacks. Give a file with newer readings."
        )
    opens = _opens_spell(new) | _maintained_between(old, new, unit)
    _refuse_unsure(old, new, unit, fresh)

    def joined(name: str) -> np.ndarray:
        return np.concatenate([getattr(old, name), getattr(new, name)[fresh]])

    unit = np.concatenate([old.unit, unit[fresh]])
    order = np.argsort(unit, kind="stable")
    opens = np.concatenate([_opens_spell(old), opens[fresh]])[order] | (np.diff(unit[order], prepend=-1) > 0)
    known = (~fresh & (new.row != NO_ROW)).sum()
    repeats = f"; {known} more were known already" if known else ""
    added = (fresh & (new.row != NO_ROW)).sum()
    note = Note(
        "appended",
        f"Added {added} readings and {len(units) - old.n_units} new units from "
        f"{new.source}{repeats}. Their row numbers are that source's.",
    )
    arrays: dict[str, Any] = {
        name: joined(name)[order] for name in old._row_arrays.keys() - {"unit", "spell"}
    }
    readings = replace(
        old, units=units, unit=unit[order], spell=np.cumsum(opens) - 1, notes=(*old.notes, note), **arrays
    )
    return readings, np.bincount(readings.visits.of_row, order >= len(old.time)) > 0


def require_log(old: Readings, *, given: bool) -> None:
    if old.work_log and not given:
        raise InputError(
            f"The fit took its maintenance from {old.work_log}, so new readings need the log too, or work "
            f"would be missed. Give it with {option('maintenance')}."
        )


def _with_same_fields(old: Readings, new: Readings) -> tuple[Readings, Readings]:
    """Both with each optional array that either has, and with one list of surveys."""
    if (old.survey is None) != (new.survey is None):
        raise InputError(
            f"Of {new.source} and the fit, only one names its surveys. Give {option('survey')} alike."
        )
    if new.survey is not None:
        names = tuple(dict.fromkeys(old.survey_names + new.survey_names))
        places = pd.Index(names).get_indexer(new.survey_names)
        old, new = replace(old, survey_names=names), replace(new, survey=places[new.survey])
    old = replace(old, work_log=new.work_log)
    blanks = {"born": np.nan, "replaced": False}

    def filled(one: Readings, other: Readings) -> Readings:
        lacking = other._row_arrays.keys() - one._row_arrays.keys()
        arrays: dict[str, Any] = {name: np.full(len(one.time), blanks[name]) for name in lacking}
        return replace(one, **arrays)

    return filled(old, new), filled(new, old)


def _maintained_between(old: Readings, new: Readings, unit: np.ndarray) -> Flags:
    """The units' first new rows whose age counts from work that came after all that the fit holds."""
    if new.born is None:
        return np.zeros(len(unit), dtype=bool)
    visits, known = old.visits, np.minimum(unit, old.n_units - 1)
    last, born = visits.time[visits.last][known], (visits.time - visits.age)[visits.last][known]
    return (np.diff(new.unit, prepend=-1) > 0) & (new.born >= last) & (new.born > born + 1e-8)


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
        born=None if new.born is None else new.born + shift,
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
    if (work := fresh & (new.time < last) & (new.row == NO_ROW)).any():
        raise InputError(
            f"The work on unit '{new.units[new.unit[work][0]]}' at {old.when(new.time[work][:1])[0]} is not "
            "in the fit, yet is older than its last reading. To add or correct past work, fit again."
        )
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
