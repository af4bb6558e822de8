"""What one cycle of each policy holds on average, on one lattice.

Each function returns (3, 2, alerts): the cycle's length, the probability that it ends in failure, and its
downtime, by the two sums of `Alerts.total`. Each is a term for the first stretch, plus a sum over the levels
outside the alert region.
"""

import math
from dataclasses import dataclass

import numpy as np

from bgp_bayes.compiled import Floats
from bgp_bayes.decisions.cells import Alerts
from bgp_bayes.decisions.lattice import Lattice, Spectrum


@dataclass(frozen=True, kw_only=True)
class Clock:
    """Exposure is speed × age^power. A curved clock is integrated more finely as `detail` grows."""

    speed: float
    power: float = 1.0
    horizon: float = math.inf  # an exposure by which every unit has failed
    shape: float = 0.0  # the gamma shape gathered in a typical life
    detail: int = 1  # in proportion to the lattice's cells

    def exposure(self, age: float) -> float:
        return self.speed * age**self.power

    @property
    def last_age(self) -> float:
        return (self.horizon / self.speed) ** (1 / self.power)

    def quadrature(self) -> list[tuple[float, float]]:
        """Ages and weights that integrate over a whole life, crowded where the clock bends."""
        count = round((10 + 2.5 * math.sqrt(self.shape)) * self.detail**0.4)
        nodes, weights = np.polynomial.legendre.leggauss(count)
        u, bend = (nodes + 1) / 2, max(2.0, 2 / self.power)
        return list(
            zip(self.last_age * u**bend, self.last_age * bend * u ** (bend - 1) * weights / 2, strict=True)
        )


def alert_cycle(lattice: Lattice, clock: Clock, alerts: Alerts, delay: float) -> Floats:
    """A unit is down at time t if it has failed, and was outside the alert region at t − delay.

    The probability of failure is the derivative of that downtime by the delay.
    """
    phi = lattice.exponent
    law, stay = _stretch(lattice, clock, 0.0, delay)
    working = lattice.working_after(law)
    first = _from_start(lattice, delay, working, lattice.working_after(stay))
    if clock.power == 1:
        spent = lattice.masses(1 / (clock.speed * phi))
        tables = np.array(
            [spent, spent * clock.speed * lattice.working_after(phi * law), spent * (1 - working)]
        )
    else:
        tables = np.zeros((3, *working.shape))
        for age, weight in clock.quadrature():
            spent = weight * lattice.masses(np.exp(-clock.exposure(age) * phi))
            arrival = age + delay
            law = np.exp((clock.exposure(age) - clock.exposure(arrival)) * phi)
            pace = clock.power * clock.exposure(arrival) / arrival
            tables[0] += spent
            tables[1] += spent * pace * lattice.working_after(phi * law)
            tables[2] += spent * (1 - lattice.working_after(law))
    return first + alerts.total(tables)


def periodic_cycle(lattice: Lattice, clock: Clock, alerts: Alerts, interval: float) -> Floats:
    law, stay = _stretch(lattice, clock, 0.0, interval)
    return _from_start(lattice, interval, lattice.working_after(law), lattice.working_after(stay))


def corrective_cycle(lattice: Lattice, clock: Clock, alerts: Alerts, delay: float) -> Floats:
    phi = lattice.exponent
    if clock.power == 1:
        spent = 1 / (clock.speed * phi)
    else:
        spent = np.zeros_like(phi)
        for age, weight in clock.quadrature():
            spent += weight * np.exp(-clock.exposure(age) * phi)
    life = np.vdot(lattice.masses(spent), lattice.grid.working)
    return np.array([life + delay, 1.0, delay]).reshape(3, 1, 1)


def inspection_cycle(lattice: Lattice, clock: Clock, alerts: Alerts, interval: float) -> Floats:
    """Each inspection that finds the unit outside the alert region adds one more interval."""
    law, stay = _stretch(lattice, clock, 0.0, interval)
    working, uptime = lattice.working_after(law), lattice.working_after(stay)
    first = _from_start(lattice, interval, working, uptime)
    if clock.power == 1:
        moved = clock.speed * lattice.exponent * stay  # 1 − law, with all its digits at short intervals
        found, fails = lattice.masses(law / moved), 1 - lattice.grid.working + lattice.working_after(moved)
        tables = np.array([found * interval, found * fails, found * (interval - uptime)])
    else:
        tables, so_far = np.zeros((3, *working.shape)), law
        for age in np.arange(interval, clock.last_age, interval):
            found = lattice.masses(so_far)
            if found.sum() < 1e-6:  # all have failed
                break
            law, stay = _stretch(lattice, clock, float(age), interval)
            tables[0] += found * interval
            tables[1] += found * (1 - lattice.working_after(law))
            tables[2] += found * (interval - lattice.working_after(stay))
            so_far = so_far * law
    return first + alerts.total(tables)


def _from_start(lattice: Lattice, duration: float, working: Floats, uptime: Floats) -> Floats:
    failure, downtime = 1 - np.vdot(lattice.start, working), duration - np.vdot(lattice.start, uptime)
    return np.array([duration, failure, downtime]).reshape(3, 1, 1)


def _stretch(lattice: Lattice, clock: Clock, age: float, duration: float) -> tuple[Spectrum, Spectrum]:
    """The law of the wear over `duration` from `age`, and that law's integral over the duration.

    A curved clock is taken as straight in pieces, whose error shrinks with the lattice's own.
    """
    if duration == 0:
        return np.ones_like(lattice.exponent), np.zeros_like(lattice.exponent)
    if clock.power == 1:
        return _straight(lattice, clock.speed * duration, duration)
    if age > 0:
        ages = np.linspace(age, age + duration, clock.detail * math.ceil(3 * duration / age) + 1)
    else:
        ages = np.linspace(0, 1, 8 * clock.detail + 1) ** 2 * min(duration, clock.last_age)
        ages = np.unique(np.append(ages, duration))
    pieces = zip(np.diff(clock.speed * ages**clock.power), np.diff(ages), strict=True)
    law, stay = _straight(lattice, *next(pieces))
    for piece in pieces:
        further, longer = _straight(lattice, *piece)
        law, stay = law * further, stay + law * longer
    return law, stay


def _straight(lattice: Lattice, exposure: float, duration: float) -> tuple[Spectrum, Spectrum]:
    rate = -exposure * lattice.exponent
    # e^x − 1 loses its digits for small x, but the complex expm1 is slow.
    change = np.expm1(rate) if abs(rate[0]) < 0.01 else np.exp(rate) - 1
    return 1 + change, change / rate * duration
