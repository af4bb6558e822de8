"""A column without a role that parts the rows into kinds which behave differently: that is a question."""

import re
from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import special

from bgp_bayes.arrays import Flags, Floats
from bgp_bayes.errors import UnsureError
from bgp_bayes.phrases import option, quoted
from bgp_bayes.reader.columns import behaviour
from bgp_bayes.reader.columns.behaviour import Paths
from bgp_bayes.reader.columns.choice import Choice
from bgp_bayes.reader.columns.event_columns import is_switch, restored_rows
from bgp_bayes.reader.columns.vocabulary import RESET_WORDS, holding, says_gone, says_work

MOST_KINDS = 6
RARE, EXTREME = 1e-4, 0.12  # the chance of such ranks, and how near to one end their mean must lie
NO_READING = re.compile(
    r"forecast|predicted|project(ed|ion)|extrapolat|prognos|prévision|^(estimated?|void|invalid|deleted)$",
    re.IGNORECASE,
)
MARKS_VOID = re.compile(r"valid|delet|void|exclu|ignor|gültig", re.IGNORECASE)


def require_one_kind(choice: Choice, paths: Paths, name: str, *, work_known: bool, inferring: bool) -> None:
    """Ask about rows that may be no readings, or that maintenance seems to have come before.

    Unless the reader is `inferring`, the second is only a doubt. With `work_known`, it is none.
    """
    table = choice.table
    if len(table.distinct(name)[1]) > 0.6 * len(table.rows):
        return None
    codes, labels = table.labels(name)
    if not behaviour.varies_within(paths.unit, codes) and not any(map(NO_READING.search, labels)):
        return None
    falls, usual = restored_rows(choice, paths), np.bincount(codes).argmax()
    marks_work = says_work(name) or bool(holding([name], RESET_WORDS))
    before, after = paths.pairs(np.zeros(len(codes)))
    changes = np.isin(np.arange(len(codes)), after[codes[before] != codes[after]])
    for kind in np.argsort(np.bincount(codes))[: len(labels) * (len(labels) <= MOST_KINDS)]:
        rows, label = codes == kind, labels[kind]
        named = NO_READING.search(label) or (
            kind != usual and MARKS_VOID.search(name) and is_switch(table, name)
        )
        # After maintenance the path goes on from the restored level.
        if not named and (
            kind == usual
            or marks_work
            or says_work(label)
            or says_gone(label)
            or _restore(rows, falls, before)
        ):
            continue
        if named or _unlike(choice, paths, rows):
            raise UnsureError(
                f"{table.source}: the rows whose {quoted(name)} is {quoted(label)} "
                f"{'may be no readings' if named else 'behave unlike the rest'} "
                f"({table.rows_named(rows)}). If "
                f"they are forecasts or void, give {quoted(f'{name}={label}')} to "
                f"{option('leave_out')}. If they are readings, give the column to {option('unused')}.",
                {"leave_out": [f"{name}={label}"]},
                {"unused": [name]},
            )
    # A counter or a serial number changes at the work; a flag or a word also changes back.
    for rows in () if work_known else (changes, changes & (codes != usual)):
        if _restore(rows, falls, before):
            words = list(dict.fromkeys(table.text(name)[rows]))
            where = table.rows_named(rows)
            cause = f"{quoted(words[0])} in {where} may mark maintenance, since levels are restored there"
            if not inferring:
                text = f"{quoted(name)} is not used, but {cause}. If so, give it as {option('reset')}."
                return choice.notes.doubt("reset_unused", text)
            answer: dict[str, Any] = {"reset": name}
            if rows is not changes and not is_switch(table, name):
                answer["maintenance_kinds"] = words
            remedy = f"If so, give the column as {option('reset')}. If not, give it to {option('unused')}."
            raise UnsureError(
                f"{table.source}: in {quoted(name)}, {cause}. {remedy}", answer, {"unused": [name]}
            )
    return None


def _restore(rows: Flags, falls: Flags, with_a_next: np.ndarray) -> bool:
    return bool((rows & falls).sum() >= max(2, 0.75 * rows.sum()) and rows[with_a_next].any())


def _unlike(choice: Choice, paths: Paths, rows: Flags) -> bool:
    """Whether the steps into `rows` rank at one end of all steps, in any respect."""
    for measure, into in _steps(choice, paths, rows):
        count, others = int(into.sum()), np.sort(measure[~into])
        if count < 3 or len(others) < count:
            continue
        below = sum(np.searchsorted(others, measure[into], side) for side in ("left", "right")) / 2
        rank = float(np.mean(below + 0.5)) / (len(others) + 1)
        # The chance that so many uniform numbers have so low a sum is at most this.
        near = min(rank, 1 - rank)
        if near < EXTREME and count * np.log(count * near) - special.gammaln(count + 1) < np.log(RARE):
            return True
    return False


def _steps(choice: Choice, paths: Paths, rows: Flags) -> Iterator[tuple[Floats, Flags]]:
    """Measures of each step, and whether it leads into one of the `rows`."""
    for name in choice.chosen["indicators"]:
        before, after = paths.pairs(values := behaviour.rough_numbers(choice.table, name))
        steps, gaps, into = (
            values[after] - values[before],
            paths.time[after] - paths.time[before],
            rows[after],
        )
        if not (into.any() and (gaps > 0).any()):
            continue
        off = steps - np.median(steps[gaps > 0] / gaps[gaps > 0]) * gaps
        yield off, into
        if not (rows[before] & ~into).any():  # they come last, as forecasts do: further apart, or too smooth
            yield gaps, into
            yield np.abs(off - np.where(into, np.median(off[into]), 0)).round(9), into
