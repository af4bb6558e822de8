"""How fast each unit wears now: in a year or, where times are plain numbers, in one of those."""

import numpy as np

from bgp_bayes.arrays import Floats
from bgp_bayes.decisions.schedule.fleet import Fleet
from bgp_bayes.decisions.wording import YEAR


def per(fleet: Fleet) -> float:
    """The time to which a rate refers, on the plan's axis."""
    return YEAR if fleet.calendar.epoch is not None else 1.0


def wear_rates(fleet: Fleet) -> Floats:
    """(units, draws, indicators). A new unit's clock may start infinitely fast, so it is over a usual gap."""
    use = np.ones((1, 1)) if fleet.use is None else fleet.use
    gaps = fleet.calendar.visits.durations
    span = np.median(gaps) if len(gaps) else per(fleet)
    span, rates = min(span, YEAR) if fleet.calendar.epoch is not None else span, []
    for part in fleet.parts:
        draws, units = part.draws, np.arange(len(part))
        exposure = part.speed * draws.clock.exposure(span * use, part.age)
        wear = exposure[..., None] * draws.a / draws.b * draws.units.gains(units)
        rates.append(wear / draws.scale.slope(part.level * draws.direction))
    return fleet.draws.beside(rates) * per(fleet) / span
