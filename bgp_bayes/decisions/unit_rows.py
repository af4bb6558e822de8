"""The numbers of a plan that each unit has by itself, and the doubts and assumptions behind them."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd

from bgp_bayes.compiled import Floats, Ints
from bgp_bayes.decisions.fleet import Fleet
from bgp_bayes.decisions.wording import count
from bgp_bayes.process.regions import Parallel, Series, Sum

LIFE_DRAWS = 200  # nobody acts on the remaining life to the day, so fewer draws serve it


def unit_rows(fleet: Fleet, as_of: float, risk: float, interval: float) -> pd.DataFrame:
    """A row for each unit. Durations count from its last reading."""
    tails = {"": 0.5, "_lower": (1 - interval) / 2, "_upper": (1 + interval) / 2}
    fewer = fleet.thin(LIFE_DRAWS)

    def work(units: Ints) -> pd.DataFrame:
        forecast, rough = fleet.forecast(units, risk), fewer.forecast(units, min(tails["_lower"], 0.5))
        tau_b = forecast.times(risk)
        tau = tau_b[:, 0] if len(fleet.draws) == 1 else forecast.predictive_time(risk)
        columns: dict[str, np.ndarray] = {"tau_predictive": tau, **_band("tau_b", tau_b, tails)}
        columns["probability_past_limit"] = forecast.risk((as_of - fleet.last[units]).clip(min=0))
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
    if fleet.draws.unit_level is None:  # a reading taken as exact has no band
        frame[[f"level_{name}{end}" for name in fleet.draws.indicators for end in ("_lower", "_upper")]] = (
            np.nan
        )
    frame[limit_columns(fleet)] = fleet.own_limits
    return frame.assign(n_readings=np.bincount(fleet.readings.unit), flag=fleet.flags())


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
    alone = [fleet.forecast(units, risk, indicator=j) for j in (0, 1)]
    if isinstance(fleet.limits, Series | Parallel):
        first, second = (each.risk(tau) * (1 if isinstance(fleet.limits, Series) else -1) for each in alone)
    else:  # with no limit of its own, the one that would get there sooner by itself
        first, second = (-np.median(each.times(0.5), axis=1) for each in alone)
    driver = np.where(first > second, *names).astype(object)
    driver[np.isclose(first, second, rtol=0.02, atol=0)] = "both"
    return driver


def doubts(fleet: Fleet) -> Iterator[str]:
    """The fit's own doubts, and limits that cannot be what was meant."""
    draws, visits = fleet.draws, fleet.readings.visits
    opening = visits.mean[visits.first] + (fleet.shift() * draws.direction)[visits.unit[visits.first]]
    region = fleet.limits.rising(draws)
    if isinstance(region, Series | Parallel):
        for j, name in enumerate(draws.indicators):
            read = opening[np.isfinite(opening[:, j]), j]
            if len(read) and np.mean(read >= region.limits[j]) > 0.8:
                values = fleet.readings.values[:, j]
                way, side = ("rises", "above") if draws.direction[j] > 0 else ("falls", "below")
                yield (
                    f"The limit of {region.limits[j] * draws.direction[j]:g} on {name} looks wrong: most "
                    f"units were past it at their first reading. {name} {way} with wear, and reads from "
                    f"{np.nanmin(values):g} to {np.nanmax(values):g}, so its limit belongs {side} a sound "
                    f"unit's level. Check the limits' scale and their order ({', '.join(draws.indicators)})."
                )
    elif len(read := opening[np.isfinite(opening).all(axis=1)]) and region.contains(read).mean() > 0.8:
        yield "The limits look wrong: most units were past them at their first reading. Check their scale."
    yield from draws.doubts


def assumptions(fleet: Fleet, tau: Floats, covariates: Mapping[str, float]) -> Iterator[str]:
    draws, visits = fleet.draws, fleet.readings.visits
    if draws.unit_level is None:
        known = " and the estimate as the truth" if len(draws) == 1 else ""
        yield f"Last readings are taken as exact{known}, so the real risk may be higher than stated."
    for name in draws.reference:
        value = f"{covariates[name]:g}" if name in covariates else "each unit's last value"
        yield f"{name} is taken to stay at {value}."
    gaps = np.diff(visits.time)[visits.ends - 1]
    if len(gaps) and (stale := int((fleet.last < fleet.last.max() - 10 * np.median(gaps)).sum())):
        yield (
            f"For {count(stale)} the last reading is more than ten usual intervals old. The plan takes them "
            "to be in service, and not maintained since."
        )
    watched = np.ptp(visits.time)
    if far := int((tau > watched).sum()):
        yield (
            f"For {count(far)} the wait is longer than the whole record, so it rests on wear going on as it "
            "has. Do not let it replace the longest interval that your rules allow."
        )
