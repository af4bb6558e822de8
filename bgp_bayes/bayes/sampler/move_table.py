"""Which parameter moves a model has.

Steps along a few meaningful directions adapt far sooner than a joint random walk. No one transport suits all
data, so each direction comes under several, and `tuning` chooses.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from bgp_bayes.bayes.sampler import parameter_moves as how
from bgp_bayes.bayes.sampler.parameter_moves import Moves
from bgp_bayes.bayes.sampler.state import (
    EFFECT,
    PACE_SD,
    POWER,
    SHARE,
    SIGMA,
    START_MEAN,
    START_SD,
    A,
    B,
    Data,
)
from bgp_bayes.bayes.specification import Specification


class Transport(NamedTuple):
    kind: int
    reach: float = 1.0
    scaling: float = 1.0
    bend: float = 1.0


class Move(NamedTuple):
    name: str  # of the direction
    direction: dict[int, float]
    kind: int
    transport: int
    reach: float
    scaling: float
    bend: float
    rate: float  # trials in a sweep, were this the slowest direction


def repertoire(spec: Specification) -> list[Move]:
    return [
        Move(name, direction, kind, *transport, rate)
        for name, direction, kind, transports, rate in _directions(spec)
        for transport in transports
    ]


def _directions(spec: Specification) -> Iterator[tuple[str, dict[int, float], int, list[Transport], float]]:
    held = [Transport(how.HOLD)]
    anchored = [Transport(how.ANCHORED)]
    soft = [
        Transport(how.STRETCHED, 0.5),
        Transport(how.ELASTIC, 0.5),
        Transport(how.ELASTIC, 1.5),
        Transport(how.ELASTIC, 1.2, 0.3),
    ]
    wear = anchored if spec.exact else anchored + soft
    both = range(spec.n_indicators)
    rates = {A + j: 1.0 for j in both}
    yield "volatility", rates | {B + j: 1.0 for j in both}, how.PLAIN, wear, 1
    yield "rate", rates, how.PLAIN, wear, 0.7
    if spec.n_indicators == 2:
        ratio = {A: 1.0, B: 1.0, A + 1: -1.0, B + 1: -1.0}
        yield "ratio", ratio, how.KEEP_COMMON, wear, 1
        yield "ratio at a fixed share", ratio, how.PLAIN, wear, 0.15
        yield "balance", {A: 1.0, A + 1: -1.0}, how.PLAIN, wear, 0.7
        yield "dependence", {SHARE: 1.0}, how.PLAIN, wear, 1
        if spec.exact:
            yield "ratio at any scale", ratio, how.ANY_SCALE, wear, 3
    if spec.clock == "power":
        yield "power", {POWER: 1.0}, how.PLAIN, wear, 1
    for i, scale in enumerate(spec.covariate_scale):
        yield f"effect {i + 1}", {EFFECT + i: 1 / scale if spec.link == "log" else 1.0}, how.PLAIN, wear, 1
        if spec.link == "linear":  # `a` holds at covariate 0, so it has to give way
            weight = float(spec.covariates[:, i].mean() / scale)
            yield (
                f"effect {i + 1} at a fixed rate",
                {EFFECT + i: 1.0} | {A + j: -weight for j in both},
                how.PLAIN,
                wear,
                1,
            )
    if spec.unit_effects:
        yield "paces", {}, how.EACH_PACE, wear, 1
        yield "pace sd", {PACE_SD: 1.0}, how.PLAIN, held, 1
        yield "pace sd with the paces", {PACE_SD: 1.0}, how.SPREAD_PACES, wear, 1
        yield "rate against the paces", rates, how.TRADE_PACES, held, 1
    for j in () if spec.exact else both:
        # Below this σ the readings hardly feel it, and its posterior is as wide as its prior.
        bend = spec.scales[j].step_sd / np.sqrt(spec.readings.n_readings)
        yield f"sigma {j + 1}", {SIGMA + j: 1.0}, how.PLAIN, held, 1
        yield (
            f"sigma {j + 1} with the errors",
            {SIGMA + j: 1.0},
            how.LEVELLING,
            [Transport(how.ANCHORED, bend=bend), Transport(how.GUIDED, 0.3, bend=bend)],
            1,
        )
        for group, name in enumerate(spec.start_groups):
            carried = [*held, Transport(how.STARTS)]
            yield (
                f"{name} mean {j + 1}",
                {START_MEAN + 2 * group + j: spec.scales[j].start_sd},
                how.PLAIN,
                carried,
                0.2,
            )
            yield f"{name} sd {j + 1}", {START_SD + 2 * group + j: 1.0}, how.PLAIN, carried, 0.2


def tabulate(moves: list[Move], data: Data) -> Moves:
    """The moves as arrays, with first guesses at their steps."""
    direction = np.zeros((len(moves), EFFECT + len(data.covariates)))
    for row, move in zip(direction, moves, strict=True):
        row[list(move.direction)] = list(move.direction.values())
    first_steps = {how.EACH_PACE: 1.0, how.ANY_SCALE: 0.3, how.LEVELLING: 0.5}
    return Moves(
        direction=direction,
        kind=np.array([move.kind for move in moves], dtype=np.int64),
        transport=np.array([move.transport for move in moves], dtype=np.int64),
        reach=np.array([move.reach for move in moves], dtype=float),
        scaling=np.array([move.scaling for move in moves], dtype=float),
        bend=np.array([move.bend for move in moves], dtype=float),
        step=np.array(
            [first_steps.get(move.kind, (len(data.duration) + 1) ** -0.5) for move in moves], dtype=float
        ),
        rate=np.array([move.rate for move in moves], dtype=float),
        tried=np.zeros(len(moves)),
        jumped=np.zeros(len(moves)),
        noise=np.ones(len(data.weight)),
    )
