"""Values that were copied forward, as where a unit could not be reached, and are no new reading.

Each run of repeats has a chance of being honest, which follows from the gauge's step and the fleet's wear.
Runs are copies where the fleet holds far more of them than those chances explain.
"""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import special, stats

from bgp_bayes.arrays import Flags, Floats, Ints
from bgp_bayes.readings.direction_and_rounding import FINEST
from bgp_bayes.readings.entries import coded_cells, largest_error, opens_many_spells
from bgp_bayes.readings.histories import Readings

FALSE_ALARM = 0.01  # the chance that honest repeats anywhere in a fleet are taken for copies
HONEST_SHARE = 0.1  # the most of the runs left out that chance may explain
FEWEST_MOVES = 5  # by which to judge a repeat
SLOWING = 5  # moves in a row, each slower than the last, that lead to a stop


class Path(NamedTuple):
    """One indicator at the visits where it was read."""

    spell: Ints
    time: Floats
    value: Floats


def copied_cells(readings: Readings) -> Flags:
    """(rows, indicators): the cells that repeat the reading before, where no honest gauge would."""
    visits, count = readings.visits, len(readings.indicators)
    read = visits.count > 0
    chances = np.column_stack([_log_chances(readings, j) for j in range(count)])
    repeated, copied = np.isfinite(chances), np.zeros_like(read)
    if not repeated.any():
        return copied[visits.of_row]
    alarm = FALSE_ALARM / (count + (count > 1))
    for j in range(count):
        copied[read[:, j], j] = _in_unlikely_runs(chances[read[:, j], j], readings, read[:, j], alarm)
    if count > 1:
        whole, known, seen = (repeated == read).all(axis=1), np.nan_to_num(chances), read.sum(axis=1) > 0
        # Indicators wear together, so beside the least likely repeat the others count for half.
        joint = np.where(whole, (known.sum(axis=1) + known.min(axis=1)) / 2, np.nan)
        rows = whole & copied.any(axis=1)
        rows[seen] |= _in_unlikely_runs(joint[seen], readings, seen, alarm)
        copied[rows] = True
    return copied[visits.of_row] & np.isfinite(readings.values)


def _in_unlikely_runs(chances: Floats, readings: Readings, among: Flags, alarm: float) -> Flags:
    """`chances` are the logs for the visits marked `among`, and NaN where there is no repeat."""
    repeated = np.isfinite(chances)
    if not repeated.any():
        return repeated
    run = np.cumsum(repeated & ~np.append(False, repeated[:-1]))[repeated] - 1
    chance = np.exp(np.bincount(run, chances[repeated]))
    last = np.diff(readings.visits.unit[among], append=-1) != 0
    steps = int((np.diff(readings.visits.spell[among]) == 0).sum())
    found = _too_many(chance, steps, alarm / 2)
    # A copy does most harm at the end of a record, and chance has fewer places there.
    ending = run[last[repeated]]
    found[ending] |= _too_many(chance[ending], int(last.sum()), alarm / 2)
    repeated[repeated] = found[run]
    return repeated


def _too_many(chance: Floats, places: int, alarm: float) -> Flags:
    """The largest set of least likely runs that so many `places` would not hold by chance."""
    ordered, seen = np.sort(chance), np.arange(1, len(chance) + 1)
    expected = ordered * places
    beyond = (expected < HONEST_SHARE * seen) & (special.gammainc(seen, expected) < alarm / seen)
    return np.asarray(chance <= ordered[beyond].max(initial=-1))


def _log_chances(readings: Readings, j: int) -> Floats:
    """At each visit where indicator j repeats, the log of the chance that it would honestly. Else NaN."""
    visits, chances = readings.visits, np.full(len(readings.visits.time), np.nan)
    read = np.flatnonzero(visits.count[:, j])
    if not _repeats(visits.mean[read, j], visits.spell[read]).any():
        return chances
    read = np.setdiff1d(read, visits.of_row[coded_cells(readings, j)])
    path = Path(visits.spell[read], visits.time[read], visits.mean[read, j])
    if not (same := _repeats(path.value, path.spell)).any():
        return chances
    chance = _honest_chance(path, same, readings.resolution[j])
    chances[read[same]] = np.log(np.where(_at_rest(path, same)[same], 1, chance).clip(1e-300, 1))
    return chances


def _at_rest(path: Path, same: Flags) -> Flags:
    """Where wear has not set in yet, or has come smoothly to a stop. Any number of repeats is then honest."""
    fresh, run = np.flatnonzero(~same), np.cumsum(~same) - 1
    opens = np.diff(path.spell[fresh], prepend=-1) > 0
    # Units wait for different times. A copied survey would give them all the same.
    waits = (np.bincount(run) - 1)[opens]
    waiting = (waits > 0).sum() >= max(3, len(waits) / 4) and np.ptp(waits[waits > 0]) > 0
    waiting = waiting and ((waits > 0) & ~np.append(opens[1:], True)[opens]).any()
    unworn = opens[run] & (waiting | opens_many_spells(path.spell, path.value))

    span = np.diff(path.time[fresh], prepend=0)
    rates = abs(np.diff(path.value[fresh], prepend=0)) / np.where(opens | (span <= 0), np.nan, span)
    latest = sliding_window_view(np.append(np.full(SLOWING - 1, np.nan), rates), SLOWING)
    stopped = (np.diff(latest) < 0).all(axis=1) & (latest[:, -1] < 0.6 * latest[:, -2])
    return np.asarray((path.value == 0) | unworn | stopped[run])


def _repeats(value: Floats, spell: Ints) -> Flags:
    """The mean of equal replicates can be off in its last digit."""
    same = (abs(np.diff(value)) <= 1e-14 * abs(value[1:])) & (np.diff(spell) == 0)
    return np.append(False, same)[: len(value)]


def _honest_chance(path: Path, same: Flags, resolution: float) -> Floats:
    """For each of the `same`, the largest chance that any honest cause gives it."""
    # A move runs from where one value first shows to where the next does, so no copy distorts it.
    fresh = np.flatnonzero(~same)
    within = np.diff(path.spell[fresh]) == 0
    wear, span = np.diff(path.value[fresh]), np.diff(path.time[fresh])
    if (usable := within & (span > 0)).sum() < FEWEST_MOVES:
        return np.ones(same.sum())
    run = np.cumsum(~same)[same] - 1
    gap, moves = np.diff(path.time, prepend=0)[same], np.sort(abs(wear[usable]))
    tick = np.maximum(_tick(path.value[fresh], run, resolution), _hidden_step(path.value[fresh], moves))
    wear = wear * (np.sign(np.median(wear[usable])) or 1)
    # Unrecorded work would pass for a wide spread of steps.
    kept = usable & (wear >= -largest_error(wear[usable], span[usable], resolution))
    by_wear = _by_wear(wear[kept], span[kept], gap, tick)

    # A unit that crept just before or after may be all but still. One that never moved may be the slowest.
    sizes = np.pad(np.where(within, abs(wear), np.inf), 1, constant_values=np.inf)
    beside = np.minimum(sizes[run], sizes[run + 1])
    slowest = _by_pace(wear[kept], span[kept], path.spell[fresh][1:][kept], np.bincount(run, gap)[run], tick)
    by_unit = np.where(np.isfinite(beside), (tick / beside) ** 3, slowest ** (1 / np.bincount(run)[run]))

    falls = -wear[usable & (wear < 0)]
    # Gauge error, where it shows, keeps even a still unit from repeating.
    noisy = len(falls) >= max(3, len(moves) / 10)
    most = tick / np.quantile(falls, 0.25) / 4 if noisy else np.ones(len(tick))
    # Whatever the cause, a step of 0 is about as common as the smallest others.
    near = [np.searchsorted(moves, (ticks + 0.5) * tick) / len(moves) / ticks for ticks in (1, 4)]
    return np.asarray(np.max([np.minimum(np.maximum(by_wear, by_unit), most), *near], axis=0))


def _by_wear(wear: Floats, span: Floats, gap: Floats, tick: Floats) -> Floats:
    """The chance of a step within a `tick` of 0, if the moves' spread is all wear or is all gauge error."""
    rate, usual = abs(wear.sum()) / span.sum() + 1e-300, np.median(span)
    variance = ((wear - rate * span) ** 2).sum() / span.sum() * len(wear) / max(len(wear) - 1, 1)
    variance = variance + tick**2 / 6 / usual
    gap = gap.clip(min=1e-9 * usual)
    # Units differ, so a longer gap makes a step larger, but no more regular.
    shape = (rate**2 / variance * np.minimum(gap, usual)).clip(min=1e-9)
    sd = np.sqrt(variance * np.maximum(gap, usual))
    by_error = stats.t.pdf(rate * gap / sd, df=len(wear)) * tick / sd
    return np.asarray(np.maximum(special.gammainc(shape, shape * tick / (rate * gap + 1e-300)), by_error))


def _by_pace(wear: Floats, span: Floats, spell: Ints, duration: Floats, tick: Floats) -> Floats:
    """The chance that a unit is too slow to wear by a `tick` in all that time."""
    total, time = np.bincount(spell, wear), np.bincount(spell, span)
    rates = total[time > 0] / time[time > 0]
    if len(rates) < 2 or rates.mean() <= 0:
        return np.ones(len(tick))
    shape = 1 / (rates.var(ddof=1) / rates.mean() ** 2 + 1 / len(rates))
    return np.asarray(special.gammainc(shape, shape * tick / (rates.mean() * duration + 1e-300)))


def _tick(values: Floats, run: Ints, resolution: float) -> Floats:
    """The gauge's step at the `values` that `run` picks. Some units or years are read to fewer digits."""
    distinct = np.unique(values)
    grid = max(resolution or np.diff(distinct).min(), FINEST * np.ptp(distinct))
    multiples = np.pad(np.round(values / grid).astype(np.int64), 1, mode="edge")
    return np.asarray(grid * np.gcd(np.gcd.reduce([multiples[run + k] for k in range(3)]), 1000))


def _hidden_step(values: Floats, moves: Floats) -> float:
    """Values that were converted and rounded again still keep to a few marks, and move by whole steps."""
    step = np.quantile(moves, 0.1, method="lower")
    if np.mean(abs(moves / step - np.round(moves / step)) < 0.05) > 0.9:
        return float(step)
    distinct, counts = np.unique(values, return_counts=True)
    marks = distinct[counts > 1]
    return (
        float(np.median(np.diff(marks)))
        if len(marks) > 1 and counts[counts > 1].sum() > len(values) / 2
        else 0
    )
