"""What the compiled simulator knows of a draw and a policy, and how it reads their tables.

A kernel passes a record as one pointer. Levels rise, and come in pairs.
"""

from typing import Any

import numpy as np

from bgp_bayes.decisions.pricing.gamma_variates import inlined, routine

# Ages in typical lives. They are even within each octave, so that a number's bits give its place.
YOUNGEST, OCTAVES, STEP_BITS = 2.0**-24, 44, 46
FIRST = np.float64(YOUNGEST).view(np.int64)
AGES = (FIRST + (np.arange(OCTAVES << (52 - STEP_BITS)) << STEP_BITS)).view(np.float64)
LEVELS = 513


def _record(**fields: Any) -> np.dtype[np.void]:
    return np.dtype(list(fields.items()), align=True)


PAIR = ("f8", 2)
CLOCK = _record(life="f8", exposure=("f8", len(AGES)))
LAW = _record(
    alpha=("f8", 3),
    jump=PAIR,  # 1/b
    stride="f8",  # about the exposure of a life
    start=PAIR,  # on the wear scale, as are the terms of a repair
    start_sd=PAIR,
    # A repair leaves repair_base + carried × the level before + share_of_new × a new level ± repair_sd.
    repair_base=PAIR,
    carried=PAIR,
    share_of_new=PAIR,
    repair_sd=PAIR,
    repair_factor="f8",  # on the speed
    bent=("i8", 2),  # whether the level drives wear. If so, `wear` is the wear scale at even levels
    lowest=PAIR,
    level_step=PAIR,
    wear=("f8", (2, LEVELS)),
    clock=CLOCK,
)
GAUGE = _record(sigma=PAIR, offset_scale=PAIR, wild_sd=PAIR, wild_share=PAIR)
REGION = _record(any=PAIR, all=PAIR, weights=PAIR, sum="f8")  # limits that do not apply are infinite
RULE = _record(
    watched="i8",
    inspected="i8",
    wait="f8",
    repairs="i8",
    alert=REGION,
    failure=REGION,
    by_risk="i8",  # if so, `wait` is the least interval, and the rest is as in a `RiskTable`
    corner=PAIR,
    span=PAIR,
    speed="f8",
    repair_factor="f8",
    clock=CLOCK,
)


@inlined
def exposure_at(clock: Any, age: float) -> float:
    lives, table = age / clock.life, clock.exposure
    if lives < YOUNGEST:
        return table[0] * lives / YOUNGEST
    k: Any = min((np.float64(lives).view(np.int64) - FIRST) >> STEP_BITS, len(AGES) - 2)
    return table[k] + (table[k + 1] - table[k]) * (lives - AGES[k]) / (AGES[k + 1] - AGES[k])


@routine
def age_at(clock: Any, exposure: float) -> float:
    table = clock.exposure
    if exposure < table[0]:
        return clock.life * YOUNGEST * exposure / table[0]
    k = _cell(table, exposure)
    share = (exposure - table[k]) / max(table[k + 1] - table[k], 1e-200)
    return min(clock.life * (AGES[k] + share * (AGES[k + 1] - AGES[k])), 1e100)


@inlined
def level_at(law: Any, indicator: int, wear: float) -> float:
    if not law.bent[indicator]:
        return wear
    table = law.wear[indicator]
    k = _cell(table, wear)
    return law.lowest[indicator] + law.level_step[indicator] * (
        k + (wear - table[k]) / (table[k + 1] - table[k])
    )


@inlined
def contains(region: Any, x: float, y: float) -> bool:
    passed = (x >= region.any[0]) | (y >= region.any[1]) | ((x >= region.all[0]) & (y >= region.all[1]))
    return passed | (region.weights[0] * x + region.weights[1] * y >= region.sum)


@inlined
def _cell(table: Any, value: float) -> int:
    """The cell of a rising table that holds `value`, or else the nearest."""
    k, count = 0, len(table) - 1
    while count > 1:
        half = count >> 1
        k += half * (table[np.uint64(k + half)] <= value)
        count -= half
    return k
