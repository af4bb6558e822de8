"""The PyMC step method: it hands the model's variables to the compiled sampler, and takes them back."""

import ctypes
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import replace
from typing import Any, ClassVar

import numpy as np
import pymc as pm
from pymc.step_methods.compound import BlockedStep, StepMethodState
from pymc.util import get_random_generator

from bgp_bayes.bayes.added_terms import AddedLogp, added_terms, require_self_contained
from bgp_bayes.bayes.model import require_wear_model
from bgp_bayes.bayes.sampler.chain import Around, Chain
from bgp_bayes.bayes.sampler.state import Data, PriorTables, State
from bgp_bayes.errors import require_count
from bgp_bayes.sampling.chains import start_chain
from bgp_bayes.sampling.prior_tables import tabulate_priors


class WearStep(BlockedStep):
    """Samples a model from `build_model`: ``pm.sample(step=bgp.WearStep(), chains=4)``.

    Each draw takes `sweeps` sweeps over all moves. A chain finds its own starting point and tunes itself
    before its first draw, so a short `tune` is enough. Terms added to the model may depend on its
    parameters, and PyMC gives any new variable a step method of its own.
    """

    name = "wear"
    default_blocked = True
    stats_dtypes_shapes: ClassVar[dict[str, Any]] = {"acceptance_rate": (np.float64, [])}
    _state_class = StepMethodState

    def __new__(cls, *_args: Any, **_kwargs: Any) -> "WearStep":
        # The base class would split the model's variables among several steps.
        step = object.__new__(cls)
        step.stats_dtypes = [{"acceptance_rate": np.float64}]
        return step

    def __getnewargs_ex__(self) -> tuple[tuple[()], dict[str, Any]]:
        return (), {}

    def __init__(self, *, sweeps: int = 5, model: pm.Model | None = None) -> None:
        require_count("sweeps", sweeps)
        model = pm.modelcontext(model)
        require_wear_model(model)
        require_self_contained(model)
        self.sweeps, self.tune, self.rng = sweeps, True, get_random_generator(None)
        self._spec = model.specification
        self.vars = [model.rvs_to_values[rv] for rv in model.free_RVs if rv.name in model.own_terms]
        self._slots = {model.rvs_to_values[model[name]].name: i for i, name in enumerate(self._spec.names)}
        self._latents = [value for value in self.vars if value.name not in self._slots]
        self._priors = tabulate_priors(model)
        self._added = AddedLogp(model, self._slots, self._latents) if added_terms(model) else None
        self._terms = list(self._spec.terms)  # those whose latents a point holds
        self._acceptance = np.empty(0)  # of each move, over the last draw
        self._chain: Chain | None = None
        self._around: Around = nullcontext

    def reset_tuning(self) -> None:
        """PyMC calls this at the start of each chain."""
        self._chain = None

    def step(self, point: dict[str, np.ndarray]) -> tuple[dict[str, np.ndarray], list[dict[str, Any]]]:
        if self._chain is None:
            self._chain = self._new_chain(point, self.rng)
        with self._priors_at(point) as priors:
            if not self._chain.warm:
                self._chain.warm_up(priors, self._around)
            self._chain.advance(priors, self.sweeps, around=self._around)
        rates = self._acceptance = self._chain.acceptance()
        tried = rates[rates == rates]
        mean = tried.sum() / max(len(tried), 1)
        return point | self._point(self._chain.data, self._chain.state), [{"acceptance_rate": mean}]

    def _new_chain(self, point: dict[str, np.ndarray], rng: np.random.Generator) -> Chain:
        with self._priors_at(point) as priors:
            return start_chain(self._spec, priors, rng)

    @contextmanager
    def _priors_at(self, point: dict[str, np.ndarray]) -> Iterator[PriorTables]:
        """The priors with any terms that the user added, whose own variables stand at `point`."""
        if self._added is None:
            yield self._priors
            return
        failures: list[BaseException] = []
        callback = self._added.at(point, failures)
        try:
            yield replace(self._priors, extra=ctypes.cast(callback, ctypes.c_void_p).value or 0)
        finally:
            if failures:
                raise failures[0]

    def _point(self, data: Data, state: State) -> dict[str, np.ndarray]:
        """The sampler's state as values of the model's variables."""
        point = {name: np.array(state.theta[slot]) for name, slot in self._slots.items()}
        for term in self._terms:
            point |= term.latents(data, state)
        return point
