"""One unit's risk of having failed over the time ahead, averaged over the stress still to come."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Integral

import numpy as np
from numpy.typing import ArrayLike
from scipy import interpolate, special

from bgp_bayes.arrays import Floats, Ints
from bgp_bayes.decisions.assumptions import Situation, assumptions
from bgp_bayes.decisions.passage.forecast import Forecast, over_paces
from bgp_bayes.decisions.passage.probability import Passage
from bgp_bayes.decisions.passage.roots import solve
from bgp_bayes.decisions.schedule.next_inspection import NextInspection, inspection_times
from bgp_bayes.errors import InputError, require_positive, require_probability, require_risk, suggest
from bgp_bayes.notes import Note
from bgp_bayes.process.regions import Region, require_region
from bgp_bayes.stress.exposure import exposure_law
from bgp_bayes.stress.models import OnOffStress, StepStress
from bgp_bayes.stress.stressed import Stressed, require_stressed

_NODES = 64  # exposures at which each of many draws is computed; the rest are interpolated


@dataclass(frozen=True, kw_only=True, eq=False)
class UnitNow:
    """Where a unit stands now. Arrays have the draws along their first axis."""

    model: Stressed
    situation: Situation
    levels: Floats  # (draws or 1, indicators), in the user's scale
    speed: Floats  # from covariates, and the unit's pace where that is known
    pace_sd: Floats  # 0 where the pace is known
    state: int | None
    notes: tuple[Note, ...]


class StressForecast(Forecast):
    """The forecast for one unit, whose exposure over any duration is random."""

    def __init__(self, unit: UnitNow, passage: Passage, risk: float) -> None:
        calm, risks = unit.model.calm, over_paces(passage, unit.pace_sd, risk)
        super().__init__(risks, speed=unit.speed, age=unit.situation.age, clock=calm.clock)
        self.unit, self.tolerance = unit, max(risks.tolerance, 1e-7)

    def risk(self, duration: Floats, units: Ints | slice = slice(None)) -> Floats:
        draws = self.pairs[0]
        return self.draw_risks(duration.repeat(len(draws)), draws).mean(keepdims=True)

    def times(self, risk: float) -> Floats:
        usual = np.array([1 + stress.boost * stress.share for stress in self.unit.model.stresses])
        start, slope = super().times(risk)[0] / usual, self.risks.guess(risk)[1]
        return solve(self.draw_risks, risk, start, slope, tolerance=self.tolerance)[None]

    def draw_risks(self, durations: Floats, draws: Ints) -> Floats:
        """The probability of failure within each of `durations`, under the matching one of `draws`."""
        unit, stresses = self.unit, self.unit.model.stresses
        laws = [
            exposure_law(
                stresses[draw],
                float(duration),
                age=unit.situation.age,
                clock=self.clock.take(draw),
                state=unit.state,
            )
            for duration, draw in zip(durations, draws, strict=True)
        ]
        exact = [len(stresses) == 1 or len(x) <= _NODES or np.ptp(x) < 1e-9 * x.max() for x, _ in laws]
        nodes = [
            x if all_of else np.geomspace(x.min(), x.max(), _NODES)
            for (x, _), all_of in zip(laws, exact, strict=True)
        ]
        sizes = [len(x) for x in nodes]
        owners = np.repeat(draws, sizes)
        found = np.split(
            self.risks.risk(np.concatenate(nodes) * unit.speed[owners], owners), np.cumsum(sizes)[:-1]
        )
        result = np.empty(len(laws))
        for i, (exposures, weights) in enumerate(laws):
            if not exact[i]:  # the probit is nearly straight in log exposure
                curve = interpolate.PchipInterpolator(
                    np.log(nodes[i]), special.ndtri(found[i].clip(1e-300, 1 - 1e-15))
                )
                found[i] = special.ndtr(curve(np.log(exposures)))
            result[i] = found[i] @ weights / weights.sum()
        return result


def unit_now(
    model: Stressed,
    limits: Region,
    *,
    level: ArrayLike | None,
    unit: str | None,
    age: float | None,
    stressed: int | None,
    covariates: Mapping[str, float] | None,
    draws: int,
) -> UnitNow:
    """Check what the user says of a unit, or look it up in a fit, and word the assumptions."""
    require_stressed(model)
    require_region(limits)
    kept = model.thin(draws)
    calm = kept.calm
    speed, pace_sd = calm.exposure.covariate_factor(covariates), calm.exposure.pace_sd
    notes = []
    if (level is None) == (unit is None):
        raise InputError(
            "Give either the unit's true level, as level=, or the name of a unit of the fit, as unit=."
        )
    if level is not None:
        levels = calm.per_indicator("level", level)[None]
    else:
        units = model.units
        if units is None or not calm.units.levels_known:
            raise InputError("unit= needs a fit from fit_signal or fit_periods. Otherwise give level=.")
        if str(unit) not in units.index:
            raise InputError(f"The fit has no unit '{unit}'. {suggest(str(unit), units.index[:1000])}")
        if age is not None:
            raise InputError("A unit of the fit brings its own age. Leave age out.")
        place = units.index.get_loc(str(unit))
        levels, age = calm.units.level[:, place], float(units["age"].iloc[place])
        stressed = int(units["stressed"].iloc[place]) if stressed is None else stressed
        speed, pace_sd = speed * calm.units.paces(np.array([place]))[0], 0 * pace_sd
        own = f"Times count from the last reading of unit {unit}, with its own true level and pace."
        notes.append(Note("own_unit", own))
    require_positive("age", age or 0.0, or_zero=True)
    notes.append(Note("stress_state", _about_stress(kept, stressed, new=not np.any(levels) and not age)))
    situation = Situation(
        draws=calm,
        limits=limits,
        covariates=covariates or {},
        available=len(model),
        age=age or 0.0,
        failed=limits.rising(calm).contains(levels * calm.direction).mean() > 0.5,
        own_unit=unit is not None,
    )
    failure, *others = assumptions("stress", situation)
    return UnitNow(
        model=kept,
        situation=situation,
        levels=levels,
        speed=speed,
        pace_sd=pace_sd,
        state=None if stressed is None else int(stressed),
        notes=(failure, *notes, *others),
    )


def _about_stress(model: Stressed, stressed: int | None, *, new: bool) -> str:
    stress = model.stresses[0]
    if isinstance(stress, OnOffStress):
        if stressed not in (None, 0, 1):
            raise InputError(
                f"stressed is {stressed!r}. Give True if stress is on now, or False if it is off."
            )
        if stressed is None:
            return "Whether stress is on now was not given, so its long-run chance is used."
        return f"Stress is {'on' if stressed else 'off'} now."
    if stressed is not None and (
        isinstance(stressed, bool) or not isinstance(stressed, Integral) or stressed < 0
    ):
        raise InputError(
            f"stressed is {stressed!r}. In steps it counts the stressed steps since renewal: give 0 or more."
        )
    if all(not isinstance(one, StepStress) or one.impact != "permanent" for one in model.stresses):
        return "A step begins now. Without a permanent impact, past stress has no bearing on what comes."
    if stressed is None and not new:
        raise InputError(
            "With a permanent impact, wear depends on past stress. Give the number of stressed steps since "
            "renewal as stressed=; a new unit has 0."
        )
    return f"A step begins now, after {stressed or 0} stressed steps since renewal."


def next_inspection(
    model: Stressed,
    limits: Region,
    *,
    level: ArrayLike | None = None,
    unit: str | None = None,
    stressed: int | None = None,
    risk: float = 0.05,
    age: float | None = None,
    covariates: Mapping[str, float] | None = None,
    draws: int = 200,
    interval: float = 0.9,
) -> NextInspection:
    """As `bgp_bayes.next_inspection`, averaging over the stress still to come.

    Parameters
    ----------
    model
        A `Stressed`, or a fit of one.
    unit
        With a fit, it stands in for `level`, `age` and `stressed`. They, and the unit's pace, then come from
        its last reading.
    stressed
        Whether on and off stress is on now. For stress in steps, the stressed steps since renewal.
    draws
        The most draws to use.
    limits, level, risk, age, covariates, interval
        As for `bgp_bayes.next_inspection`.

    Returns
    -------
    NextInspection
        Act on `tau_predictive`.

    Examples
    --------
    >>> import bgp_bayes as bgp
    >>> on_off = bgp.stress.OnOffStress(on_rate=0.03, off_rate=0.07, boost=3)
    >>> model = bgp.stress.Stressed(bgp.GammaProcess(a=0.5, b=2), on_off)
    >>> result = bgp.stress.next_inspection(model, bgp.Series(12), level=6, stressed=True)
    >>> round(result.tau_b.value, 1)
    3.7
    """
    require_risk(risk)
    require_probability("interval", interval)
    now = unit_now(
        model, limits, level=level, unit=unit, age=age, stressed=stressed, covariates=covariates, draws=draws
    )
    return inspection_times(
        lambda risks: StressForecast(now, risks, risk),
        now.situation,
        now.levels[None],
        model.readings,
        now.notes,
        risk,
        interval,
    )
