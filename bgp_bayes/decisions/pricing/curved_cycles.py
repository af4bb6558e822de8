"""The cycles of `steady_cycles.py` under any other clock, where exposure is speed × clock(age).

Two tables are kept at a few dozen exposures: where a new unit is, and who still works that much later. A
spline carries them to any other, so ages, paces and timings only change the weights of their products.
"""

import math
from collections.abc import Iterator
from functools import cache
from itertools import islice

import numpy as np
from scipy import interpolate, special

from bgp_bayes.arrays import Floats
from bgp_bayes.decisions.pricing.lattice import Lattice, Spectrum
from bgp_bayes.decisions.pricing.lattice_grid import AlertSums
from bgp_bayes.decisions.pricing.steady_cycles import until_failure
from bgp_bayes.process.clock import Clock

CROWDED = 5  # the first exposures, which lie closer than the rest
IN_CACHE = 2**15  # entries of the spectra that are transformed at once


class CurvedCycles:
    """Every unit has failed by the exposure `horizon`, in which the gamma shape grows by `shape`.

    The spline is finer with more `detail`, so that its error shows beside the lattice's. `uses` is how many
    cycles will be asked for. A speed comes on a last axis of length 1.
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
        self.count = math.ceil((6 + 2.5 * math.sqrt(shape)) * detail**0.25)
        exposures, self.spline = _nodes(self.count)
        self.masses, self.working = np.empty((2, self.count, *lattice.start.shape))
        laws, size = _laws(lattice.exponent, horizon * exposures), max(IN_CACHE // lattice.exponent.size, 1)
        for k in range(0, self.count, size):
            some = np.array(list(islice(laws, size)))
            self.masses[k : k + size] = lattice.masses(some)
            self.working[k : k + size] = lattice.working_after(some)
        self.outside = alerts.total(self.masses)  # (count, 2, alerts)
        self.still_working = np.tensordot(self.working, lattice.start, 2)
        # With more cycles than alert regions, it pays to sum every product of two tables at the outset.
        self.pairs = None
        if uses > self.outside.shape[-1]:
            shares = alerts.weights().reshape(2 * self.outside.shape[-1], -1)
            cells = np.flatnonzero(shares.any(axis=0))
            masses, working = (x.reshape(self.count, -1).take(cells, 1) for x in (self.masses, self.working))
            pairs = [(masses * share) @ working.T for share in shares[:, cells]]
            self.pairs = np.reshape(pairs, (*self.outside.shape[1:], self.count, self.count))

    def at_each(self, kind: str, speeds: Floats, timing: float) -> Floats:
        """The cycle of that `kind`, for each of the `speeds`. Two kinds take them all at once."""
        if kind in ("alert", "periodic"):
            return getattr(self, kind)(speeds[:, None], timing)
        return np.array([getattr(self, kind)(speed, timing) for speed in speeds[:, None]])

    def alert(self, speed: Floats, delay: float) -> Floats:
        ages, weights = self._quadrature(self._last_age(speed), 3 * self.count)
        called, arrived = speed * self.clock.at(ages), speed * self.clock.at(ages + delay)
        spent = weights[..., None] * self._at(called)
        fails = -self._at(arrived - called, slope=True) * (speed * self.clock.rate(ages + delay))[..., None]
        time = np.tensordot(spent.sum(axis=-2), self.outside, 1)
        sums = [time, self._products(spent, fails), time - self._products(spent, self._at(arrived - called))]
        return self.periodic(speed, delay) + np.stack(sums, axis=-3)

    def periodic(self, speed: Floats, interval: float) -> Floats:
        working = self._at(speed[..., 0] * self.clock.at(interval).item()) @ self.still_working
        uptime = self._until(speed, interval) @ self.still_working
        return np.stack([interval + 0 * working, 1 - working, interval - uptime], axis=-1)[..., None, None]

    def corrective(self, speed: Floats, delay: float) -> Floats:
        return until_failure(self.lattice, np.tensordot(self._until(speed, math.inf), self.masses, 1), delay)

    def inspection(self, speed: Floats, interval: float) -> Floats:
        last = self._last_age(speed).item()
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

    def _at(self, exposure: Floats, slope: bool = False) -> Floats:
        """(…, count): the weights that give a table at `exposure`. Past the horizon, both are empty."""
        share = exposure / self.horizon
        weights = self.spline(np.minimum(share, 1), nu=int(slope))
        return weights * (np.less(share, 1) / self.horizon**slope)[..., None]

    def _products(self, of_masses: Floats, of_working: Floats) -> Floats:
        """(…, 2, alerts): outside each alert region, the masses that one row of weights gives, times the
        table that the other does, summed over the rows."""
        mixtures = of_masses.mT @ of_working
        if self.pairs is not None:
            return np.tensordot(mixtures, self.pairs, ((-2, -1), (-2, -1)))
        tables = [
            np.einsum("k...,k...->...", self.masses, np.tensordot(mixture, self.working, 1))
            for mixture in mixtures.reshape(-1, self.count, self.count)
        ]
        return self.alerts.total(np.array(tables)).reshape(*mixtures.shape[:-2], 2, -1)

    def _until(self, speed: Floats, age: float) -> Floats:
        """The weights that integrate a table over the time up to `age`."""
        ages, weights = self._quadrature(np.minimum(age, self._last_age(speed)), 3 * self.count)
        return (weights[..., None, :] @ self._at(speed * self.clock.at(ages)))[..., 0, :]

    def _last_age(self, speed: Floats) -> Floats:
        return self.clock.age_at(self.horizon / speed)

    def _quadrature(self, end: Floats, count: int) -> tuple[Floats, Floats]:
        """Ages up to `end` and their weights, crowded near 0, where the clock's rate changes fastest."""
        (shares, weights), crowding = _legendre(count), max(2.0, 2 / self.clock.early_power.item())
        return end * shares**crowding, end * crowding * shares ** (crowding - 1) * weights


@cache
def _nodes(count: int) -> tuple[Floats, interpolate.BSpline]:
    """The tables' exposures as shares of the horizon, and the spline that weighs the tables.

    They are even in the root of the shape, where wear has a constant spread, and closer still near 0.
    """
    steps = np.arange(count)
    exposures = steps**3 / (steps + 3)
    before, last = np.diff(exposures)[CROWDED - 3 : CROWDED - 1]
    exposures[CROWDED:] = exposures[CROWDED - 1] + np.cumsum(last + (last - before) * (steps[:-CROWDED] + 1))
    exposures /= exposures[-1]
    return exposures, interpolate.make_interp_spline(exposures, np.eye(count), k=5)


def _laws(exponent: Spectrum, exposures: Floats) -> Iterator[Spectrum]:
    """exp(−exposure × exponent), for each in turn.

    The complex exponential is slow. Past the crowded nodes the gaps grow evenly, so two products replace it.
    """
    for exposure in exposures[:CROWDED]:
        yield (law := np.exp(-exposure * exponent))
    before, last = np.diff(exposures[CROWDED - 3 : CROWDED])
    step, growth = np.exp(-last * exponent), np.exp((before - last) * exponent)
    for _ in exposures[CROWDED:]:
        step *= growth
        law = law * step
        gone = np.abs(law.real) < 1e-100  # soon it would be subnormal, and slow
        law[gone] = step[gone] = 0
        yield law


@cache
def _legendre(count: int) -> tuple[Floats, Floats]:
    return special.roots_sh_legendre(count)
