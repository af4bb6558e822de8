"""Sample in rounds until the chains agree, or a cap on sweeps is reached."""

import math
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError, Executor, ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pymc as pm
import xarray as xr

from bgp_bayes.bayes.added_terms import own_variables
from bgp_bayes.bayes.convergence import R_HAT, diagnose
from bgp_bayes.runtime.progress import task
from bgp_bayes.runtime.workers import cores, run_all
from bgp_bayes.sampling.chain_runner import Round, Shipped, building
from bgp_bayes.sampling.chains import moves_after
from bgp_bayes.sampling.checkpoints import run_or_recall
from bgp_bayes.sampling.known import Known
from bgp_bayes.sampling.own_variables import start_of
from bgp_bayes.sampling.recording import ACCEPTANCE, Record, as_dataset, as_sample_stats, translator
from bgp_bayes.sampling.step import WearStep

PATIENCE, APART = 8000, 1.05  # the sweeps and the R̂ from which a run may be given up
ON_THEIR_WAY = 1.15  # the R̂ from which the draws so far count as warm-up
LARGE_ROUND = 2e6  # sweeps × readings, beside which the start of another round costs little
SHORTEST = 300  # sweeps in a round
RETUNE_FROM = 6000  # sweeps that seem to be left, from which another warm-up pays
WARM_UP_SHARE = 0.05  # its length, beside that of the round


@dataclass(frozen=True, kw_only=True)
class RunOptions:
    """How to sample. `fit` explains each."""

    seed: int
    chains: int
    ess: int
    max_sweeps: int | None
    executor: Executor | None
    aim: float | None = None  # for a pool, the error of its waits to stop at; None to converge the parameters
    first_round: int = 3000  # sweeps
    most_draws: int = 1000  # of each chain, give or take a half
    latent_draws: int | None = None  # of each chain, that keep every level
    usual_latent_draws: int = 50  # the most, unless that is given
    deadline: float = math.inf  # by `time.monotonic`
    checkpoints: Path | None = None


@dataclass(frozen=True)
class Sample:
    posterior: xr.Dataset
    latent: xr.Dataset  # its `draw` names draws of `posterior`
    stats: xr.Dataset
    tuning: xr.Dataset
    sweeps: int  # of each chain, after warm-up
    max_sweeps: int


class Sampler:
    """The chains of one model. A look at their first round changes none of the later ones."""

    def __init__(
        self, model: pm.Model, run: RunOptions, label: str = "Sampling", known: Known | None = None
    ) -> None:
        readings = model.specification.readings
        self.model, self.run, self.label, self.status = model, run, label, label
        self.max_sweeps = run.max_sweeps or int(np.clip(1.5e8 / model.specification.work, 20_000, 300_000))
        # Both counts of draws shrink for large fleets, so that memory stays bounded.
        self.usual = int(
            np.clip(1e6 / readings.n_units, 200, min(run.most_draws, max(200, 10 * run.ess / run.chains)))
        )
        self.latent_draws = run.latent_draws or int(
            np.clip(1e6 / len(readings.time), 10, run.usual_latent_draws)
        )
        with building():
            self.step, self.translate = WearStep(model=model), translator(model)
            self.own = [rv.name for rv in own_variables(model)]
            point = model.initial_point(run.seed) if self.own else {}
            point = {x.name: point[x.name] for x in map(model.rvs_to_values.get, own_variables(model))}
        self.chains = [
            known.chain(k, model.specification, self.step._priors, rng)
            if known
            else self.step._new_chain(point, rng)
            for k, rng in enumerate(np.random.default_rng(run.seed).spawn(run.chains))
        ]
        for chain in self.chains:
            chain.own = start_of(point)
        # Under a deadline, a short round first shows how many sweeps the time allows.
        first = min(
            run.first_round, self.max_sweeps, SHORTEST if run.deadline < math.inf else self.max_sweeps
        )
        self.draws = min(self.usual, first)  # of the next round, as are the sweeps of each
        self.sweeps = max(1, first // self.usual)
        self.pace = 0.0  # the seconds that a sweep of all chains took in the last round
        self.kept: Record = {}
        self.needs: dict[str, float] = {}  # see `retuning`
        self.latest: Sample | None = None

    def sample(self, *, to_the_end: bool = True) -> Sample:
        """The draws once the parameters converge or the cap is reached; or else the latest round's."""
        latest = self.latest or self.next_round()
        while to_the_end and self._plan_next(latest):
            latest = self.next_round()
        return latest

    def next_round(self) -> Sample:
        executor, self.draws = self.run.executor, max(self.draws, self.run.latent_draws or 0)
        with _threads(executor, self.run.chains) as pool:
            if executor is None and self.latest is None:
                self.chains[0].rescore(self.step._priors)  # compiles here, where an interrupt can reach
            sweeps = sum(self.draws * self.sweeps + x.warm_up_sweeps * (not x.warm) for x in self.chains)
            began = time.monotonic()
            with task(self.status, sweeps if executor is None else None, wait=0) as work:
                self.latest = self._round(pool, _Ticker(work.advance))
            self.pace = (time.monotonic() - began) * len(self.chains) / sweeps
        return self.latest

    @property
    def span(self) -> int:
        """The sweeps of each chain that the kept draws cover."""
        return next(iter(self.kept.values())).shape[1] * self.sweeps

    @property
    def left(self) -> int:
        """The sweeps that each chain may still make, within the cap and the time; 0 if too few."""
        assert self.latest is not None
        in_time = (self.run.deadline - time.monotonic()) / self.pace * 0.9
        left = int(max(min(self.max_sweeps - self.latest.sweeps, in_time), 0))
        return left * (left >= 100 * self.sweeps)

    def extend(self, growth: float, *, afresh: bool, retune: bool) -> None:
        """Plan a round after which the draws span `growth` times as many sweeps."""
        assert self.latest is not None
        self.kept, self.draws, self.sweeps = _next_round(
            self.kept, self.sweeps, growth, self.usual, max(self.left, 100 * self.sweeps), afresh=afresh
        )
        if retune:
            moves, self.needs = moves_after(self.model.specification, self.latest.posterior, self.needs)
            for chain in self.chains:
                chain.retune(moves, int(WARM_UP_SHARE * self.draws * self.sweeps))

    def _round(self, pool: Executor, tick: "_Ticker") -> Sample:
        tasks = [
            Round(
                shipped=Shipped(self.model, self.step),
                chain=chain,
                draws=self.draws,
                sweeps=self.sweeps,
                latent_draws=min(self.latent_draws, self.draws),
                tick=tick if self.run.executor is None else None,  # it cannot reach another process
            )
            for chain in self.chains
        ]
        try:
            done = run_all(partial(run_or_recall, self.run.checkpoints), tasks, pool)
            self.chains, records, latents = map(list, zip(*done, strict=True))
        finally:
            tick.stop.set()
        self.kept = {
            name: np.concatenate([self.kept[name], new], axis=1) if self.kept else new
            for name, new in self.translate(_stacked(records)).items()
        }
        variables = dict(self.kept)
        stats = as_sample_stats(variables.pop(ACCEPTANCE), self.chains[0].move_names)
        posterior, latent = as_dataset(variables, self.model), _stacked(latents)
        places = latent.pop("draw")[0] + posterior.sizes["draw"] - self.draws
        if len(self.model.specification.given.indicators) == 1:
            del latent["dY3"]
        spent = self.draws * self.sweeps + (self.latest.sweeps if self.latest else 0)
        thinned = as_dataset(latent, self.model).assign_coords(draw=places)
        steps = pd.DataFrame([chain.tuning() for chain in self.chains])
        tuning = xr.Dataset({"step": (("chain", "variant"), steps)}, {"variant": list(steps)})
        return Sample(posterior, thinned, stats, tuning, spent, self.max_sweeps)

    def _plan_next(self, latest: Sample) -> bool:
        """Whether the parameters need another round, and may have one."""
        table = diagnose(latest.posterior, self.own).fillna({"ess": 1.0, "r_hat": 2.0})
        least, worst, left, span = table["ess"].min(), table["r_hat"].max(), self.left, self.span
        # At this pace the default cap would not give half the ESS, and using it up can take an hour.
        hopeless = (
            span >= PATIENCE and least * (span + self.max_sweeps - latest.sweeps) / span < self.run.ess / 2
        )
        if (least >= self.run.ess and worst <= R_HAT) or not left:
            return False
        if hopeless and worst > APART and self.run.max_sweeps is None:
            return False
        self.status = f"{self.label}, again (ESS {least:.0f} of {self.run.ess}, R-hat {worst:.3f})"
        # R̂ settles only at an ESS of about 170 for each chain.
        reached = least / max(1.15 * self.run.ess, 170 * self.run.chains)
        # The least ESS is noisy and so mostly too low, and a short round is cheap to follow up.
        large = span * len(self.model.specification.readings.time) > LARGE_ROUND
        self.extend(
            np.clip(reached**-0.6, 1.3, 1.8 if large else 3.0),
            # Chains so far apart may still be on their way, and their draws would spoil many later ones.
            afresh=worst > ON_THEIR_WAY and left >= 2 * span,
            retune=min(span / reached - span, left) > RETUNE_FROM,
        )
        return True


def _next_round(
    kept: Record, sweeps: int, growth: float, usual: int, left: int, *, afresh: bool
) -> tuple[Record, int, int]:
    """The draws to keep, how many to add, and their sweeps, for a run `growth` times as long.

    The earliest draws go as further warm-up, or all if it starts `afresh`. The rest are thinned to match.
    """
    have = next(iter(kept.values())).shape[1]
    old = 0 if afresh else have - have // 10
    new = min(have * growth - old, left / sweeps)
    thinning = max(1, math.ceil((old + new) / (1.5 * usual)))
    # Counting back from the newest draw keeps the spacing even across rounds.
    kept = {name: values[:, have - old :][:, ::-thinning][:, ::-1] for name, values in kept.items()}
    return kept, max(1, int(new / thinning)), sweeps * thinning


def _stacked(records: list[Record]) -> Record:
    return {name: np.stack([record[name] for record in records]) for name in records[0]}


@contextmanager
def _threads(executor: Executor | None, chains: int) -> Iterator[Executor]:
    """The kernels free the interpreter's lock, so threads use every core and cost nothing to start."""
    if executor is not None:
        yield executor
        return
    with ThreadPoolExecutor(min(chains, cores())) as pool:
        yield pool


class _Ticker:
    """Moves the progress bar on, and stops the chains' threads once told to."""

    def __init__(self, advance: Callable[[int], None]) -> None:
        self.advance, self.stop = advance, threading.Event()

    def __call__(self, sweeps: int) -> None:
        if self.stop.is_set():
            raise CancelledError
        self.advance(sweeps)
