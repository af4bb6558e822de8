"""What one cycle of each policy holds on average, on one lattice, under a steady clock.

Each method returns (3, 2, alerts): the cycle's length, the probability that it ends in failure, and its
downtime. Each is a term for the first period, plus a sum over the levels outside the alert region. That sum
comes twice, by cubic and by quartic interpolation at the alert limit, so that its error shows. `speed` is the
exposure in a unit of time.
"""

from functools import cached_property

import numpy as np

from bgp_bayes.arrays import Floats
from bgp_bayes.decisions.pricing.lattice import Lattice, Spectrum
from bgp_bayes.decisions.pricing.lattice_grid import AlertSums


class SteadyCycles:
    def __init__(self, lattice: Lattice, alerts: AlertSums) -> None:
        self.lattice, self.alerts = lattice, alerts

    def at_each(self, kind: str, speeds: Floats, timing: float) -> Floats:
        """The cycle of that `kind`, for each of the `speeds`."""
        return np.array([getattr(self, kind)(speed, timing) for speed in speeds])

    def alert(self, speed: float, delay: float) -> Floats:
        """A unit is down at time t if it has failed, and was outside the alert region at t − delay.

        The probability of failure is the derivative of that downtime by the delay.
        """
        lattice, (law, integrated_law) = self.lattice, self._laws_over(speed, delay)
        working, spent = lattice.working_after(law), self._exposure_spent / speed
        fails = speed * lattice.working_after(lattice.exponent * law)
        first = first_period(lattice, delay, working, lattice.working_after(integrated_law))
        return first + self.alerts.total(np.array([spent, spent * fails, spent * (1 - working)]))

    def periodic(self, speed: float, interval: float) -> Floats:
        working, uptime = map(self.lattice.working_after, self._laws_over(speed, interval))
        return first_period(self.lattice, interval, working, uptime)

    def corrective(self, speed: float, delay: float) -> Floats:
        return until_failure(self.lattice, self._exposure_spent / speed, delay)

    def inspection(self, speed: float, interval: float) -> Floats:
        """Each inspection that finds the unit outside the alert region adds one more interval."""
        lattice, (law, integrated_law) = self.lattice, self._laws_over(speed, interval)
        moved = speed * lattice.exponent * integrated_law  # 1 − law, with all its digits at short intervals
        working, uptime = (
            lattice.grid.working - lattice.working_after(moved),
            lattice.working_after(integrated_law),
        )
        found = lattice.masses(law / moved)
        tables = np.array([found * interval, found * (1 - working), found * (interval - uptime)])
        return first_period(lattice, interval, working, uptime) + self.alerts.total(tables)

    @cached_property
    def _exposure_spent(self) -> Floats:
        return self.lattice.masses(1 / self.lattice.exponent)

    def _laws_over(self, speed: float, duration: float) -> tuple[Spectrum, Spectrum]:
        """The law of the wear over `duration`, and that law's integral over the duration."""
        rate = -speed * self.lattice.exponent
        # e^x − 1 loses its digits for small x, but the complex expm1 is slow.
        change = np.expm1(rate * duration) if abs(rate[0]) * duration < 0.01 else np.exp(rate * duration) - 1
        return 1 + change, change / rate


def first_period(lattice: Lattice, duration: float, working: Floats, uptime: Floats) -> Floats:
    """From the start, given each cell's probability of working after `duration`, and its uptime by then."""
    failure, downtime = 1 - np.vdot(lattice.start, working), duration - np.vdot(lattice.start, uptime)
    return np.array([duration, failure, downtime]).reshape(3, 1, 1)


def until_failure(lattice: Lattice, spent: Floats, delay: float) -> Floats:
    """The corrective cycle, given the time `spent` in each cell."""
    return np.array([np.vdot(spent, lattice.grid.working) + delay, 1.0, delay]).reshape(3, 1, 1)
