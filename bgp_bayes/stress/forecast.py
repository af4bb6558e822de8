"""One unit's risk of having failed over the time ahead, averaged over the stress still to come."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Integral

import numpy as np
from numpy.typing import ArrayLike
from scipy import interpolate, special

from bgp_bayes.compiled import Floats, Ints
from bgp_bayes.decisions.passage.forecast import Forecast, Risks, over_paces
from bgp_bayes.decisions.passage.probability import Passage, require_region
from bgp_bayes.decisions.passage.roots import solve
from bgp_bayes.decisions.wording import describe
from bgp_bayes.errors import InputError, require_positive, suggest
from bgp_bayes.process.regions import Region
from bgp_bayes.stress.exposure import exposure_law
from bgp_bayes.stress.models import OnOffStress, Stressed, require_stressed

_NODES = 64  # exposures at which each of many draws is computed; the rest are interpolated


@dataclass(frozen=True, kw_only=True, eq=False)
class Outlook:
    """Where a unit stands now. Arrays have the draws along their first axis."""

    model: Stressed
    levels: Floats  # (draws or 1, indicators), in the user's scale
    speed: Floats  # from covariates, and the unit's pace where that is known
    pace_sd: Floats  # 0 where the pace is known
    age: float
    state: int | None
    notes: tuple[str, ...]

    def risks(self, passage: Passage, risk: float) -> Risks:
        return over_paces(passage, self.pace_sd, risk)

    def risk(self, risks: Risks, durations: Floats, draws: Ints) -> Floats:
        """The probability of failure within each of `durations`, under the matching one of `draws`."""
        power, stresses = self.model.calm.power, self.model.stresses
        laws = [
            exposure_law(stresses[draw], float(duration), age=self.age, power=power[draw], state=self.state)
            for duration, draw in zip(durations, draws, strict=True)
        ]
        exact = [len(self.model) == 1 or len(x) <= _NODES or np.ptp(x) < 1e-9 * x.max() for x, _ in laws]
        nodes = [
            x if all_of else np.geomspace(x.min(), x.max(), _NODES)
            for (x, _), all_of in zip(laws, exact, strict=True)
        ]
        sizes = [len(x) for x in nodes]
        owners = np.repeat(draws, sizes)
        found = np.split(
            risks.risk(np.concatenate(nodes) * self.speed[owners], owners), np.cumsum(sizes)[:-1]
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

    def times(self, risks: Risks, risk: float) -> Floats:
        """(draws,): when each draw by itself reaches `risk`."""
        calm = Forecast(risks, speed=self.speed, age=self.age, power=self.model.calm.power).times(risk)[0]
        usual = np.array([1 + stress.boost * stress.share for stress in self.model.stresses])
        slope = risks.guess(risk)[1]
        tolerance = max(risks.tolerance, 1e-7)
        return solve(
            lambda x, which: self.risk(risks, x, which), risk, calm / usual, slope, tolerance=tolerance
        )

    def predictive_time(self, risks: Risks, risk: float, times: Floats) -> float:
        """When the average over draws reaches `risk`, given each draw's own `times`."""
        usable = times[(times > 0) & np.isfinite(times)]
        if len(times) == 1 or (times == 0).mean() >= risk or not len(usable):
            return float(times.min())
        draws = np.arange(len(times))

        def average(duration: Floats, _: Ints) -> Floats:
            return self.risk(risks, duration.repeat(len(draws)), draws).mean(keepdims=True)

        return float(
            solve(average, risk, np.median(usable, keepdims=True), np.full(1, 3.0), tolerance=1e-5)[0]
        )


def outlook(
    model: Stressed,
    limits: Region,
    *,
    level: ArrayLike | None,
    unit: str | None,
    age: float | None,
    stressed: int | None,
    covariates: Mapping[str, float] | None,
    draws: int,
) -> Outlook:
    """Check what the user says of a unit, or look it up in a fit, and word the assumptions."""
    require_stressed(model)
    require_region(limits)
    kept = model.thin(draws)
    calm = kept.calm
    speed, pace_sd = calm.covariate_factor(covariates), calm.pace_sd
    notes = [f"A unit has failed when {describe(limits, calm)}."]
    if (level is None) == (unit is None):
        raise InputError(
            "Give either the unit's true level, as level=, or the name of a unit of the fit, as unit=."
        )
    if level is not None:
        levels = calm.per_indicator("level", level)[None]
    else:
        units = getattr(model, "units", None)
        if units is None or calm.unit_level is None:
            raise InputError("unit= needs a fit from fit_signal or fit_periods. Otherwise give level=.")
        if str(unit) not in units.index:
            raise InputError(f"The fit has no unit '{unit}'. {suggest(str(unit), units.index[:1000])}")
        if age is not None:
            raise InputError("A unit of the fit brings its own age. Leave age out.")
        place = units.index.get_loc(str(unit))
        levels, age = calm.unit_level[:, place], float(units["age"].iloc[place])
        stressed = int(units["stressed"].iloc[place]) if stressed is None else stressed
        if calm.unit_pace is not None:
            speed, pace_sd = speed * calm.unit_pace[:, place], 0 * pace_sd
        notes.append(f"Times count from the last reading of unit {unit}, with its own true level and pace.")
    require_positive("age", age or 0.0, or_zero=True)
    notes.append(_about_stress(kept, stressed, new=not np.any(levels) and not age))
    said = {
        f"From {len(kept)} of the {len(model)} draws.": len(kept) < len(model),
        f"Wear depends on age, taken as {age or 0:g}.": (calm.power != 1).any(),
        "The age plays no part, as this process wears at a steady rate.": age
        and unit is None
        and (calm.power == 1).all(),
        "Units differ in pace and this one's is unknown, so figures average over paces.": pace_sd.any(),
        f"Covariates are held at {dict(calm.reference) | dict(covariates or {})}.": calm.reference,
        "This level has failed already. If that is a surprise, check the limits.": (
            limits.rising(calm).contains(levels * calm.direction).mean() > 0.5
        ),
    }
    notes += [note for note, holds in said.items() if holds]
    state = None if stressed is None else int(stressed)
    return Outlook(
        model=kept,
        levels=levels,
        speed=speed,
        pace_sd=pace_sd,
        age=age or 0.0,
        state=state,
        notes=tuple(notes),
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
    if all(getattr(one, "impact", None) != "permanent" for one in model.stresses):
        return "A step begins now. Without a permanent impact, past stress has no bearing on what comes."
    if stressed is None and not new:
        raise InputError(
            "With a permanent impact, wear depends on past stress. Give the number of stressed steps since "
            "renewal as stressed=; a new unit has 0."
        )
    return f"A step begins now, after {stressed or 0} stressed steps since renewal."
