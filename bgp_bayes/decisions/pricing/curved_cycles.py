"""The cycles of `cycles.py` under a power clock, where exposure is speed × age^power.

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
from bgp_bayes.decisions.pricing.steady_cycles import first_stretch, until_failure


class CurvedCycles:
    """Every unit has failed by the exposure `horizon`, in which the gamma shape grows by `shape`.

    The spline is finer with more `detail`, so that its error shows beside the lattice's.
    """

    def __init__(
        self, lattice: Lattice, alerts: AlertSums, *, power: float, horizon: float, shape: float, detail: int
    ) -> None:
        self.lattice, self.alerts, self.power, self.horizon = lattice, alerts, power, horizon
        # Even in the root of the shape, where wear has a constant spread, and closer still near 0.
        self.count = math.ceil((6 + 2.5 * math.sqrt(shape)) * detail**0.25)
        steps = np.arange(self.count)
        exposures = steps**3 / (steps + 3)
        exposures *= horizon / exposures[-1]
        self.spline = interpolate.make_interp_spline(exposures, np.eye(self.count), k=5)
        self.masses, self.working = np.empty((2, self.count, *lattice.start.shape))
        for k, exposure in enumerate(exposures):
            law = np.exp(-exposure * lattice.exponent)
            self.masses[k], self.working[k] = lattice.masses(law), lattice.working_after(law)

    def alert(self, speed: float, delay: float) -> Floats:
        ages, weights = self._quadrature(self._last_age(speed), 3 * self.count)
        called, arrived = speed * ages**self.power, speed * (ages + delay) ** self.power
        spent = weights[:, None] * self._at(called)
        fails = -self._at(arrived - called, slope=True) * (self.power * arrived / (ages + delay))[:, None]
        time = np.tensordot(spent.sum(axis=0), self.masses, 1)
        tables = [
            time,
            self._products(spent, fails),
            time - self._products(spent, self._at(arrived - called)),
        ]
        return self.periodic(speed, delay) + self.alerts.total(np.array(tables))

    def periodic(self, speed: float, interval: float) -> Floats:
        working = np.tensordot(self._at(speed * interval**self.power), self.working, 1)
        uptime = np.tensordot(self._until(speed, interval), self.working, 1)
        return first_stretch(self.lattice, interval, working, uptime)

    def corrective(self, speed: float, delay: float) -> Floats:
        return until_failure(self.lattice, np.tensordot(self._until(speed, math.inf), self.masses, 1), delay)

    def inspection(self, speed: float, interval: float) -> Floats:
        last = self._last_age(speed)
        ages = np.arange(interval, last, interval)
        exposure = speed * ages**self.power
        found, uptime = self._at(exposure), np.zeros((len(ages), self.count))
        count = 8 + math.ceil(2 * self.count * math.sqrt(min(interval / last, 1)))
        for share, weight in zip(*_legendre(count), strict=True):
            later = speed * (ages + interval * share**2) ** self.power
            uptime += 2 * share * weight * interval * self._at(later - exposure)
        looks = np.tensordot(found.sum(axis=0), self.masses, 1)
        working = self._products(found, self._at(speed * (ages + interval) ** self.power - exposure))
        tables = [looks * interval, looks - working, looks * interval - self._products(found, uptime)]
        return self.periodic(speed, interval) + self.alerts.total(np.array(tables))

    def _at(self, exposure: ArrayLike, slope: bool = False) -> Floats:
        """(…, count): the weights that give a table at `exposure`. Past the horizon, both are empty."""
        weights = self.spline(np.minimum(exposure, self.horizon), nu=int(slope))
        return weights * np.less(exposure, self.horizon)[..., None]

    def _products(self, of_masses: Floats, of_working: Floats) -> Floats:
        """The sum, over rows of weights, of the masses that one gives times the table that the other does."""
        return np.einsum(
            "k...,k...->...", self.masses, np.tensordot(of_masses.T @ of_working, self.working, 1)
        )

    def _until(self, speed: float, age: float) -> Floats:
        """The weights that integrate a table over the time up to `age`."""
        ages, weights = self._quadrature(min(age, self._last_age(speed)), 3 * self.count)
        return weights @ self._at(speed * ages**self.power)

    def _last_age(self, speed: float) -> float:
        return (self.horizon / speed) ** (1 / self.power)

    def _quadrature(self, end: float, count: int) -> tuple[Floats, Floats]:
        """Ages up to `end` and their weights, crowded near 0, where the clock bends."""
        (shares, weights), bend = _legendre(count), max(2.0, 2 / self.power)
        return end * shares**bend, end * bend * shares ** (bend - 1) * weights


@cache
def _legendre(count: int) -> tuple[Floats, Floats]:
    return special.roots_sh_legendre(count)
