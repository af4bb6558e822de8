"""One Markov chain: its state, its tuning and its random numbers. It can be pickled and resumed."""

import copy
from collections.abc import Callable, Mapping, Sequence
from contextlib import AbstractContextManager, nullcontext
from functools import cached_property

import numpy as np

from bgp_bayes.arrays import Floats, Ints
from bgp_bayes.bayes.sampler.compiling import sweep
from bgp_bayes.bayes.sampler.move_table import RIDGES, Move, tabulate
from bgp_bayes.bayes.sampler.state import (
    LATENT_MOVES,
    Data,
    PriorTables,
    Scratch,
    State,
    scratch_for,
    state_in,
)
from bgp_bayes.bayes.sampler.sweep import ALL_LATENTS
from bgp_bayes.bayes.sampler.tuning import aim, keep_best_transports, set_trial_rates

WARM_UP, STAGES = 400, 100  # sweeps, and the stages into which they fall

# Entered around each batch of compiled work, with the number of sweeps in it.
Around = Callable[[int], AbstractContextManager[object]]


class Chain:
    def __init__(
        self, data: Data, state: State, moves: list[Move], parameters: Sequence[str], rng: np.random.Generator
    ) -> None:
        self.data, self.point, self.rng = data, state.whole, rng
        self.move_list, self.moves = moves, tabulate(moves, parameters, data)
        self.parameters, self.warm, self.warm_up_sweeps = parameters, False, WARM_UP
        # A direction is one move, whichever transports this chain has kept for it.
        self.move_names = [*LATENT_MOVES, *dict.fromkeys(move.direction.name for move in moves), *RIDGES]
        self.own: dict[str, Floats] = {}  # the user's variables, as in `sampling.own_variables`
        self._work: tuple[State, State, Scratch] | None = None

    def __getstate__(self) -> dict[str, object]:
        # Pickling would cut the views off from `point`.
        return vars(self) | {"_work": None}

    @property
    def state(self) -> State:
        return self._workspace()[0]

    def _workspace(self) -> tuple[State, State, Scratch]:
        if self._work is None:
            self.point = self.point.copy()  # an executor may hand over read-only memory
            self.moves, self.own = copy.deepcopy((self.moves, self.own))
            self._work = state_in(self.point, self.data), state_in(None, self.data), scratch_for(self.data)
        return self._work

    def rescore(self, priors: PriorTables) -> None:
        """Work out all that follows from the state, and leave it where it is. This loads the kernels too."""
        self._sweep(priors, 0, 0.0)

    def advance(
        self, priors: PriorTables, sweeps: int, *, gain: float = 0.0, around: Around = nullcontext
    ) -> None:
        # Short batches, so that an interrupt is seen soon on the largest fleet too.
        batch = max(1, 100_000 // len(self.data.visit))
        for done in range(0, sweeps, batch):
            now = min(batch, sweeps - done)
            with around(now):
                self._sweep(priors, now, gain)

    def _sweep(self, priors: PriorTables, sweeps: int, gain: float) -> None:
        state, trial, scratch = self._workspace()
        sweep(self.data, state, trial, self.rng, scratch, priors, self.moves, ALL_LATENTS, sweeps, gain)

    def tuning(self) -> dict[str, float]:
        """The length of step of each move, or 0 for one that warm-up dropped."""
        steps = np.abs(self.moves.step) * (self.moves.rate > 0)
        return {move.name: step for move, step in zip(self.move_list, steps.tolist(), strict=True)}

    def adopt(self, tuning: Mapping[str, float]) -> None:
        """Take another chain's `tuning` for the moves that it had, which leaves warm-up far less to try."""
        steps = np.array([tuning.get(move.name, np.nan) for move in self.move_list])
        self.moves.rate[steps == 0] = 0.0
        self.moves.step[steps > 0] = steps[steps > 0]
        self.warm_up_sweeps = WARM_UP // 2

    def retune(self, moves: list[Move], sweeps: int) -> None:
        """Go on with other `moves`, after a warm-up of about so many `sweeps`. The model's own come first."""
        old, own = self.moves, sum(move.direction.name not in RIDGES for move in moves)
        self.move_list, self.moves = moves, tabulate(moves, self.parameters, self.data)
        self.moves.step[:own] = old.step[:own]
        self.moves.direction[:own], self.moves.shear[:] = old.direction[:own], old.shear
        self.warm, self.warm_up_sweeps = False, max(sweeps // STAGES * STAGES, WARM_UP)
        vars(self).pop("_places", None)

    @cached_property
    def _places(self) -> Ints:
        names = [*LATENT_MOVES, *(move.direction.name for move in self.move_list)]
        return np.array(list(map(self.move_names.index, names)))

    def acceptance(self) -> Floats:
        """Each move's rate since the last call; NaN for one that was not tried."""
        tallies = self._workspace()[2].tally, self.moves.tally
        tried, accepted = (
            np.bincount(self._places, counts, len(self.move_names)) for counts in np.concatenate(tallies).T
        )
        for counts in tallies:
            counts[:] = 0
        return accepted / np.where(tried, tried, np.nan)

    def warm_up(self, priors: PriorTables, around: Around = nullcontext) -> None:
        """Adapt the steps of all moves, then keep the moves that do best. Nothing adapts between draws."""
        thetas = []
        self.moves.rate[:] *= 0.5
        for stage in range(STAGES):
            thetas.append(self.state.theta.copy())
            if not self.data.exact:
                log_sigma = np.mean(thetas[stage // 2 :], axis=0)[self.data.slots.sigma :][
                    : len(self.moves.noise)
                ]
                self.moves.noise[:] = np.hypot(np.exp(log_sigma), self.data.resolution / np.sqrt(12))
            if stage in (5, 25, 60) and any(move.direction.against for move in self.move_list):
                aim(self.move_list, self.moves, self.parameters, self.state, lambda: self.rescore(priors))
            if stage == 30:
                self.moves.tried[:] = self.moves.jumped[:] = 0
            if stage == 65:
                keep_best_transports(self.move_list, self.moves)
            self.advance(priors, self.warm_up_sweeps // STAGES, gain=0.8 / (1 + stage / 10), around=around)
        set_trial_rates(self.move_list, self.moves, np.array(thetas[30:]))
        self.acceptance()  # which forgets the warm-up's
        self.warm = True
