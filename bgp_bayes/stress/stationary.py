"""A fixed inspection rule under on and off stress, from the stationary law at inspections.

The pair (level, state of stress) at inspections is a Markov chain. On the lattice, one interval is the 2 × 2
kernel G = exp(T·(Q − Φ·diag(1, 1 + boost))), with Q the generator of the stress and Φ the wear's exponent.
G·(I − G)⁻¹ then counts the inspections of a cycle at each level and state, by the state that the cycle began
in. A renewal keeps the state, so the beginnings are weighted to make the law stationary.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from bgp_bayes.arrays import Floats
from bgp_bayes.decisions.pricing.lattice import Lattice, Spectrum
from bgp_bayes.decisions.pricing.lattice_engine import Projection, extrapolate
from bgp_bayes.decisions.pricing.lattice_grid import AlertSums
from bgp_bayes.decisions.pricing.rates import EVENTS, Rates
from bgp_bayes.decisions.pricing.renewal import RenewalProblem
from bgp_bayes.stress.models import OnOffStress


def stationary_rates(
    problem: RenewalProblem, stress: OnOffStress, policies: Sequence[Any], effort: int
) -> list[Rates]:
    """For one draw of calm wear. As in the lattice engine, three grids give the rates and their error."""
    places = {alert: k for k, alert in enumerate(dict.fromkeys(policy.alert for policy in policies))}
    column = np.array([places[policy.alert] for policy in policies])
    intervals = np.array([policy.interval for policy in policies], dtype=float)
    projection = Projection(problem, [problem.rising(alert) for alert in places])
    found, steps = np.zeros((3, 2, len(policies), 1, len(EVENTS))), np.zeros(3)
    for level, (_, grid) in enumerate(projection.grids(effort)):
        (alerts,) = projection.alert_sums(grid)
        lattice, steps[level] = projection.lattice(grid, 0), grid.step
        for interval in np.unique(intervals):
            who = np.flatnonzero(intervals == interval)
            length, failure, downtime = _cycle(lattice, alerts, stress, problem.speed[0], interval)[
                ..., column[who]
            ]
            found[level][:, who, 0, :3] = (
                np.stack([1 - failure, failure, downtime], axis=-1) / length[..., None]
            )
    found[..., 3] = 1 / intervals[:, None]
    return [
        Rates(*pair, "lattice")
        for pair in zip(*extrapolate(found, steps, projection.smooth.any()), strict=True)
    ]


def _cycle(lattice: Lattice, alerts: AlertSums, stress: OnOffStress, speed: float, interval: float) -> Floats:
    """(3, 2, alerts): the stationary cycle's length, probability of failure and downtime."""
    law, stay = interval_kernels(speed * lattice.exponent, stress, interval)
    (g00, g01), (g10, g11) = law
    determinant = g00 * g11 - g01 * g10
    visits = np.array([[g00 - determinant, g01], [g10, g11 - determinant]]) / (1 - g00 - g11 + determinant)
    ahead = [
        np.array(
            [1 - lattice.working_after(law[state].sum(axis=0)), interval - lattice.working_after(stay[state])]
        )
        for state in (0, 1)
    ]
    # By first state and current state: the intervals begun, and the failures and downtime that they bring.
    totals = []
    for first in (0, 1):
        for state in (0, 1):
            seen = lattice.masses(visits[first, state])
            opening = (first == state) * np.array([1.0, *(ahead[state] * lattice.start).sum(axis=(1, 2))])
            totals.append(opening[:, None, None] + alerts.total(np.array([seen, *(seen * ahead[state])])))
    by_state = np.reshape(totals, (2, 2, 3, 2, -1))
    # Whatever the level, a share `stress.share` of all intervals begins under stress.
    excess = by_state[:, 1, 0] - stress.share * by_state[:, :, 0].sum(axis=1)
    stressed_starts = excess[0] / (excess[0] - excess[1])
    calm, stressed = by_state.sum(axis=1)
    return (calm + stressed_starts * (stressed - calm)) * np.reshape([interval, 1, 1], (3, 1, 1))


def interval_kernels(exponent: Spectrum, stress: OnOffStress, interval: float) -> tuple[Spectrum, Spectrum]:
    """G as (2, 2, frequencies); and its integral over the interval, summed over the last state."""
    on, off = stress.on_rate, stress.off_rate
    calm, stressed = exponent, exponent * (1 + stress.boost)
    half_gap = (off + stressed - on - calm) / 2
    root = np.sqrt(half_gap**2 + on * off)
    fast = -(on + off + calm + stressed) / 2 - root
    # The slow eigenvalue comes from the determinant, as the difference would lose its digits.
    slow = (calm * stressed + calm * off + stressed * on) / fast
    lasting, fading = np.exp(slow * interval), np.exp(fast * interval)
    even, odd = (lasting + fading) / 2, (lasting - fading) / (2 * root)
    law = np.array([[even + odd * half_gap, odd * on], [odd * off, even - odd * half_gap]])
    lasting, fading = np.expm1(slow * interval) / slow, (fading - 1) / fast
    even, odd = (lasting + fading) / 2, (lasting - fading) / (2 * root)
    return law, np.array([even + odd * (half_gap + on), even + odd * (off - half_gap)])
