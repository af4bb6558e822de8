"""Each unit's risk over the horizon: if it is left alone, and after work in each slot."""

from __future__ import annotations

import copy
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import interpolate

from bgp_bayes.arrays import Flags, Floats, Ints
from bgp_bayes.decisions.schedule.ahead.paths import Paths
from bgp_bayes.decisions.schedule.ahead.upkeep import Upkeep
from bgp_bayes.decisions.schedule.fleet import Fleet

DRAWS = 200
SHARES = np.linspace(0, 1, 9) ** 1.3  # of the horizon, at which a risk is worked out
MOST_ANCHORS = 6  # slots at which work is simulated. Those between are interpolated


class Curves(NamedTuple):
    """Arrays are (units, starts, …). Start 0 is now, with nothing done, and start 1 + s is work in slot s."""

    risk: Floats  # (…, `SHARES`): of being past a limit so long after the start
    due: Floats  # when that reaches the stated one
    replace: Flags  # whether work then is a replacement
    use: Floats  # (units,): the fit's time in one of the plan's

    def at(self, horizon: float, waits: Floats) -> tuple[Floats, Floats]:
        """(units, starts, ends): the risk after `waits`, which is (starts, ends), and its integral."""
        risks, areas = np.zeros((2, len(self.risk), *waits.shape))
        with np.errstate(all="ignore"):  # the slopes of a curve that is all but flat
            for k, own in enumerate(waits.clip(0, horizon)):
                curve = interpolate.PchipInterpolator(SHARES * horizon, self.risk[:, k], axis=1)
                risks[:, k], areas[:, k] = curve(own), curve.antiderivative()(own)
        return risks, areas

    def after(self, horizon: float, units: Ints, starts: Ints, waits: Floats) -> Floats:
        """The risk of each of `units`, at its own wait after its own start."""
        knots, risks = SHARES * horizon, self.risk[units, starts]
        return np.array([np.interp(wait, knots, own) for wait, own in zip(waits, risks, strict=True)])


def curves_of(
    upkeep: Upkeep,
    due: Floats,
    now: float,
    times: Floats,
    horizon: float,
    risk: float,
    sets: Ints,
    seed: Sequence[int],
) -> Curves:
    """The `upkeep` is of a fleet under `DRAWS` draws, and `due` has the plan's own dates."""
    fleet, times = upkeep.fleet, np.maximum(times, now)
    paths = Paths(fleet, np.arange(len(fleet)), np.random.default_rng(seed))
    steady = not upkeep.renewal.imperfect  # then all work leaves the same
    anchors = (
        times[:1]
        if steady
        else times[np.unique(np.linspace(0, len(times) - 1, MOST_ANCHORS).round().astype(int))]
    )
    repaired, chances = [], []
    for time in anchors:
        paths.advance(paths.everyone, np.maximum(time, paths.time))
        chances.append(
            [x.reshape(len(fleet), -1).mean(axis=1) for x in upkeep.renewal.chances(paths, paths.everyone)]
        )
        repaired.append(_after_work(paths, upkeep, horizon, risk, replace=False))
    # (anchors, slots): what each counts for in each.
    weights = np.array([np.interp(times, anchors, one) for one in np.eye(len(anchors))])
    past, near = np.einsum("aku,as->kus", chances, weights)
    replace = due_for_replacement(past, near, risk, sets)
    after = np.einsum("auk,as->usk", repaired, weights)
    if replace.any():
        after = np.where(
            replace[..., None], _after_work(paths, upkeep, horizon, risk, replace=True)[:, None], after
        )
    return Curves(
        risk=np.concatenate([fleet.risk(now + SHARES * horizon, risk)[:, None], after[..., 1:]], axis=1),
        due=np.column_stack([due, times + after[..., 0]]),
        replace=np.column_stack([np.zeros(len(fleet), dtype=bool), replace]),
        use=np.ones(len(fleet)) if fleet.use is None else fleet.use.mean(axis=1),
    )


def due_for_replacement(past: Floats, near: Floats, risk: float, sets: Ints) -> Flags:
    """From the chances that a repair leaves each unit past a limit, or too near one. A set goes as one."""
    found = np.zeros(past.shape, dtype=bool)
    np.logical_or.at(found, sets, (past > risk) | (near > 0.5))
    return found[sets]


def _after_work(paths: Paths, upkeep: Upkeep, horizon: float, risk: float, *, replace: bool) -> Floats:
    """(units, 1 + `SHARES`): the safe wait after work now, and then the risks."""
    own = copy.copy(paths)
    own.repairs, own.blocks = paths.repairs.copy(), [x.copy() for x in paths.blocks]
    upkeep.renewal.renew(own, own.everyone, np.full(len(own.everyone), replace))
    fleet: Fleet = own.as_fleet()
    waits = fleet.waits(risk).clip(max=100 * horizon)
    return np.column_stack([waits, fleet.risk(fleet.last[:, None] + SHARES * horizon, risk)])
