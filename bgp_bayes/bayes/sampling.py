"""Sample in rounds until the chains agree, or a cap on sweeps is reached."""

import math
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError, Executor, ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np
import pymc as pm
import xarray as xr
from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TimeElapsedColumn

from bgp_bayes.bayes.chain_runner import Round, Shipped, building, run_round
from bgp_bayes.bayes.convergence import R_HAT, diagnose
from bgp_bayes.bayes.recording import Record, as_dataset, translator
from bgp_bayes.bayes.sampler.chain import WARM_UP
from bgp_bayes.bayes.step import WearStep
from bgp_bayes.errors import InputError
from bgp_bayes.interrupts import interruptible
from bgp_bayes.workers import cores, run_all


@dataclass(frozen=True)
class Sample:
    posterior: xr.Dataset
    latent: xr.Dataset  # its `draw` names draws of `posterior`
    sweeps: int  # of each chain, after warm-up
    max_sweeps: int


def sample(
    model: pm.Model,
    *,
    seed: int,
    chains: int,
    ess: int,
    max_sweeps: int | None,
    executor: Executor | None,
    progress: bool,
) -> Sample:
    spec = model.specification
    if added := [rv.name for rv in model.free_RVs if rv.name not in model.own_terms]:
        raise InputError(
            f"The model has a free variable of yours, '{added[0]}', and fit takes only added observations "
            "and potentials. Sample it with pm.sample(step=bgp.WearStep())."
        )
    size = len(spec.readings.time)
    max_sweeps = max_sweeps or int(np.clip(1.5e8 / size, 20_000, 300_000))
    # Both counts of draws shrink for large fleets, so that memory stays bounded.
    usual = int(np.clip(1e6 / spec.readings.n_units, 200, min(1000, max(200, 10 * ess / chains))))
    latent_draws = int(np.clip(1e6 / size, 10, 50))
    with building():
        step, translate = WearStep(model=model), translator(model)
    running = [step._new_chain({}, rng) for rng in np.random.default_rng(seed).spawn(chains)]
    draws, sweeps = min(usual, max_sweeps), max(1, min(3000, max_sweeps) // usual)
    kept: Record = {}
    spent, status = 0, "Sampling"
    with _watching(progress) as watch, _threads(executor, chains) as pool:
        if executor is None:
            watch("Loading the sampler (the first fit on a machine compiles it, for about a minute)", None)
            with interruptible():  # here, since an interrupt cannot reach another thread
                running[0].compile(step._priors)
        while True:
            tick = watch(status, chains * (draws * sweeps + (0 if spent else WARM_UP)))
            tasks = [
                Round(
                    shipped=Shipped(model, step),
                    chain=chain,
                    draws=draws,
                    sweeps=sweeps,
                    latent_draws=min(latent_draws, draws),
                    tick=tick if executor is None else None,  # it cannot reach another process
                )
                for chain in running
            ]
            try:
                running, records, latents = map(list, zip(*run_all(run_round, tasks, pool), strict=True))
            finally:
                tick.stop.set()
            spent += draws * sweeps
            fresh = translate(_stacked(records))
            kept = {
                name: np.concatenate([kept[name], new], axis=1) if kept else new
                for name, new in fresh.items()
            }
            posterior = as_dataset(kept, model)
            table = diagnose(posterior).fillna({"ess": 1.0, "r_hat": 2.0})
            least, worst = table["ess"].min(), table["r_hat"].max()
            if (least >= ess and worst <= R_HAT) or max_sweeps - spent < 100 * sweeps:
                break
            status = f"Sampling on: ESS {least:.0f} of {ess}, R̂ {worst:.3f}"
            kept, draws, sweeps = _next_round(kept, sweeps, least / ess, usual, max_sweeps - spent)
    latent = _stacked(latents)
    places = latent.pop("draw")[0] + posterior.sizes["draw"] - draws
    if len(spec.given.indicators) == 1:
        del latent["dY3"]
    return Sample(posterior, as_dataset(latent, model).assign_coords(draw=places), spent, max_sweeps)


def _next_round(kept: Record, sweeps: int, reached: float, usual: int, left: int) -> tuple[Record, int, int]:
    """The draws to keep, how many to add, and their sweeps, given the share of the ESS `reached`.

    The earliest draws go, as further warm-up. The rest are thinned to the new spacing. R̂ settles only at
    well above the ESS that is asked for, so the aim is higher.
    """
    have = next(iter(kept.values())).shape[1]
    old = have - have // 10
    new = min(have * np.clip(1.7 / reached, 1.3, 4.0) - old, left / sweeps)
    thinning = max(1, math.ceil((old + new) / (1.5 * usual)))
    # Counting back from the newest draw keeps the spacing even across rounds.
    kept = {name: values[:, -old:][:, ::-thinning][:, ::-1] for name, values in kept.items()}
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


@contextmanager
def _watching(progress: bool) -> Iterator[Callable[[str, int | None], _Ticker]]:
    """Yields a way to start the bar of a new round. Where no bar can be drawn, each round prints a line."""
    console = Console(stderr=True)
    drawn = progress and (console.is_terminal or console.is_jupyter)
    columns = "{task.description}", BarColumn(), TaskProgressColumn(), TimeElapsedColumn()
    with Progress(*columns, console=console, transient=True, disable=not drawn, redirect_stdout=False) as bar:
        task = bar.add_task("Sampling", total=None)

        def start(status: str, sweeps: int | None) -> _Ticker:
            bar.update(task, description=status, total=sweeps, completed=0)
            if progress and not drawn:
                console.print(status, highlight=False)
            return _Ticker(lambda done: bar.advance(task, done))

        yield start
