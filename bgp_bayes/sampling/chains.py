"""From a specification to the sampler's inputs: the layout of its parameters, its data, moves and chains."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from bgp_bayes.arrays import Floats
from bgp_bayes.bayes.compat import bulk_ess
from bgp_bayes.bayes.sampler.chain import Chain
from bgp_bayes.bayes.sampler.move_table import Move
from bgp_bayes.bayes.sampler.retuning import needs_of, retuned
from bgp_bayes.bayes.sampler.starting import place_latents, starting_state
from bgp_bayes.bayes.sampler.state import Data, PriorTables, Slots, state_in
from bgp_bayes.bayes.specification import Specification
from bgp_bayes.bayes.terms.base import Saved
from bgp_bayes.readings.histories import Readings


def lay_out(spec: Specification, readings: Readings) -> Data:
    """`readings` on the reference scales of `spec`."""
    visits = readings.visits
    values = readings.values * readings.direction
    log_linear, linear, own = dict[str, Floats](), dict[str, Floats](), dict[str, Any]()
    for term in spec.terms:
        log_linear |= term.factors(readings)
        linear |= term.linear_factors(readings)
        own |= {
            name: np.array(x, order="C") if np.ndim(x) else x
            for name, x in term.kernel_data(readings).items()
        }
    factors = log_linear | linear
    starts = len(readings.indicators), readings.n_spells
    own = {"law": visits.after_reset, "start_place": np.zeros(starts, dtype=np.int64)} | own
    own = (
        dict.fromkeys(("starts_new", "start_origin", "start_size", "start_log_size"), np.zeros(starts)) | own
    )
    return Data(
        first=np.append(visits.first, len(visits.time)),
        first_spell=np.searchsorted(visits.unit[visits.first], np.arange(readings.n_units + 1)),
        unit=visits.unit.astype(np.int64),
        replicates=_packed(visits.count.T),
        mean=_packed(visits.filled_mean.T),
        first_row=np.searchsorted(visits.of_row, np.arange(len(visits.time) + 1)),
        visit=visits.of_row.astype(np.int64),
        value=_packed(values.T),
        resolution=_packed(readings.resolution),
        direction=_packed(readings.direction),
        step=_packed((visits.mean[visits.ends] - visits.mean[visits.ends - 1]).T),
        duration=_packed(visits.durations),
        exact=bool(spec.options.exact),
        slots=_slots(spec),
        factors=_packed(list(factors.values())).reshape(len(factors), len(visits.ends)),
        factor_slots=np.array(list(map(spec.names.index, factors)), dtype=np.int64),
        linear_factors=len(linear),
        **own,
    )


def moves_of(spec: Specification) -> list[Move]:
    directions = [direction for term in spec.terms for direction in term.directions()]
    return [Move(direction, transport) for direction in directions for transport in direction.transports]


def moves_after(
    spec: Specification, posterior: xr.Dataset, needs: Mapping[str, float]
) -> tuple[list[Move], dict[str, float]]:
    """The moves with which to go on from these draws, and the parameters' `needs` as they now stand."""
    thetas = thetas_of(Saved(posterior, spec.given, spec.settings()), spec)
    draws = dict(zip(spec.names, np.moveaxis(thetas, -1, 0), strict=True))
    with np.errstate(all="ignore"):
        ess = bulk_ess(xr.Dataset({name: (("chain", "draw"), x) for name, x in draws.items()})).fillna(1.0)
    watched = {*spec.rate_names, "share", *(name for term in spec.terms for name in term.shown)} & set(draws)
    watched |= set(draws) - set(posterior)  # the covariates', which are shown in another form
    needs = needs_of({name: float(ess[name]) for name in draws}, watched, needs)
    return retuned(moves_of(spec), draws, needs, watched, spec.wear_transports, spec.scale_transports), needs


def thetas_of(saved: Saved, spec: Specification) -> Floats:
    """(chains, draws, len(theta)): the `saved` parameters, on the reference scales of `spec`."""
    values = dict[str, Floats]()
    for term in spec.terms:
        term.restore(saved, values)
    thetas = np.column_stack([parameter.held(values[parameter.name]) for parameter in spec.parameters])
    return thetas.reshape(saved.group.sizes["chain"], saved.group.sizes["draw"], -1)


def start_chain(spec: Specification, priors: PriorTables, rng: np.random.Generator) -> Chain:
    """A chain over the whole posterior."""
    data = lay_out(spec, spec.readings)
    guess = {name: value for term in spec.terms for name, value in term.first_guess(rng).items()}
    state = starting_state(data, np.array([guess[name] for name in spec.names]), priors, rng)
    return Chain(data, state, moves_of(spec), spec.names, rng)


def latent_chain(spec: Specification, theta: Floats, readings: Readings, rng: np.random.Generator) -> Chain:
    """A chain over the latents of `readings` alone, with the parameters held at `theta`."""
    data = lay_out(spec, readings)
    state = state_in(None, data)
    state.theta[:] = theta
    place_latents(data, state, rng)
    return Chain(data, state, [move for move in moves_of(spec) if not move.direction.steps], spec.names, rng)


def _slots(spec: Specification) -> Slots:
    slots = [parameter.slot for parameter in spec.parameters]
    return Slots(size=len(slots), **{slot: slots.index(slot) for slot in slots if slot})


def _packed(values: object) -> Floats:
    """One memory layout for every array, since each other one would be compiled anew."""
    return np.array(values, dtype=float, order="C")
