"""How a move steps the parameters. A step of −δ undoes one of δ. Any result is a log Jacobian."""

import math

from numpy.random import Generator

from bgp_bayes.arrays import Floats
from bgp_bayes.bayes.sampler.shared_effects import deviation
from bgp_bayes.bayes.sampler.state import BENDS, Data, Slots, State
from bgp_bayes.bayes.sampler.vector_math import Pair, inlined


@inlined
def linear_step(theta: Floats, direction: Floats, delta: float) -> None:
    for i in range(len(theta)):
        theta[i] += delta * direction[i]


@inlined
def multiscale_step(rng: Generator, delta: float) -> float:
    """A length for a linear step, of any size down to e^−20: near-ties give b1/b2 spikes of every width."""
    return delta * math.exp(-20 * rng.random())


@inlined
def softplus_step(theta: Floats, direction: Floats, scale: float, delta: float) -> Pair:
    """The step in log σ that adds δ to w, where σ = scale·log(1 + e^w), and its log Jacobian.

    A small σ moves by a factor, and a large one by an amount. It serves any sd.
    """
    slot = 0
    while direction[slot] == 0:
        slot += 1
    before = math.exp(theta[slot]) / scale
    w = before + math.log(-math.expm1(-before)) + delta
    after = max(w, 0.0) + math.log1p(math.exp(-abs(w)))
    return math.log(after / before), math.log(before * math.expm1(-after) / (after * math.expm1(-before)))


@inlined
def angle_step(logit: float, delta: float) -> Pair:
    """The step in the share's logit that adds δ/4 to φ, where share = sin²φ, and its log Jacobian.

    The latents say as much of φ near 0 as elsewhere, while the logit has a long tail to cross there.
    """
    before = math.atan(math.exp(logit / 2))
    after = before + delta / 4
    if not 0 < after < math.pi / 2:
        return 0.0, -math.inf
    return 2 * math.log(math.tan(after)) - logit, math.log(math.sin(2 * before) / math.sin(2 * after))


@inlined
def hold_common_rate(old: Floats, new: Floats, at: Slots) -> float:
    """After a linear step in a, move the share so that α3 = share·min(a1, a2) stays."""
    share = 1 / (1 + math.exp(-old[at.share]))
    moved = share * math.exp(min(old[at.a], old[at.a + 1]) - min(new[at.a], new[at.a + 1]))
    new[at.share] = math.log(moved / (1 - moved))
    return math.log((1 - share) / (1 - moved))


@inlined
def standardise(effects: Floats, delta: float) -> float:
    """After a linear step in the log sd of the offsets, hold each in units of that sd."""
    for i in range(len(effects)):
        effects[i] *= math.exp(delta)
    return len(effects) * delta


@inlined
def standardise_paces(trial: State, source: int, others: Floats, delta: float) -> float:
    """`standardise` the units' own log paces (`source` 0) or their log gains in one indicator (1 or 2).

    Each of the other two changes by its entry in `others` times as much, which can hold the rates of wear.
    """
    for unit in range(len(trial.log_pace)):
        change = deviation(trial, source, unit) * math.expm1(delta)
        for row in range(3):
            if row == source or others[row]:
                trial.own[row, unit] += change if row == source else change * others[row]
    return len(trial.log_pace) * delta


@inlined
def shift_effects(trial: State, gains: Floats, offsets: Floats, delta: float) -> None:
    """Beside a linear step, add to each indicator's log gains, and a pattern to its offsets."""
    for j in range(len(trial.level)):
        for unit in range(trial.log_gain.shape[1]):
            trial.log_gain[j, unit] += delta * gains[j]
        linear_step(trial.offset[j], offsets[j], delta)


@inlined
def step_one_offset(data: Data, trial: State, rng: Generator, sizes: Floats, delta: float) -> None:
    """Step one survey's offsets. Half the time it is the newest, on which the due dates rest."""
    free = data.surveys - data.held_surveys
    survey = data.surveys - 1 - (int(rng.random() * free) if rng.random() < 0.5 else 0)
    for j in range(len(trial.level) if free else 0):
        trial.offset[j, survey] += delta * sizes[j, survey] * (1 if rng.random() < 0.5 else -1)


@inlined
def hold_unit_rates(log_pace: Floats, exposure: Floats, units: Floats, in_a: float, delta: float) -> None:
    """After a linear step in log a or in a factor that is fixed for each unit, move the paces against it.

    Every shape then stays. A step of 1 adds `units` to the units' log rates, and `in_a` of that is in a.
    """
    for unit in range(len(log_pace)):
        log_pace[unit] -= delta * units[unit]
    for k in range(len(exposure)):
        exposure[k] *= math.exp(-delta * in_a)


@inlined
def hold_speeds(theta: Floats, at: Slots, delta: float) -> float:
    """After a linear step in log `bend_sd`, scale each bend so that the clock's speeds stay."""
    for slot in range(at.bend, at.bend + BENDS):
        theta[slot] *= math.exp(-delta)
    return -BENDS * delta


@inlined
def compensate_bends(theta: Floats, at: Slots, direction: Floats, delta: float) -> None:
    """After a linear step, divide the bends' part of it by `bend_sd`, which fixes the change of speed."""
    for slot in range(at.bend, at.bend + BENDS):
        theta[slot] += delta * direction[slot] * math.expm1(-theta[at.bend_sd])


@inlined
def hold_trend(old: Floats, new: Floats, at: Slots, shear: Floats) -> None:
    """After a linear step that changes the clock's speeds, move the parameters that can undo most of that."""
    for bend in range(BENDS):
        slot = at.bend + bend
        change = math.exp(new[at.bend_sd]) * new[slot] - math.exp(old[at.bend_sd]) * old[slot]
        for i in range(len(new)):
            new[i] += shear[bend, i] * change


@inlined
def step_power_itself(old: Floats, new: Floats, at: Slots) -> float:
    """Take the step in log q as one in the power q, and hold a·q: the log rate then changes linearly."""
    power = math.exp(old[at.power]) + new[at.power] - old[at.power]
    if power <= 0:
        return -math.inf
    new[at.power] = math.log(power)
    for slot in range(at.a, at.b):
        new[slot] -= new[at.power] - old[at.power]
    return old[at.power] - new[at.power]
