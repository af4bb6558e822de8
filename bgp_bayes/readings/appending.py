"""New readings, joined to the ones that a fit already holds."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from bgp_bayes.arrays import Flags, Ints
from bgp_bayes.errors import InputError
from bgp_bayes.notes import Doubt, Note, Notes, warn_of
from bgp_bayes.phrases import option
from bgp_bayes.readings.conflicts import doubt_withdrawn_work, refuse_conflicts, row_key
from bgp_bayes.readings.dated_work import with_work
from bgp_bayes.readings.histories import BY_AGE, NO_ROW, Readings, Status, Work
from bgp_bayes.readings.measures import about_case, factor
from bgp_bayes.readings.rows import PART
from bgp_bayes.readings.scales import changes_in_words, scale_changes
from bgp_bayes.readings.scopes import Scope
from bgp_bayes.readings.screening import COPIED
from bgp_bayes.readings.screening_updates import as_screened_in, with_new_rows_screened
from bgp_bayes.readings.unread_visits import with_unread_visits
from bgp_bayes.readings.usage import by_date
from bgp_bayes.readings.work_words import FAILED


def append(old: Readings, new: Readings, *, drops: bool = False) -> tuple[Readings, Flags]:
    """All readings, with the old units first, and which of their visits hold something new.

    Dated work may fall between the two, so the spells are cut afresh once the readings are joined. `drops`
    says that the old ones were cut at unrecorded maintenance too.
    """
    require_log(old, given=bool(new.work_log))
    if (old.meter is None) != (new.meter is None):
        raise InputError(
            f"Of {new.source} and the fit, only one goes by a meter. Give {option('usage')} alike."
        )
    fitted, old, new = old, by_date(old), by_date(new)
    old, new = (_as_read(each) for each in _with_same_fields(old, _conformed(old, new)))
    units = tuple(dict.fromkeys(old.units + new.units))
    place = {name: i for i, name in enumerate(units)}
    unit = np.array([place[name] for name in new.units])[new.unit]
    new, unit = as_screened_in(old, new, unit)
    old, filled = _with_cells_filled(old, new, unit)
    held = list(map(row_key, old.unit, old.time, old.values))
    rows, known = list(map(row_key, unit, new.time, new.values)), set(held)
    fresh = np.array([key not in known for key in rows])
    opens, records = new._after_work, _all_works(old, new, place)
    status = _statuses(old, new, units, set(np.array(units, dtype=object)[unit[fresh]]))
    same_records = len(records) == sum(map(len, old.works)) and status == old.status
    copied = any(note.code == COPIED and note not in old.notes for note in new.notes)
    if same_records and not fresh.any() and not filled.any() and not copied:
        raise InputError(
            f"{new.source} holds no reading that the fit lacks. Give a file with newer readings."
        )
    refuse_conflicts(old, new, held, rows, fresh, drops=drops)

    def joined(name: str) -> np.ndarray:
        return np.concatenate([getattr(old, name), getattr(new, name)[fresh]])

    unit = np.concatenate([old.unit, unit[fresh]])
    order = np.argsort(unit, kind="stable")
    opens = np.concatenate([old._after_work, opens[fresh]])[order] | (np.diff(unit[order], prepend=-1) > 0)
    repeats = f"; {(~fresh).sum()} more were known already" if not fresh.all() else ""
    notes = Notes()
    if filled.any():
        notes.add("filled_in", f"{new.source} fills in empty cells of {filled.sum()} readings in the fit.")
    doubt_withdrawn_work(old, new, notes)
    arrays: dict[str, Any] = {
        name: joined(name)[order] for name in old._row_arrays.keys() - {"unit", "spell"}
    }
    readings = replace(old, units=units, unit=unit[order], spell=np.cumsum(opens) - 1, works=(), **arrays)
    readings = replace(readings, status=status, parts=(*old.parts, *new.parts), **_described(old, new, units))
    if len(records):
        readings = with_work(readings, records, notes)
    readings = with_unread_visits(replace(readings, failures=_failures(old, new, units)))
    if "scale_change" not in new.more_options and (found := scale_changes(readings)):
        changes = changes_in_words(readings, found)
        raise InputError(
            f"{new.source} seems to be on another scale than the fit. {changes}. Convert the new readings, "
            f"or say keep with {option('scale_change')} if the jump is real."
        )
    added, refilled = np.zeros((2, len(readings.time)), dtype=bool)
    added[readings.row != NO_ROW] = order >= len(filled)
    refilled[readings.row != NO_ROW] = np.append(filled, np.zeros(fresh.sum(), dtype=bool))[order]
    as_typed = [word for each in (old, new) for word in each.more_options.get("as_typed", ())]
    readings, kept = with_new_rows_screened(readings, added, as_typed, notes)
    summary = Note(
        "appended",
        f"Added {added[kept].sum()} readings and {len(units) - old.n_units} new units from "
        f"{new.source}{repeats}. Their row numbers are that source's.",
    )
    added = (added | refilled)[kept]
    new_visits = (np.bincount(readings.visits.of_row, added) > 0) | _moved_by_work(fitted, readings)
    warn_of(notes.doubts)
    theirs = [x for x in new.notes if isinstance(x, Doubt) and x not in old.notes]
    return replace(readings, notes=(*old.notes, *theirs, summary, *notes.lines)), new_visits


def _with_cells_filled(old: Readings, new: Readings, unit: Ints) -> tuple[Readings, Flags]:
    """`old` with the empty cells of its last readings that `new` gives, and the rows that this changed.

    Added as a row of its own, such a reading would count its other cells twice.
    """
    held = set(map(row_key, old.unit, old.time, old.values))
    given, unknown = set(), defaultdict(list)
    for key, values in zip(map(row_key, unit, new.time, new.values), new.values, strict=True):
        given.add(key)
        if key not in held:
            unknown[key[:2]].append(values)
    cells, filled = old.values.copy(), np.zeros(len(old.time), dtype=bool)
    last = old.time == old.visits.time[old.visits.last][old.unit]
    for k in np.flatnonzero(last & np.isnan(cells).any(axis=1)):
        key, read = row_key(old.unit[k], old.time[k], cells[k]), np.isfinite(cells[k])
        matches = [i for i, x in enumerate(unknown[key[:2]]) if (x == cells[k])[read].all()]
        if matches and key not in given:
            cells[k], filled[k] = unknown[key[:2]].pop(matches[0]), True
    return replace(old, values=cells), filled


def _described(old: Readings, new: Readings, units: Sequence[str]) -> dict[str, Any]:
    """Each unit's attributes and place: the new ones where they are given."""

    def latest(before: Sequence[Any], now: Sequence[Any], none: Any) -> tuple[Any, ...]:
        pairs = (*zip(old.units, before, strict=False), *zip(new.units, now, strict=False))
        known = {name: x for name, x in pairs if x}
        return tuple(known.get(name, none) for name in units)

    return {
        "attributes": {x: latest(y, new.attributes.get(x, ()), "") for x, y in old.attributes.items()},
        "places": old.places and latest(old.places, new.places, None),
    }


def _statuses(
    old: Readings, new: Readings, units: Sequence[str], read: set[str]
) -> tuple[Status | None, ...]:
    """A unit stays out of service until it is `read` again, or is said to be back."""
    known: dict[str, Status | None] = {
        name: x for name, x in zip(old.units, old.status, strict=False) if name not in read
    }
    known |= {name: x for name, x in zip(new.units, new.status, strict=False) if x}
    for name, (word, time) in new.other_status.items():
        if word:
            known[name] = word, time
        elif (gone := known.get(name)) and time >= gone[1] - 1e-8:
            known[name] = None
    return tuple(map(known.get, units)) if any(map(known.get, units)) else ()


def _failures(old: Readings, new: Readings, units: Sequence[str]) -> tuple[Sequence[float], ...]:
    found: dict[str, set[float]] = defaultdict(set)
    unread = [(name, [time]) for name, (word, time) in new.other_status.items() if FAILED.search(word)]
    for each in (old, new):
        for name, times in (*zip(each.units, each.failures, strict=False), *unread):
            found[name] |= {round(time, 7) for time in times}
    return tuple(sorted(found[name]) for name in units) if any(found.values()) else ()


def _as_read(readings: Readings) -> Readings:
    return readings.select(readings.row != NO_ROW) if (readings.row == NO_ROW).any() else readings


def _all_works(old: Readings, new: Readings, place: dict[str, int]) -> pd.DataFrame:
    """The records of both, for the units in `place`. An age at a unit's first new reading shows no work."""
    first = dict(zip(new.units, new.time[np.flatnonzero(np.diff(new.unit, prepend=-1))], strict=True))
    rows = [
        (place[name], time, kind, replaced)
        for each in (old, new)
        for name, works in (*zip(each.units, each.works, strict=False), *each.other_works.items())
        for time, kind, replaced in (works if name in place else ())
        if not (each is new and kind == BY_AGE and place[name] < old.n_units and time <= first[name])
    ]
    read = set(new.units)
    rows += [
        (int(unit), *work)
        for scope, work in new.wide_works
        for unit in old._finder.units_in(Scope(*scope))
        if old.units[unit] not in read
    ]
    records = pd.DataFrame(rows, columns=["unit", "time", "kind", "replaced"])
    # A shifted time can differ from the same moment in the fit by its last digit.
    return records[~records.assign(time=records["time"].astype(float).round(7)).duplicated(["unit", "time"])]


def _moved_by_work(fitted: Readings, readings: Readings) -> Flags:
    """The visits that the fit lacks at that age: those that mark new work, and any after it."""
    before, visits = fitted.visits, readings.visits
    if not (readings.row == NO_ROW).any():
        return np.zeros(len(visits.time), dtype=bool)
    known, now = (pd.MultiIndex.from_arrays([x.unit, x.time, x.age]) for x in (before, visits))
    return np.asarray(~now.isin(known))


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
    if old.nominal is None:  # the fit has no law for it
        new = replace(new, nominal=None)
    elif new.nominal is None:
        new = replace(new, nominal=np.full(new.values.shape, np.nan))
    blanks = {"born": np.nan, "replaced": False}

    def filled(one: Readings, other: Readings) -> Readings:
        lacking = other._row_arrays.keys() - one._row_arrays.keys()
        arrays: dict[str, Any] = {name: np.full(len(one.time), blanks[name]) for name in lacking}
        return replace(one, **arrays)

    return filled(old, new), filled(new, old)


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
    new = new.of_indicators(old.indicators)
    _require_same_measures(old, new)
    time = new.time + shift

    def shifted(works: Sequence[Work]) -> list[Work]:
        return [(moment + shift, kind, replaced) for moment, kind, replaced in works]

    # A shifted time can differ from the same moment in the fit by its last digit.
    known = np.unique(old.time)
    nearest = known[np.searchsorted(known, time - 1e-8).clip(max=len(known) - 1)]
    return replace(
        new,
        time=np.where(np.abs(nearest - time) < 1e-8, nearest, time) if shift else time,
        works=tuple(map(shifted, new.works)),
        other_works={name: shifted(works) for name, works in new.other_works.items()},
        wide_works=tuple((scope, shifted([work])[0]) for scope, work in new.wide_works),
        status=tuple(x and (x[0], x[1] + shift) for x in new.status),
        failures=tuple([moment + shift for moment in own] for own in new.failures),
        other_status={name: (word, moment + shift) for name, (word, moment) in new.other_status.items()},
        row=np.where(new.row >= PART, new.row + PART * len(old.parts), new.row),
        covariates=new.covariates[:, [new.covariate_names.index(name) for name in old.covariate_names]],
    )


def _require_same_measures(old: Readings, new: Readings) -> None:
    for j, (ours, theirs) in enumerate(zip(old.measures, new.measures, strict=False)):
        if ours and theirs and factor(theirs, ours) != 1:
            raise InputError(
                f"{new.source} gives '{old.indicators[j]}' in {theirs}, but the fit has it in {ours}. "
                + (about_case(theirs, ours) or "Convert the new readings, or fit all of them anew.")
            )
