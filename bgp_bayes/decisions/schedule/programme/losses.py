"""What each set can expect to lose from one work to the next.

A set's future is a path from now, through the slots in which it is worked on, to the horizon. Arrays are
(sets, starts, ends): start 0 is now and 1 + s is slot s, end s is slot s and the last is the horizon.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from bgp_bayes.arrays import Floats
from bgp_bayes.decisions.pricing.policies import Costs
from bgp_bayes.decisions.schedule.programme.curves import Curves
from bgp_bayes.decisions.schedule.programme.sets import Sets
from bgp_bayes.decisions.schedule.programme.slots import Slots


class Losses(NamedTuple):
    expected: Floats  # failures and downtime; and at the horizon, the life that is used up
    excess: Floats  # how far and how long its units run over the stated risk; 0 if they do not
    price: Floats  # (sets, slots): of the work
    charge: Floats  # the same, less what outlasts the horizon of a replacement


def prices_of(costs: Costs, replace: np.ndarray) -> Floats:
    return np.where(
        replace, costs.preventive if costs.replacement is None else costs.replacement, costs.preventive
    )


def losses_of(
    curves: Curves,
    sets: Sets,
    costs: Costs,
    now: float,
    slots: Slots,
    horizon: float,
    risk: float,
    cycles: float,
) -> Losses:
    """A new unit lasts so many `cycles` of wear and repair."""
    starts, ends = (
        np.append(now, slots.firsts).clip(min=now),
        np.append(slots.lasts, now + horizon).clip(min=now),
    )
    chance, area = curves.at(horizon, ends - starts[:, None])
    assert costs.corrective is not None
    expected = (
        chance * (costs.corrective - costs.preventive) + costs.downtime * area * curves.use[:, None, None]
    )
    # Without a price on the life that is used up, all work would drift past the horizon.
    due = sets.least(curves.due)
    life = np.maximum(due[:, -1] - starts[-1], 1e-9)[:, None]
    used = (1 - (due - ends[-1]) / life).clip(0, 1)[sets.member]
    expected[..., -1] += costs.preventive * (chance[..., -1] + (1 - chance[..., -1]) * used)
    since = np.maximum(curves.due, starts)[..., None]
    over = (ends > curves.due[..., None]) * (ends >= starts[:, None])
    excess = over * (
        0.2 + (chance - risk).clip(min=0) + (0.2 + chance) * (ends - since).clip(min=0) / horizon
    )
    price = prices_of(costs, curves.replace[:, 1:])
    charge = costs.preventive + (price - costs.preventive) / cycles
    return Losses(*map(sets.total, (expected, excess, price, charge)))
