"""The choice of work, as a mixed-integer program for HiGHS.

Each set sends one unit of flow along its path of `losses`. x[set, slot] is 1 where the path has work, and a
job starts wherever x is 1 and that of the set before is 0.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import optimize, sparse

from bgp_bayes.arrays import Flags, Floats, Ints
from bgp_bayes.decisions.schedule.programme.losses import Losses
from bgp_bayes.decisions.schedule.programme.sets import NONE

SMALL = 1500  # arcs, up to which all are kept and the optimum is proved
GAP = 0.005  # of the objective, for larger ones
WEIGHT = 25.0  # of running over the stated risk, in prices of the dearest job. No saving can then outweigh it


class Choice(NamedTuple):
    work: Flags  # (sets, slots)
    gap: float  # the most by which another choice could be better, as a share of the objective
    timed_out: bool


@dataclass(frozen=True, kw_only=True, eq=False)
class Problem:
    losses: Losses
    before: Ints  # of each set, along the line
    sizes: Ints
    room: Floats  # of each slot
    setup_cost: float
    max_time: float

    def solve(self, budget: float | None) -> Choice:
        """Within the stated risk wherever the dates allow. Failing that, as far as money and room do."""
        losses = self.losses
        arcs = np.broadcast_to(np.tri(*losses.excess.shape[1:], dtype=np.bool_).T, losses.excess.shape)
        safest = _through(np.where(arcs, losses.excess, np.inf))
        safe = arcs & (safest <= safest.min(axis=(1, 2), keepdims=True) + 1e-9)
        if found := self._solved(losses.expected, safe, budget):
            return found
        dearest = losses.price.max() + self.setup_cost + losses.expected.max()
        weighted = losses.expected + WEIGHT * dearest * losses.excess
        return self._solved(weighted, arcs, budget) or Choice(self._greedy(weighted, budget), 1.0, True)

    def spent(self, work: Flags) -> float:
        starts = work & ~np.where(self.before[:, None] == NONE, False, work[self.before])
        return float(self.losses.price[work].sum() + self.setup_cost * starts.sum())

    def _solved(self, loss: Floats, arcs: Flags, budget: float | None) -> Choice | None:
        (sets, slots), charge = self.losses.price.shape, self.losses.charge
        small = arcs.sum() <= SMALL
        if not small:  # a second work is then considered only where it pays by itself
            whole = np.where(arcs, loss + np.pad(charge, ((0, 0), (0, 1)))[:, None], np.inf)
            pays = whole + _onwards(whole)[:, None, :] < whole[..., -1:]
            pays[:, 0] = pays[..., -1] = True
            arcs = arcs & pays
        which, start, end = np.nonzero(arcs)
        count, cells = len(which), sets * slots
        flow, x, opens = np.split(np.arange(count + 2 * cells), [count, count + cells])

        def rows(height: int, *entries: tuple[Ints, Ints, ArrayLike]) -> sparse.coo_array:
            row, column, value = (
                np.concatenate(x) for x in zip(*(np.broadcast_arrays(*y) for y in entries), strict=True)
            )
            return sparse.coo_array((value, (row, column)), (height, count + 2 * cells))

        every, first, last = np.arange(cells), start == 0, end == slots
        linked = np.flatnonzero(self.before.repeat(slots) != NONE)
        earlier = x[self.before[linked // slots] * slots + linked % slots]
        bounds = [
            (rows(sets, (which[first], flow[first], 1.0)), 1, 1),
            (rows(cells, ((which * slots + end)[~last], flow[~last], 1.0), (every, x, -1.0)), 0, 0),
            (rows(cells, ((which * slots + start - 1)[~first], flow[~first], 1.0), (every, x, -1.0)), 0, 0),
            (rows(cells, (every, opens, 1.0), (every, x, -1.0), (linked, earlier, 1.0)), 0, np.inf),
            (rows(slots, (every % slots, x, self.sizes.repeat(slots) * 1.0)), 0, self.room),
        ]
        if budget is not None:
            money = rows(1, (0 * every, x, self.losses.price.ravel()), (0 * every, opens, self.setup_cost))
            bounds.append((money, 0, budget))
        objective = np.concatenate([loss[arcs], charge.ravel(), np.full(cells, self.setup_cost)])
        found = optimize.milp(
            objective / (charge.mean() + self.setup_cost or 1.0),
            constraints=[
                optimize.LinearConstraint(matrix.tocsr(), low, high) for matrix, low, high in bounds
            ],
            integrality=np.isin(np.arange(len(objective)), x),
            bounds=optimize.Bounds(0, 1),
            options={"time_limit": self.max_time, "mip_rel_gap": 1e-9 if small else GAP},
        )
        if found.x is None:
            return None
        return Choice(
            found.x[x].reshape(sets, slots) > 0.5, max(float(found.mip_gap), 0.0), found.status == 1
        )

    def _greedy(self, loss: Floats, budget: float | None) -> Flags:
        """If the solver finds nothing in its time: one work a set, where it gains most, while that fits."""
        gains = loss[:, :1, -1] - loss[:, 0, :-1] - loss[:, 1:, -1] - self.losses.charge - self.setup_cost
        work, room, money = (
            np.zeros(gains.shape, dtype=bool),
            self.room.copy(),
            np.inf if budget is None else budget,
        )
        for k, slot in zip(
            *np.unravel_index(np.argsort(-gains, axis=None)[: (gains > 0).sum()], gains.shape), strict=True
        ):
            price = self.losses.price[k, slot] + self.setup_cost
            if not work[k].any() and self.sizes[k] <= room[slot] and price <= money:
                work[k, slot], room[slot], money = True, room[slot] - self.sizes[k], money - price
        return work


def _onwards(loss: Floats) -> Floats:
    """(sets, ends): the least loss from each end on to the horizon."""
    rest = np.zeros((len(loss), loss.shape[2]))
    for slot in range(loss.shape[2] - 2, -1, -1):
        rest[:, slot] = (loss[:, 1 + slot] + rest)[:, slot + 1 :].min(axis=1)
    return rest


def _through(loss: Floats) -> Floats:
    """The least loss of a whole path that takes each arc."""
    so_far = np.zeros(loss.shape[:2])
    for slot in range(loss.shape[1] - 1):
        so_far[:, 1 + slot] = (so_far + loss[..., slot])[:, : slot + 1].min(axis=1)
    return so_far[..., None] + loss + _onwards(loss)[:, None, :]
