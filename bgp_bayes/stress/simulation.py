"""Simulated inspections of a stressed fleet, with the log of its stress."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from bgp_bayes.errors import require_count
from bgp_bayes.process import simulation
from bgp_bayes.process.gauge import measure
from bgp_bayes.stress.stressed import Stressed, require_stressed
from bgp_bayes.stress.timeline import Timeline


def simulate(
    model: Stressed,
    *,
    sigma: ArrayLike = 0.0,
    resolution: ArrayLike = 0.0,
    truth: bool = False,
    seed: int = 0,
    **fleet: Any,
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """A simulated fleet's inspections, and the log of the stress that each unit met.

    Each unit has a stress history of its own. No unit fails, so the signal never drifts.

    Parameters
    ----------
    model
        A `Stressed`.
    sigma, resolution, truth, seed, **fleet
        As for `bgp_bayes.simulate`.

    Returns
    -------
    tuple of pandas.DataFrame
        The inspections, and the log that `fit_signal` or `fit_periods` takes.

    Examples
    --------
    >>> import bgp_bayes as bgp
    >>> on_off = bgp.stress.OnOffStress(on_rate=0.03, off_rate=0.07, boost=3)
    >>> model = bgp.stress.Stressed(bgp.GammaProcess(a=0.5, b=2), on_off)
    >>> table, log = bgp.stress.simulate(model, units=5, gap=5)
    >>> list(log)
    ['unit', 'start', 'end']
    """
    require_stressed(model)
    require_count("seed", seed, least=0)
    rng = np.random.default_rng([seed, 1])
    pick = rng.integers(len(model))
    draw, stress = model.calm.take(pick), model.stresses[pick]
    # A calm fleet settles the times, resets, start levels, paces, covariates and lost cells.
    table = simulation.simulate(draw, sigma=sigma, resolution=resolution, truth=True, seed=seed, **fleet)
    shown, true = list(draw.indicators), [f"true_{name}" for name in draw.indicators]
    time, levels = table["time"].to_numpy(), table[true].to_numpy(copy=True)
    offsets = table[list(draw.reference)].to_numpy(dtype=float) - list(draw.reference.values())
    pace = table["true_pace"].to_numpy() * draw.exposure.speed_up(offsets)[:, 0]
    reset = table["reset"].to_numpy() if "reset" in table else np.zeros(len(table))
    logs = []
    for unit, rows in table.groupby("unit").indices.items():
        timeline = Timeline.draw(stress, time[rows[-1]], rng)
        logs.append(_log(timeline, time[rows[-1]]).assign(unit=unit))
        for spell in np.split(rows, np.flatnonzero(reset[rows])):
            exposure = timeline.exposure(stress, time[spell], renewal=time[spell[0]], clock=draw.clock)
            wear = simulation.wear_steps(draw, exposure * pace[spell[1:]], rng).cumsum(axis=0)
            levels[spell[1:]] = levels[spell[0]] + wear * draw.direction
    table[shown] = np.where(table[shown].isna(), np.nan, measure(levels, sigma, resolution, rng))
    table[true] = levels
    log = pd.concat(logs, ignore_index=True)
    return table if truth else table.drop(columns=[*true, "true_pace"]), log[["unit", *log.columns[:-1]]]


def _log(timeline: Timeline, end: float) -> pd.DataFrame:
    if timeline.signal is not None:
        return pd.DataFrame({"time": timeline.edges[1:], "signal": timeline.signal})
    periods = np.flatnonzero(timeline.on & (timeline.edges[:-1] < end))
    return pd.DataFrame({"start": timeline.edges[periods], "end": timeline.edges[periods + 1].clip(max=end)})
