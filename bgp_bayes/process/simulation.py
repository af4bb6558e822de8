"""Simulated wear, and simulated inspection histories."""

from dataclasses import replace

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from bgp_bayes.arrays import Flags, Floats
from bgp_bayes.errors import InputError, require_count, require_positive
from bgp_bayes.keywords import with_hints
from bgp_bayes.process.draws import Draws, Source, require_unstressed
from bgp_bayes.process.regions import Region


def wear_steps(draw: Draws, exposure: Floats, rng: np.random.Generator) -> Floats:
    """Wear over each `exposure` under a single draw, with the indicators along a new last axis."""
    components = rng.standard_gamma(exposure[..., None] * draw.alpha[0])
    return (components[..., : draw.n_indicators] + components[..., 2:]) / draw.b[0]


@with_hints
def simulate(
    process: Source,
    *,
    units: int = 50,
    readings: int = 11,
    gap: float | tuple[float, float] = 1.0,
    sigma: ArrayLike = 0.0,
    resolution: ArrayLike = 0.0,
    start: ArrayLike = 0.0,
    start_sd: ArrayLike = 0.0,
    missing: float = 0.0,
    resets: float = 0.0,
    truth: bool = False,
    seed: int = 0,
    offset_scale: ArrayLike = 0.0,
    wild_share: float = 0.0,
    wild_sd: ArrayLike = 0.0,
    classes: int = 0,
    class_sd: float = 0.0,
    neighbour_sd: float = 0.0,
    neighbour_length: float = 5.0,
    limits: Region | None = None,
) -> pd.DataFrame:
    """A simulated fleet's inspections.

    Covariates are drawn for each interval, standard normal about their reference.

    Parameters
    ----------
    process
        A known process. From a fit, one draw picked by `seed` drives the whole fleet.
    units, readings
        Each unit is read so many times, from time 0.
    gap
        The time between readings, or a range from which it is drawn evenly.
    sigma, resolution
        The sd of the reading error, and the step to which readings are rounded. One value, or one for each
        indicator.
    start, start_sd
        The Normal law of start levels, likewise.
    missing
        The probability that a cell is lost.
    resets
        The probability that maintenance comes just before a reading. A `reset` column flags it. It is a
        repair if the process has imperfect ones.
    truth
        Add the true levels and paces.
    seed
        The same seed gives the same result.
    offset_scale
        The scale of an error that all readings of one round share, which follows Student's t with 3 degrees
        of freedom. A `survey` column numbers the rounds.
    wild_share, wild_sd
        The probability that a reading is wild, and the sd of its further error.
    classes, class_sd
        The units are dealt to so many classes, in a `class` column. Each has a log pace with that sd.
    neighbour_sd, neighbour_length
        The sd of a log pace that is alike over so many units, whose places are in a `km` column.
    limits
        A unit that is found past them has the `status` "failed" in place of that reading, and no later one.

    Returns
    -------
    pandas.DataFrame
        A long table that `read` takes.

    Examples
    --------
    >>> import bgp_bayes as bgp
    >>> track = bgp.GammaProcess(a=(0.0355, 0.0387), b=(19.19, 29.72), rho=0.5262)
    >>> list(bgp.simulate(track, units=5, gap=(20, 60), sigma=0.02))
    ['unit', 'time', 'x1', 'x2']
    """
    require_count("units", units)
    require_count("readings", readings)
    require_count("seed", seed, least=0)
    gaps = np.atleast_1d(np.asarray(gap, dtype=float))
    require_positive("gap", *gaps)
    for name, chance in {"missing": missing, "resets": resets, "wild_share": wild_share}.items():
        if not 0 <= chance < 1:
            raise InputError(f"{name} is {chance:g}, but is a probability: give 0 or more, and below 1.")
    rng = np.random.default_rng(seed)
    draw = process.draws.take(rng.integers(len(process.draws)))
    require_unstressed(draw)
    start = _for_each(draw, "start", start, signed=True)
    start_sd = _for_each(draw, "start_sd", start_sd)

    grid = (units, readings)
    steps = rng.uniform(gaps.min(), gaps.max(), grid)
    steps[:, 0] = 0
    time = steps.cumsum(axis=1)
    reset = (rng.random(grid) < resets) & (steps > 0)
    # For each reading, the place of the first reading of its spell.
    first = np.arange(units)[:, None], np.maximum.accumulate(reset * np.arange(readings), axis=1)
    age = time - time[first]
    offsets = rng.standard_normal((*grid, len(draw.reference)))
    paces, log_gains = draw.exposure.random_units(units, rng)
    shared, described = _shared_paces(units, classes, class_sd, neighbour_sd, neighbour_length, rng)
    pace, gains = (paces * shared)[:, None], np.exp(log_gains)[:, None]
    ticks = np.diff(draw.clock.at(age), axis=1, prepend=0.0).clip(min=0)
    speed = pace * draw.exposure.speed_up(offsets)[..., 0]
    if not draw.imperfect_repair:
        wear = gains * wear_steps(draw, ticks * speed, rng).cumsum(axis=1)
        levels = draw.worn(rng.normal(start, start_sd, wear.shape)[first], wear - wear[first])
    else:
        # A repair comes at the end of an interval, whose wear it carries over.
        earlier = np.roll(age, 1, axis=1)
        repairs = reset.cumsum(axis=1) - reset
        exposure = draw.clock.exposure(steps, earlier) * speed * draw.after_repairs(repairs)[..., 0]
        wear = gains * wear_steps(draw, exposure, rng)
        levels = _with_repairs(draw, wear, reset, start, start_sd, rng)
    scales, wild_sds = _for_each(draw, "offset_scale", offset_scale), _for_each(draw, "wild_sd", wild_sd)
    if wild_share and not wild_sds.any():
        raise InputError("wild_share is above 0, but wild_sd is 0. Give the size of a wild reading's error.")
    gauge = replace(
        draw.gauge.with_only(_for_each(draw, "sigma", sigma)),
        offset_scale=scales[None],
        wild_share=np.full((1, len(scales)), wild_share),
        wild_sd=wild_sds[None],
    )
    rounds, steps = np.tile(np.arange(readings), units), _for_each(draw, "resolution", resolution)
    shown = gauge.read(levels.reshape(1, len(rounds), -1), rounds, rng, steps).reshape(levels.shape)
    shown[rng.random(shown.shape) < missing] = np.nan

    columns: dict[str, np.ndarray] = {"unit": np.arange(1, units + 1)[:, None], "time": time}
    columns |= {name: shown[..., j] for j, name in enumerate(draw.indicators)}
    columns |= {name: usual + offsets[..., j] for j, (name, usual) in enumerate(draw.reference.items())}
    if resets:
        columns["reset"] = reset.astype(int)
    if scales.any():
        columns["survey"] = np.array([f"S{i + 1}" for i in range(readings)])
    columns |= described
    failed = (
        np.zeros(grid, dtype=bool)
        if limits is None
        else limits.rising(draw).contains(levels * draw.direction)
    )
    if limits is not None:
        shown[failed], columns["status"] = np.nan, np.where(failed, "failed", "in service")
    if truth:
        columns |= {f"true_{name}": levels[..., j] for j, name in enumerate(draw.indicators)}
        columns["true_pace"] = pace
    kept = failed.cumsum(axis=1) == failed
    return pd.DataFrame({name: np.broadcast_to(values, grid)[kept] for name, values in columns.items()})


def _shared_paces(
    units: int, classes: int, class_sd: float, sd: float, length: float, rng: np.random.Generator
) -> tuple[Floats, dict[str, np.ndarray]]:
    """The factor on each unit's pace, and the columns that say with which units it shares that."""
    require_count("classes", classes, least=int(class_sd > 0))
    require_positive("class_sd and neighbour_sd", class_sd, sd, or_zero=True)
    require_positive("neighbour_length", length)
    log_pace, columns = np.zeros(units), dict[str, np.ndarray]()
    if sd:
        link, shocks = np.exp(-1 / length), rng.normal(0, sd, units)
        log_pace[0], columns["km"] = shocks[0], np.arange(units)[:, None]
        for k in range(1, units):
            log_pace[k] = link * log_pace[k - 1] + np.sqrt(1 - link**2) * shocks[k]
    if classes:
        member = np.arange(units) % classes
        log_pace += rng.normal(0, class_sd, classes)[member]
        columns["class"] = np.array([[f"C{k + 1}"] for k in member])
    return np.exp(log_pace), columns


def _with_repairs(
    draw: Draws, wear: Floats, reset: Flags, start: Floats, start_sd: Floats, rng: np.random.Generator
) -> Floats:
    """(units, readings, indicators): the levels, from the `wear` of the interval that each reading ends."""
    path, scale = np.empty(wear.shape), draw.scale
    new = scale.to_wear(rng.normal(start, start_sd, wear.shape) * draw.direction)
    for k in range(wear.shape[1]):
        before = path[:, k - 1] + wear[:, k] if k else new[:, 0]
        path[:, k] = np.where(reset[:, k, None], draw.repaired(before, new[:, k], rng), before)
    return scale.to_level(path) * draw.direction


def _for_each(draw: Draws, name: str, values: ArrayLike, signed: bool = False) -> Floats:
    numbers = np.ravel(values)
    numbers = draw.per_indicator(name, numbers.repeat(draw.n_indicators) if numbers.size == 1 else numbers)
    if not signed:
        require_positive(name, *numbers, or_zero=True)
    return numbers
