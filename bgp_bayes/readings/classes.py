"""The ways in which units may be alike: by the label in a column, or by lying near each other on a line."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from bgp_bayes.arrays import Floats, Ints
from bgp_bayes.errors import InputError, suggest
from bgp_bayes.phrases import option, quoted
from bgp_bayes.readings.histories import Readings
from bgp_bayes.readings.limits import columns_among
from bgp_bayes.readings.names import name_key, spelling_key

ALONG = "along the line"  # the name of the neighbours' layer
FEWEST_UNITS = 8  # among which classes or neighbours are looked for
NO_LABEL = "(empty)"
# The options of `read` whose columns say nothing of a unit's kind, or follow from its wear.
OTHER_ROLES = (
    "position",
    "nominal",
    "installed",
    "last_work",
    "unit_age",
    "survey",
    "usage",
    "unused",
    "failed",
)


class Layer(NamedTuple):
    """The classes of one column, or the places along the lines."""

    name: str
    member: Ints  # (units,): each one's place among the `labels`
    labels: tuple[str, ...]
    gap: Floats  # from each place to the one before; infinite for a class, and for the first of a line


def class_layer(readings: Readings, name: str) -> Layer:
    """Columns that are joined by + name a class together, as an axle is named within its vehicle."""
    columns = {name_key(x): x for x in readings.attributes}
    parts = [name] if name_key(name) in columns else name.split("+")
    if unknown := [x for x in parts if name_key(x) not in columns]:
        raise InputError(
            f"{quoted(unknown[0])} is given for {option('classes')}, but is no column that "
            f"describes the units of {readings.source}: it is missing, or changes within many of them. "
            + suggest(unknown[0], readings.attributes, "Give a column with one label for each unit.")
        )
    parts = [columns[name_key(x)] for x in parts]
    cells = list(zip(*(readings.attributes[x] for x in parts), strict=True))
    member = pd.factorize(np.array(["\n".join(map(spelling_key, own)) for own in cells], dtype=object))[0]
    first = np.unique(member, return_index=True)[1]
    labels = tuple(" / ".join(x or NO_LABEL for x in cells[unit]) for unit in first)
    return Layer("+".join(parts), member, labels, np.full(len(labels), np.inf))


def line_layer(readings: Readings) -> Layer:
    """Each unit lies at its middle. One without a place has no neighbours."""
    if not any(readings.places):
        raise InputError(
            f"{readings.source} does not say where its units lie, so none has neighbours. Give the "
            f"column with {option('position')}, or drop --neighbours."
        )
    spots = [
        (x[0], (x[1] + (x[1] if x[2] is None else x[2])) / 2) if x else (f"\n{unit}", 0.0)
        for unit, x in zip(readings.units, readings.places, strict=True)
    ]
    place = {spot: k for k, spot in enumerate(sorted(set(spots)))}
    line, along = np.array([x for x, _ in place], dtype=object), np.array([x for _, x in place])
    gap = np.append(np.inf, np.where(line[1:] == line[:-1], np.diff(along), np.inf))
    labels = tuple(f"{name} {x:.10g}".strip() for name, x in place)
    return Layer(ALONG, np.array([place[x] for x in spots]), labels, gap)


def layers_of(readings: Readings, classes: tuple[str, ...], *, neighbours: bool) -> list[Layer]:
    return [class_layer(readings, name) for name in classes] + ([line_layer(readings)] if neighbours else [])


def likely_classes(readings: Readings) -> Iterator[Layer]:
    """The columns of labels that part the units into several classes, each in a way of its own."""
    roles = [readings.more_options.get(x) or () for x in OTHER_ROLES]
    taken = [
        *(x for own in roles for x in ([own] if isinstance(own, str) else own)),
        *readings.covariate_names,
    ]
    taken += [*readings.inferred_roles.values(), *columns_among(readings.given_limits)]
    others = {name_key(part) for x in taken for part in (x, *x.split("+"), x.rpartition("=")[2])}
    nested = ["+".join(readings.unit_columns[:k]) for k in range(2, len(readings.unit_columns))]
    names = [
        x for x, cells in readings.attributes.items() if name_key(x) not in others and _are_labels(cells)
    ]
    names = [x for x in names if len(set(readings.attributes[x])) < readings.n_units]
    seen = set()
    for layer in (class_layer(readings, name) for name in (*names, *nested)):
        if (
            2 <= len(layer.labels) <= readings.n_units / 2
            and readings.n_units >= FEWEST_UNITS
            and layer.member.tobytes() not in seen
        ):
            seen.add(layer.member.tobytes())
            yield layer


def _are_labels(cells: object) -> bool:
    """Text or whole numbers, and neither measurements nor dates."""
    texts = pd.Series(cells, dtype=object).drop_duplicates()
    return not texts.str.fullmatch(r"[+-]?\d*[.,]\d+|\d{1,4}[./-]\d\d?[./-]\d{1,4}([ T].*)?").any()
