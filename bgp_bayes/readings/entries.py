"""Entries that look wrong whatever the model: a mistyped time, a code for no reading, a covariate twice.

One such entry can spoil a whole fit, so the reader, the checks and the plan's rows all name it.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import stats

from bgp_bayes.arrays import Flags, Floats, Ints
from bgp_bayes.notes import Note
from bgp_bayes.phrases import listed, option, quoted
from bgp_bayes.readings.histories import NO_ROW, Readings, Steps

# What people and loggers write for "not measured".
CODES = (-99999, -9999, -999.9, -999, -99.9, -99, -9, -1, 0, 99, 99.9, 999, 999.9, 9999, 99999)
FALSE_ALARM = 0.01  # the chance that gauge error alone takes any step of a fleet past `largest_error`
COLLINEAR = 0.99  # the share of a covariate's variance that the others must explain


class Suspect(NamedTuple):
    """Some rows that look wrong in the same way."""

    rows: Flags
    flag: str  # a few words, for their units' rows of a plan
    message: str
    remedy: str

    @property
    def note(self) -> Note:
        return Note("entries", f"{self.message} {self.remedy}")


def suspects(readings: Readings) -> Iterator[Suspect]:
    if (far := far_times(readings) & (readings.row != NO_ROW)).any():
        yield _about_times(readings, far)
    for j in range(len(readings.indicators)):
        coded = coded_cells(readings, j)
        for code in np.unique(readings.values[coded, j]):
            yield _about_code(readings, j, code, coded & (readings.values[:, j] == code))


def far_times(readings: Readings) -> Flags:
    """The rows that a long silence cuts off from all others, at either end of the record."""
    visits, time = readings.visits, readings.time
    steps = np.diff(visits.time)[np.diff(visits.unit) == 0]
    distinct, far = np.unique(time), np.zeros(len(time), dtype=bool)
    if len(steps) < 5:
        return far
    low, high = np.quantile(time, [0.25, 0.75], method="nearest")
    silence = max(4 * np.quantile(steps, 0.8, method="lower"), 2 * (high - low) / 3)
    if readings.n_units == 1:  # with no other unit to agree, a schedule that widens must still pass
        silence = max(silence, 10 * np.sort(steps)[-3])
    gaps = np.flatnonzero(np.diff(distinct) > silence)
    before, after = distinct[gaps][distinct[gaps] < low], distinct[gaps + 1][distinct[gaps + 1] > high]
    sides = {"early": time <= before.max(initial=-np.inf), "late": time >= after.min(initial=np.inf)}
    for side, rows in sides.items():
        units, cut_off = np.unique(visits.unit[np.unique(visits.of_row[rows])], return_counts=True)
        # A unit whose whole record lies apart is only older or newer, and a time that most share was planned.
        apart = units[(cut_off > 1) & (cut_off == np.bincount(visits.unit)[units])]
        planned = len(units) > max(1, readings.n_units / 2) and (side == "early" or readings.epoch is None)
        if not planned:
            far |= rows & ~np.isin(readings.unit, apart)
    return far


def coded_cells(readings: Readings, j: int) -> Flags:
    """The rows in which indicator j holds one of the `CODES`, and its unit's path cannot have gone there."""
    values = readings.values[:, j]
    coded = np.isin(values, CODES)
    sound = np.isfinite(values) & ~coded
    if not coded.any() or sound.sum() < 2:
        return np.zeros_like(coded)
    level = values * readings.direction[j]
    known = pd.DataFrame(np.where(sound, [level, readings.time], np.nan).T).groupby(readings.spell)
    (before, earlier), (after, later) = known.ffill().to_numpy().T, known.bfill().to_numpy().T
    first, last = np.isnan(before), np.isnan(after)
    usual_start = first & opens_many_spells(readings.spell, values)
    low, high = level[sound].min(), level[sound].max()
    wrong = np.abs(level - (low + high) / 2) > 2 * (high - low)

    plain = readings.select(sound)
    steps = Steps.of(plain, j)
    wear, gap = steps.across(plain.visits.mean[:, j]), steps.across(plain.visits.time)
    if len(wear) >= 3:
        error = largest_error(wear, gap, readings.resolution[j]) if len(wear) >= 8 else np.abs(wear).max()

        def most_wear(duration: Floats) -> Floats:
            return error + 4 * np.quantile(np.abs(wear), 0.95) * np.fmax(duration / np.median(gap), 1)

        fell = level < before - error
        stayed_down = fell & (after - level < 0.75 * (before - level))
        # A value to which maintenance is seen to bring other units back may be real at a spell's end too.
        wrong |= fell & ~stayed_down & ~(last & np.isin(values, values[coded & stayed_down]))
        wrong |= level > before + most_wear(readings.time - earlier)
        wrong |= (level > after + error) & ~(after < before - error)
        wrong |= first & (level < after - most_wear(later - readings.time))
        starts = level[sound][np.diff(readings.spell[sound], prepend=-1) > 0]
        wrong |= first & last & (level < low - error - 3 * starts.std())
    return coded & wrong & ~usual_start


def largest_error(wear: Floats, gap: Floats, resolution: float) -> float:
    """How far a step may fall by gauge error alone.

    Wear only widens the spread of steps that Gaussian error gives, so the distance from their 16th
    percentile to their median bounds the error's sd from above, whatever a few drops do.
    """
    spreads = [np.diff(np.quantile(x, [0.1587, 0.5]))[0] for x in (wear, wear - gap * np.median(wear / gap))]
    sd = np.hypot(min(spreads), resolution / 2)
    return float(sd * stats.t.isf(FALSE_ALARM / len(wear), df=0.3 * len(wear)))


def collinear_covariates(readings: Readings) -> list[str]:
    """The covariates that the others all but fix, over the intervals of wear."""
    values = readings.visits.covariates[readings.visits.ends]
    if values.shape[1] < 2 or len(values) < 3:
        return []
    scaled = (values - values.mean(axis=0)) / values.std(axis=0).clip(min=1e-300)
    names = []
    for i, name in enumerate(readings.covariate_names):
        others, own = np.delete(scaled, i, axis=1), scaled[:, i]
        if own.any() and np.var(own - others @ np.linalg.lstsq(others, own)[0]) < 1 - COLLINEAR:
            names.append(name)
    return names


def about_collinear(names: list[str]) -> tuple[str, str]:
    """The message and its remedy."""
    return (
        f"The covariates {listed(map(quoted, names))} are collinear: one follows from the rest, so their "
        "effects cannot be told apart.",
        f"Take one of them out of {option('covariates')}.",
    )


def opens_many_spells(spell: Ints, values: Floats) -> Flags:
    """Where a value is one at which many spells start, as 0 is for wear since new."""
    read = np.isfinite(values)
    starts = values[read][np.diff(spell[read], prepend=-1) > 0]
    distinct, counts = np.unique(starts, return_counts=True)
    return np.isin(values, distinct[(counts >= len(starts) / 4) & ((counts > 1) | (len(starts) == 1))])


def _about_times(readings: Readings, far: Flags) -> Suspect:
    def shown(time: float) -> str:
        return f"{time:.10g}" if readings.epoch is None else str(readings.when(np.array([time]))[0].date())

    rest = readings.time[~far]
    return Suspect(
        far,
        "a time looks mistyped",
        f"{quoted(readings.time_column)} is {listed(map(shown, np.unique(readings.time[far])), 3)} in "
        f"{readings.rows_named(far)}, far from all other times, which run from {shown(rest.min())} to "
        f"{shown(rest.max())}.",
        "If that is a slip, correct it: it distorts every unit's date.",
    )


def _about_code(readings: Readings, j: int, code: float, rows: Flags) -> Suspect:
    name, shown = readings.indicators[j], f"{code + 0.0:g}"
    remedy = f"If that stands for no reading, declare it with --missing {shown} (missing= in Python)."
    wrong = np.column_stack([coded_cells(readings, k) for k in range(len(readings.indicators))])
    if real := int(((readings.values == code) & ~wrong).sum()):
        remedy += f" That would blank {real} more that look real, so empty the wrong cells instead."
    return Suspect(
        rows,
        f"{name} reads {shown}, which may stand for no reading",
        f"{quoted(name)} is {shown} in {readings.rows_named(rows)}, far from its unit's other values.",
        remedy,
    )
