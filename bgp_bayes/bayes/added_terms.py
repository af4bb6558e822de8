"""Terms that a user adds to the model, such as a laboratory's test of the gauge."""

import ctypes
import threading
from collections.abc import Mapping
from typing import Any

import numpy as np
import pymc as pm
from pytensor.graph.traversal import ancestors

from bgp_bayes.bayes.compat import compile_function
from bgp_bayes.errors import InputError

# A PyTensor function keeps its inputs in itself, so chains in threads must take turns at it.
_CALLING = threading.Lock()


def added_terms(model: pm.Model) -> list[Any]:
    return [term for term in [*model.basic_RVs, *model.potentials] if term.name not in model.own_terms]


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

    def at(self, point: Mapping[str, Any], failures: list[BaseException]) -> Any:
        """The C function, with the model's other variables at `point`. Errors are put in `failures`."""

        def logp(address: int) -> float:
            try:
                theta = ctypes.cast(address, ctypes.POINTER(ctypes.c_double))
                values = (
                    np.array(theta[self.slots[name]]) if name in self.slots else point[name]
                    for name in self.names
                )
                with _CALLING:
                    return float(self.function(*values))
            except BaseException as error:  # it cannot pass through compiled code
                failures.append(error)
                return np.nan

        return ctypes.CFUNCTYPE(ctypes.c_double, ctypes.c_size_t)(logp)
