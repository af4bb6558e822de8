"""What a fit found of its classes and neighbours, as a table and in plain words."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from bgp_bayes.arrays import Floats
from bgp_bayes.fits.base import Fit
from bgp_bayes.notes import Note
from bgp_bayes.phrases import listed, quoted
from bgp_bayes.process.draws import Draws
from bgp_bayes.readings.classes import ALONG, Layer, class_layer
from bgp_bayes.results import Quantity

BAND = 0.9
MOST_DRAWS = 500


def class_rates(fit: Fit, interval: float) -> pd.DataFrame:
    """By column, class and indicator: how many times as fast as the usual unit the class's units wear."""
    rows, log_rates = {}, _log_rates(fit.draws.thin(MOST_DRAWS), fit.readings.n_units)
    for layer in (class_layer(fit.readings, name) for name in fit.settings.get("classes", ())):
        for k, label in enumerate(layer.labels):
            own = np.exp(log_rates[layer.member == k].mean(axis=0))
            for name, factors in zip(fit.readings.indicators, own.T, strict=True):
                band = vars(Quantity.from_draws(factors, interval)).values()
                rows[layer.name, label, name] = (int((layer.member == k).sum()), *band)
    index = pd.MultiIndex.from_tuples(rows, names=["column", "class", "indicator"])
    return pd.DataFrame(rows.values(), index, ["units", "median", "lower", "upper"])


def _log_rates(draws: Draws, count: int) -> Floats:
    """(units, draws, indicators), about the fleet's mean."""
    units = np.arange(count)
    logs = np.log(draws.units.paces(units))[..., None] + draws.units.log_gains(units)
    return np.broadcast_to(logs - logs.mean(axis=0), (count, *draws.a.shape))


def alike_notes(fit: Fit) -> Iterator[Note]:
    if taken := fit.settings.get("classes", ()):
        table = class_rates(fit, BAND)["median"].sort_index()
    for name in taken:
        yield Note("classes", _about_column(class_layer(fit.readings, name), table[name].unstack()))
    if others := [quoted(name) for name in fit.settings.get("considered", ()) if name not in taken]:
        yield Note("classes", f"No difference in wear was found by {listed(others)}.")
    if fit.settings.get("neighbours"):
        yield Note("neighbours", _about_neighbours(fit.members, fit.weights, fit.readings.more_options))


def _about_column(layer: Layer, factors: pd.DataFrame) -> str:
    spans = (
        f"in {quoted(name)} from {own.min():.2g} ({own.idxmin()}) to {own.max():.2g} ({own.idxmax()})"
        for name, own in factors.items()
    )
    return (
        f"Wear differs by {quoted(layer.name)}. Its {len(layer.labels)} classes wear at so many "
        f"times the usual rate: {'; '.join(spans)}."
    )


def _about_neighbours(
    members: Mapping[str, Any], weights: Mapping[str, float], options: Mapping[str, Any]
) -> str:
    fitted = [name for name, x in members.items() if x.settings["neighbours"]]
    group = members[max(fitted, key=weights.__getitem__)]._groups["posterior"]
    length = Quantity.from_draws(group["neighbour_length"].to_numpy().ravel(), BAND)
    factor = np.exp(float(group["shared_sd"].sel(layer=ALONG).median()))
    return (
        f"Neighbours wear alike: stretches differ in pace by a factor of about {factor:.2f}, over "
        f"a length of {length} in {quoted(options['position'][0])}."
    )
