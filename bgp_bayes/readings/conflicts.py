"""New readings that contradict those of a fit, or leave its history unclear."""

from itertools import chain, compress

import numpy as np

from bgp_bayes.arrays import Flags, Floats, Ints
from bgp_bayes.errors import InputError
from bgp_bayes.notes import Notes
from bgp_bayes.phrases import listed
from bgp_bayes.readings.histories import Readings
from bgp_bayes.readings.rows import PART

Key = tuple[int, float, bytes]  # a row's place among the joined units, its time and its values


def row_key(unit: int, time: float, values: Floats) -> Key:
    return unit, time, np.nan_to_num(values + 0.0, nan=np.inf).tobytes()


def refuse_conflicts(
    old: Readings, new: Readings, held: list[Key], rows: list[Key], fresh: Flags, *, drops: bool
) -> None:
    """`held` and `rows` are the keys of the old and the new rows, and `fresh` marks those that the fit lacks.

    With `drops`, the fit has found maintenance that no flag marks.
    """
    _refuse_unsure(old, new, np.array([key[0] for key in rows]), fresh)
    _refuse_altered(old, new, held, rows, fresh, drops)


def _refuse_unsure(old: Readings, new: Readings, unit: Ints, fresh: Flags) -> None:
    last = np.append(old.visits.time[old.visits.last], -np.inf)[np.minimum(unit, old.n_units)]
    if (early := fresh & (new.time < last)).any():
        raise InputError(
            f"{new.source}, row {new.row[early][0] % PART}: this reading of unit "
            f"'{new.units[new.unit[early][0]]}' is not in the fit, yet is older than its last one. To add "
            "or correct past readings, fit again."
        )
    # A counter, a label or an age shows maintenance only as a change from the row before.
    unjoined = fresh & (np.diff(new.unit, prepend=-1) > 0) & (unit < old.n_units)
    if (old.reset_column or new.reset_column or "unit_age" in new.more_options) and unjoined.any():
        raise InputError(
            f"{new.source}, row {new.row[unjoined][0] % PART}: it is not clear whether unit "
            f"'{new.units[new.unit[unjoined][0]]}' was maintained since its last reading in the fit. "
            "Include that reading, or the whole history, in the new file."
        )


def _refuse_altered(
    old: Readings, new: Readings, held: list[Key], rows: list[Key], fresh: Flags, drops: bool
) -> None:
    """A corrected reading would pass for a replicate, and a corrected flag would be missed."""
    repeated = {key[0] for key in compress(rows, ~fresh)}  # the units whose history is given again
    given = set(rows)
    lacking = {key[:2] for key in held if key not in given}
    altered = fresh & np.array([key[0] in repeated and key[:2] in lacking for key in rows])
    if new.reset_column and not (old.works or new.works):
        before = {key[:2] for key in compress(held, old._after_work)}
        after = {key[:2] for key in compress(rows, new._after_work)}
        changed = (after - before if drops else before ^ after) - {key[:2] for key in compress(rows, fresh)}
        # At a unit's first time in the file, a flag says nothing.
        later = new.time > new.time[np.searchsorted(new.unit, new.unit)]
        altered |= later & np.array([key[:2] in changed for key in rows])
    if altered.any():
        raise InputError(
            f"{new.source}, row {new.row[altered][0] % PART}: the fit has this entry of unit "
            f"'{new.units[new.unit[altered][0]]}' with another reading or another mark of maintenance. To "
            "correct past entries, fit again."
        )


def doubt_withdrawn_work(old: Readings, new: Readings, notes: Notes) -> None:
    """Work since a unit's last reading may have been only planned. A log that reaches back should keep it."""
    by_name = dict(zip(new.units, new.works, strict=False)) | dict(new.other_works)
    logged = {name: [time for time, _, _ in works] for name, works in by_name.items()}
    # Earlier dates are those of installation.
    earliest = min((x for x in chain(*logged.values()) if x > old.time.min()), default=np.inf)
    names = [
        name
        for name, works, last in zip(old.units, old.works, old.visits.time[old.visits.last], strict=False)
        for time, _, _ in works
        if max(last, earliest) < time and not np.isclose(logged.get(name, []), time, 0, 1e-7).any()
    ]
    if names and old.work_log:
        notes.doubt(
            "work_withdrawn",
            f"The fit has work since the last reading of {listed(dict.fromkeys(names))}, which "
            f"{new.work_log} lacks or dates otherwise. It is still taken as done. If it was not, fit again.",
        )
