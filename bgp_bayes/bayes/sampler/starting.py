"""A plausible, jittered starting point: parameters from a guess, and levels from isotonic regression."""

import numpy as np
from scipy.ndimage import median_filter
from scipy.optimize import isotonic_regression

from bgp_bayes.arrays import Floats
from bgp_bayes.bayes.sampler.state import ABSENT, Data, PriorTables, State, place_levels, state_in
from bgp_bayes.bayes.sampler.target import log_prior
from bgp_bayes.errors import InputError

SUPPORT_TRIES = 50_000


def starting_state(data: Data, guess: Floats, priors: PriorTables, rng: np.random.Generator) -> State:
    """A state with the parameters at `guess`, or as near to it as the priors allow."""
    state = state_in(None, data)
    theta = state.theta
    theta[:] = guess
    for i in range(len(theta)):
        # A user's prior may rule the moment estimate out.
        plausible = np.flatnonzero(priors.table[i] > priors.table[i].max() - 12)[3:-3]
        nodes = priors.lowest[i] + priors.spacing[i] * plausible
        if not nodes[0] < theta[i] < nodes[-1]:
            theta[i] = nodes[np.abs(nodes - theta[i]).argmin()]
    if priors.extra:
        _enter_support(priors, theta, rng)
    place_latents(data, state, rng)
    return state


def _enter_support(priors: PriorTables, theta: Floats, rng: np.random.Generator) -> None:
    """Move `theta` to where the terms added to the model allow it, and no further than they need."""

    def allowed(point: Floats) -> bool:
        return bool(np.isfinite(log_prior(priors, point)))

    widths = priors.spacing * priors.table.shape[1] / 40  # about the prior's sd
    found = theta.copy()
    for _ in range(SUPPORT_TRIES):
        if allowed(found):
            break
        found = theta + widths * rng.standard_normal(len(theta)) * np.exp(rng.uniform(-3, 1.5))
    else:
        raise InputError(
            f"The terms added to the model rule out all {SUPPORT_TRIES:,} starting "
            "points that were tried. Check that they can hold together, in the data's units. Write a narrow "
            "bound on one parameter as its prior, with lower= and upper=."
        )
    for share in (1.0, 0.5, 0.5, 0.5):
        for slot in range(len(theta)):
            nearer = found.copy()
            nearer[slot] += share * (theta[slot] - found[slot])
            found = nearer if allowed(nearer) else found
    theta[:] = found


def place_latents(data: Data, state: State, rng: np.random.Generator, known: Floats | None = None) -> None:
    """Set y and the start levels, so that the levels follow the readings at the state's parameters.

    `known` holds rising levels to take instead, as (indicators, visits), and NaN where it has none.
    """
    spell = np.repeat(np.arange(len(data.law)), np.diff(data.first))
    within = np.diff(spell) == 0
    b = np.exp(state.theta[state.at.b :][: len(state.level), None])
    guesses = [data.mean[j] if data.exact else _rising_levels(data, state.theta, j) for j in range(len(b))]
    levels = _past_the_limits(data, state.theta, np.array(guesses))
    if known is not None and not data.exact:
        levels = np.where(np.isnan(known), levels, known)
    place_levels(data, state, np.transpose(levels) * data.direction)
    wear = np.diff(state.level)[:, within] * b
    if not data.exact:  # flat stretches need some wear, but too little to see
        wear = np.maximum(
            wear,
            0.01
            * b
            * np.exp(state.theta[state.at.sigma :][: len(b), None])
            * rng.uniform(0.1, 1, wear.shape),
        )
    if len(b) == 2:
        common = wear.min(axis=0) * rng.uniform(0.2, 0.8, wear.shape[1])
        wear = np.vstack([wear - common, common])
    state.y[:], state.log_y[:] = wear, np.log(wear)
    if state.at.wild_sd != ABSENT:
        sds = np.hypot(np.exp(state.theta[state.at.sigma :][: len(b)]), data.resolution)
        state.wild[:] = np.abs(data.value - levels[:, data.visit]) > 4 * sds[:, None]


def _past_the_limits(data: Data, theta: Floats, levels: Floats) -> Floats:
    """The `levels`, with each failure's raised at the mean rates to just past its limits."""
    if not len(visits := np.flatnonzero(data.failure_at >= 0)):
        return levels
    rates = np.exp(theta[data.slots.a :][: len(levels)] - theta[data.slots.b :][: len(levels)])[:, None]
    short, speed = data.failure_edge + 2 - levels[:, visits] * data.failure_slope, rates * data.failure_slope
    with np.errstate(all="ignore"):
        times = [
            (short / speed).min(axis=0),
            (short / speed).max(axis=0),
            short.sum(axis=0) / speed.sum(axis=0),
        ]
    levels[:, visits] += rates * np.where(data.failure_side > 0, times[data.failure_shape].clip(min=0), 0)
    return levels


def _rising_levels(data: Data, theta: Floats, j: int) -> Floats:
    level = np.empty(data.replicates.shape[1])
    rate = np.exp(theta[data.slots.a + j] - theta[data.slots.b + j])
    for s, (low, high) in enumerate(zip(data.first[:-1], data.first[1:], strict=True)):
        time = np.concatenate([[0], np.cumsum(data.duration[low - s : high - s - 1])])
        count, mean = data.replicates[j, low:high].copy(), data.mean[j, low:high]
        if data.starts_new[j, s]:  # `mean` has its nominal value
            count[0] = max(count[0], 1)
        read = count > 0
        if read.any():
            # A running median keeps a wild reading from dragging its neighbours along.
            seen = (
                mean[read] if data.slots.wild_sd == ABSENT else median_filter(mean[read], 3, mode="nearest")
            )
            fitted = isotonic_regression(seen, weights=count[read]).x
            beyond = time - np.clip(time, time[read][0], time[read][-1])
            level[low:high] = np.interp(time, time[read], fitted) + rate * beyond
        else:
            slot = data.slots.start_mean + data.start_place[j, s]
            level[low:high] = theta[slot] * data.direction[j] + rate * time
    return level
