"""The cycles of `steady_cycles.py` under any other clock, where exposure is speed × clock(age).

Two tables are kept at a few dozen exposures: where a new unit is, and who still works that much later. A
spline carries them to any other, so ages, paces and timings only change the weights of their products.
"""

import math
from functools import cache

import numpy as np
from numpy.typing import ArrayLike
from scipy import interpolate, special

from bgp_bayes.compiled import Floats
from bgp_bayes.decisions.pricing.lattice import Lattice
from bgp_bayes.decisions.pricing.lattice_grid import AlertSums
from bgp_bayes.decisions.pricing.steady_cycles import until_failure
from bgp_bayes.process.clock import Clock


class CurvedCycles:
    """Every unit has failed by the exposure `horizon`, in which the gamma shape grows by `shape`.

    The spline is finer with more `detail`, so that its error shows beside the lattice's. `uses` is how many
    cycles will be asked for.
    """

    def __init__(
        self,
        lattice: Lattice,
        alerts: AlertSums,
        *,
        clock: Clock,
        horizon: float,
        shape: float,
        detail: int,
        uses: int,
    ) -> None:
        self.lattice, self.alerts, self.clock, self.horizon = lattice, alerts, clock, horizon
        # Even in the root of the shape, where wear has a constant spread, and closer still near 0.
        self.count = math.ceil((6 + 2.5 * math.sqrt(shape)) * detail**0.25)
        steps = np.arange(self.count)
        exposures = steps**3 / (steps + 3)
        exposures *= horizon / exposures[-1]
        self.spline = interpolate.make_interp_spline(exposures, np.eye(self.count), k=5)
        self.masses, self.working = np.empty((2, self.count, *lattice.start.shape))
        for k, exposure in enumerate(exposures):
            # The complex exponential is slow, and soon leaves nothing at most frequencies.
            felt, law = exposure * lattice.exponent.real < 60, np.zeros_like(lattice.exponent)
            law[felt] = np.exp(-exposure * lattice.exponent[felt])
            self.masses[k], self.working[k] = lattice.masses(law), lattice.working_after(law)
        self.outside = alerts.total(self.masses)  # (count, 2, alerts)
        self.still_working = np.tensordot(self.working, lattice.start, 2)
        # With more cycles than alert regions, it pays to sum every product of two tables at the outset.
        self.pairs = None
        if uses > self.outside.shape[-1]:
            masses, working = (tables.reshape(self.count, -1) for tables in (self.masses, self.working))
            pairs = [(masses * share.ravel()) @ working.T for share in alerts.weights()]
            self.pairs = np.reshape(pairs, (*self.outside.shape[1:], self.count, self.count))

    def alert(self, speed: float, delay: float) -> Floats:
        ages, weights = self._quadrature(self._last_age(speed), 3 * self.count)
        called, arrived = speed * self.clock.at(ages), speed * self.clock.at(ages + delay)
        spent = weights[:, None] * self._at(called)
        fails = -self._at(arrived - called, slope=True) * speed * self.clock.rate(ages + delay)[:, None]
        time = np.tensordot(spent.sum(axis=0), self.outside, 1)
        sums = [time, self._products(spent, fails), time - self._products(spent, self._at(arrived - called))]
        return self.periodic(speed, delay) + np.array(sums)

    def periodic(self, speed: float, interval: float) -> Floats:
        working = self._at(speed * self.clock.at(interval).item()) @ self.still_working
        uptime = self._until(speed, interval) @ self.still_working
        return np.reshape([interval, 1 - working, interval - uptime], (3, 1, 1))

    def corrective(self, speed: float, delay: float) -> Floats:
        return until_failure(self.lattice, np.tensordot(self._until(speed, math.inf), self.masses, 1), delay)

    def inspection(self, speed: float, interval: float) -> Floats:
        last = self._last_age(speed)
        ages = np.arange(interval, last, interval)
        exposure = speed * self.clock.at(ages)
        found, uptime = self._at(exposure), np.zeros((len(ages), self.count))
        count = 8 + math.ceil(2 * self.count * math.sqrt(min(interval / last, 1)))
        for share, weight in zip(*_legendre(count), strict=True):
            later = speed * self.clock.at(ages + interval * share**2)
            uptime += 2 * share * weight * interval * self._at(later - exposure)
        looks = np.tensordot(found.sum(axis=0), self.outside, 1)
        working = self._products(found, self._at(speed * self.clock.at(ages + interval) - exposure))
        sums = [looks * interval, looks - working, looks * interval - self._products(found, uptime)]
        return self.periodic(speed, interval) + np.array(sums)

    def _at(self, exposure: ArrayLike, slope: bool = False) -> Floats:
        """(…, count): the weights that give a table at `exposure`. Past the horizon, both are empty."""
        weights = self.spline(np.minimum(exposure, self.horizon), nu=int(slope))
        return weights * np.less(exposure, self.horizon)[..., None]

    def _products(self, of_masses: Floats, of_working: Floats) -> Floats:
        """(2, alerts): outside each alert region, the masses that one row of weights gives, times the table
        that the other does, summed over the rows."""
        mixture = of_masses.T @ of_working
        if self.pairs is not None:
            return np.tensordot(self.pairs, mixture, 2)
        table = np.einsum("k...,k...->...", self.masses, np.tensordot(mixture, self.working, 1))
        return self.alerts.total(table[None])[0]

    def _until(self, speed: float, age: float) -> Floats:
        """The weights that integrate a table over the time up to `age`."""
        ages, weights = self._quadrature(min(age, self._last_age(speed)), 3 * self.count)
        return weights @ self._at(speed * self.clock.at(ages))

    def _last_age(self, speed: float) -> float:
        return self.clock.age_at(self.horizon / speed).item()

    def _quadrature(self, end: float, count: int) -> tuple[Floats, Floats]:
        """Ages up to `end` and their weights, crowded near 0, where the clock's rate changes fastest."""
        (shares, weights), crowding = _legendre(count), max(2.0, 2 / self.clock.early_power.item())
        return end * shares**crowding, end * crowding * shares ** (crowding - 1) * weights


@cache
def _legendre(count: int) -> tuple[Floats, Floats]:
    return special.roots_sh_legendre(count)
