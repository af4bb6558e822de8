"""Steps against the direction of wear that gauge error cannot explain, and what kind each is.

The rule rests on the readings alone: a fit would have inflated σ to explain them.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from bgp_bayes.arrays import Ints
from bgp_bayes.notes import Note, marked
from bgp_bayes.phrases import option
from bgp_bayes.readings.entries import coded_cells, largest_error
from bgp_bayes.readings.histories import Readings, Steps
from bgp_bayes.readings.seasons import season_of


class Falls(NamedTuple):
    """Visits, by what seems to have happened there."""

    drops: Ints  # the level fell and stayed down
    spikes: Ints  # one reading stands off from both its neighbours


def find_falls(readings: Readings) -> Falls:
    # A code for no reading is no fall. Taken for one, it would pass for maintenance and never be mended.
    coded = np.column_stack([coded_cells(readings, j) for j in range(len(readings.indicators))])
    readings = replace(readings, values=np.where(coded, np.nan, readings.values))
    found = [_falls(readings, j) for j in range(len(readings.indicators))]
    return Falls(*(np.unique(np.concatenate(visits)) for visits in zip(*found, strict=True)))


def rows_of(readings: Readings, visits: Ints) -> list[int]:
    return sorted(set(readings.row[np.isin(readings.visits.of_row, visits)].tolist()))


def with_drops_as_resets(readings: Readings) -> Readings:
    """Start a new spell at each drop, as unrecorded maintenance would."""
    drops = find_falls(readings).drops
    if not len(drops):
        return replace(
            readings,
            notes=(*readings.notes, Note("no_drops", "No drop was large enough to take for maintenance.")),
        )
    opened = np.cumsum(np.isin(np.arange(len(readings.visits.time)), drops))[readings.visits.of_row]
    note = Note(
        "drops_as_resets",
        f"Took {len(drops)} drops for unrecorded maintenance, at "
        f"{readings.named_rows(rows_of(readings, drops))}.",
    )
    notes = [note]
    if season := season_of(readings, drops):
        text = (
            f"The drops at {readings.named_rows(rows_of(readings, season.drops))} {season.in_words}. "
            "Taken for maintenance, they make the forecasts too sure. Unless work was done then, fit without "
            f"{option('drops_as_resets')}."
        )
        units = np.unique(readings.visits.unit[season.drops])
        notes.append(marked(Note("seasonal_drops", text, (readings.units[i] for i in units))))
    spell = readings.spell + opened
    # The new spells take neither the date nor the kind of the work that opened the old one.
    old = spell == spell[np.searchsorted(readings.spell, readings.spell)]
    born, born_date = (
        None if x is None else np.where(old, x, np.nan) for x in (readings.born, readings.born_date)
    )
    replaced = None if readings.replaced is None else readings.replaced & old
    return replace(
        readings,
        spell=spell,
        born=born,
        born_date=born_date,
        replaced=replaced,
        notes=(*readings.notes, *notes),
    )


def _falls(readings: Readings, j: int) -> Falls:
    steps, visits = Steps.of(readings, j), readings.visits
    wear, gap = steps.across(visits.mean[:, j]), steps.across(visits.time)
    if len(wear) < 8:  # too few to judge the gauge by
        return Falls(steps.end[:0], steps.end[:0])
    limit = largest_error(wear, gap, readings.resolution[j])
    excess = wear - gap * np.median(wear / gap)
    joined = steps.start[1:] == steps.end[:-1]
    before, after = np.append(0, excess[:-1] * joined), np.append(excess[1:] * joined, 0)
    fell = wear < -limit
    dipped = fell & (after > -0.5 * wear) & (after >= before)
    peaked = fell & (before > -0.5 * wear) & ~dipped
    return Falls(
        steps.end[fell & ~dipped & ~peaked], np.concatenate([steps.end[dipped], steps.start[peaked]])
    )
