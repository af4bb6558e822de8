"""The numbers of a plan that each unit has by itself."""

from __future__ import annotations

import math
from collections.abc import Mapping

import numpy as np
import pandas as pd

from bgp_bayes.arrays import Floats, Ints
from bgp_bayes.decisions.schedule.fleet import Fleet
from bgp_bayes.decisions.schedule.wait_error import wait_errors
from bgp_bayes.decisions.schedule.wear_rates import wear_rates
from bgp_bayes.process.regions import Parallel, Series, Sum
from bgp_bayes.readings.histories import NO_ROW

LIFE_DRAWS = 200  # nobody acts on the remaining life to the day, so fewer draws serve it


def unit_rows(fleet: Fleet, now: Floats, risk: float, interval: float) -> pd.DataFrame:
    """A row for each unit, judged at its own time in `now`. Durations count from its last reading."""
    tails = {"": 0.5, "_lower": (1 - interval) / 2, "_upper": (1 + interval) / 2}
    fewer = fleet.thin(LIFE_DRAWS)

    def work(units: Ints) -> pd.DataFrame:
        forecast, rough = fleet.forecast(units, risk), fewer.forecast(units, min(tails["_lower"], 0.5))
        tau_b = forecast.times(risk)
        tau = tau_b[:, 0] if len(fleet.draws) == 1 else forecast.predictive_time(risk)
        columns: dict[str, np.ndarray] = {"tau_predictive": tau, **_band("tau_b", tau_b, tails)}
        columns["tau_error"] = wait_errors(fleet, units, tau, risk)
        columns["probability_past_limit"] = forecast.risk((now - fleet.last)[units].clip(min=0))
        columns["driver"] = _drivers(fewer, units, tau, risk)
        for suffix, chance in tails.items():
            life = tau if math.isclose(chance, risk) else rough.predictive_time(chance)
            columns[f"remaining_life{suffix}"] = (
                np.maximum(life, tau) if chance > risk else np.minimum(life, tau)
            )
        for j, name in enumerate(fleet.draws.indicators):
            columns |= _band(f"level_{name}", fleet.level[units, :, j], tails)
        return pd.DataFrame(columns)

    frame = pd.concat(fleet.in_pieces(work), ignore_index=True)
    if not fleet.draws.units.levels_known:  # a reading taken as exact has no band
        frame[[f"level_{name}{end}" for name in fleet.draws.indicators for end in ("_lower", "_upper")]] = (
            np.nan
        )
    for name, rates in zip(fleet.draws.indicators, np.moveaxis(wear_rates(fewer), -1, 0), strict=True):
        frame = frame.assign(**_band(f"rate_{name}", rates, tails))
    frame[limit_columns(fleet)] = fleet.own_limits
    read = np.bincount(fleet.readings.unit[fleet.readings.row != NO_ROW], minlength=len(fleet))
    return frame.assign(n_readings=read, flag=fleet.flags())


def limit_columns(fleet: Fleet) -> list[str]:
    if isinstance(fleet.limits, Series | Parallel):
        return [f"limit_{name}" for name in fleet.draws.indicators]
    return ["limit"] if isinstance(fleet.limits, Sum) else []


def _band(name: str, values: Floats, tails: Mapping[str, float]) -> dict[str, Floats]:
    """Quantiles of (units, draws), as `Quantity.from_draws` takes them."""
    chances = list(tails.values())
    with np.errstate(invalid="ignore"):
        quantiles = np.quantile(values, chances, axis=1)
    if not np.isfinite(values).all():
        quantiles = np.where(
            np.isnan(quantiles), np.quantile(values, chances, axis=1, method="nearest"), quantiles
        )
    if values.shape[1] == 1:
        quantiles[1:] = np.nan
    return {name + suffix: row for suffix, row in zip(tails, quantiles, strict=True)}


def _drivers(fleet: Fleet, units: Ints, tau: Floats, risk: float) -> np.ndarray:
    """The indicator behind each date: the likelier to be past its limit by then; in parallel, the other."""
    names = fleet.draws.indicators
    if len(names) == 1:
        return np.full(len(units), names[0], dtype=object)
    alone = [fleet.forecast(units, risk, indicator=j) for j in range(len(names))]
    if len(names) > 2:
        risks = np.array([each.risk(tau) for each in alone]).T
        leading = risks >= 0.98 * risks.max(axis=1, keepdims=True)
        return np.array([" and ".join(np.array(names)[row]) for row in leading], dtype=object)
    if isinstance(fleet.limits, Series | Parallel):
        first, second = (each.risk(tau) * (1 if isinstance(fleet.limits, Series) else -1) for each in alone)
    else:  # with no limit of its own, the one that would get there sooner by itself
        first, second = (-np.median(each.times(0.5), axis=1) for each in alone)
    driver = np.where(first > second, *names).astype(object)
    driver[np.isclose(first, second, rtol=0.02, atol=0)] = "both"
    return driver
