"""The parameter moves of a chain: how a term describes one, and the table that the kernels read."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from bgp_bayes.bayes.sampler.parameter_moves import (
    COMPENSATE_ERRORS,
    HOLD_LARGE_STEPS,
    HOLD_LATENTS,
    LINEAR_STEP,
    MULTISCALE_STEP,
    PENALISED_FLOW,
    STANDARDISE_ERRORS,
    STEP_ONE_OFFSET,
    STEP_PACES,
    Moves,
)
from bgp_bayes.bayes.sampler.state import ABSENT, BENDS, Data

RIDGES = ("first ridge", "second ridge", "third ridge")  # the directions that `retuning` may add


class Transport(NamedTuple):
    kind: int
    tolerance: float = 1.0  # a step of the level under so many reading errors is too small to hold
    exponent: float = 1.0  # in `penalised_flow`, a large y grows as its shape to this power


NO_TRANSPORT = (Transport(HOLD_LATENTS),)

ERROR_TRANSPORTS = (Transport(STANDARDISE_ERRORS), Transport(COMPENSATE_ERRORS, 0.3))  # where readings move


def wear_transports(exact: bool) -> tuple[Transport, ...]:
    """Those to try for any move that changes the shapes or the scales of the increments."""
    noisy = (
        Transport(HOLD_LARGE_STEPS, 0.5),
        Transport(PENALISED_FLOW, 0.5),
        Transport(PENALISED_FLOW, 1.5),
        Transport(PENALISED_FLOW, 1.2, 0.3),
    )
    return (Transport(STANDARDISE_ERRORS), *(() if exact else noisy))


class Direction(NamedTuple):
    """A line along which to step the parameters.

    Steps along a few meaningful directions adapt far sooner than a joint random walk. No one transport suits
    all data, so a direction comes with several, and `tuning` chooses.
    """

    name: str
    steps: Mapping[str, float]  # by parameter, on the scale on which the sampler holds it
    transports: Sequence[Transport]
    kind: int = LINEAR_STEP
    rate: float = 1.0  # trials in a sweep, were this the slowest direction
    softplus_scale: float = 0.0  # above 0, the step in an sd is a `softplus_step`
    # Parameters that can stand in for the step, each with its prior sd. `tuning.aim` finds their steps.
    against: Mapping[str, float] = {}
    paces: tuple[float, float, float] = (0, 0, 0)  # steps in each unit's log pace, and in its two log gains
    offsets: ArrayLike = 0  # steps in the offsets, as (indicators, surveys)
    units: ArrayLike = 1  # for `hold_unit_rates`: what the step adds to each unit's log rate
    layer: int = ABSENT  # with `paces`, the layer whose effects take the step; or that which is standardised
    helps: Sequence[str] = ()  # the parameters that wait on it, if it steps none
    effort: float = 1.0  # a factor on the tuned rate, which `retuning` sets

    @property
    def overlaps(self) -> bool:
        """Whether it shares its range with other directions, so that tuning cannot tell how far to go."""
        return bool(self.against or any(self.paces) or np.any(self.offsets) or self.name in RIDGES)


class Move(NamedTuple):
    direction: Direction
    transport: Transport

    @property
    def name(self) -> str:
        return f"{self.direction.name}, by " + " ".join(f"{x:g}" for x in self.transport)


def tabulate(moves: Sequence[Move], parameters: Sequence[str], data: Data) -> Moves:
    """The moves as arrays, with first guesses at their steps. `parameters` names the entries of `theta`."""
    directions, transports = [move.direction for move in moves], [move.transport for move in moves]
    table = np.zeros((len(moves), len(parameters)))
    offsets = np.zeros((len(moves), len(data.replicates), data.surveys))
    units = np.zeros((len(moves), len(data.first_spell) - 1))
    for m, direction in enumerate(directions):
        units[m] = direction.units
        table[m, list(map(parameters.index, direction.steps))] = list(direction.steps.values())
        offsets[m] = direction.offsets
    first_steps, usual = (
        {STEP_PACES: 1.0, STEP_ONE_OFFSET: 1.0, MULTISCALE_STEP: 0.3},
        (len(data.duration) + 1) ** -0.5,
    )
    return Moves(
        direction=table,
        paces=np.array([x.paces for x in directions], dtype=float).reshape(-1, 3),
        offsets=offsets,
        units=units,
        layer=np.array([x.layer for x in directions], dtype=np.int64),
        kind=np.array([x.kind for x in directions], dtype=np.int64),
        transport=np.array([x.kind for x in transports], dtype=np.int64),
        tolerance=np.array([x.tolerance for x in transports], dtype=float),
        exponent=np.array([x.exponent for x in transports], dtype=float),
        softplus_scale=np.array([x.softplus_scale for x in directions], dtype=float),
        step=np.array(
            [
                0.5 if x.softplus_scale or x.name in RIDGES else first_steps.get(x.kind, usual)
                for x in directions
            ]
        ),
        rate=np.array([x.rate for x in directions], dtype=float),
        tried=np.zeros(len(moves)),
        tally=np.zeros((len(moves), 2)),
        jumped=np.zeros(len(moves)),
        noise=np.ones(len(data.replicates)),
        shear=np.zeros((BENDS, len(parameters))),
    )
