"""One Markov chain: its state, its tuning and its random numbers. It can be pickled and resumed."""

from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext

import numpy as np

from bgp_bayes.bayes.sampler.layout import lay_out
from bgp_bayes.bayes.sampler.move_table import Move, repertoire, tabulate
from bgp_bayes.bayes.sampler.parameter_moves import Moves
from bgp_bayes.bayes.sampler.starting import place_latents, starting_state
from bgp_bayes.bayes.sampler.state import SIGMA, Data, PriorTables, Scratch, State, scratch_for, state_in
from bgp_bayes.bayes.sampler.sweep import ALL_LATENTS, sweep
from bgp_bayes.bayes.sampler.tuning import allot, prune
from bgp_bayes.bayes.specification import Specification
from bgp_bayes.compiled import Floats
from bgp_bayes.readings.histories import Readings

WARM_UP = 400  # sweeps

# Entered around each stretch of compiled work, with the number of sweeps in it.
Around = Callable[[int], AbstractContextManager[object]]


class Chain:
    def __init__(self, data: Data, state: State, moves: list[Move], rng: np.random.Generator) -> None:
        self.data, self.point, self.rng = data, state.whole, rng
        self.repertoire, self.moves = moves, tabulate(moves, data)
        self.warm = False
        self._work: tuple[State, State, Scratch] | None = None

    @classmethod
    def start(cls, spec: Specification, priors: PriorTables, rng: np.random.Generator) -> "Chain":
        """A chain over the whole posterior."""
        data = lay_out(spec, spec.readings)
        return cls(data, starting_state(spec, data, priors, rng), repertoire(spec), rng)

    @classmethod
    def at(cls, theta: Floats, spec: Specification, readings: Readings, rng: np.random.Generator) -> "Chain":
        """A chain over the latents of `readings` alone, with the parameters held at `theta`."""
        data = lay_out(spec, readings)
        state = state_in(None, data)
        state.theta[:] = theta
        place_latents(data, state, rng)
        return cls(data, state, [move for move in repertoire(spec) if not move.direction], rng)

    def __getstate__(self) -> dict[str, object]:
        # Pickling would cut the views off from `point`.
        return vars(self) | {"_work": None}

    @property
    def state(self) -> State:
        return self._workspace()[0]

    def _workspace(self) -> tuple[State, State, Scratch]:
        if self._work is None:
            self.point = self.point.copy()  # an executor may hand over read-only memory
            self.moves = Moves._make(array.copy() for array in self.moves)
            self._work = state_in(self.point, self.data), state_in(None, self.data), scratch_for(self.data)
        return self._work

    def compile(self, priors: PriorTables) -> None:
        """Have the kernels ready, and leave the chain where it is."""
        state, trial, scratch = self._workspace()
        sweep(self.data, state, trial, self.rng, scratch, priors, self.moves, ALL_LATENTS, 0, 0.0)

    def advance(
        self, priors: PriorTables, sweeps: int, *, gain: float = 0.0, around: Around = nullcontext
    ) -> None:
        state, trial, scratch = self._workspace()
        # Short stretches, so that an interrupt is seen soon on the largest fleet too.
        stretch = max(1, 100_000 // len(self.data.visit))
        for done in range(0, sweeps, stretch):
            now = min(stretch, sweeps - done)
            with around(now):
                sweep(self.data, state, trial, self.rng, scratch, priors, self.moves, ALL_LATENTS, now, gain)

    def warm_up(self, priors: PriorTables, around: Around = nullcontext) -> None:
        """Adapt the steps of all moves, then keep the moves that do best. Nothing adapts afterwards."""
        stages, thetas = 100, []
        self.moves.rate[:] *= 0.5
        for stage in range(stages):
            thetas.append(self.state.theta.copy())
            sigma = np.exp(np.mean(thetas[stage // 2 :], axis=0)[SIGMA : SIGMA + len(self.moves.noise)])
            self.moves.noise[:] = np.hypot(sigma, self.data.resolution / np.sqrt(12))
            if stage == 30:
                self.moves.tried[:] = self.moves.jumped[:] = 0
            if stage == 65:
                prune(self.repertoire, self.moves)
            self.advance(priors, WARM_UP // stages, gain=0.8 / (1 + stage / 10), around=around)
        allot(self.moves, np.array(thetas[30:]))
        self.warm = True
