"""Doubts about numbers that the readings do not bear out: limits, covariates and waits on another scale."""

from collections.abc import Iterator, Mapping
from itertools import combinations

import numpy as np

from bgp_bayes.arrays import Flags, Floats
from bgp_bayes.decisions.wording import YEAR, significant
from bgp_bayes.notes import Doubt, Note
from bgp_bayes.process.clock import never_new
from bgp_bayes.process.draws import Draws
from bgp_bayes.process.regions import Parallel, Region, Series, Sum, UpperSet
from bgp_bayes.readings.histories import Readings

FAR_LIMIT = 5.0  # ranges of the readings, beyond the worst of them
BETTER_SWAPPED = 0.5  # in squared logs: one limit half as far again as its readings suggest, and one as near
FAR_WAIT = 4.0  # times the longest that any unit has been watched


class Measure:
    """What one limit is set on: an indicator or a weighted sum, with its readings turned to rise."""

    def __init__(self, name: str, values: Floats, sign: int, readings: Readings) -> None:
        self.name, self.sign = name, sign
        read = np.isfinite(values)
        self.levels = values[read] * sign
        self.starts = self.levels[np.diff(readings.spell[read], prepend=-1) > 0]

    @property
    def range_text(self) -> str:
        low, high = np.sort(np.array([self.levels.min(), self.levels.max()]) * self.sign) + 0.0
        return f"from {low:g} to {high:g}"

    def far_beyond(self, limits: Floats) -> Flags:
        return limits * self.sign > self.levels.max() + FAR_LIMIT * np.ptp(self.levels)


def measures(limits: Region, readings: Readings, draws: Draws) -> list[Measure]:
    """One for each number of `limits`. A predicate has none, and nor has a sum that was never read whole."""
    if isinstance(limits, UpperSet):
        return []
    if not isinstance(limits, Sum):
        columns = zip(draws.indicators, readings.values.T, draws.direction, strict=True)
        return [Measure(name, values, sign, readings) for name, values, sign in columns]
    weights = np.ones(draws.n_indicators) if limits.weights is None else np.array(limits.weights)
    total = readings.values @ weights
    sign = int(np.sign(weights[0] * draws.direction[0]))
    return [Measure("the sum", total, sign, readings)] if np.isfinite(total).any() else []


def far_limits(limits: Region, readings: Readings, draws: Draws) -> Iterator[Note]:
    for measure, limit in zip(measures(limits, readings, draws), limits.limits, strict=False):
        if measure.far_beyond(np.array(limit)):
            yield (
                Doubt(
                    "far_limit",
                    f"The limit of {limit:g} on {measure.name} lies far beyond every reading: they run "
                    f"{measure.range_text}. Check that the limit is on the readings' scale.",
                )
            )


def swapped_limits(limits: Region, readings: Readings, draws: Draws) -> Iterator[Note]:
    """Limits that were given by position, and that the readings would suit far better in another order."""
    if not isinstance(limits, Series | Parallel) or limits._named:
        return
    each = measures(limits, readings, draws)

    def misfit(measure: Measure, limit: float) -> float:
        """The squared log of the room up to the limit, over the wear that the most worn units show."""
        start, worn = np.median(measure.starts), np.quantile(measure.levels, 0.95)
        return float(np.log(max((limit * measure.sign - start) / max(worn - start, 1e-300), 0.01)) ** 2)

    for (one, first), (two, second) in combinations(zip(each, limits.limits, strict=False), 2):
        given, swapped = misfit(one, first) + misfit(two, second), misfit(one, second) + misfit(two, first)
        if given - swapped > BETTER_SWAPPED and swapped < given / 2:
            yield Doubt(
                "limits_swapped",
                f"The limits may be swapped: they are {first:g} on {one.name}, which reads {one.range_text}, "
                f"and {second:g} on {two.name}, which reads {two.range_text}. Limits go in the order "
                f"{', '.join(draws.indicators)}. To be sure, give them by name with --limits.",
            )


def outside_fitted_range(covariates: Mapping[str, float] | None, readings: Readings) -> Iterator[Note]:
    fitted = readings.visits.covariates[readings.visits.ends]
    for name, values in zip(readings.covariate_names, fitted.T, strict=True):
        assumed, margin = (covariates or {}).get(name), 0.02 * np.ptp(values)  # for a rounded edge
        if assumed is not None and not values.min() - margin <= assumed <= values.max() + margin:
            yield (
                Doubt(
                    "covariate_out_of_range",
                    f"{name} = {assumed:g} is outside the fitted range, {significant(values.min(), 3)} to "
                    f"{significant(values.max(), 3)}, so its effect there is a guess. Check that it is on "
                    "the readings' scale.",
                )
            )


def about_inputs(
    limits: Region, covariates: Mapping[str, float] | None, readings: Readings | None, draws: Draws
) -> list[Note]:
    """The doubts that hold for any question put to a fit. A known process has no `readings` to go by."""
    if readings is None:
        return []
    of_limits = (doubt for find in (swapped_limits, far_limits) for doubt in find(limits, readings, draws))
    return [*of_limits, *outside_fitted_range(covariates, readings)]


def longest_watch(readings: Readings) -> float:
    """The longest time from a unit's first reading to its last."""
    visits = readings.visits
    return float((visits.time[visits.last] - visits.time[np.append(0, visits.last[:-1] + 1)]).max())


def evidence_reach(readings: Readings) -> float:
    """The wait past which a date is not worth printing: 20 times the record, but from 25 to 100 years."""
    reach = 20 * longest_watch(readings)
    return reach if readings.epoch is None else float(np.clip(reach, 25 * YEAR, 100 * YEAR))


def about_far_wait(whose: str, readings: Readings) -> Note:
    watched = f"{significant(longest_watch(readings), 3)} {readings.time_unit}".strip()
    return Doubt(
        "far_wait",
        f"{whose} more than {FAR_WAIT:g} times further ahead than any unit has been watched ({watched}). "
        "The readings cannot vouch for so long: check the limits, and inspect sooner.",
    )


def about_young_units(readings: Readings | None, draws: Draws) -> Iterator[Note]:
    """For a question that starts from age 0."""
    if readings is None or draws.clock.steady:
        return
    if never_new(readings.visits.age):
        youngest = readings.visits.age.min()
        yield Doubt(
            "never_seen_new",
            f"Wear may depend on age, but no unit was read before {readings.time_column} = {youngest:g}, so "
            "that of a new one is a guess. If those times are a calendar's, count them from when each unit "
            "was new.",
        )


def usual_age(readings: Readings | None, draws: Draws, level: Floats) -> float:
    """The median age at the visits whose readings lie nearest to `level`, or 0 where age plays no part."""
    if readings is None or all(own.clock.steady for _, own in draws.blocks):
        return 0.0
    visits = readings.visits
    gaps = (visits.filled_mean - level * readings.direction) / (np.nanstd(visits.mean, axis=0) + 1e-300)
    nearest = np.argsort((gaps**2).sum(axis=1))[: max(3, len(gaps) // 20)]
    return float(np.median(visits.age[nearest]))


def usual_repairs(readings: Readings | None) -> int:
    """The mean number that the fleet's units have had, rounded up; 0 without a fleet."""
    visits = readings and readings.visits
    return int(np.ceil(visits.repairs[visits.spell[visits.last]].mean())) if visits else 0
