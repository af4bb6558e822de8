"""The time, the indicators and the covariates of a table, as numbers."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from bgp_bayes.arrays import Floats
from bgp_bayes.errors import InputError, UnsureError
from bgp_bayes.notes import Notes
from bgp_bayes.phrases import option, quoted
from bgp_bayes.reader.cell_measures import in_one_measure, without_measures
from bgp_bayes.reader.columns.behaviour import holds_durations
from bgp_bayes.reader.columns.roles import Roles
from bgp_bayes.reader.columns.vocabulary import NO, YES, named_like
from bgp_bayes.reader.dates import holds_dates, parse_dates, serial_epoch
from bgp_bayes.reader.numerals import as_duration, parse_numbers, refuse_error_values
from bgp_bayes.reader.options import MORE_ROLES, Options
from bgp_bayes.reader.table import Table

AGES_APART = 60 * 365.25  # a date so far from all others is a slip, or a spreadsheet's zero


class Values(NamedTuple):
    numbers: dict[str, Floats]  # by column, with NaN where a cell is missing
    epoch: pd.Timestamp | None  # None where the times are plain numbers
    measures: tuple[str, ...]  # each indicator's unit of measure, where one is stated


def values_of(table: Table, roles: Roles, options: Options, notes: Notes) -> Values:
    for name in filter(
        None, [*roles.unit, roles.time, roles.reset, *(getattr(roles, x) for x in MORE_ROLES)]
    ):
        refuse_error_values(table, name)
    table = table.with_columns(
        {name: x for name in roles.covariates if (x := _as_switch(table, name)) is not None}
    )
    for name in roles.covariates:
        _refuse_labels(table, name)
    names, epoch, numbers = [*roles.indicators, *roles.covariates, *filter(None, [roles.usage])], None, {}
    if holds_dates(table, roles.time, options.date_order):
        numbers[roles.time], epoch = parse_dates(table, roles.time, options.date_order, notes)
    else:
        names.insert(0, roles.time)
    if holds_durations(table, roles.time):
        codes, cells = table.distinct(roles.time)
        # Text such as 500:30 is hours and minutes. A typed duration has no unit of its own.
        hours = all(isinstance(cell, str) and "day" not in cell for cell in cells)
        notes.add(
            "durations",
            f"The durations in {quoted(roles.time)} are counted in {'hours' if hours else 'days'}.",
        )
        days = [
            cell if (span := as_duration(cell)) is None else span * (24 if hours else 1) for cell in cells
        ]
        table = table.with_columns({roles.time: np.array(days, dtype=object)[codes]})
    stated, measures = {}, {}
    for name in names:
        table, stated[name] = without_measures(table, name)
        if column := roles.measures.get(name):
            beside = np.where(table.where(column, table.is_missing), "", table.text(column))
            stated[name] = np.where(stated[name] == "", beside, stated[name])
    for name, values in parse_numbers(table, names, options.decimal_mark, notes).items():
        if name in roles.indicators and options.zero_is_missing:
            values = np.where(values == 0, np.nan, values)
        numbers[name], measures[name] = in_one_measure(table, name, values, stated[name], notes)
    some = any(np.isfinite(numbers[name]).any() for name in roles.indicators)
    for name in roles.indicators:
        if np.isnan(numbers[name]).all() and not (some and options.continues_a_fit):
            others = [x for x in roles.indicators if x != name]
            message = f"{table.source}: {quoted(name)} holds no reading. See {option('indicators')}."
            raise UnsureError(message, *[{"indicators": others}] * bool(others), leads=True)
    if epoch is None:
        numbers[roles.time], epoch = _serial_dates(table, roles.time, numbers[roles.time], notes)
    if epoch is None and roles.usage:
        raise InputError(
            f"{table.source}: {option('usage')} names a meter beside dates, but {quoted(roles.time)} holds "
            f"none. Name the dates with {option('time')}, or the meter itself."
        )
    if epoch is not None:
        _refuse_ages_apart(table, roles.time, numbers[roles.time])
    return Values(numbers, epoch, tuple(measures[name] for name in roles.indicators))


def _serial_dates(table: Table, name: str, times: Floats, notes: Notes) -> tuple[Floats, pd.Timestamp | None]:
    known = times[np.isfinite(times)]
    called_date = named_like([name], frozenset({"date", "datum", "fecha"}))
    if (
        called_date
        and len(known)
        and (known % 1 == 0).all()
        and known.max() > 99_999
        and known.max() < 320_000
    ):
        raise UnsureError(
            f"{table.source}: {quoted(name)} holds numbers of six figures, such as {known.max():.0f}. If "
            f"they are dates, state their order with {option('date_order')}; if not, rename the column.",
            *({"date_order": order} for order in ("ymd", "dmy", "mdy")),
        )
    if not (called_date and len(known) and known.min() > 20_000 and known.max() < 80_000):
        return times, None
    start, zero = np.floor(known.min()), serial_epoch(table)
    notes.add(
        "serial_dates",
        f"The numbers in {quoted(name)} are taken as a spreadsheet's dates: 43831 is "
        f"{(zero + pd.Timedelta(days=43831)).date()}.",
    )
    return times - start, zero + pd.Timedelta(days=start)


def _refuse_ages_apart(table: Table, name: str, days: Floats) -> None:
    known = np.unique(days[np.isfinite(days)])
    for gap in np.flatnonzero(np.diff(known) > AGES_APART):
        far = min(days <= known[gap], days > known[gap], key=np.sum)
        if far.sum() <= len(days) / 5:
            remedy = f"Correct it, or leave its row out with {option('missing')}."
            table.refuse(
                far,
                name,
                "{} is more than 60 years from the other dates",
                remedy,
                table.as_missing(far, name),
            )


def _as_switch(table: Table, name: str) -> np.ndarray | None:
    """A column of yes and no as 1 and 0."""
    words = pd.Series(table.text(name), dtype=object).str.casefold()
    if words.isin(YES | NO | table.missing).all():
        return words.mask(words.isin(YES), "1").mask(words.isin(NO), "0").to_numpy(object)
    return None


def _refuse_labels(table: Table, name: str) -> None:
    cells = [str(x) for x in table.distinct(name)[1] if not table.is_missing(str(x))]
    if cells and all(x.strip()[:1].isalpha() for x in cells):
        raise InputError(
            f"{table.source}: the covariate {quoted(name)} holds labels, such as "
            f"{quoted(cells[0])}, and a covariate is a number. Take it out of {option('covariates')}, "
            f"and give it to the fit as {option('classes')}."
        )
