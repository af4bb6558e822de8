"""What the values say of each gauge: which way wear goes, and to what step readings are rounded."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from bgp_bayes.arrays import Floats, Ints
from bgp_bayes.notes import Notes
from bgp_bayes.phrases import option, quoted
from bgp_bayes.readings.entries import CODES
from bgp_bayes.readings.histories import Readings

FINEST = 1e-6  # of the range of the values: a finer grid cannot matter
OFF_GRID = 1e-3  # of a step: what unit conversions and binary fractions leave


def with_gauges(
    readings: Readings,
    direction: Sequence[int] | None,
    resolution: Sequence[float] | None,
    limits: Sequence[float] | None,
    notes: Notes,
) -> Readings:
    """`readings` with a direction and a resolution for each indicator, inferred where not given."""
    signs, steps = [], []
    for j, name in enumerate(readings.indicators):
        read = np.isfinite(readings.values[:, j])
        if not read.any() and direction and resolution:  # new readings for a fit
            signs.append(direction[j])
            steps.append(resolution[j])
            continue
        values, time, spell = readings.values[read, j], readings.time[read], readings.spell[read]
        plain = ~np.isin(values, CODES)  # one 9999 would outweigh all real wear
        sign, clear = trend(values[plain], time[plain], spell[plain])
        if not clear:
            sign, clear = trend(values, time, spell)
        if not clear and len(gone := _wear_from_new(readings, j)):
            sign, clear = (1 if gone.sum() >= 0 else -1), abs(gone.sum()) > 3 * np.sqrt(len(gone))
        if direction is not None:
            if clear and direction[j] != sign:
                notes.doubt(
                    "against_direction",
                    f"{quoted(name)} moves against its stated direction. Look at {option('direction')}.",
                )
            sign = direction[j]
        elif not clear:
            reason = ""
            if limits is not None:
                sign = 1 if limits[j] > np.median(values[np.diff(spell, prepend=-1) > 0]) else -1
                reason = f", towards its limit of {limits[j]:g}"
            notes.doubt(
                "weak_trend",
                f"{quoted(name)} shows no clear trend, and is taken to wear {'up' if sign > 0 else 'down'}"
                f"{reason}. State up or down with {option('direction')}.",
            )
        signs.append(sign)
        steps.append(grid_step(values) if resolution is None else resolution[j])
        if resolution is None:
            _doubt_repeats(name, values, spell, steps[-1], notes)
    inferred = [
        word for word, given in (("direction", direction), ("resolution", resolution)) if given is None
    ]
    if inferred:
        notes.add("gauges_inferred", f"Inferred from the values: {' and '.join(inferred)}.")
    return replace(readings, direction=tuple(signs), resolution=tuple(steps))


def _wear_from_new(readings: Readings, j: int) -> Floats:
    """For each visit of a spell with a nominal value, 1 if it was read above that, and −1 if below."""
    visits = readings.visits
    sides = np.sign(visits.mean[:, j] - visits.nominal[visits.spell, j]) * readings.direction[j]
    return sides[np.isfinite(sides)]


def trend(values: Floats, time: Floats, spell: Ints) -> tuple[int, bool]:
    """The direction of wear within spells, and whether the readings leave little doubt of it."""
    moves = np.sign(np.diff(values))[(np.diff(spell) == 0) & (np.diff(time) > 0)]
    if not moves.any():
        return 1, False
    spell = np.unique(spell, return_inverse=True)[1]
    x, y = (z - (np.bincount(spell, z) / np.bincount(spell))[spell] for z in (time, values))
    x, y = (z / max(abs(z).max(), np.finfo(float).tiny) for z in (x, y))
    sign = 1 if x @ y >= 0 else -1
    # Unrecorded maintenance can tilt the slope the wrong way, but not most of the steps.
    vote = moves.sum() / np.sqrt(abs(moves).sum())
    if vote * sign < -3:
        return -sign, False
    left = (x @ x) * (y @ y) - (x @ y) ** 2
    significant = (x @ y) ** 2 * (len(x) - spell[-1] - 2) > 9 * left
    return sign, bool(significant or (moves * sign >= 0).all() or vote * sign > 3)


def grid_step(values: Floats) -> float:
    """The widest even grid that holds every value, whatever their scale; 0 if there is none to believe."""
    distinct = np.unique(values)
    gaps = np.diff(distinct)
    gaps = np.sort(gaps[gaps > 1e-12 * abs(distinct).max()])
    # A few values lie on a coarse grid by chance. Many, or a few that keep coming back, do not.
    if len(gaps) < 9 and (len(gaps) < 2 or len(values) < max(20, 3 * len(gaps))):
        return 0.0
    span = distinct[-1] - distinct[0]
    steps = gaps[0] / np.arange(1, min(gaps[0] / (FINEST * span), 100_000) + 1)
    for gap in gaps[np.unique(np.linspace(0, len(gaps) - 1, 50).astype(int))]:
        steps = steps[_on_grid(gap / steps)]
    for rough in steps[:100]:
        step = span / np.round(gaps / rough).sum()
        if step >= FINEST * span and _on_grid((distinct - distinct[0]) / step).all():
            return float(f"{step:.9g}")
    return 0.0


def _on_grid(multiples: Floats) -> np.ndarray:
    return abs(multiples - np.round(multiples)) < OFF_GRID


def _doubt_repeats(name: str, values: Floats, spell: Ints, step: float, notes: Notes) -> None:
    """A few finer values, or a conversion that was rounded again, hide a coarse gauge's grid."""
    moves = abs(np.diff(values))[np.diff(spell) == 0]
    if (moves == 0).sum() < max(5, len(moves) / 10) or not moves.any():
        return
    usual = np.quantile(moves[moves > 0], 0.1, method="lower")
    if usual > 1.5 * step and np.mean(abs(moves[moves > 0] / usual - 1) < 0.1) > 0.2:
        notes.doubt(
            "hidden_grid",
            f"{quoted(name)} often repeats its value or moves by about {usual:.3g}, but not all values lie "
            f"on that grid. If the gauge rounds to it, say so with {option('resolution')}.",
        )
