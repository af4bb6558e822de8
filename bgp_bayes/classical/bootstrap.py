"""Estimates on resampled fleets. Each replicate has its own seed, so no executor changes the result."""

from concurrent.futures import Executor
from functools import partial

import numpy as np

from bgp_bayes.classical import methods
from bgp_bayes.classical.increments import Increments, Parameters
from bgp_bayes.errors import InputError
from bgp_bayes.runtime.workers import run_all

ENOUGH_UNITS = 10
BATCH = 25


def by_unit(data: Increments) -> bool:
    """Whole units carry their differences into the band, but a few cannot be resampled."""
    return len(np.unique(data.unit)) >= ENOUGH_UNITS


def replicates(
    data: Increments, method: str, count: int, seed: int, executor: Executor | None
) -> list[Parameters]:
    """The estimates of `count` replicates, less the few that the method refuses."""
    batches = [range(first, min(first + BATCH, count)) for first in range(0, count, BATCH)]
    outcomes = [x for batch in run_all(partial(_batch, data, method, seed), batches, executor) for x in batch]
    refusals = [x for x in outcomes if isinstance(x, str)]
    if len(refusals) > count / 10:
        raise InputError(
            f"{len(refusals)} of {count} bootstrap replicates have no estimate, so the rest would give too "
            f"narrow a band. Leave the bootstrap out, or mend the cause. The first said: {refusals[0]}"
        )
    return [x for x in outcomes if not isinstance(x, str)]


def _batch(data: Increments, method: str, seed: int, numbers: range) -> list[Parameters | str]:
    places = np.arange(len(data.time))
    units = np.split(places, np.flatnonzero(np.diff(data.unit)) + 1) if by_unit(data) else None
    outcomes: list[Parameters | str] = []
    for number in numbers:
        rng = np.random.default_rng([seed, number])
        if units is None:
            index = rng.choice(places, len(places))
        else:
            index = np.concatenate([units[i] for i in rng.integers(len(units), size=len(units))])
        try:
            outcomes.append(methods.run(data.take(index), method)[-1].parameters)
        except InputError as error:
            outcomes.append(str(error))
    return outcomes
