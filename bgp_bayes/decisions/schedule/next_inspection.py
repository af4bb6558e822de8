"""When to inspect next, from a given level: τ^B and its one-indicator and independent cousins."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from bgp_bayes.compiled import Floats
from bgp_bayes.decisions import plausibility
from bgp_bayes.decisions.passage.forecast import Forecast, over_paces
from bgp_bayes.decisions.passage.probability import OneIndicator, Passage, passage, require_region
from bgp_bayes.decisions.wording import deadline, describe, percent
from bgp_bayes.errors import BgpWarning, InputError, require_positive, require_probability
from bgp_bayes.process.draws import Draws, Source
from bgp_bayes.process.regions import Region, UpperSet
from bgp_bayes.readings.histories import Readings
from bgp_bayes.results import Plottable, Quantity

PREDICATE_DRAWS = 200  # a predicate costs some hundred times more than limits do


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class NextInspection(Plottable):
    """Times from now until the probability of having failed reaches `risk`. Act on `tau_predictive`."""

    tau_predictive: Quantity  # averages the probability over the draws, so it alone carries the risk
    tau_b: Quantity  # τ^B: both indicators, with their dependence
    tau_1: Quantity  # τ^(1): the first indicator alone
    tau_2: Quantity | None  # τ^(2); None for one indicator
    tau_u: Quantity  # τ^U: the earlier of those two
    tau_independent: Quantity  # τ^⊥: both indicators, taken as independent
    tau_b_draws: Floats
    level: tuple[float, ...]
    limits: Region
    risk: float
    interval: float
    indicators: tuple[str, ...]
    time_unit: str
    doubts: tuple[str, ...]
    notes: tuple[str, ...]

    def to_frame(self) -> pd.DataFrame:
        rows = {name: vars(getattr(self, name)) for name in self._meanings()}
        return pd.DataFrame.from_dict(rows, orient="index", dtype=float)

    def to_dict(self) -> dict[str, Any]:
        names = ("tau_b", "tau_1", "tau_2", "tau_u", "tau_independent", "tau_predictive")
        times = {name: getattr(self, name) and getattr(self, name).to_dict() for name in names}
        return times | {
            name: getattr(self, name) for name in ("level", "risk", "time_unit", "doubts", "notes")
        }

    def _meanings(self) -> dict[str, str]:
        meanings = {"tau_predictive": "act on this one", "tau_b": "for each draw of the parameters"}
        if self.tau_b.lower is None:
            meanings["tau_b"] = "the same, as the parameters are taken as known"
        if self.tau_2 is None:
            return meanings
        return meanings | {
            "tau_1": f"watching {self.indicators[0]} alone",
            "tau_2": f"watching {self.indicators[1]} alone",
            "tau_u": "the earlier of those two",
            "tau_independent": "if the indicators were independent",
        }

    def _title(self) -> str:
        level = ", ".join(f"{name} = {x:g}" for name, x in zip(self.indicators, self.level, strict=True))
        heading = f"Next inspection from {level}, at a risk of {percent(self.risk)}"
        return "\n".join([*(f"Caution: {doubt}" for doubt in self.doubts), heading])

    def _table(self) -> pd.DataFrame:
        meanings = self._meanings()
        times = {name: str(getattr(self, name)) for name in meanings}
        if self.tau_b.lower is not None:
            times["tau_predictive"] = deadline(self.tau_predictive.value)
        band = "" if self.tau_b.lower is None else f" ({percent(self.interval)} band)"
        return pd.DataFrame({(self.time_unit or "time") + band: times, "meaning": meanings})

    def _notes(self) -> tuple[str, ...]:
        return self.notes


def next_inspection(
    source: Source,
    limits: Region,
    *,
    level: ArrayLike,
    risk: float = 0.05,
    age: float = 0.0,
    covariates: Mapping[str, float] | None = None,
    interval: float = 0.9,
) -> NextInspection:
    """How long a unit at the true `level` can be left before it is in `limits` with probability `risk` (ε).

    `source` is a known process, a classical estimate or a posterior. `age` is the time since the unit was
    new or maintained, which matters under a power clock. `covariates` hold from now on; those not named
    stay at their reference. If units differ in pace, every time averages over this unit's unknown one.
    """
    require_probability("risk", risk)
    require_probability("interval", interval)
    require_positive("age", age, or_zero=True)
    require_region(limits)
    draws = affordable(source.draws, limits)
    start = draws.per_indicator("level", level)
    levels = start[None, None]

    def forecast(risks: Passage) -> Forecast:
        averaged = over_paces(risks, draws.pace_sd, risk)
        return Forecast(averaged, speed=draws.covariate_factor(covariates), age=age, power=draws.power)

    joint = forecast(passage(draws, limits, levels, risk))
    tau_b = joint.times(risk)[0]
    result = NextInspection(
        tau_predictive=Quantity(float(tau_b[0] if len(draws) == 1 else joint.predictive_time(risk)[0])),
        **beside_tau_b(
            tau_b, lambda risks: forecast(risks).times(risk)[0], draws, limits, levels, risk, interval
        ),
        notes=_assumptions(draws, limits, start, age, covariates or {}),
    )
    return with_doubts_of_scale(result, getattr(source, "readings", None), draws, covariates)


def with_doubts_of_scale(
    result: NextInspection, readings: Readings | None, draws: Draws, covariates: Mapping[str, float] | None
) -> NextInspection:
    """`result` with a doubt, and a warning, for each number that the fitted `readings` do not bear out."""
    doubts = plausibility.about_inputs(result.limits, covariates, readings, draws)
    wait = result.tau_predictive.value
    if readings and not doubts and wait > plausibility.FAR_WAIT * plausibility.longest_watch(readings):
        doubts.append(plausibility.about_far_wait("The next inspection lies", readings))
    for doubt in doubts:
        warnings.warn(doubt, BgpWarning, stacklevel=3)
    return replace(result, doubts=(*doubts, *result.doubts))


def beside_tau_b(
    tau_b: Floats,
    times: Callable[[Passage], Floats],
    draws: Draws,
    limits: Region,
    levels: Floats,
    risk: float,
    interval: float,
) -> dict[str, Any]:
    """The fields of a `NextInspection` that follow from τ^B, and from `times` for other passages."""
    alone, independent = [tau_b], tau_b
    if draws.n_indicators == 2:
        alone = [times(OneIndicator(draws, limits, levels, risk, indicator=j)) for j in (0, 1)]
        independent = times(passage(replace(draws, rho=np.zeros(len(draws))), limits, levels, risk))
    return {
        "tau_b": Quantity.from_draws(tau_b, interval),
        "tau_1": Quantity.from_draws(alone[0], interval),
        "tau_2": Quantity.from_draws(alone[1], interval) if len(alone) == 2 else None,
        "tau_u": Quantity.from_draws(np.min(alone, axis=0), interval),
        "tau_independent": Quantity.from_draws(independent, interval),
        "tau_b_draws": tau_b,
        "level": tuple(np.median(levels[0], axis=0).tolist()),
        "limits": limits,
        "risk": risk,
        "interval": interval,
        "indicators": draws.indicators,
        "time_unit": draws.time_unit,
        "doubts": draws.doubts,
    }


def safe_exposure(draws: Draws, limits: Region, levels: ArrayLike, risk: float) -> Floats:
    """The exposure at which `risk` is reached, as (draws, levels); 0 from within `limits`.

    `levels` is (levels, indicators), or (draws, levels, indicators) where each draw has its own; a single
    level gives (draws,). Levels and limits are in the user's scale. Pace, clock and covariates play no part.
    """
    require_probability("risk", risk)
    given = np.asarray(levels, dtype=float)
    if given.shape[-1:] != (draws.n_indicators,) or given.ndim > 3 or not np.isfinite(given).all():
        raise InputError(f"Each level needs one finite number for each of: {', '.join(draws.indicators)}.")
    problems = passage(draws, limits, np.array(given, ndmin=3).swapaxes(0, 1), risk)
    exposure = problems.exposure_at(risk).reshape(problems.shape).T
    return exposure[:, 0] if given.ndim == 1 else exposure


def affordable(draws: Draws, limits: Region) -> Draws:
    """`draws`, thinned where the region is costly."""
    return draws.thin(PREDICATE_DRAWS) if isinstance(limits, UpperSet) and draws.n_indicators == 2 else draws


def _assumptions(
    draws: Draws, limits: Region, level: Floats, age: float, covariates: Mapping[str, float]
) -> tuple[str, ...]:
    notes = [f"A unit has failed when {describe(limits, draws)}."]
    if limits.rising(draws).contains(level * draws.direction):
        notes.append(
            "This level has failed already, so the time is 0. If that is a surprise, check the limits."
        )
    if (draws.power != 1).any():
        notes.append(f"Wear depends on age, taken as {age:g}: give the unit's age if it is another.")
    elif age:
        notes.append("The age plays no part, as this process wears at a steady rate.")
    if draws.pace_sd.any():
        notes.append("Units differ in pace and this one's is unknown, so every time averages over the paces.")
    if draws.reference:
        values = ", ".join(f"{name} = {x:g}" for name, x in {**draws.reference, **covariates}.items())
        notes.append(f"The covariates are taken to stay at {values}.")
    if draws.origin == "classical" and len(draws) == 1:
        notes.append("The estimate is taken as the truth, so the real risk may be higher than stated.")
    return tuple(notes)
