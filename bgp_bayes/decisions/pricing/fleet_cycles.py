"""The cycles of `cycles.py`, compiled, for one or two indicators.

Each inspection and each halving takes its random numbers from a key of its own. So policies that differ a
little meet nearly the same wear, and their difference is known far better than either's cost.
"""

import math
from typing import Any

from bgp_bayes.arrays import Floats
from bgp_bayes.decisions.pricing.fleet_records import age_at, contains, exposure_at, level_at
from bgp_bayes.decisions.pricing.gamma_variates import early_part, gamma, inlined, normal, routine
from bgp_bayes.process.counter_random import scramble, uniform
from bgp_bayes.process.gauge import OFFSET_DEGREES
from bgp_bayes.runtime.compiled import kernel

Pair = tuple[float, float]
Growth = tuple[float, float, float]  # of the three components
Unit = tuple[float, Pair]  # its speed, and each indicator's wear for a growth of 1

MOST_LOOKS = 1_000_000  # a unit that has all but stopped wearing is renewed then, at next to no cost
# The places of a key. A growth takes three, a bridge six, and a reading eight for each indicator.
GROWTH, BRIDGE, MOMENT, EARLY, LATE, DOWN, READING = 0, 3, 9, 10, 11, 12, 16


@kernel(_nrt=False)
def play(
    laws: Any, gauges: Any, rules: Any, safe: Floats, keys: Any, paces: Floats, lives: int, sums: Floats
) -> None:
    """Follow each unit of each draw for so many `lives`, from new to its replacement.

    `paces` is (draws, units, 3): the speed, which is 0 for a unit that is left out, and the two gains.
    `sums` is (draws, units, 2, 2, 5): for each half of the lives, the sums of their length and events, and of
    those times the length.
    """
    rule = rules[0]
    for draw in range(len(laws)):
        law, gauge = laws[draw], gauges[draw]
        for unit in range(paces.shape[1]):
            own = scramble(keys[draw], unit)
            jump = law.jump[0] * paces[draw, unit, 1], law.jump[1] * paces[draw, unit, 2]
            for life in range(lives if paces[draw, unit, 0] else 0):
                found = _life(law, gauge, rule, safe, scramble(own, life), paces[draw, unit, 0], jump)
                for k in range(5):
                    sums[draw, unit, life & 1, 0, k] += found[k]
                    sums[draw, unit, life & 1, 1, k] += found[k] * found[0]


@inlined
def _life(law: Any, gauge: Any, rule: Any, safe: Floats, key: Any, speed: float, jump: Pair) -> Any:
    """Its length, its renewals before and after failure, its downtime and its inspections."""
    length = failures = downtime = looks = 0.0
    wear, believed = (0.0, 0.0), rule.speed
    for repairs in range(rule.repairs + 1):
        first, own = scramble(key, 2 * repairs), scramble(key, 2 * repairs + 1)
        wear = _start(law, first, 0, wear[0], repairs), _start(law, first, 1, wear[1], repairs)
        if rule.inspected:
            age, down, seen, wear = _inspected(law, gauge, rule, safe, own, (speed, jump), wear, believed)
        else:
            age, down, seen, wear = _monitored(law, rule, own, (speed, jump), wear)
        length, downtime, looks = length + age, downtime + down, looks + seen
        failures += _inside(law, rule.failure, wear)
        speed, believed = speed * law.repair_factor, believed * rule.repair_factor
    return length, rule.repairs + 1 - failures, failures, downtime, looks


@routine
def _start(law: Any, key: Any, j: int, before: float, repairs: int) -> float:
    new = law.start[j] + law.start_sd[j] * normal(key, j)
    if not repairs:
        return new
    mean = law.repair_base[j] + law.carried[j] * before + law.share_of_new[j] * new
    return mean + law.repair_sd[j] * normal(key, 2 + j)


@inlined
def _monitored(law: Any, rule: Any, key: Any, unit: Unit, wear: Pair) -> Any:
    """A crew comes `wait` after the call. A periodic policy calls at once."""
    speed, call, exposure = unit[0], 0.0, 0.0
    if rule.watched and not _inside(law, rule.alert, wear):
        call, exposure, wear = _until_alert(law, rule, scramble(key, EARLY), unit, wear)
    end = call + rule.wait
    growth = _grow(law, key, speed * exposure_at(law.clock, end) - exposure)
    last, down = _worn(unit, wear, growth), 0.0
    if _inside(law, rule.failure, wear):
        down = rule.wait
    elif _inside(law, rule.failure, last):
        down = _downtime(law, rule, key, unit, wear, growth, age_at(law.clock, exposure / speed), end)
    return end, down, 0.0, last


@inlined
def _until_alert(law: Any, rule: Any, key: Any, unit: Unit, wear: Pair) -> Any:
    """The age of the call; and the exposure and the wear at the end of the short span that holds it."""
    speed, exposure, span = unit[0], 0.0, law.stride
    while True:
        growth = _grow(law, key, span)
        ahead = _worn(unit, wear, growth)
        if _inside(law, rule.alert, ahead) or not exposure < 1e200:
            break
        wear, exposure, span, key = ahead, exposure + span, 2 * span, scramble(key, DOWN)
    shape = law.alpha[0] + law.alpha[1] + law.alpha[2]
    shortest, settled = min(0.25 / shape, law.stride / 64), False
    while span > shortest:
        span /= 2
        half = _bridge(law, key, growth, span, span)
        middle = _worn(unit, wear, half)
        if _inside(law, rule.alert, middle):
            growth, key = half, scramble(key, EARLY)
        else:
            wear, exposure, growth, key = middle, exposure + span, _less(growth, half), scramble(key, LATE)
        if span <= shortest and not settled:
            # The span must end long before the crew comes, or else hold a single jump.
            delay = speed * exposure_at(law.clock, age_at(law.clock, exposure / speed) + rule.wait) - exposure
            shortest, settled = min(shortest, max(delay / 32, 1 / (2048 * shape))), True
    call = age_at(law.clock, (exposure + span * uniform(key, MOMENT)) / speed)
    return call, exposure + span, _worn(unit, wear, growth)


@inlined
def _inspected(
    law: Any, gauge: Any, rule: Any, safe: Floats, key: Any, unit: Unit, wear: Pair, believed: float
) -> Any:
    """An inspection can miss a failure, which then goes on."""
    age = exposure = down = 0.0
    looks, wait, own = 0, rule.wait, scramble(key, 0)
    x, y = level_at(law, 0, wear[0]), level_at(law, 1, wear[1])
    broken = contains(rule.failure, x, y)
    while True:
        x, y = x + _error(gauge, own, 0), y + _error(gauge, own, 1)
        if looks and (contains(rule.alert, x, y) or contains(rule.failure, x, y) or looks == MOST_LOOKS):
            return age, down, float(looks), wear
        if rule.by_risk:
            later = exposure_at(rule.clock, age) + _safe_exposure(rule, safe, x, y) / believed
            wait = max(age_at(rule.clock, later) - age, rule.wait)
        looks += 1
        own, reached = scramble(key, looks), unit[0] * exposure_at(law.clock, age + wait)
        growth = _grow(law, own, reached - exposure)
        ahead = _worn(unit, wear, growth)
        x, y = level_at(law, 0, ahead[0]), level_at(law, 1, ahead[1])
        if broken:
            down += wait
        elif contains(rule.failure, x, y):
            broken, down = True, _downtime(law, rule, own, unit, wear, growth, age, age + wait)
        wear, age, exposure = ahead, age + wait, reached


@routine
def _downtime(
    law: Any, rule: Any, key: Any, unit: Unit, wear: Pair, growth: Growth, start: float, end: float
) -> float:
    """The time spent failed by `end`. After a few halvings, one look at a random moment leaves no bias."""
    low, high = unit[0] * exposure_at(law.clock, start), unit[0] * exposure_at(law.clock, end)
    down, halvings = 0.0, 4 + int(math.log2(min(max((high - low) / law.stride, 1.0), 1e12)))
    for k in range(halvings + 1):
        key = scramble(key, DOWN)
        age = start + (end - start) * (0.5 if k < halvings else uniform(key, MOMENT))
        exposure = unit[0] * exposure_at(law.clock, age)
        part = _bridge(law, key, growth, exposure - low, high - exposure)
        middle = _worn(unit, wear, part)
        if _inside(law, rule.failure, middle):
            down += end - (age if k < halvings else start)
            end, high, growth = age, exposure, part
        else:
            start, low, growth, wear = age, exposure, _less(growth, part), middle
    return down


@inlined
def _error(gauge: Any, key: Any, j: int) -> float:
    """Of one reading. Each inspection of a unit is in another survey."""
    place = READING + 8 * j
    error = gauge.sigma[j] * normal(key, place)
    if gauge.offset_scale[j]:
        spread = math.sqrt(OFFSET_DEGREES / 2 / gamma(key, place + 1, OFFSET_DEGREES / 2))
        error += gauge.offset_scale[j] * spread * normal(key, place + 2)
    if gauge.wild_share[j] and uniform(key, place + 3) < gauge.wild_share[j]:
        error += gauge.wild_sd[j] * normal(key, place + 4)
    return error


@inlined
def _safe_exposure(rule: Any, safe: Floats, x: float, y: float) -> float:
    row = math.sqrt(min(max((rule.corner[0] - x) / rule.span[0], 0.0), 1.0)) * (safe.shape[0] - 1)
    column = math.sqrt(min(max((rule.corner[1] - y) / rule.span[1], 0.0), 1.0)) * (safe.shape[1] - 1)
    i, j = min(int(row), safe.shape[0] - 2), min(int(column), safe.shape[1] - 2)
    near = safe[i, j] + (column - j) * (safe[i, j + 1] - safe[i, j])
    far = safe[i + 1, j] + (column - j) * (safe[i + 1, j + 1] - safe[i + 1, j])
    return near + (row - i) * (far - near)


@inlined
def _grow(law: Any, key: Any, exposure: float) -> Growth:
    return (
        gamma(key, GROWTH, law.alpha[0] * exposure),
        gamma(key, GROWTH + 1, law.alpha[1] * exposure),
        gamma(key, GROWTH + 2, law.alpha[2] * exposure),
    )


@inlined
def _bridge(law: Any, key: Any, growth: Growth, early: float, late: float) -> Growth:
    """The part of `growth` that came in the first of two exposures."""
    return (
        early_part(key, BRIDGE, growth[0], law.alpha[0] * early, law.alpha[0] * late),
        early_part(key, BRIDGE + 2, growth[1], law.alpha[1] * early, law.alpha[1] * late),
        early_part(key, BRIDGE + 4, growth[2], law.alpha[2] * early, law.alpha[2] * late),
    )


@inlined
def _worn(unit: Unit, wear: Pair, growth: Growth) -> Pair:
    return wear[0] + unit[1][0] * (growth[0] + growth[2]), wear[1] + unit[1][1] * (growth[1] + growth[2])


@inlined
def _less(growth: Growth, part: Growth) -> Growth:
    return growth[0] - part[0], growth[1] - part[1], growth[2] - part[2]


@routine
def _inside(law: Any, region: Any, wear: Pair) -> bool:
    return contains(region, level_at(law, 0, wear[0]), level_at(law, 1, wear[1]))
