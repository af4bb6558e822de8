"""Cohorts: a unit's pace may go with the age and the levels at which it was first read.

Without this, old units that always wore slowly pass for wear that slows with age. With it, a curve is learnt
only from how each unit's own rate changes.
"""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from bgp_bayes.arrays import Floats
from bgp_bayes.bayes.options import ModelOptions
from bgp_bayes.bayes.priors import Prior
from bgp_bayes.bayes.sampler.move_table import NO_TRANSPORT, Direction
from bgp_bayes.bayes.sampler.parameter_moves import HOLD_UNIT_RATES
from bgp_bayes.bayes.terms.base import Context, Parameter, Saved, Term
from bgp_bayes.errors import InputError
from bgp_bayes.readings.histories import Readings

SHOWN = ("cohort_age", "cohort_level1", "cohort_level2")
# A flexible clock could follow cohorts that lie off a line in log age, so half waves of a cosine do so first.
WAVES = ("cohort_tilt", "cohort_bow", "cohort_swing")
# The priors' sds, for a factor of e in age and for one sd of the levels seen. They are twice the curves', so
# that a difference which either could explain goes mostly to the cohorts.
AGE_SD, LEVEL_SD, WAVE_SD = 1.5, 1.0, 0.5
# The spread of the first readings over that of all, across which the effect of a level comes in. Below it,
# they differ by little more than the gauge's error.
APART = 0.3, 0.6

Traits = Mapping[str, list[float]]  # by parameter: the trait's origin, its unit, and the prior's sd


def cohort_sds(context: Context) -> dict[str, float]:
    """The priors' sds of the parameters that this fleet and these options have."""
    return {name: sd for name, (_, _, sd) in _traits(context).items()}


class Cohorts(Term):
    label = "cohorts"
    shown = SHOWN

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        if not context.options.unit_effects:
            raise InputError(
                "Cohorts explain part of the units' paces. Add --unit-effects, or drop --cohorts."
            )
        self.traits = _traits(context)

    @classmethod
    def applies(cls, options: ModelOptions, readings: Readings) -> bool:
        return options.cohorts

    def parameters(self) -> list[Parameter]:
        return [
            Parameter(name=name, support="real", prior=Prior("Normal", mu=0, sigma=sd), guess=0, scale=sd)
            for name, (_, _, sd) in self.traits.items()
        ]

    def factors(self, readings: Readings) -> dict[str, Floats]:
        unit = readings.visits.unit[readings.visits.ends]
        return {name: values[unit] for name, values in _of_units(self.traits, readings).items()}

    def directions(self) -> Iterator[Direction]:
        for name, values in _of_units(self.traits, self.context.readings).items():
            yield Direction(name, {name: 1.0}, self.context.wear_transports, rate=0.1)
            yield Direction(
                f"{name} against the paces", {name: 1.0}, NO_TRANSPORT, HOLD_UNIT_RATES, units=values
            )

    def settings(self) -> dict[str, Any]:
        return {"cohort_traits": dict(self.traits)}

    @classmethod
    def draws(cls, saved: Saved, fields: dict[str, Any]) -> None:
        """A unit's pace takes in its cohort's."""
        if traits := _of_units(saved.settings["cohort_traits"], saved.readings):
            log_pace = sum(np.outer(saved[name], values) for name, values in traits.items())
            fields["unit_pace"] = fields["unit_pace"] * np.exp(log_pace)


def _traits(context: Context) -> Traits:
    if "cohort_traits" in context.fitted:
        return dict(context.fitted["cohort_traits"])
    options, readings = context.options, context.given
    if not options.cohorts:
        return {}
    visits, traits = readings.visits, {}
    first = _first_visits(readings)
    if options.clock != "linear" and np.ptp(visits.age[_first_read(readings)]):
        # Where work or a failure ends a spell, its length tells of its pace, and must not stand in the pace's
        # prior.
        ended = readings.n_spells > readings.n_units or any(readings.failures)
        half = visits.durations.sum() / readings.n_spells / 2 * ended
        ages = _middle_ages(readings, half)
        traits["cohort_age"] = [float(np.exp(np.log(ages).mean())), float(half), AGE_SD]
        if options.clock == "flexible" and np.ptp(ages):
            traits |= {name: [float(ages.min()), float(np.ptp(ages)), WAVE_SD] for name in WAVES}
    for j, levels in enumerate(visits.filled_mean[first].T if options.level_driven else ()):
        spread = float(np.nanstd(visits.mean[:, j]))
        if share := float(np.interp(levels.std() / spread, APART, [0, 1])):
            traits[f"cohort_level{j + 1}"] = [float(levels.mean()), spread, LEVEL_SD * share]
    return traits


def _of_units(traits: Traits, readings: Readings) -> dict[str, Floats]:
    """(units,) for each trait. That of the age keeps any half of a usual spell in place of a unit."""
    ages = _middle_ages(readings, traits["cohort_age"][1]) if "cohort_age" in traits else np.empty(0)

    def values(name: str, origin: float, unit: float) -> Floats:
        if name == "cohort_age":
            return np.log(ages / origin)
        if name in WAVES:
            return np.cos((WAVES.index(name) + 1) * np.pi * ((ages - origin) / unit).clip(0, 1))
        return (readings.visits.filled_mean[_first_visits(readings), SHOWN.index(name) - 1] - origin) / unit

    return {name: values(name, origin, unit) for name, (origin, unit, _) in traits.items()}


def _middle_ages(readings: Readings, half: float) -> Floats:
    """Of each unit's first spell: `half` after its first reading or, for 0, the middle of its record."""
    visits, first = readings.visits, _first_read(readings)
    last = np.append(visits.first[1:], len(visits.time))[visits.spell[first]] - 1
    ages = visits.age[first] + half if half else (visits.age[first] + visits.age[last]) / 2
    return np.maximum(ages, np.median(visits.durations) / 2)


def _first_visits(readings: Readings) -> np.ndarray:
    return np.append(0, readings.visits.last[:-1] + 1)


def _first_read(readings: Readings) -> np.ndarray:
    """The same, past any visit that only marks the unit's installation."""
    first, visits = _first_visits(readings), readings.visits
    return first + (~visits.count[first].any(axis=1) & (first < visits.last))
