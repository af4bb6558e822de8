"""The fitted wear in an engineer's terms: how much a year, and how long a new unit lasts."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from bgp_bayes.decisions.schedule.fleet import Fleet
from bgp_bayes.decisions.schedule.new_unit import NewUnitLife, new_unit_life
from bgp_bayes.decisions.wording import YEAR
from bgp_bayes.errors import InputError, quietly
from bgp_bayes.results import Quantity


def mean_wear(fleet: Fleet, interval: float) -> list[tuple[str, tuple[str, str]]]:
    """Each indicator's mean wear in a year or a round usage, over the ages at which units were seen."""
    readings, visits = fleet.readings, fleet.readings.visits
    lengths = np.bincount(visits.spell[visits.ends], visits.durations)
    young, span = float(np.median(visits.age[visits.first])), float(np.quantile(lengths[lengths > 0], 0.75))
    per = 10.0 ** np.floor(np.log10(span))
    words = f"per {per:,.10g} {readings.time_column}"
    if readings.epoch is not None:
        per, words = (YEAR, "a year") if span > 30 else (1.0, "a day")
    rows = {}
    for part in fleet.parts:
        draws, own = part.draws, part.readings.visits
        start = np.median(own.filled_mean[own.first], axis=0) * draws.direction
        wear = draws.clock.exposure(span, young)[:, None] * draws.a / draws.b
        for name, rates in zip(
            draws.indicators, np.abs(draws.worn(start, wear) - start).T * per / span, strict=True
        ):
            band = Quantity.from_draws(rates, interval)
            rows[name] = band.as_text() if band.lower is not None else (f"{band.value:.3g}", "")
    return [
        (f"{label}, {words}", rows[name])
        for name, label in zip(readings.indicators, readings.labels, strict=True)
    ]


def life_of(fleet: Fleet, covariates: Mapping[str, float] | None, interval: float) -> NewUnitLife | None:
    """None where a new unit is past the limits at once, of which the plan has a doubt."""
    try:
        with quietly():
            return new_unit_life(fleet.fit, fleet.limits, covariates=covariates, interval=interval)
    except InputError:
        return None
