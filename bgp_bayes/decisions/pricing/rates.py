"""What an engine returns for a policy: long-run events per unit of time, with their errors."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from bgp_bayes.arrays import Floats
from bgp_bayes.decisions.pricing.policies import Costs

# In the order, and under the names, of their prices in `Costs`.
EVENTS = ("preventive", "corrective", "downtime", "inspection", "check")
QUANTITIES = ("cost_rate", "availability", "cycle_length", "failure_probability")


@dataclass(frozen=True, eq=False)
class Rates:
    """`values` is (draws, events). Rates are linear, so they can be priced, and averaged over a fleet.

    `deviations` is (draws, any, events): the error of `values @ w` is the length of `deviations @ w`.
    """

    values: Floats
    deviations: Floats
    method: str  # "lattice" or "simulation"

    @classmethod
    def from_cycles(cls, lengths: Floats, events: Floats) -> Rates:
        """From independent cycles, or batches of them: (draws, cycles) and (draws, cycles, events)."""
        count, total = lengths.shape[1], lengths.sum(axis=1)[:, None]
        values = events.sum(axis=1) / total
        residuals = events - lengths[..., None] * values[:, None]
        factor = np.linalg.qr(residuals, mode="r") * np.sqrt(count / (count - 1))
        return cls(values, factor / total[..., None], "simulation")

    def split(self, costs: Costs) -> Floats:
        """(draws, events): the cost rate, by what it pays for."""
        return self.values * _prices(costs)

    def quantities(self, costs: Costs) -> dict[str, Floats]:
        renewals = self.values[:, :2].sum(axis=1)
        found = (
            self.values @ _prices(costs),
            1 - self.values[:, 2],
            1 / renewals,
            self.values[:, 1] / renewals,
        )
        return dict(zip(QUANTITIES, found, strict=True))

    def errors(self, costs: Costs) -> dict[str, Floats]:
        """The absolute error of each quantity, for each draw."""
        preventive, corrective = self.values[:, :1], self.values[:, 1:2]
        off_preventive, off_corrective = self.deviations[..., 0], self.deviations[..., 1]
        squared = (preventive + corrective) ** 2
        shifts = (
            self.deviations @ _prices(costs),
            self.deviations[..., 2],
            (off_preventive + off_corrective) / squared,
            (off_corrective * preventive - off_preventive * corrective) / squared,
        )
        return {name: np.linalg.norm(shift, axis=1) for name, shift in zip(QUANTITIES, shifts, strict=True)}

    def error(self, costs: Costs) -> float:
        """The larger of the cost rate's relative error and the availability's, as an rms over draws."""
        errors, cost = self.errors(costs), self.values @ _prices(costs)
        worst = np.maximum(errors["cost_rate"] / np.maximum(cost, 1e-300), errors["availability"])
        return float(np.sqrt(np.mean(worst**2)))


def _prices(costs: Costs) -> Floats:
    return np.array([getattr(costs, event) for event in EVENTS], dtype=float)
