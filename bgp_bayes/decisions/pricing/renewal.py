"""The unit that a policy looks after: its wear, where it starts and where it fails."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from bgp_bayes.arrays import Floats, Ints
from bgp_bayes.decisions.assumptions import Situation, assumptions
from bgp_bayes.decisions.passage.bisection import bisect
from bgp_bayes.decisions.passage.boundaries import extent, grid_over, require_upper_set
from bgp_bayes.decisions.plausibility import about_inputs, about_young_units, usual_repairs
from bgp_bayes.decisions.pricing.start import fitted_start, shown
from bgp_bayes.errors import InputError
from bgp_bayes.fits.base import readings_of
from bgp_bayes.notes import Note, warn_of
from bgp_bayes.process.draws import Draws, Source, evenly
from bgp_bayes.process.regions import Region, Sum, UpperSet, require_region

Start = Sequence[float] | float | Literal["fitted"] | None

DRAWS = 200
DRAWS_IF_SLOW = 50  # a clock that is not steady, or unit effects, make each draw ten times the work
FEW_DRAWS = 12
NEGLIGIBLE = 1e-8
MOST_SPEED_UP = 1e20


@dataclass(frozen=True, kw_only=True, eq=False)
class RenewalProblem:
    """Levels here are direction × the user's, so that every indicator rises."""

    source: Source
    rows: Ints  # which of the source's draws are kept
    draws: Draws
    limits: Region  # as the user gave them
    failure: Region
    start: Floats  # (draws, indicators): mean level after a renewal
    start_sd: Floats
    speed: Floats  # (draws,): what the covariates and the `repairs` multiply exposure by
    repairs: int = 0  # those that a renewed unit has behind it
    covariates: Mapping[str, float]
    notes: tuple[Note, ...] = ()

    def __len__(self) -> int:
        return len(self.draws)

    def take(self, index: ArrayLike) -> RenewalProblem:
        kept = np.atleast_1d(index)
        arrays = {name: getattr(self, name)[kept] for name in ("rows", "start", "start_sd", "speed")}
        return replace(self, draws=self.draws.take(kept), **arrays)

    def thin(self, most: int) -> RenewalProblem:
        return self if len(self) <= most else self.take(evenly(len(self), most))

    @property
    def parts(self) -> tuple[RenewalProblem, ...]:
        """One for each block of indicators."""
        return (self,)

    @property
    def curved(self) -> bool:
        """Whether the rate of wear changes with age."""
        return any(not part.draws.clock.steady for part in self.parts)

    @property
    def slow(self) -> bool:
        """Whether the lattice would have to integrate over ages or paces."""
        return self.curved or self.draws.units_differ

    @property
    def unsure(self) -> bool:
        """Whether the source has draws enough for a band, beside which a small error is lost."""
        return len(self.source.draws) > FEW_DRAWS

    @cached_property
    def wear_start(self) -> tuple[Floats, Floats]:
        """The mean and sd of the start on the wear scale, where it is Normal."""
        return self.draws.scale.to_wear(self.start), self.start_sd * self.draws.scale.slope(self.start)

    def start_at(self, sds: float) -> Floats:
        """(draws, indicators), on the wear scale: the start that lies so many `sds` above the mean."""
        mean, sd = self.wear_start
        return mean + sds * sd

    @cached_property
    def origin(self) -> Floats:
        """(indicators,): the lowest level at which a unit may start."""
        return (self.start - 5 * self.start_sd).min(axis=0)

    @cached_property
    def horizon(self) -> Floats:
        """(draws,): an exposure by which every unit has failed."""
        return self._exposure_to_failure(self.start_at(-5), NEGLIGIBLE)

    @cached_property
    def reach(self) -> Floats:
        """(indicators,): a level that no working unit passes."""
        wear = special.gammainccinv(self.draws.a * self.horizon[:, None], NEGLIGIBLE) / self.draws.b
        return self.draws.scale.to_level(self.start_at(5) + wear).max(axis=0)

    @cached_property
    def typical_exposure(self) -> Floats:
        """(draws,): roughly the median exposure at failure."""
        return self._exposure_to_failure(self.start_at(0), 0.5)

    @cached_property
    def life(self) -> float:
        """Roughly the median time to failure: the scale of delays and intervals."""
        return float(np.median(self.draws.clock.age_at(self.typical_exposure / self.speed)))

    @cached_property
    def corner(self) -> Floats:
        """(indicators,): the level past which an indicator has no more bearing on failure."""
        return extent(self.failure, self.origin, self.reach)

    def paces(self, draw: int) -> tuple[Floats, Floats]:
        """Speeds of wear that stand for the fleet under one draw, and their weights."""
        spread = self.draws.exposure.pace_sd[draw]
        if spread == 0:
            return self.speed[draw : draw + 1], np.ones(1)
        # The trapezoid rule errs by 1e-5 once its step is 1.3 times the narrowest feature, which is
        # the spread of a unit's life: one over the root of the shape gathered by then.
        shape = 1 + self.draws.a[draw].max() * self.typical_exposure[draw]
        step = 1.3 / math.sqrt(1 + spread**2 * shape)
        count = math.ceil((4.2 + spread) / step)
        z = step * np.arange(-count, count + 1)
        weights = np.exp(-(z**2) / 2)
        return self.speed[draw] * np.exp(spread * z), weights / weights.sum()

    def rising(self, alert: Region) -> Region:
        """`alert` on this scale. It must hold the failure region, or a unit could fail unannounced."""
        region = alert.rising(self.draws)
        if isinstance(region, UpperSet):
            require_upper_set("alert", region, self.origin, self.corner)
        if same_shape(region, self.failure):
            covers = bool((thresholds(region) <= thresholds(self.failure) + 1e-12).all())
        else:
            points = grid_over(self.origin, self.corner)
            covers = not (self.failure.contains(points) & ~region.contains(points)).any()
        if not covers:
            raise InputError(
                f"The alert region {alert} does not hold the failure region {self.limits}: a unit could fail "
                "without an alert. Move the alert limits to the failure limits, or towards the new unit."
            )
        return region

    def alert_range(self, alert: Any) -> tuple[Floats, Floats]:
        """For each limit of `alert`, in the user's scale: its value at the start, and at failure."""
        direction = np.array(self.draws.direction)
        ends = np.array([np.median(self.start - 2 * self.start_sd, axis=0), self.corner]) * direction
        if not isinstance(alert, Sum):
            return ends[0], ends[1]
        weights = np.ones(len(direction)) if alert.weights is None else np.array(alert.weights)
        low, high = ends @ weights
        if same_shape(alert.rising(self.draws), self.failure):
            high = thresholds(self.failure)[0] * (weights @ direction)
        return np.array([low]), np.array([high])

    def _exposure_to_failure(self, start: Floats, chance: float) -> Floats:
        """When the level made of each indicator's `chance`-quantile enters the failure region."""
        low = -np.log(self.draws.a.max(axis=1)) - 8
        high = -np.log(self.draws.a.min(axis=1)) + 24

        def failed(log_exposure: Floats) -> Any:
            wear = special.gammaincinv(self.draws.a * np.exp(log_exposure)[:, None], chance) / self.draws.b
            return self.failure.contains(self.draws.scale.to_level(start + wear))

        if not failed(high).all():
            raise InputError(f"Wear never reaches the failure region {self.limits}. Check its limits.")
        return np.exp(bisect(failed, low, high, halvings=12))


def renewal_problem(
    source: Source,
    limits: Region,
    start: Start,
    *,
    covariates: Mapping[str, float] | None = None,
    draws: int | None = None,
    replacing: bool = False,
    new: bool = False,
) -> RenewalProblem:
    """Thin the source's draws, settle the level after a renewal, and say what is assumed.

    `replacing` says that the policy tells repair from replacement, and `new` that no unit is ever repaired.
    """
    require_region(limits)
    every = source.draws
    slow = not every.clock.steady or every.units_differ
    kept = every.thin(draws if draws is not None else DRAWS_IF_SLOW if slow else DRAWS)
    rows = evenly(len(every), len(kept))
    zero = np.zeros_like(kept.a)
    # Without a law of its own a repair leaves the start too, which must then be that of any maintenance.
    new = new or (replacing and kept.imperfect_repair)
    readings = readings_of(source)
    # The rates hold for a unit that was never repaired, which a renewed one is not.
    repairs = 0 if replacing or readings is None else max(usual_repairs(readings), 1)
    problem = RenewalProblem(
        source=source,
        rows=rows,
        draws=kept,
        limits=limits,
        failure=limits.rising(kept),
        start=zero,
        start_sd=zero,
        speed=kept.exposure.covariate_factor(covariates) * kept.after_repairs(repairs),
        repairs=repairs,
        covariates={**kept.reference, **(covariates or {})},
    )
    doubts = about_inputs(limits, covariates, readings, kept)
    doubts += about_young_units(readings, kept)
    try:
        if not np.abs(np.log(problem.speed)).max() < np.log(MOST_SPEED_UP):
            raise InputError("At these covariates wear stops or runs away, so no policy can be priced.")
        problem = _with_start(problem, start, new=new)
    except InputError as error:
        raise InputError(" ".join([str(error), *doubts])) from error
    warn_of(doubts)
    if problem.failure.contains(problem.start).mean() >= 0.5:
        raise InputError(
            f"A renewed unit would start at {shown(problem.start * kept.direction)}, which is already in "
            f"the failure region {limits}. Set the policy's start to the level after maintenance, or check "
            "the limits."
        )
    if isinstance(problem.failure, UpperSet):
        for top in (problem.reach, problem.corner):
            require_upper_set("failure", problem.failure, problem.origin, top)
    situation = Situation(draws=kept, limits=limits, covariates=covariates or {}, available=len(every))
    notes = (*doubts, *problem.notes, *assumptions("policy", situation), *kept.doubts)
    return replace(problem, notes=notes)


def same_shape(one: Any, other: Any) -> bool:
    """Whether two rising regions differ in their limits only."""
    if isinstance(one, Sum) and isinstance(other, Sum):
        return bool(np.allclose(mix(one), mix(other), rtol=1e-12, atol=0))
    if isinstance(one, UpperSet | Sum) or isinstance(other, UpperSet | Sum):
        return False
    return type(one) is type(other) or len(one.limits) == 1


def mix(region: Any) -> Floats:
    """The weights of a rising sum, scaled to add up to 1."""
    return np.divide(region.weights, sum(region.weights))


def thresholds(region: Any) -> Floats:
    """The limits of a rising region; for a sum, on the scale of `mix`."""
    return np.divide(region.limits, sum(region.weights or [1.0]) if isinstance(region, Sum) else 1.0)


def _with_start(problem: RenewalProblem, start: Start, *, new: bool) -> RenewalProblem:
    draws = problem.draws
    if start is not None and not isinstance(start, str):
        return replace(problem, start=problem.start + draws.per_indicator("start", start) * draws.direction)
    if fitted := fitted_start(draws, readings_of(problem.source), new=new):
        return replace(
            problem, start=fitted.mean * draws.direction, start_sd=fitted.sd.copy(), notes=(fitted.note,)
        )
    if start == "fitted":
        raise InputError("start is 'fitted', but a known process has no fitted start. Give the level.")
    return problem
