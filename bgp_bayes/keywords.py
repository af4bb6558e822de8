"""A keyword that is PyMC's, or misspelt, is answered with ours."""

import inspect
from collections.abc import Callable
from functools import wraps
from typing import ParamSpec, TypeVar

from bgp_bayes.errors import InputError, suggest

Arguments = ParamSpec("Arguments")
Returned = TypeVar("Returned")
# By PyMC's word: ours, and what else to know.
FAMILIAR = {
    "draws": ("ess", " Sampling goes on until every parameter has that many effective draws."),
    "tune": ("max_sweeps", " The sampler tunes itself, and that bounds its work."),
    "target_accept": ("ess", " The sampler tunes itself, and never diverges."),
    "random_seed": ("seed", ""),
    "random_state": ("seed", ""),
    "rng": ("seed", ""),
    "progressbar": ("progress", ""),
    "cores": ("executor", " By default the chains use every core."),
    "hdi_prob": ("interval", ""),
}


class KeywordError(InputError, TypeError):
    """Python raises a `TypeError` for an unknown keyword."""


def with_hints(function: Callable[Arguments, Returned]) -> Callable[Arguments, Returned]:
    known = inspect.signature(function).parameters

    @wraps(function)
    def checked(*arguments: Arguments.args, **options: Arguments.kwargs) -> Returned:
        for name in (name for name in options if name not in known):
            ours, more = FAMILIAR.get(name, ("", ""))
            hint = f"Give {ours}= in its place.{more}" if ours in known else suggest(name, known)
            raise KeywordError(f"{function.__name__} takes no {name}=. {hint}")
        return function(*arguments, **options)

    return checked
