"""A second table beside the readings, such as the units' limits or a log of maintenance."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from bgp_bayes.arrays import Floats
from bgp_bayes.errors import InputError, UnsureError
from bgp_bayes.notes import Notes
from bgp_bayes.phrases import quoted
from bgp_bayes.reader.dates import holds_dates, parse_dates, serial_epoch
from bgp_bayes.reader.layouts.stacking import table_of
from bgp_bayes.reader.numerals import parse_numbers
from bgp_bayes.reader.options import Options
from bgp_bayes.reader.sources.parts import parts_of
from bgp_bayes.reader.spells import places_among
from bgp_bayes.reader.table import Table

DAY = pd.Timedelta(days=1)


def open_table(source: Any, what: str, notes: Notes) -> Table:
    """From whatever `read` takes. `what` names it where it has no name of its own."""
    try:
        return table_of(*parts_of(source, notes, what), Options(), notes)
    except UnsureError as error:  # the options that would settle it are the readings'
        raise InputError(
            f"{str(error).rpartition(' Choose')[0]} Save {what} as a file of its own."
        ) from error


def column_naming(table: Table, units: Sequence[str]) -> str | None:
    """The one column in which most cells are among the `units`. Small numbers could be so by chance."""
    if all(name.isdigit() and len(name) < 4 for name in units):
        return None
    found = [x for x in table.columns if np.mean(places_among(table.labels(x)[1], units) >= 0) > 0.5]
    return found[0] if len(found) == 1 else None


def times_on_axis(
    table: Table, name: str, epoch: pd.Timestamp | None, options: Options, notes: Notes
) -> Floats:
    """A column of moments on the axis of readings with that `epoch`, NaN where missing."""
    dated = holds_dates(table, name)
    if dated and epoch is not None:
        days, own = parse_dates(table, name, options.date_order, notes)
        # Times without a zone are in the readings'. Readings without one are taken to be in UTC.
        own = own.tz_localize(epoch.tz) if own.tz is None else own.tz_convert(epoch.tz)
        return days + (own - epoch) / DAY
    if not dated:
        numbers = parse_numbers(table, [name], options.decimal_mark, notes)[name]
        if epoch is None:
            return numbers
        if not ((numbers < 10_000) | (numbers > 80_000)).any():  # a spreadsheet's dates
            return numbers + (serial_epoch(table) - epoch.tz_localize(None)) / DAY
    kinds = ("dates", "plain numbers")
    raise InputError(
        f"{table.source}: {quoted(name)} holds {kinds[not dated]}, but the readings' times are "
        f"{kinds[dated]}. Write the two alike."
    )
