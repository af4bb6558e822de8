"""The moves for a long run, from what its earlier draws show to be slow.

Warm-up sees too little of the posterior to know its ridges, or which parameters hold the run up.
"""

from collections.abc import Collection, Mapping, Sequence

import numpy as np

from bgp_bayes.arrays import Floats
from bgp_bayes.bayes.sampler.move_table import RIDGES, Direction, Move, Transport
from bgp_bayes.bayes.sampler.parameter_moves import MULTISCALE_STEP

SLOW = 0.4  # the need from which a parameter is worth a move of its own
MOST_EFFORT, LEAST_EFFORT = 2.0, 0.3  # factors on the rate of a direction
MEMORY = 0.8  # a parameter that the last tuning made quick would be slow again without it


def needs_of(
    ess: Mapping[str, float], watched: Collection[str], before: Mapping[str, float]
) -> dict[str, float]:
    """How far each parameter holds the run up, from 0 to 1. The run ends when those `watched` converge."""
    least = min(ess[name] for name in watched)
    return {name: max(min(least / size, 1.0), MEMORY * before.get(name, 0.0)) for name, size in ess.items()}


def retuned(
    moves: Sequence[Move],
    draws: Mapping[str, Floats],
    needs: Mapping[str, float],
    watched: Collection[str],
    wear: Sequence[Transport],
    transports: Sequence[Transport],
) -> list[Move]:
    """The model's own `moves`, tried as often as their parameters need, and moves along the slowest ridges.

    `draws` are on the sampler's scale. A ridge steps the parameters whose own moves take the `wear` along,
    and tries the `transports`.
    """

    def weighted(direction: Direction) -> Direction:
        if not (served := direction.steps or direction.helps) or direction.kind == MULTISCALE_STEP:
            return direction
        effort = MOST_EFFORT * max(needs[name] for name in served) ** 0.7
        return direction._replace(effort=max(effort, LEAST_EFFORT if direction.steps else 1.0))

    directions = [move.direction for move in moves]
    of_wear = [x for x in directions if {*wear} <= {*x.transports} and not x.softplus_scale]
    names = dict.fromkeys(name for x in of_wear for name in x.steps)
    slow = sorted((x for x in names if x in watched and needs[x] > SLOW), key=lambda name: -needs[name])
    ridges = _ridges({name: draws[name].ravel() for name in names}, slow)
    return [
        *(move._replace(direction=weighted(move.direction)) for move in moves),
        *(
            Move(Direction(name, steps, transports, rate=0.8), transport)
            for name, steps in zip(RIDGES, ridges, strict=False)
            for transport in transports
        ),
    ]


def _ridges(draws: Mapping[str, Floats], slow: Sequence[str]) -> list[dict[str, float]]:
    """For each `slow` parameter, a step of one sd, with the others' regression on it.

    Each regression is on what the earlier ones leave. A parameter that they mostly explain gets none.
    """
    names, found = list(draws), []
    left = np.column_stack(list(draws.values()))
    left = left - left.mean(axis=0)
    whole = left.var(axis=0)
    for place in map(names.index, slow):
        if (own := left[:, place]).var() > 0.4 * whole[place]:
            slopes = own @ left / (own @ own)
            found.append(dict(zip(names, (slopes * own.std()).tolist(), strict=True)))
            left = left - np.outer(own, slopes)
    return found
