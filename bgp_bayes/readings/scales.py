"""One scale for each indicator: units of measure that are stated, and changes that only the values show."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from bgp_bayes.arrays import Flags, Floats, Ints
from bgp_bayes.errors import UnsureError
from bgp_bayes.notes import Notes
from bgp_bayes.phrases import listed, option, quoted
from bgp_bayes.readings.entries import CODES
from bgp_bayes.readings.histories import Readings

FACTORS = {10.0: "cm and mm", 25.4: "inches and mm", 100.0: "fractions and percent", 1000.0: "m and mm"}
NEAR = 3.0  # a step within this ratio of a factor may be that factor, and some wear
LARGE = np.log(5)  # a jump of the log level that wear seldom makes, except from near 0
ALIKE = 0.25  # the sd of jumps that one factor explains, in logs


@dataclass(frozen=True)
class ScaleChange:
    """The `rows` on a later scale, and the `ratio` that takes them back.

    Wear from near 0 jumps by such factors too. Then the rows are not `sure`, and there may be no change.
    """

    rows: Flags
    ratio: float
    sure: bool

    def in_words(self, readings: Readings, j: int) -> str:
        size = max(self.ratio, 1 / self.ratio)
        name, way = quoted(readings.indicators[j]), "smaller" if self.ratio > 1 else "larger"
        return (
            f"{name} is about {size:g} times {way} in {readings.rows_named(self.rows)}, as between "
            f"{FACTORS[round(size, 1)]}"
        )


def with_one_scale(readings: Readings, remedy: str | None, notes: Notes) -> Readings:
    """Stop at a change of scale that nothing states, unless `remedy` says to convert it or to keep it."""
    if remedy == "keep":
        return readings
    found = scale_changes(readings)
    for j in range(len(readings.indicators)):
        if j not in found:
            _doubt_odd_units(readings, j, notes)
    if not found:
        return readings
    changes = changes_in_words(readings, found)
    if not all(change.sure for change in found.values()):
        raise UnsureError(
            f"{readings.source}: the scale may change. {changes}. But wear from near 0 can jump as far, and "
            "the jumps do not mark out which rows to convert. Write each column in one unit of measure, or "
            f"say keep with {option('scale_change')} if it is in one already.",
            *[{"scale_change": "keep"}] * (remedy is None),
        )
    if remedy is None:
        raise UnsureError(
            f"{readings.source}: the scale changes. {changes}. Write each column in one unit of measure, or "
            f"say convert or keep with {option('scale_change')}.",
            {"scale_change": "convert"},
            {"scale_change": "keep"},
        )
    values = readings.values.copy()
    for j, change in found.items():
        values[change.rows, j] *= change.ratio
    notes.doubt("converted", f"{changes}. Those rows are converted to the earlier scale.")
    return replace(readings, values=values)


def scale_changes(readings: Readings) -> dict[int, ScaleChange]:
    """By the indicator's position."""
    return {j: change for j, values in enumerate(readings.values.T) if (change := _change(readings, values))}


def changes_in_words(readings: Readings, found: dict[int, ScaleChange]) -> str:
    return "; ".join(change.in_words(readings, j) for j, change in found.items())


def _doubt_odd_units(readings: Readings, j: int, notes: Notes) -> None:
    """A few units whose readings all lie a large factor from a close-knit fleet's."""
    sizes = pd.Series(abs(readings.values[:, j])).groupby(readings.unit).agg(["median", "count"])
    logs = np.log(sizes["median"][(sizes["median"] > 0) & (sizes["count"] > 2)])
    gaps = abs(logs - logs.median())
    if len(logs) >= 5 and gaps.quantile(0.75) < np.log(2) and len(odd := gaps.index[gaps > np.log(15)]):
        notes.doubt(
            "odd_scale",
            f"{quoted(readings.indicators[j])} is over 15 times larger or smaller in "
            f"{listed(readings.units[i] for i in odd)} than in other units. Make sure that all are in one "
            "unit of measure.",
        )


def _change(readings: Readings, values: Floats) -> ScaleChange | None:
    """A change shows as one jump by its factor in nearly every spell of the time.

    Maintenance can take a level down as far, but the steps after it keep their size.
    """
    rows = np.flatnonzero(np.isfinite(values) & ~np.isin(values, CODES))
    size, spell, time = abs(values[rows]), readings.spell[rows], readings.time[rows]
    within = (np.diff(spell) == 0) & (np.diff(np.sign(values[rows])) == 0)
    jumps, steps = np.diff(np.log(size)), abs(np.diff(size))
    if not (within & (abs(jumps) > LARGE)).any():
        return None
    spans = pd.Series(time).groupby(spell).agg(["min", "max"])
    for ratio in sorted(
        (x**sign for x in FACTORS for sign in (1, -1)), key=lambda x: _miss(jumps[within], x)
    ):
        cuts = within & (abs(jumps + np.log(ratio)) < np.log(NEAR))
        cuts &= np.bincount(spell[1:], cuts)[spell[1:]] == 1
        if not cuts.any() or abs(np.median(jumps[cuts]) + np.log(ratio)) > np.log(NEAR) / 2:
            continue
        moment = np.median(time[1:][cuts])
        running = int(((spans["min"] < moment) & (spans["max"] >= moment)).sum())
        if cuts.sum() < max(0.8 * running, 4 if 0.05 < ratio < 20 else min(3, len(spans))):
            continue
        crossing = np.isin(spell, spell[1:][cuts])
        later = pd.Series(np.append(False, cuts)).groupby(spell).cummax().to_numpy()
        low = later if ratio > 1 else ~later
        paces = [steps[within & ~cuts & (side & crossing)[1:]] for side in (~later, later)]
        if min(map(len, paces)) >= 3:
            if not 1 / 4 < paces[1].mean() * ratio / (paces[0].mean() or np.inf) < 4:
                continue
        # With no steps after it, the jump must be large, and the same in every unit.
        elif len(paces[0]) < 3 or 0.05 < ratio < 20 or cuts.sum() < 3 or jumps[cuts].std() > ALIKE:
            continue
        top, bottom = np.quantile(size[low & crossing], 0.95), np.quantile(size[~low & crossing], 0.2)
        if top > bottom:
            continue
        # A spell that lies wholly on one side goes by its size.
        small = pd.Series(size).groupby(spell).transform("median").to_numpy() < np.sqrt(top * bottom)
        begun = spans["max"].loc[spell].to_numpy() >= time[later].min()
        marked = np.zeros(len(values), dtype=bool)
        marked[rows] = np.where(crossing, later, begun & (small == (ratio > 1)))
        moved = marked[rows]
        at_one_moment = time[moved].min() > time[~moved].max()
        sure = bool(at_one_moment) or _explains_all(moved, ratio, jumps, cuts, within, spell)
        middles = (time[1:] + time[:-1]) / 2
        if sure or _steps_change(steps[within], middles[within] - np.median(middles[cuts]), ratio):
            return ScaleChange(marked, ratio, sure)
    return None


def _explains_all(moved: Flags, ratio: float, jumps: Floats, cuts: Flags, within: Flags, spell: Ints) -> bool:
    """Whether converting the `moved` rows leaves no jump, and no crossing of 0, unexplained.

    Where each unit has its own clock, nothing else can make a change sure.
    """
    left = abs(jumps + np.log(ratio) * np.diff(moved.astype(int)))
    return bool(jumps[cuts].std() <= ALIKE and (within & (left < LARGE))[np.diff(spell) == 0].all())


def _steps_change(steps: Floats, since: Floats, ratio: float) -> bool:
    """Whether the fleet's steps after a moment, against those before, lie nearer the factor than 1.

    Wear from near 0 makes its jumps with steps of the usual size.
    """
    if not ((since < 0).any() and (since > 0).any()):
        return True
    before, after = np.median(steps[since < 0]), np.median(steps[since > 0]) * np.sqrt(ratio)
    return bool(after >= before if ratio < 1 else after <= before)


def _miss(jumps: Floats, ratio: float) -> float:
    """How far the large jumps in that direction lie from the one that `ratio` undoes."""
    large = jumps[jumps * np.sign(np.log(ratio)) < -LARGE]
    return float(abs(np.median(large) + np.log(ratio))) if len(large) else np.inf
