"""The automatic model's weights. Each is continuous in the evidence, so that no coin decides a date.

They are no posterior probabilities: those go almost wholly to whichever shape fits the past best, and shapes
that fit the past alike part ways in the future.
"""

from collections.abc import Callable, Iterable

import numpy as np

from bgp_bayes.arrays import Floats
from bgp_bayes.checks.replicated import Replicated
from bgp_bayes.fits.posterior import Posterior
from bgp_bayes.fits.shapes import AGE, LEVEL, PACES
from bgp_bayes.fitting.forecast_error import usual_spell
from bgp_bayes.readings.histories import Readings
from bgp_bayes.results import Check

# Each pair is the range across which something goes from nothing to all.
CHANCES = 0.015, 0.001  # of a check's evidence
MARGIN = 3.0  # the factor by which the first replicas may misjudge that
STEPS, UNITS = (30, 150), (3, 10)  # that the checks need before their silence vouches for the papers' model
BEND = 1.75, 4.25  # posterior sds of the trend in each unit's own rate
DRIVEN = 3.0, 6.0  # posterior sds of the strengths

STRAIGHT = 0.6  # the share of `paces` where no bend is seen
FLOOR = 1 / 3  # and where wear slows, but has not been seen at the ages ahead
AGE_SHARE = 0.5, 0.1  # of the curved shapes' weight, as the level comes plainly to drive wear
WITNESSES = 3  # the spells that must have reached an age for it to count as seen


def against(check: Check) -> float:
    """How far a check speaks against the model, from 0 to 1."""
    return weight_of_chance(1.0 if check.chance is None else check.chance)


def weight_of_chance(chance: float) -> float:
    return _ramp(-np.log(max(chance, 1e-300)), tuple(-np.log(CHANCES)))


def settled(checks_of: Callable[[Replicated], list[Check]], fleets: Replicated) -> dict[str, Check]:
    """The checks by name. Where a weight turns on the chance of one, they are made again on more replicas."""
    checks = checks_of(fleets)
    if any(x.chance is not None and CHANCES[1] / MARGIN < x.chance < CHANCES[0] * MARGIN for x in checks):
        checks = checks_of(fleets.with_more())
    return {check.name: check for check in checks}


def weight_of_steady(checks: Iterable[Check], readings: Readings) -> tuple[float, str]:
    """That of the papers' model, and why."""
    visits, doubted = readings.visits, {check.name: x for check in checks if (x := against(check))}
    later_steps = np.maximum(np.bincount(visits.spell, visits.count.any(axis=1)) - 2, 0).sum()
    ample = _ramp(later_steps, STEPS) * _ramp(readings.n_units, UNITS)
    weight = ample * float(np.prod([1 - x for x in doubted.values()]))
    if doubted:
        how = "speak" if max(doubted.values()) > 0.5 else "hint"
        return weight, f"These checks {how} against it: {', '.join(doubted)}."
    if ample < 1:
        return weight, "Nothing speaks against it, but the readings are too few to vouch for it."
    return weight, "Nothing in the readings speaks against it."


def shares_of_the_rest(general: Posterior) -> tuple[dict[str, float], dict[str, str]]:
    """How the other shapes share what is left, and why, from the posterior of the most `general`."""
    trend, dip = _bends(general)
    plain, slows, unseen = (
        _ramp(np.hypot(trend, dip).max(), BEND),
        _ramp(-trend.min(), BEND),
        _unseen(general.readings),
    )
    paces = STRAIGHT * (1 - plain) + FLOOR * slows * unseen
    strength = general.draws.scale.strength
    mean, spread = strength.mean(axis=0), np.atleast_2d(np.cov(strength.T))
    driven = _ramp(np.sqrt(mean @ np.linalg.pinv(spread) @ mean), DRIVEN)
    age = float(np.interp(driven, [0, 1], AGE_SHARE)) * (general.settings["clock"] != "linear")
    reasons = {
        PACES: "No unit's own rate is plainly seen to change."
        if plain < 0.5
        else "Wear bends within units, and steady wear must not put a date back."
        if slows < 0.5
        else "Wear slows within units. It is a floor as far as the ages ahead have not been seen.",
        AGE: "A clock counts age from 0, and some of these times lie below."
        if not age
        else "The readings do not rule out that age alone bends the paths."
        if driven < 0.5
        else "The level plainly drives wear, so age alone stays only as a guard.",
        LEVEL: "It is the most general shape, and holds the others.",
    }
    return {PACES: paces, AGE: (1 - paces) * age, LEVEL: (1 - paces) * (1 - age)}, reasons


def _ramp(value: float, across: tuple[float, ...]) -> float:
    return float(np.interp(value, across, [0, 1]))


def _bends(general: Posterior) -> Floats:
    """(2, indicators): the slope of the log rate within spells, and its dip in mid-life, in posterior sds."""
    readings, visits = general.readings, general.readings.visits
    draws = general.draws.without_units().thin(500)
    levels, length = general.levels.mean(axis=0) * readings.direction, visits.durations
    middle = (levels[visits.ends - 1] + levels[visits.ends]) / 2
    ticks = draws.exposure.by_age(visits.age[visits.ends - 1], length, visits.increment_windows)
    by_age = np.log(ticks / length[:, None] + 1e-300)
    log_rate = by_age[..., None] - np.log(draws.scale.slope(middle[:, None]))
    spell, age = (
        np.unique(visits.spell[visits.ends], return_inverse=True)[1],
        visits.age[visits.ends] - length / 2,
    )

    def within(values: Floats) -> Floats:
        varied = values - (np.bincount(spell, length * values) / np.bincount(spell, length))[spell]
        return varied * (np.abs(varied) > 1e-9 * np.abs(values).max())

    slope, dip = within(age), within((age - age.mean()) ** 2)
    along = (length * slope) @ dip / ((length * slope) @ slope + 1e-300)
    dip = (dip - along * slope) * (np.abs(dip - along * slope) > 1e-9 * np.abs(dip).max())
    found = np.tensordot(length * np.array([slope, dip]), log_rate, 1)
    return found.mean(axis=1) / (found.std(axis=1) + 1e-300)


def _unseen(readings: Readings) -> float:
    """The share of the units' next half of a usual spell that lies past the ages seen."""
    visits, ahead = readings.visits, usual_spell(readings) / 2
    reached = np.sort(np.maximum.reduceat(visits.age, visits.first))
    seen = reached[-min(WITNESSES, len(reached))]
    return float(((visits.age[visits.last] + ahead - seen) / ahead).clip(0, 1).mean())
