"""The visits that can stand as exact readings: complete, and strictly rising within each spell."""

from dataclasses import replace

import numpy as np

from bgp_bayes.arrays import Flags, Floats, Ints
from bgp_bayes.errors import InputError
from bgp_bayes.notes import Note
from bgp_bayes.phrases import option
from bgp_bayes.readings.histories import NO_ROW, Readings
from bgp_bayes.runtime.compiled import kernel


def rising(readings: Readings, *, merge: bool = False) -> Readings:
    """One row a visit, with every indicator read and worn further than at the visit before.

    Other readings are refused, unless `merge` allows replicates to be averaged and intervals to be joined
    until they rise. A note then says how many were.
    """
    if (readings.row == NO_ROW).any():
        readings = readings.select(readings.row != NO_ROW)
    visits = readings.visits
    rows = np.flatnonzero(np.diff(visits.of_row, prepend=-1))
    low, high = (extreme.reduceat(readings.values, rows) for extreme in (np.fmin, np.fmax))
    differing = (high > low).sum(axis=1) > 0
    # The mean of equal replicates can be off in its last digit, which would pass for wear.
    levels = np.where(high > low, visits.mean, low * readings.direction)
    keep = _rising_visits(levels, visits.spell)
    if not merge and (differing.any() or not keep.all()):
        raise InputError(_refusal(readings, levels, readings.row[rows], differing))
    kept = np.flatnonzero(keep)
    intervals = (np.diff(visits.spell[kept]) == 0).sum()
    if not intervals:
        raise InputError(
            f"{readings.source} has no two visits between which every indicator was read and wore further. "
            "Add readings, check the direction, or fit the default model, which allows for reading error."
        )
    notes = []
    if not keep.all():
        notes.append(
            Note(
                "merged",
                f"Merged {len(visits.ends)} intervals into {intervals} that rise, by passing over "
                f"{(~keep).sum()} of {len(keep)} visits.",
            )
        )
    if differing.any():
        notes.append(Note("replicates_averaged", f"Averaged the replicates of {differing.sum()} visits."))
    return replace(
        readings.select(np.isin(np.arange(len(readings.time)), rows[kept])),
        values=levels[kept] * readings.direction,
        covariates=_merged_covariates(readings, kept),
        notes=(*readings.notes, *notes),
    )


@kernel()
def _rising_visits(levels: Floats, spell: Ints) -> Flags:
    """Keep each visit that lies above the last one kept.

    A flat stretch at the end of a spell has no later interval to join, so it joins the one before: dropping
    it would make wear look faster than it is.
    """
    keep = np.zeros(len(spell), dtype=np.bool_)
    last = before = -1
    for k in range(len(spell)):
        if last >= 0 and spell[k] != spell[last]:
            last = before = -1
        if _above(levels, k, last):
            keep[k], before, last = True, last, k
        elif before >= 0 and (k + 1 == len(spell) or spell[k + 1] != spell[k]):
            for end in range(k, last, -1):
                if _above(levels, end, before):
                    keep[last], keep[end] = False, True
                    break
    return keep


@kernel()
def _above(levels: Floats, visit: int, other: int) -> bool:
    """Whether `visit` is complete and above `other` in every indicator; -1 stands for no other."""
    above = True
    for j in range(levels.shape[1]):
        above &= levels[visit, j] > (levels[other, j] if other >= 0 else -np.inf)
    return above


def _merged_covariates(readings: Readings, kept: Ints) -> Floats:
    """A joined interval takes the mean of its parts' covariates, weighted by their lengths."""
    visits = readings.visits
    covariates = visits.covariates[kept]
    joined = np.flatnonzero((np.diff(kept) > 1) & (np.diff(visits.spell[kept]) == 0))
    start, end = kept[joined], kept[joined + 1]
    total = np.cumsum(visits.covariates * np.diff(visits.time, prepend=0.0)[:, None], axis=0)
    covariates[joined + 1] = (total[end] - total[start]) / (visits.time[end] - visits.time[start])[:, None]
    return covariates


def _refusal(readings: Readings, levels: Floats, row: Ints, differing: Flags) -> str:
    causes = []
    for j, name in enumerate(readings.indicators):
        read = np.flatnonzero(np.isfinite(levels[:, j]))
        stalls = read[1:][(np.diff(levels[read, j]) <= 0) & (np.diff(readings.visits.spell[read]) == 0)]
        if len(stalls):
            verb = "rise" if readings.direction[j] > 0 else "fall"
            causes.append(f"'{name}' does not {verb} in {readings.named_rows(row[stalls])}")
        if len(read) < len(row):
            causes.append(f"'{name}' is missing in {readings.named_rows(np.delete(row, read))}")
    if differing.any():
        causes.append(f"replicates differ in {readings.named_rows(row[differing])}")
    return (
        f"{readings.source}: exact readings must show wear at every visit, but {'; '.join(causes)}. Merge "
        f"intervals until they do with {option('merge')}, mark maintenance with {option('reset')}, or fit "
        "the default model, which allows for reading error."
    )
