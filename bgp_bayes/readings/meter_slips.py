"""Slips in a meter: an entry that the dates, the unit's other entries and its wear all speak against."""

import numpy as np
import pandas as pd

from bgp_bayes.arrays import Flags, Floats, Ints
from bgp_bayes.errors import InputError
from bgp_bayes.phrases import option, quoted
from bgp_bayes.readings.histories import NO_ROW, Readings

LEAST_RATIO = 1.5  # to a unit's usual rate of use, within which no rate is odd
SDS = 4  # of the log rate, within which none is either
ERRATIC = 0.6  # the sd of the log rate, from which the dates say too little of the use
LOG_ODDS = 5.0  # for a slip and against heavy use, from which a leap is a slip
FEWEST_STEPS = 5


def mended_meter(dated: Readings, new: Flags | None = None) -> Floats:
    """What the dates give for each slip, and NaN elsewhere. A leap that no one entry explains is refused.

    Only the rows that are `new` are judged. A fall that is left is refused when the meter is added up.
    """
    assert dated.meter is not None
    mended = np.full(len(dated.time), np.nan)
    rows = np.flatnonzero(np.isfinite(dated.meter) & (dated.row != NO_ROW))
    unit, date, meter = dated.unit[rows], dated.time[rows], dated.meter[rows]
    # Step k leads to row k.
    use, days = np.diff(meter, prepend=0), np.diff(date, prepend=0)
    joined, unworked = np.diff(unit, prepend=-1) == 0, np.diff(dated.spell[rows], prepend=-1) == 0
    running = joined & (use > 0) & (days > 0)
    if running.sum() < FEWEST_STEPS:
        return mended
    rate, sd = _usual_rates(unit, np.log(np.where(running, use, np.nan) / np.where(running, days, 1)))
    band, usual = np.maximum(np.log(LEAST_RATIO), SDS * sd), rate * days.clip(min=1)
    ratio = np.log(np.where(running, use, usual) / usual)
    leaps = ratio > np.maximum(np.log(LEAST_RATIO), band / 2)
    if leaps.any():
        # Heavy use shows in the wear. The nearer a leap is to the usual, the more the wear must deny it.
        odds = _wear_against(dated, rows, use, usual, running & unworked & ~leaps)
        leaps &= np.where(ratio > band, odds + 2 * ratio, odds / 3) > LOG_ODDS
    odd = leaps | (unworked & (use < 0))
    judged = np.ones(len(rows), dtype=bool) if new is None else new[rows]

    def linked(k: int) -> bool:
        return 0 < k < len(rows) and bool(joined[k])

    def misfit(a: int, b: int) -> float:
        pace = (meter[b] - meter[a]) / max(date[b] - date[a], 1)
        return abs(np.log(pace / rate[a])) if pace > 0 else np.inf

    def without(k: int) -> tuple[float, float]:
        """How far the unit's use is from the usual without row k, and the meter that this gives there."""
        restarts = linked(k + 1) and not unworked[k + 1] and meter[k + 1] < meter[k - 1]
        if linked(k) and linked(k + 1) and not restarts:
            return misfit(k - 1, k + 1), np.interp(date[k], date[[k - 1, k + 1]], meter[[k - 1, k + 1]])
        near, step = (k - 1, k - 1) if linked(k) else (k + 1, k + 2)
        if not linked(step) or odd[step]:
            return np.inf, np.nan
        return misfit(step - 1, step), max(meter[near] + rate[k] * (date[k] - date[near]), 0)

    for k in np.flatnonzero(odd & judged).tolist():
        if np.isfinite(mended[rows[k - 1 : k + 1]]).any():
            continue
        (distance, estimate), slip = min((without(i), i) for i in (k - 1, k))
        if distance < band[k] and sd[k] < ERRATIC and judged[slip]:
            mended[rows[slip]] = estimate
        elif not leaps[k]:
            break
        elif unworked[k]:  # a part that was fitted may bring its own meter
            raise _leap_error(dated, rows[k - 1], rows[k], usual[k])
    return mended


def _usual_rates(unit: Ints, logs: Floats) -> tuple[Floats, Floats]:
    """At each row, its unit's use in a day, and the sd of the log of one step's. `logs` are each step's."""

    def spread(x: Floats) -> float:
        return float(np.nanmedian(abs(x))) / 0.6745 if np.isfinite(x).sum() >= FEWEST_STEPS else np.nan

    by_unit, fleet = pd.Series(logs).groupby(unit), np.nanmedian(logs)
    known, own = by_unit.transform("count").to_numpy() >= 3, by_unit.transform("median").to_numpy()
    # A median lies too near a few steps, and so does the step before where use goes by the season.
    within = np.fmax(spread((logs - own)[known]), spread(np.diff(logs)) / np.sqrt(2))
    known &= np.isfinite(within)
    return np.exp(np.where(known, own, fleet)), np.where(known, within, spread(logs - fleet))


def _wear_against(dated: Readings, rows: Ints, use: Floats, usual: Floats, sound: Flags) -> Floats:
    """The log odds that each step's wear came of the `usual` use, and not of the meter's `use`."""
    steps = np.diff(dated.values[rows] * dated.direction, axis=0, prepend=np.nan)
    steps[np.diff(dated.spell[rows], prepend=-1) != 0] = np.nan
    odds = np.full(steps.shape, np.nan)
    for j, wear in enumerate(steps.T):
        if (known := sound & np.isfinite(wear)).sum() < FEWEST_STEPS:
            continue
        rate, typical = wear[known].sum() / use[known].sum(), np.median(use[known])
        variance = np.mean((wear - rate * use)[known] ** 2 / np.maximum(use[known], typical))
        variance += (0.1 * rate) ** 2 * typical + 1e-300
        by_date, by_meter = (
            (wear - rate * x) ** 2 / (variance * np.maximum(x, typical)) + np.log(np.maximum(x, typical))
            for x in (usual, use)
        )
        odds[:, j] = (by_meter - by_date) / 2
    return np.asarray(np.nansum(odds, axis=1) / np.isfinite(odds).sum(axis=1).clip(min=1))


def _leap_error(dated: Readings, before: int, row: int, usual: float) -> InputError:
    assert dated.meter is not None
    return InputError(
        f"{dated.place(np.arange(len(dated.time)) == row)}: {quoted(dated.more_options['usage'])} leaps from "
        f"{dated.meter[before]:.10g} to {dated.meter[row]:.10g}, where unit '{dated.units[dated.unit[row]]}' "
        f"would usually run about {float(f'{usual:.2g}'):.10g}, and its wear shows no such use. The other "
        f"rows do not tell the right value. Correct the meter, give {option('usage')} as '' to go by the "
        f"date, or say meter with {option('as_typed')} if it is right."
    )
