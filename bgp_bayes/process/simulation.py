"""Simulated wear, and simulated inspection histories."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from bgp_bayes.compiled import Floats, Ints
from bgp_bayes.errors import InputError, require_count, require_positive
from bgp_bayes.process.draws import Draws, Source, require_unstressed
from bgp_bayes.process.gauge import measure, survey_errors, wild_errors


def wear_steps(draw: Draws, exposure: Floats, rng: np.random.Generator) -> Floats:
    """Wear over each `exposure` under a single draw, with the indicators along a new last axis."""
    components = rng.standard_gamma(exposure[..., None] * draw.alpha[0])
    return (components[..., : draw.n_indicators] + components[..., 2:]) / draw.b[0]


def gauge_faults(draw: Draws, survey: Ints, rng: np.random.Generator) -> Floats:
    """(…, indicators): fresh offsets and wild errors under a single draw, for readings of each `survey`."""
    errors = np.zeros((*survey.shape, draw.n_indicators))
    if draw.offset_scale is not None:
        errors += survey_errors(survey, draw.offset_scale[0], rng)
    if draw.wild_share is not None and draw.wild_sd is not None:
        errors += wild_errors(errors.shape, draw.wild_share[0], draw.wild_sd[0], rng)
    return errors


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
        The probability that maintenance comes just before a reading. A `reset` column flags it.
    truth
        Add the true levels and paces.
    seed
        The same seed gives the same result.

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
    for name, chance in {"missing": missing, "resets": resets}.items():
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
    pace = rng.lognormal(0, draw.pace_sd[0], (units, 1))
    ticks = np.diff(draw.clock.at(age), axis=1, prepend=0.0).clip(min=0)
    wear = wear_steps(draw, ticks * pace * draw.speed_up(offsets)[..., 0], rng).cumsum(axis=1)
    levels = draw.worn(rng.normal(start, start_sd, wear.shape)[first], wear - wear[first])
    shown = measure(levels, _for_each(draw, "sigma", sigma), _for_each(draw, "resolution", resolution), rng)
    shown[rng.random(shown.shape) < missing] = np.nan

    columns: dict[str, np.ndarray] = {"unit": np.arange(1, units + 1)[:, None], "time": time}
    columns |= {name: shown[..., j] for j, name in enumerate(draw.indicators)}
    columns |= {name: usual + offsets[..., j] for j, (name, usual) in enumerate(draw.reference.items())}
    if resets:
        columns["reset"] = reset.astype(int)
    if truth:
        columns |= {f"true_{name}": levels[..., j] for j, name in enumerate(draw.indicators)}
        columns["true_pace"] = pace
    return pd.DataFrame({name: np.broadcast_to(values, grid).ravel() for name, values in columns.items()})


def _for_each(draw: Draws, name: str, values: ArrayLike, signed: bool = False) -> Floats:
    numbers = np.ravel(values)
    numbers = draw.per_indicator(name, numbers.repeat(draw.n_indicators) if numbers.size == 1 else numbers)
    if not signed:
        require_positive(name, *numbers, or_zero=True)
    return numbers
