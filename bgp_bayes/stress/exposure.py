"""The law of the exposure that stress brings. Given the exposure, wear is an ordinary gamma process."""

import math

import numpy as np
from scipy import special, stats

from bgp_bayes.arrays import Floats
from bgp_bayes.errors import InputError
from bgp_bayes.process.clock import Clock
from bgp_bayes.runtime.compiled import kernel
from bgp_bayes.stress.models import StepStress, Stress

Law = tuple[Floats, Floats]  # values and their probabilities

MOST_STEPS = 20_000
_CELLS = 2048
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(200)


def exposure_law(stress: Stress, duration: float, *, age: float, clock: Clock, state: int | None) -> Law:
    """The exposure of a unit of pace 1 over `duration` from `age`.

    In steps, `state` counts the stressed steps since renewal, and a step begins now. Otherwise it says
    whether stress is on; None takes the long-run chance of that.
    """
    if duration == 0 or stress.boost == 0:
        return clock.exposure([duration], age), np.ones(1)
    if isinstance(stress, StepStress):
        return _in_steps(stress, duration, age, clock, state or 0)
    if not clock.steady:
        raise InputError(
            "With on and off stress, this formula needs a steady clock: under a power clock it matters when "
            "the stress came, not only for how long. Use reliability(..., method='simulation') instead."
        )
    chance = stress.share if state is None else float(state)
    calm_start, calm_weights = time_away(duration, leave=stress.on_rate, back=stress.off_rate)
    relief, stressed_weights = time_away(duration, leave=stress.off_rate, back=stress.on_rate)
    under_stress = np.concatenate([calm_start, duration - relief])
    weights = np.concatenate([(1 - chance) * calm_weights, chance * stressed_weights])
    return duration + stress.boost * under_stress[weights > 0], weights[weights > 0]


def time_away(duration: float, *, leave: float, back: float) -> Law:
    """The time that a two-state chain spends away from the state it starts in, as a quadrature rule.

    With x at home and y away, there is an atom at y = 0 and the density
    e^(−leave·x − back·y) · (leave·I0(z) + √(leave·back·x/y)·I1(z)), where z = 2√(leave·back·x·y).
    It is smooth in the angle θ with y = duration·sin²θ, and its exponent says which angles matter.
    """
    reach = math.acos(min(6 / math.sqrt((leave + back) * duration), 1.0))
    turn = math.atan(math.sqrt(back / leave))
    low, high = max(reach - turn, 0.0), min(math.pi - reach - turn, math.pi / 2)
    angle = low + (high - low) * (_NODES + 1) / 2
    home, away = duration * np.cos(angle) ** 2, duration * np.sin(angle) ** 2
    z = 2 * np.sqrt(leave * back * home * away)
    bessel = leave * special.i0e(z) + np.sqrt(leave * back * home / away) * special.i1e(z)
    density = np.exp(z - leave * home - back * away) * bessel
    weights = density * duration * np.sin(2 * angle) * _WEIGHTS * (high - low) / 2
    return np.append(away, 0.0), np.append(weights, math.exp(-leave * duration))


def _in_steps(stress: StepStress, duration: float, age: float, clock: Clock, past: int) -> Law:
    """Each step, if stressed, adds a known exposure: a sum of independent two-point variables."""
    ticks = _ticks(stress, duration, age, clock)
    certain = ticks.sum() * (1 + stress.permanent * past)
    if stress.impact == "punctual" and clock.steady:
        whole = len(ticks) - 1  # the last step may be cut short
        count = np.arange(whole + 1)
        chances = stats.binom.pmf(count, whole, stress.share)
        values = np.add.outer([0, ticks[-1]], count * stress.step).ravel()
        weights = np.outer([1 - stress.share, stress.share], chances).ravel()
    else:
        gains = ticks if stress.impact == "punctual" else ticks[::-1].cumsum()
        # Cells are far finer than a typical gain, and fit whole steps exactly where those are few.
        cell = gains.sum() / max(_CELLS, 16 * len(gains))
        if clock.steady and cell < stress.step:
            cell = stress.step / math.ceil(stress.step / cell)
        weights = convolve_steps(gains / cell, stress.share)
        values = cell * np.arange(len(weights))
    likely = weights > 1e-16
    return certain + stress.boost * values[likely], weights[likely]


def _ticks(stress: StepStress, duration: float, age: float, clock: Clock) -> Floats:
    """The calm exposure of each step of `duration`."""
    steps = max(math.ceil(duration / stress.step - 1e-9), 1)
    if steps > MOST_STEPS:
        raise InputError(
            f"A duration of {duration:g} holds {steps:,} steps of {stress.step:g}; the limit is "
            f"{MOST_STEPS:,}. Check that both are in the same unit, or describe the stress in longer steps."
        )
    edges = np.append(np.arange(steps) * stress.step, duration)
    return np.diff(clock.exposure(edges, age))


@kernel()
def convolve_steps(gains: Floats, chance: float) -> Floats:
    """The law of the sum of `gains`, each present with `chance`. One between cells keeps its mean."""
    law = np.zeros(int(gains.sum()) + len(gains) + 2)
    law[0], bottom, top = 1.0, 0, 0
    for gain in gains:
        whole = int(gain)
        for cell in range(top, bottom - 1, -1):
            moved = law[cell] * chance
            law[cell] -= moved
            law[cell + whole] += moved * (1 - (gain - whole))
            law[cell + whole + 1] += moved * (gain - whole)
        top += whole + 1
        while law[top] < 1e-20:
            top -= 1
        while law[bottom] < 1e-20:
            bottom += 1
    return law
