"""Entries that no gauge or meter gave: which are left out or mended, and how the user is told."""

from collections.abc import Collection, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from bgp_bayes.arrays import Flags, Floats, Ints
from bgp_bayes.notes import Notes
from bgp_bayes.phrases import listed, option, quoted
from bgp_bayes.readings.backwards import runs_backwards
from bgp_bayes.readings.histories import NO_ROW, Readings
from bgp_bayes.readings.meter_slips import mended_meter
from bgp_bayes.readings.nominal import common_start
from bgp_bayes.readings.repeats import copied_cells
from bgp_bayes.readings.rows import rows_named
from bgp_bayes.readings.usage import by_usage

COPIED, NOMINAL, SLIP = "copied_forward", "nominal_first", "meter_slip"  # the codes of the doubts
BACKWARDS = "runs_backwards"
MOST = 30  # rows that a doubt spells out, since the user must look each one up


class Screened(NamedTuple):
    """For each row that is not the mere date of a work."""

    left_out: Flags  # (rows, indicators)
    meter: Floats  # in place of a slip, and NaN elsewhere


def screened(dated: Readings, as_typed: Collection[str], names: Sequence[str], notes: Notes) -> Screened:
    """`dated` is one fleet, not yet turned to usage, and `names` are those of its units in the `notes`."""
    named = replace(dated, units=tuple(names))
    mended, estimates = with_meter_mended(named, as_typed, notes)
    readings = by_usage(mended)
    cells = np.zeros(readings.values.shape, dtype=bool)
    if "first" not in as_typed:
        cells |= np.column_stack([_nominal(readings, j, notes) for j in range(len(dated.indicators))])
    if cells.any():
        readings = replace(readings, values=np.where(cells, np.nan, readings.values))
    cells |= copies(readings, as_typed, notes)
    if "backwards" not in as_typed:
        cells |= _backwards(readings, notes)
    return Screened(cells[dated.row != NO_ROW], estimates[dated.row != NO_ROW])


def with_meter_mended(
    dated: Readings, as_typed: Collection[str], notes: Notes, new: Flags | None = None
) -> tuple[Readings, Floats]:
    """The readings, and the estimates that took the place of slips among the `new` rows, by default all."""
    if dated.meter is None or "meter" in as_typed:
        return dated, np.full(len(dated.time), np.nan)
    estimates = mended_meter(dated, new)
    if not (slips := np.isfinite(estimates)).any():
        return dated, estimates
    order = np.flatnonzero(slips)[np.argsort(dated.row[slips])]
    typed, taken = (listed((f"{x:.7g}" for x in each[order]), MOST) for each in (dated.meter, estimates))
    notes.doubt(
        SLIP,
        f"{quoted(dated.more_options['usage'])} is {typed} in {_named(dated, slips)}, which does not fit "
        f"the other entries of {listed(units := _units(dated, slips))}. It is taken for a slip, and "
        f"estimated from the dates as {taken}. Correct it, or say meter with {option('as_typed')} if it is "
        "right.",
        units,
    )
    return replace(dated, meter=np.where(slips, estimates, dated.meter)), estimates


def copies(readings: Readings, as_typed: Collection[str], notes: Notes, new: Flags | None = None) -> Flags:
    """(rows, indicators): the cells to leave out as copied forward, among the `new` rows or else all."""
    if "repeats" in as_typed:
        return np.zeros(readings.values.shape, dtype=bool)
    cells = copied_cells(readings) & (True if new is None else new[:, None])
    whole = cells.any(axis=1) & (cells == np.isfinite(readings.values)).all(axis=1)
    parts = {f"{quoted(name)} in ": cells[:, j] & ~whole for j, name in enumerate(readings.indicators)}
    for what, rows in ({"": whole} | parts).items():
        if rows.any():
            notes.doubt(
                COPIED,
                f"Left out {what}{_named(readings, rows)}, of {listed(units := _units(readings, rows))}: "
                "the reading before is repeated exactly, which this gauge and this wear make implausible, "
                "so it is taken as copied forward. If it was measured, say repeats with "
                f"{option('as_typed')}.",
                units,
            )
    return cells


def _backwards(readings: Readings, notes: Notes) -> Flags:
    """A fit would take such a unit for gauge error. Its last reading stays, to keep it in the plan."""
    visits = readings.visits
    cells = runs_backwards(readings)[readings.unit] & np.isfinite(readings.values)
    cells &= visits.of_row[:, None] != visits.latest[readings.unit]
    cells &= (readings.spell == visits.spell[visits.last][readings.unit])[:, None]
    if (rows := cells.sum(axis=1) > 0).any():
        names = listed(quoted(x) for x, own in zip(readings.indicators, cells.T, strict=True) if own.any())
        notes.doubt(
            BACKWARDS,
            f"Left out {names} in {_named(readings, rows)}: the readings of "
            f"{listed(units := _units(readings, rows))} run the other way from the fleet's. No date is safe "
            "for such a unit, so it is due at once. Check what its readings count, and their order. To fit "
            f"them as they are, say backwards with {option('as_typed')}.",
            units,
        )
    return cells


def _nominal(readings: Readings, j: int, notes: Notes) -> Flags:
    rows, nominal = common_start(readings, j)
    if not rows.any():
        return rows
    name, units = quoted(readings.indicators[j]), _units(readings, rows)
    values = listed(f"{x:.10g}" for x in np.unique(readings.values[rows, j]))
    if nominal:
        notes.doubt(
            NOMINAL,
            f"Left out {name} in {_named(readings, rows)}: {len(units)} units start at exactly {values}, "
            "and their steps from there are unlike their later wear, so it is taken for a nominal value. If "
            f"each unit truly started there, say first with {option('as_typed')}.",
            units,
        )
    elif np.ptp(readings.values[rows, j]) == 0:
        notes.add(
            "common_start",
            f"{name} starts at exactly {values} in {readings.rows_named(rows)}, which is taken as true. If "
            "it is only a nominal value, empty those cells.",
            units,
        )
    return rows & nominal


def _units(readings: Readings, rows: Flags) -> list[str]:
    return [readings.units[i] for i in np.unique(readings.unit[rows])]


def _named(readings: Readings, rows: Flags) -> str:
    return rows_named(readings.row[rows].tolist(), readings.parts, MOST)


def worth_keeping(blank: Flags, resets: Flags, unit: Ints, spell: Ints, covariates: bool) -> Flags:
    """A row without a reading still dates a maintenance, or gives the covariates of part of an interval."""
    so_far = pd.Series(~blank | resets).groupby(spell).cummax().to_numpy()
    to_come = pd.Series(~blank[::-1]).groupby(spell[::-1]).cummax().to_numpy()[::-1]
    return (~blank | resets | (covariates & so_far & to_come)) & np.isin(unit, unit[~blank])
