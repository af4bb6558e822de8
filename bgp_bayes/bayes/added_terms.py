"""Terms that a user adds to the model, such as a laboratory's test of the gauge."""

import ctypes
import threading
from collections.abc import Mapping
from typing import Any

import numpy as np
import pymc as pm
from pymc.logprob.abstract import MeasurableOp
from pytensor.graph.basic import clone_get_equiv
from pytensor.graph.traversal import ancestors

from bgp_bayes.bayes.compat import compile_function
from bgp_bayes.errors import InputError

# A PyTensor function keeps its inputs in itself, so chains in threads must take turns at it.
_CALLING = threading.Lock()


def added_terms(model: pm.Model) -> list[Any]:
    return [term for term in [*model.basic_RVs, *model.potentials] if term.name not in model.own_terms]


def own_variables(model: pm.Model) -> list[Any]:
    return [rv for rv in model.free_RVs if rv.name not in model.own_terms]


def described(model: pm.Model) -> list[dict[str, Any]]:
    """What a fit records of each added term: its `name`, its `kind`, and the variables that it is `on`."""
    named, found = set(model.named_vars.values()), []
    for term in added_terms(model):
        kind = (
            "variable"
            if term in model.free_RVs
            else "observation"
            if term in model.observed_RVs
            else "potential"
        )
        on = named.intersection(ancestors(term.owner.inputs if term.owner else [], blockers=named))
        found.append({"name": term.name, "kind": kind, "on": sorted(x.name for x in on)})
    return found


def carry_over(source: pm.Model, target: pm.Model, *, deterministics: bool) -> None:
    """Give `target` the terms that were added to `source`.

    Its `deterministics` may need the same readings.
    """
    new = {
        source[x]: target[x]
        for x in source.own_terms
        if x in target.named_vars and source[x].type == target[x].type
    }
    target.add_coords(
        {dim: x for dim, x in source.coords.items() if dim not in target.coords and x is not None}
    )
    for name, term in source.named_vars.items():
        if (
            name in source.own_terms
            or term in source.data_vars
            or (term in source.deterministics and not deterministics)
        ):
            continue
        new[term] = own = clone_get_equiv(list(new), [term], copy_orphans=False, memo=dict(new))[term]
        own.name = name
        for kind in ("free_RVs", "observed_RVs", "potentials", "deterministics"):
            getattr(target, kind).extend([own] * (term in getattr(source, kind)))
        if term in source.basic_RVs:
            shared = {
                "transform": source.rvs_to_transforms.get(term),
                "value_var": source.rvs_to_values[term],
            }
            target.create_value_var(own, default_transform=None, **shared)
        if term in source.free_RVs:
            target.set_initval(own, source.rvs_to_initial_values.get(term))
        target.add_named_variable(own, source.named_vars_to_dims.get(name))


def require_self_contained(model: pm.Model) -> None:
    """Refuse a term that ties `model` to another one, whichever of the two holds it.

    Here it would see a fresh draw from the other's prior at every call. There it would be ignored.
    """
    own = set(model.basic_RVs)
    for term in [*added_terms(model), *model.deterministics]:
        if term.name not in model.own_terms and (foreign := _variables_in(term, own) - own):
            raise InputError(
                f"The term '{term.name}' depends on '{min(x.name for x in foreign)}' of another model, but "
                "only one model is sampled. Declare all that it needs under `with model:`. Two models from "
                "build_model cannot be tied together."
            )
    if (active := pm.Model.get_context(error_if_none=False)) is not None and active.root is not model:
        outer = active.root
        for term in [*outer.observed_RVs, *outer.potentials]:
            if _variables_in(term, own) & own:
                raise InputError(
                    f"The term '{term.name}' depends on this model, but belongs to another, so sampling "
                    "would ignore it. Add it under `with model:`, where model is from build_model."
                )


def _variables_in(term: Any, ends: set[Any]) -> set[Any]:
    """The named random variables that `term` depends on, looking no further back than the `ends`."""
    found = ancestors(term.owner.inputs if term.owner else [], blockers=ends)
    return {x for x in found if x.name and x.owner and isinstance(x.owner.op, MeasurableOp)}


class AddedLogp:
    """The log-density of the added terms, as a C function of `theta` that the kernels call back."""

    def __init__(self, model: pm.Model, slots: Mapping[str, int], latents: list[Any]) -> None:
        logp = model.logp(vars=added_terms(model))
        needed = set(ancestors([logp]))
        if used := [latent.name for latent in latents if latent in needed]:
            raise InputError(
                f"A term added to the model depends on the latent variable {used[0]}, but WearStep allows "
                "added terms on parameters only. Sample this model with NUTS."
            )
        inputs = [value for value in model.value_vars if value in needed]
        self.function = compile_function(inputs, logp, fast=True)
        self.names, self.slots = [value.name for value in inputs], dict(slots)

    def __call__(self, point: Mapping[str, Any]) -> float:
        with _CALLING:
            return float(self.function(*(point[name] for name in self.names)))

    def at(self, point: Mapping[str, Any], failures: list[BaseException]) -> Any:
        """The C function, with the model's other variables at `point`. Errors are put in `failures`."""

        def logp(address: int) -> float:
            try:
                theta = ctypes.cast(address, ctypes.POINTER(ctypes.c_double))
                return self(
                    {x: np.array(theta[self.slots[x]]) if x in self.slots else point[x] for x in self.names}
                )
            except BaseException as error:  # it cannot pass through compiled code
                failures.append(error)
                return np.nan

        return ctypes.CFUNCTYPE(ctypes.c_double, ctypes.c_size_t)(logp)
