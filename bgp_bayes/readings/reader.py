"""Read inspection histories from a file or a data frame."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import IO, Any, Literal, TypeAlias

import numpy as np
import pandas as pd

from bgp_bayes.errors import InputError
from bgp_bayes.files import PathLike
from bgp_bayes.notes import warn_of
from bgp_bayes.readings import formats, header, spells
from bgp_bayes.readings.assembly import assemble
from bgp_bayes.readings.histories import GROUP_MARK, Readings
from bgp_bayes.readings.limits import Limits
from bgp_bayes.readings.options import Names, Options, as_list
from bgp_bayes.readings.roles import Roles, assign
from bgp_bayes.readings.table import MISSING, Notes, RowError, Table, option, quoted
from bgp_bayes.readings.wide import infer_layout, stack

Data: TypeAlias = PathLike | pd.DataFrame | IO[Any]


def read(
    source: Data,
    *,
    unit: Names | None = None,
    time: str | None = None,
    indicators: Names | None = None,
    reset: str | None = None,
    covariates: Names | None = None,
    resolution: float | Sequence[float] | None = None,
    direction: Names | None = None,
    fill_covariates: bool = False,
    wide: Literal["units", "times"] | None = None,
    sheet: str | None = None,
    header_row: int | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    date_order: Literal["dmy", "mdy", "ymd"] | None = None,
    missing: Names | float | Sequence[float] = (),
    limits: Limits | None = None,
    survey: str | None = None,
    maintenance: Data | None = None,
    maintenance_kinds: Names | None = None,
    replacement_kinds: Names | None = None,
    last_work: str | None = None,
    installed: str | None = None,
    unit_age: str | None = None,
) -> Readings:
    """A fleet's readings, from a table in any row order.

    What is left at None is inferred where only one choice makes sense.

    Parameters
    ----------
    source
        A CSV, TSV, Excel or Parquet file, or a data frame.
    unit
        The column or columns that name a unit; "" if all readings are of one.
    time
        The column of dates or numbers.
    indicators
        One or two columns of readings.
    reset
        A flag on the first reading after maintenance, or a counter or label that changes; "" for none.
    covariates
        Columns that speed wear up, each over the interval that its row ends.
    resolution
        The step to which each indicator is rounded; 0 for none.
    direction
        "up" or "down", the way that each indicator wears.
    fill_covariates
        Carry a missing covariate over from the unit's other rows, instead of refusing.
    wide
        "units" or "times", for a table with a column for each.
    sheet, header_row, encoding
        Where the table is in the file, and how its text is stored.
    decimal
        "point" or "comma".
    date_order
        Of all-figure dates such as 03/04/2020.
    missing
        More words or numbers that stand for no reading.
    limits
        Each indicator's limit, in order or by name. Where a trend is weak, wear is taken to go towards it.
        Names also pick the indicators from among more columns.
    survey
        The column that names each reading's survey or gauge. By default a survey is a day, or a plain time.
    maintenance
        A log of the work, with its unit, date and kind, as a file or a data frame.
    maintenance_kinds, replacement_kinds
        The kinds of work that count, by default all; and those that put in a new unit, by default those
        that say so. They are words of the log or, without one, of the column `reset`.
    last_work, installed, unit_age
        A column with the date of the unit's last maintenance, with that of its installation, or with its age.

    Returns
    -------
    Readings
        Print them to see what was inferred.

    Examples
    --------
    >>> import bgp_bayes as bgp
    >>> readings = bgp.read("examples/track.csv")
    >>> readings.indicators, readings.n_units
    (('NL', 'NT'), 30)
    """
    options = Options(**{name: value for name, value in locals().items() if name != "source"})
    notes = Notes()
    table, roles = _open(source, options, None, notes)
    return _with_notes(assemble(table, roles, options, notes)[0], notes)


def read_groups(source: Data, *, group: Names, **options: Any) -> dict[str, Readings | InputError]:
    """The readings of each group of units in one table.

    Columns, direction, resolution and epoch are inferred once, on the whole table.

    Parameters
    ----------
    source, **options
        As for `read`.
    group
        The column or columns that name a unit's group.

    Returns
    -------
    dict
        For each group, its `Readings`, or else the `InputError` that its rows raise.

    Examples
    --------
    >>> import bgp_bayes as bgp
    >>> table = bgp.simulate(bgp.GammaProcess(a=0.5, b=2), units=12, gap=5, sigma=0.1)
    >>> table["line"] = ["north" if unit <= 6 else "south" for unit in table["unit"]]
    >>> bgp.read_groups(table, group="line")["north"].n_units
    6
    """
    chosen, opening = Options(**options), Notes()
    table, roles = _open(source, chosen, as_list(group), opening)
    names = spells.labels(table, roles.group, "group", None, opening)
    table = replace(table, group=names)
    outcome: dict[str, Readings | InputError] = {}
    while True:
        notes = Notes()
        notes.extend(opening)
        try:
            whole, member = assemble(table, roles, chosen, notes)
            break
        except RowError as error:
            for name in set(error.table.group[error.faulty]):  # type: ignore[index]
                outcome[name] = InputError(error.describe(error.faulty & (error.table.group == name)))
            sound = np.array([name not in outcome for name in table.group])  # type: ignore[union-attr]
            if not sound.any():
                raise
            table = table.take(sound)
    whole = _with_notes(whole, notes)
    for name in set(names) - set(outcome):
        label = f"{table.source}{GROUP_MARK}{quoted(name)}"
        unread = np.isnan(whole.values[member == name]).all(axis=0)
        if unread.any():
            indicator = quoted(whole.indicators[unread.argmax()])
            outcome[name] = InputError(f"{label}: {indicator} holds no reading. See {option('indicators')}.")
        else:
            outcome[name] = replace(whole.select(member == name), source=label)
    return {name: outcome[name] for name in sorted(outcome, key=spells.natural)}


def _open(source: Data, options: Options, group: list[str] | None, notes: Notes) -> tuple[Table, Roles]:
    """The long table in `source`, and what its columns are."""
    cells: formats.Grid | pd.DataFrame
    if isinstance(source, pd.DataFrame):
        name, cells = "the data frame", source
    elif isinstance(source, str | os.PathLike) or hasattr(source, "read"):
        name = str(getattr(source, "name", "the file") if hasattr(source, "read") else source)
        cells = formats.load(source, name, sheet=options.sheet, encoding=options.encoding, notes=notes)
    else:
        raise InputError(f"Cannot read a {type(source).__name__}. Give a path or a pandas DataFrame.")
    if isinstance(cells, pd.DataFrame):
        if options.header_row is not None:
            raise InputError(f"The columns of {name} are named already. Leave out {option('header_row')}.")
        table = header.from_frame(cells, name, notes)
    else:
        table = header.from_grid(
            cells, name, header_row=options.header_row, wide=bool(options.wide), notes=notes
        )
    table = replace(table, missing=MISSING | options.missing_words)
    given = options.columns() | {"group": group}
    layout = options.wide or (None if given["unit"] and given["time"] else infer_layout(table))
    if layout:
        table, given = stack(table, layout, given, notes)
    limited = list(options.limits) if isinstance(options.limits, Mapping) else []
    return table, assign(table, given, limited, notes)


def _with_notes(readings: Readings, notes: Notes) -> Readings:
    warn_of((doubt.prefixed(f"{readings.source}: ") for doubt in notes.doubts), stacklevel=2)
    return replace(readings, notes=tuple(notes.lines))
