"""One round of one chain through `pm.sample`, as a task that any executor can run."""

from __future__ import annotations

import logging
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from typing import Any, ClassVar

import cloudpickle
import numpy as np
import pymc as pm
import pytensor

from bgp_bayes.bayes.added_terms import own_variables
from bgp_bayes.bayes.compat import plain_mode
from bgp_bayes.bayes.sampler.chain import Chain
from bgp_bayes.bayes.sampler.state import true_levels
from bgp_bayes.sampling.own_variables import slice_each
from bgp_bayes.sampling.recording import ACCEPTANCE, Record, plain_trace, traced
from bgp_bayes.sampling.step import WearStep

# PyTensor builds functions under global settings, so threads take turns at it. The kernels run side by side.
_BUILDING = threading.RLock()


@contextmanager
def building() -> Iterator[None]:
    with _BUILDING, pytensor.config.change_flags(mode=plain_mode()):
        yield


class _Hush(logging.Filter):
    """Drops what `pm.sample` logs in the threads that run a round.

    Its own `quiet` saves and restores the loggers' levels, which threads would leave raised for good.
    """

    threads: ClassVar[set[int]] = set()

    def filter(self, record: logging.LogRecord) -> bool:
        return threading.get_ident() not in self.threads

    @contextmanager
    def __call__(self) -> Iterator[None]:
        logger = logging.getLogger("pymc.sampling.mcmc")
        with _BUILDING:
            self.threads.add(threading.get_ident())
            logger.addFilter(self)
        try:
            yield
        finally:
            with _BUILDING:
                self.threads.remove(threading.get_ident())
                if not self.threads:
                    logger.removeFilter(self)


_hushed = _Hush()


class ResumedStep(WearStep):
    """A step that goes on with a given chain, and moves any variables of the user's too."""

    def __init__(self, step: WearStep, chain: Chain, model: pm.Model) -> None:
        self.__dict__.update(vars(step))
        self.resumed, self.own = chain, [model.rvs_to_values[rv] for rv in own_variables(model)]
        self.vars = [*self.vars, *self.own]

    def step(self, point: Record) -> tuple[Record, list[dict[str, Any]]]:
        if not self.own:
            return super().step(point)
        chain, outer = self.resumed, self._around

        @contextmanager
        def with_own(sweeps: int) -> Iterator[None]:
            with outer(sweeps):
                yield
                slice_each(chain.own, self._own_logp, chain.rng, adapt=not chain.warm)
                point.update(self._own_point())

        point = point | self._own_point()
        with self._priors_at(point) as priors:
            if not chain.warm:
                chain.warm_up(priors, with_own)
            for _ in range(self.sweeps):
                chain.advance(priors, 1, around=with_own)
        self._acceptance = chain.acceptance()
        return point | self._point(chain.data, chain.state), [
            {"acceptance_rate": np.nanmean(self._acceptance)}
        ]

    def _own_point(self) -> Record:
        values = ((x, self.resumed.own[x.name][0]) for x in self.own)
        return {
            x.name: np.array(own if x.dtype.startswith("float") else np.floor(own), x.dtype)
            for x, own in values
        }

    def _own_logp(self) -> float:
        assert self._added is not None
        theta = self.resumed.state.theta
        return self._added(
            {name: np.array(theta[slot]) for name, slot in self._slots.items()} | self._own_point()
        )

    def _new_chain(self, point: Record, rng: np.random.Generator) -> Chain:
        return self.resumed


@dataclass(frozen=True)
class Shipped:
    """A model and its step. Plain pickle, which some executors use, cannot take a PyMC model."""

    model: pm.Model
    step: WearStep

    def __reduce__(self) -> tuple[Any, ...]:
        return _unship, (cloudpickle.dumps((self.model, self.step)),)


def _unship(payload: bytes) -> Shipped:
    return Shipped(*cloudpickle.loads(payload))


@dataclass(frozen=True, kw_only=True)
class Round:
    shipped: Shipped
    chain: Chain
    draws: int
    sweeps: int  # for each draw
    latent_draws: int  # how many of the draws keep every level and ΔY3
    tick: Callable[[int], None] | None = None  # told of sweeps as they end; it may raise to stop the round

    def added_logp(self) -> float:
        """Of the user's terms where the chain stands, which tells one set of them from another."""
        step = ResumedStep(self.shipped.step, self.chain, self.shipped.model)
        return step._own_logp() if step._added else 0.0


def run_round(task: Round) -> tuple[Chain, Record, Record]:
    """The chain as it then stands, its draws for `translator`, and its thinned draws of the latents."""
    model, chain = task.shipped.model, task.chain
    step = ResumedStep(task.shipped.step, chain, model)
    step.sweeps = task.sweeps
    last = model.specification.readings.visits.last
    detailed = set(np.linspace(task.draws - 1, 0, task.latent_draws, endpoint=False).astype(int).tolist())
    last_levels: list[np.ndarray] = []
    acceptance: list[np.ndarray] = []
    latents: dict[str, list[np.ndarray]] = {"level": [], "dY3": [], "draw": []}

    def keep(**_: Any) -> None:
        level = true_levels(chain.data, chain.state)
        if len(last_levels) in detailed:
            latents["level"].append(level)
            latents["dY3"].append(chain.state.y[-1].copy())
            latents["draw"].append(np.array(len(last_levels)))
        last_levels.append(level[last])
        acceptance.append(step._acceptance.astype("f4"))
        if len(last_levels) == task.draws:
            turn.enter_context(building())

    # `pm.sample` changes global settings as it starts and as it ends. In between, other threads have a turn.
    with _hushed(), ExitStack() as turn:

        @contextmanager
        def around(sweeps: int) -> Iterator[None]:
            turn.close()
            yield
            if task.tick:
                task.tick(sweeps)

        turn.enter_context(building())
        turn.enter_context(model.without_logp())
        step._around, start = around, step._point(chain.data, chain.state) | step._own_point()
        names = {value.name for value in traced(model)}
        step._terms = [x for x in step._terms if names & set(x.latents(chain.data, chain.state))]
        sampled = pm.sample(
            task.draws,
            tune=0,
            chains=1,
            cores=1,
            step=step,
            model=model,
            trace=plain_trace(model, start),
            initvals=start,
            idata_kwargs={"include_transformed": True},
            callback=keep,
            random_seed=0,
            progressbar=False,
            blas_cores=None,
            compute_convergence_checks=False,
        )
    if len(last_levels) < task.draws:  # `pm.sample` swallows an interrupt
        raise KeyboardInterrupt
    draws = {value.name: sampled["posterior"][value.name].to_numpy()[0] for value in traced(model)}
    draws |= {"last_level": np.array(last_levels), ACCEPTANCE: np.array(acceptance)}
    return chain, draws, {name: np.array(values) for name, values in latents.items()}
