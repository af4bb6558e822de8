"""A column of dates, as people write them. The order of day and month is never guessed."""

import datetime as dt
import re

import numpy as np
import pandas as pd

from bgp_bayes.arrays import Flags, Floats
from bgp_bayes.notes import Notes
from bgp_bayes.phrases import option, quoted
from bgp_bayes.reader import periods
from bgp_bayes.reader.columns.vocabulary import DATE_WORDS, USAGE_WORDS, WEEK_WORDS, named_like
from bgp_bayes.reader.moments import COMPACT, ORDERS, TRIPLE, is_date, moment, parsed
from bgp_bayes.reader.numerals import is_number
from bgp_bayes.reader.table import Table
from bgp_bayes.readings.names import as_text


def serial_epoch(table: Table) -> pd.Timestamp:
    """The day from which a spreadsheet counts its dates."""
    return pd.Timestamp("1904-01-01" if table.counts_from_1904 else "1899-12-30")


LIKE_A_DATE = re.compile(
    r"[0-3]?\d([-/. ]+)(?!days?\b)[^\W\d]{3,}\.?\1(19|20)?\d\d(?!\d)|(19|20)\d\d([-/.])[01]?\d\4[0-3]?\d\D"
)


def holds_dates(table: Table, name: str, order: str | None = None) -> bool:
    """Whether a column is mostly dates. 20200131 is one only if all the column's numbers are like it."""

    def work() -> bool:
        if pd.api.types.is_datetime64_any_dtype(table.columns[name]):
            return True
        texts = [text for text in map(as_text, table.distinct(name)[1][:200]) if not table.is_missing(text)]
        if texts and all(map(COMPACT.fullmatch, texts)):
            return True
        written = _rewritten(texts, name, order)[0]
        # A column that only looks like dates counts too, so that the message names its cells.
        dates = (
            is_date(written[x])
            if x in written
            else not is_number(x) and bool(LIKE_A_DATE.match(x) or is_date(x))
            for x in texts
        )
        return sum(dates) > len(texts) / 2

    return table.remembered(f"dated {name} {order}", name, work)


def _rewritten(texts: list[str], name: str, order: str | None) -> tuple[dict[str, str], str]:
    named = bool(order or named_like([name], DATE_WORDS))
    if all(map(COMPACT.fullmatch, texts)) or (not named and named_like([name], USAGE_WORDS)):
        return {}, ""
    return periods.rewritten(texts, named=named, order=order, weeks=bool(named_like([name], WEEK_WORDS)))


def rough_days(table: Table, name: str) -> Floats:
    """A column of dates as well as it can be read, with NaN for the rest, to see how it behaves."""
    codes = table.distinct(name)[0]
    best = min(_readings(table, name, None).values(), key=lambda found: found.count(None))
    return ((_stamps(best) - pd.Timestamp(0)) / pd.Timedelta(days=1)).to_numpy(dtype=float)[codes]


def _readings(table: Table, name: str, order: str | None) -> dict[str, list[dt.datetime | None]]:
    """The column's distinct cells as moments, under each order that they might have."""

    def work() -> dict[str, list[dt.datetime | None]]:
        texts = _written(table, name, order)[0]
        orders = [order] if order else list(ORDERS) if any(map(_in_figures, texts)) else ["dmy"]
        return {each: [moment(text, each) for text in texts] for each in orders}

    return table.remembered(f"dates {order}", name, work)


def _written(table: Table, name: str, order: str | None) -> tuple[list[str], str]:
    """The column's distinct cells, with any periods as their first days; and what periods those are."""
    texts = ["" if table.is_missing(text) else text for text in map(as_text, table.distinct(name)[1])]
    written, what = _rewritten(list(filter(None, texts)), name, order)
    return [written.get(text, text) for text in texts], what


def _in_figures(text: str) -> bool:
    return bool((triple := TRIPLE.fullmatch(text)) and len(triple[1]) <= 2)


def parse_dates(table: Table, name: str, order: str | None, notes: Notes) -> tuple[Floats, pd.Timestamp]:
    """Days since the epoch, NaN where missing, and the epoch: the midnight before the earliest date.

    Times with a zone are counted in that of the latest.
    """
    (codes, cells), (texts, what) = table.distinct(name), _written(table, name, order)
    missing, in_figures = np.array([not text for text in texts]), any(map(_in_figures, texts))
    readings = _readings(table, name, order)
    failed = {each: np.array([x is None for x in found]) & ~missing for each, found in readings.items()}
    best = min(readings, key=lambda each: failed[each].sum())
    _refuse_others(table, name, failed[best][codes], best, in_figures)
    zoned = np.array([x is not None and x.tzinfo is not None for x in readings[best]])
    zone = None
    if zoned.any():
        naive = (~zoned & ~missing)[codes]
        table.refuse(naive, name, "{} has no time zone, unlike other rows", "Give one in all rows or none.")
        zone = dt.timezone(max(filter(None, readings[best])).utcoffset() or dt.timedelta())
        others = len({x.utcoffset() for x in readings[best] if x}) > 1
        if all(x.time() == dt.time() for x in readings[best] if x):  # whole days stay so, summer and winter
            readings = {
                each: [x and x.replace(tzinfo=zone) for x in found] for each, found in readings.items()
            }
        notes.add("time_zone", f"Times are in {zone}{', the zone of the latest' if others else ''}.")
    stamps = {each: _stamps(found, zone) for each, found in readings.items() if not failed[each].any()}
    _refuse_ambiguity(table, name, codes, stamps, best)
    found = stamps[best]
    if in_figures:
        notes.add("date_order", f"Dates in {quoted(name)} have the {ORDERS[best]}.")
        notes.date_order = notes.date_order or best
        found = _unswapped(table, name, found, texts, order, best, notes)
    if what:
        _refuse_days_as_years(table, name, found, order)
        if as_text(cells[int(missing.argmin())]).isdigit():
            notes.date_order = notes.date_order or "ymd"
        example = f"{quoted(cells[int(missing.argmin())])} is {found[missing.argmin()].date()}"
        notes.add("periods", f"{quoted(name)} holds {what}, each taken at its first day: {example}.")
    epoch = pd.Timestamp(0) if missing.all() else found.min().normalize()
    return ((found - epoch) / pd.Timedelta(days=1)).to_numpy(dtype=float)[codes], epoch.tz_localize(zone)


def _refuse_others(table: Table, name: str, faulty: Flags, order: str, in_figures: bool) -> None:
    if not faulty.any():
        return
    far = faulty & table.where(name, lambda text: parsed(text, order))
    remedy = f"Correct it, or leave its row out with {option('missing')}."
    table.refuse(
        far, name, "the year of {} is not between 1801 and 2199", remedy, table.as_missing(far, name)
    )
    table.refuse(
        faulty,
        name,
        "{} is not a date" + (f" with the {ORDERS[order]}" if in_figures else ""),
        "Write it as 2020-01-31, with any time of day and offset as in 2020-01-31 14:30+01:00.",
        table.as_missing(faulty, name),
    )


def _refuse_days_as_years(table: Table, name: str, found: pd.DatetimeIndex, order: str | None) -> None:
    """Jan-20 is a month of 2020, unless the column's numbers scatter as days do."""
    years = np.unique(found.dropna().year)
    if order is None and years.max() <= 2031 and years.min() > 2000 and (np.diff(years) > 2).any():
        table.refuse(
            table.where(name, lambda text: re.fullmatch(r"[^\W\d]{3,}\W+\d\d", text)),
            name,
            "{} could be a month and its year, or a day without one",
            f"Write the year in full or, if it is the year, state mdy with {option('date_order')}.",
        )


def _unswapped(
    table: Table,
    name: str,
    found: pd.DatetimeIndex,
    texts: list[str],
    given: str | None,
    order: str,
    notes: Notes,
) -> pd.DatetimeIndex:
    """Undo a spreadsheet that took 05/11 for a date in its own order, and left 16/03 as text."""
    codes, typed = table.distinct(name)[0], np.array(list(map(_in_figures, texts)))
    converted = ~typed & found.notna()
    days, months = found.day.to_numpy(), found.month.to_numpy()
    changed = converted & (days != months)
    if order == "ymd" or not changed.any() or (days[converted] > 12).any() or (days[typed] <= 12).any():
        return found
    swapped = pd.DatetimeIndex(
        [x.replace(day=x.month, month=x.day) if turn else x for x, turn in zip(found, changed, strict=True)]
    )

    def disorder(dates: pd.DatetimeIndex) -> int:
        steps = np.diff(dates[codes].dropna().to_numpy()).astype(np.int64)
        return int(min((steps < 0).sum(), (steps > 0).sum()))

    gain = disorder(found) - disorder(swapped)
    chance = 0.4 ** len(set(days[converted])) * 0.6 ** len(set(days[typed]))  # of such a split by accident
    if given is None and (chance > 1e-3 or gain < 0):
        table.refuse(
            changed[codes],
            name,
            "a spreadsheet may have swapped the day and the month of {}, as it left other dates as text",
            f"Import the column as text. Or state its order with {option('date_order')}, and the order of "
            "the rows will decide.",
            {"date_order": order},
        )
    if gain <= 0 and chance > 1e-3:
        return found
    notes.doubt(
        "dates_swapped",
        f"A spreadsheet turned only some of {quoted(name)} into dates, with day and month swapped. They are "
        f"swapped back in {table.rows_named(changed[codes])}.",
    )
    return swapped


def _stamps(moments: list[dt.datetime | None], zone: dt.tzinfo | None = None) -> pd.DatetimeIndex:
    """As the clocks of `zone` show them."""
    plain = [x and (x.astimezone(zone or dt.UTC) if x.tzinfo else x).replace(tzinfo=None) for x in moments]
    return pd.DatetimeIndex(np.array(plain, dtype="datetime64[us]"))


def _refuse_ambiguity(
    table: Table, name: str, codes: np.ndarray, stamps: dict[str, pd.DatetimeIndex], best: str
) -> None:
    span = {order: found.max() - found.min() for order, found in stamps.items()}
    for order, found in stamps.items():
        # 25/03/20 could be year first too, but not if that scatters the readings over more years.
        if order == "ymd" and span[order] > span[best]:
            continue
        differs: Flags = np.asarray((found != stamps[best]) & found.notna())[codes]
        table.refuse(
            differs,
            name,
            f"{{}} could have the {ORDERS[best]} or the {ORDERS[order]}, and no other date settles it",
            f"State {best} or {order} with {option('date_order')}.",
            {"date_order": best},
            {"date_order": order},
        )
