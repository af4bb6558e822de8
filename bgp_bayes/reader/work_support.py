"""Which works count as maintenance: those that restored a level, and those that are described like them.

Work after a unit's last reading has no reading to bear it out, and would clear a unit that is past its limit.
"""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from functools import lru_cache

import numpy as np
import pandas as pd

from bgp_bayes.arrays import Flags, Floats, Ints
from bgp_bayes.errors import UnsureError
from bgp_bayes.notes import Notes
from bgp_bayes.phrases import listed, option, quoted
from bgp_bayes.reader.columns.vocabulary import NOT_DONE, says_work
from bgp_bayes.reader.options import Options, as_list
from bgp_bayes.readings.histories import Readings
from bgp_bayes.readings.names import name_key

FEWEST_SEEN = 3  # works with a reading on either side, from which small falls count too
MOST_KNOWN = 30  # labels of one column that a fit remembers
DONE_WORD = "done"  # for every state that says so
STEM = 5  # letters, in which "replace" and "replaced" agree


def supported(
    works: pd.DataFrame,
    labels: pd.DataFrame,
    kind: str | None,
    readings: Readings,
    options: Options,
    notes: Notes,
) -> Flags:
    """For `works` with a `unit`, −1 if it was not read, and a `time`. The `labels` describe each."""
    named = [*as_list(options.maintenance_kinds or ()), *as_list(options.replacement_kinds or ())]
    if options.maintenance_kinds is not None and kind in labels:  # only those kinds are left
        labels = labels.drop(columns=kind)
    labels = labels.loc[:, (labels.map(_stems) != "").any()]
    if labels.empty:
        return np.ones(len(works), dtype=bool)
    unit = works["unit"].to_numpy(np.int64)
    gap, last, fell, clear = _effects(unit, works["time"].to_numpy(float), readings)
    sort = pd.MultiIndex.from_frame(labels.map(_stems)).factorize()[0]
    # Where works of several sorts lie between the same two readings, none can claim the fall.
    alone = (pd.Series(sort).groupby(gap).transform("nunique") == 1).to_numpy() & (gap >= 0)
    plain = labels[kind].map(says_work).to_numpy(bool) if kind in labels else np.zeros(len(unit), dtype=bool)
    clear |= fell & plain
    proven = _proven(sort, alone, fell, clear)
    proven = proven if proven.any() else _proven(sort, gap >= 0, fell, clear)
    last |= (unit < 0) & options.continues_a_fit
    stated = [entry.partition("=")[::2] for entry in as_list(options.known_work or ())]
    stated += [(kind or "", str(x)) for x in named]
    known = {
        x: [*own[proven], *[y for z, y in stated if name_key(z) == name_key(x)] * 2]
        for x, own in labels.items()
    }
    # Beside a kind that is plainly maintenance, remarks that have nothing in common say nothing.
    remarks = plain[proven].all() and kind in labels
    known = {x: own for x, own in known.items() if own and (_telling(own) or x == kind or not remarks)}
    if not (proven.any() or options.known_work is not None):
        _require_word(labels, kind, plain, last, gap >= 0, fell, readings, notes)
        return np.ones(len(works), dtype=bool)
    notes.known_work += [
        f"{x}={y}"
        for x, own in known.items()
        for y, _ in Counter(y if _stems(y) else "" for y in own).most_common(MOST_KNOWN)
    ]
    unlike = pd.DataFrame({x: ~_like(labels[x], own) for x, own in known.items()}, index=labels.index)
    counts = (~unlike.any(axis=1).to_numpy() & bool(proven.any() or options.known_work)) | (clear & alone)
    if kind in unlike:  # a rarer kind of maintenance, such as a renewal among repairs
        rarer = plain & (unlike[kind] & (unlike.sum(axis=1) == 1)).to_numpy()
        if (rarer & last).any():
            _ask(labels.loc[rarer & last, [kind]], readings)
        counts |= rarer & (fell | (gap < 0))
    if (left := ~counts & ((unit >= 0) | options.continues_a_fit)).any():
        entries = _entries(labels[left].where(unlike[left]) if len(unlike.columns) else labels[left])
        cause = f"Work with {listed(map(quoted, entries))} is unlike any that is seen to restore a level"
        remedy = f"If it does restore one, give that to {option('known_work')}."
        names = listed(dict.fromkeys(readings.units[i] for i in unit[left] if i >= 0))
        notes.doubt(
            "work_unsupported", f"{cause}, so it does not count{f': {names}' * bool(names)}. {remedy}"
        )
    return counts


def _require_word(
    labels: pd.DataFrame,
    kind: str | None,
    plain: Flags,
    last: Flags,
    seen: Flags,
    fell: Flags,
    readings: Readings,
    notes: Notes,
) -> None:
    """No work is seen to restore a level. Only what is plainly maintenance is then taken as given."""
    others = labels.drop(columns=kind) if kind in labels else labels
    described = (~others.map(_stems).isin(["", DONE_WORD])).any(axis=1).to_numpy()
    unsure = last & (described | (~plain & (labels != "").any(axis=1).to_numpy()))
    if len(labels.map(_stems).drop_duplicates()) > 1 and seen.sum() >= FEWEST_SEEN:
        unsure |= seen & ~plain
    if unsure.any():
        _ask(labels[unsure], readings)
    if seen.sum() >= FEWEST_SEEN and fell.sum() <= seen.sum() / 6:
        notes.doubt(
            "work_without_effect",
            f"Work with {listed(map(quoted, _entries(labels[seen])))} is not seen to restore a level, so it "
            "may be no maintenance of this wear. It is taken for such. Name the kinds that count with "
            f"{option('maintenance_kinds')}, or '' for none.",
        )


def _ask(labels: pd.DataFrame, readings: Readings) -> None:
    entries, sorts = _entries(labels), labels.drop_duplicates()
    answers: list[Mapping[str, Sequence[str]]] = [{"known_work": entries}]
    answers += [{"known_work": _entries(sorts.iloc[[k]])} for k in range(len(sorts) * (len(sorts) > 1))][:5]
    column = str(labels.columns[0])
    raise UnsureError(
        f"{readings.work_log or readings.source}: no reading shows whether work with "
        f"{listed(map(quoted, entries))} restores a level. Give what does to "
        f"{option('known_work')}, and what does not to {option('leave_out')}.",
        *answers,
        {"leave_out": [f"{column}={x}" for x in pd.unique(labels[column])]},
    )


def _entries(labels: pd.DataFrame) -> list[str]:
    return [f"{name}={x}" for name, own in labels.items() for x in pd.unique(own.dropna())]


@lru_cache(maxsize=10_000)
def _stems(label: str) -> str:
    """Its words, without any that hold a figure, as an order's number does."""
    words = [
        x
        for x in re.findall(r"[^\W_]+", label.casefold())
        if x.isalpha() or (len(x) <= 3 and x == label.casefold())
    ]
    return " ".join(sorted({word[:STEM] if len(words) > 1 or len(word) > 8 else word for word in words}))


def _core(labels: Sequence[str]) -> set[str]:
    """The words that most of the `labels` have."""
    counts = Counter(word[:STEM] for label in labels for word in _stems(label).split())
    return {word for word, count in counts.items() if count > len(labels) / 2}


def _telling(labels: Sequence[str]) -> bool:
    return len(set(map(_stems, labels))) <= max(len(labels) / 2, 1) or bool(_core(labels))


def _like(labels: pd.Series, known: Sequence[str]) -> pd.Series:
    same, core = set(map(_stems, known)), _core(known)
    # Further words may turn the sense, as in "to be replaced". They pass only where the wording is free.
    free, used = len(same) > max(len(known) / 2, 1), {word[:STEM] for x in same for word in x.split()}

    def like(label: str) -> bool:
        own = {word[:STEM] for word in _stems(label).split()}
        things = {word[:STEM] for word in re.findall(r"\w+", label.casefold()) if not says_work(word)}
        loosely = "" in same or (free and (bool(things & used) or not things))
        near = core <= own and (free or own <= used) if core else loosely
        return _stems(label) in same or (near and not (label.isdigit() or NOT_DONE.search(label)))

    return labels.map({label: like(label) for label in set(labels)}).astype(bool)


def _proven(sort: Ints, seen: Flags, fell: Flags, clear: Flags) -> Flags:
    """The works of the sorts that mostly restore a level."""
    count, falls, clears = (np.bincount(sort, x & seen) for x in (seen, fell, clear))
    enough = (clears >= (count / 2).clip(min=1)) | (falls >= (count / 2).clip(min=FEWEST_SEEN))
    return np.asarray(enough[sort] & seen & fell)


def _effects(unit: Ints, time: Floats, readings: Readings) -> tuple[Ints, Flags, Flags, Flags]:
    """The next reading's row, or −1 unless one came before too; whether none came after; and any fall.

    A fall is one that is rare without work. A clear one is also larger than two usual steps.
    """
    steps = pd.DataFrame(readings.values).groupby(readings.unit).ffill().groupby(readings.unit).diff()
    steps = steps.where(np.isfinite(readings.values))
    bounds, read = np.searchsorted(readings.unit, np.arange(readings.n_units + 1)), np.flatnonzero(unit >= 0)
    day = (1 - 1e-9) * ((time % 1 == 0) & (readings.epoch is not None))
    spans, worked = {}, np.zeros(len(steps), dtype=bool)
    for k, start, end in zip(read, bounds[unit[read]], bounds[unit[read] + 1], strict=True):
        low = start + np.searchsorted(readings.time[start:end], time[k])
        high = start + np.searchsorted(readings.time[start:end], time[k] + day[k], "right")
        spans[k] = slice(low, min(high + 1, end)), high, start, end
        worked[spans[k][0]] = True
    moved = steps[steps != 0]
    usual = moved[~worked] if moved[~worked].count().min() >= FEWEST_SEEN else moved
    sign = np.sign(np.sign(usual).sum())
    rare = (usual * sign).quantile(0.05).clip(upper=0) * (usual is not moved)
    falls = (steps * sign < rare).any(axis=1).to_numpy()
    clears = (steps * sign < np.minimum(2 * rare, -2 * usual.abs().median())).any(axis=1).to_numpy()
    gap, (last, fell, clear) = np.full(len(unit), -1), np.zeros((3, len(unit)), dtype=bool)
    for k, (rows, high, start, end) in spans.items():
        fell[k], clear[k] = falls[rows].any(), clears[rows].any()
        last[k] = high == end and not clear[k]
        gap[k] = -1 if last[k] or high == start else rows.stop - 1
    return gap, last, fell, clear
