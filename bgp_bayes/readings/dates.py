"""Dates as people write them. The order of day and month is never guessed."""

import datetime as dt
import re
from typing import Any

import numpy as np
import pandas as pd
from dateutil import parser

from bgp_bayes.compiled import Flags, Floats
from bgp_bayes.readings.numerals import is_number
from bgp_bayes.readings.table import Notes, Table, as_text, option, quoted

SPREADSHEET_EPOCH = pd.Timestamp("1899-12-30")
ORDERS = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}
TRIPLE = re.compile(r"(\d{1,4}) ?([./年 -]) ?(\d{1,2}) ?[./月 -] ?(\d{1,4})(?!\d)[.日]?(.*)")
YEAR_MONTH = re.compile(r"(\d{4})[/-](\d\d?)|(\d\d?)[/-](\d{4})")
COMPACT = re.compile(r"(19|20)\d\d(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])(T?\d{6}.*)?")
# Hours east of UTC, for the abbreviations that have one meaning.
ZONES = {"UTC": 0, "GMT": 0, "Z": 0, "WET": 0, "WEST": 1, "CET": 1, "CEST": 2, "MEZ": 1, "MESZ": 2, "EET": 2}
ZONES |= {"EEST": 3, "JST": 9, "EST": -5, "EDT": -4, "MST": -7, "MDT": -6, "PST": -8, "PDT": -7}


class _Months(parser.parserinfo):
    MONTHS = [  # noqa: RUF012 (English, French, German and Spanish)
        tuple(names.split())
        for names in (
            "jan january janv janvier januar ene enero",
            "feb february févr fév février februar febrero",
            "mar march mars mär mrz märz marzo",
            "apr april avr avril abr abril",
            "may mai mayo",
            "jun june juin juni junio",
            "jul july juil juillet juli julio",
            "aug august août ago agosto",
            "sep sept september septembre septiembre",
            "oct october octobre okt oktober octubre",
            "nov november novembre noviembre",
            "dec december déc décembre dez dezember dic diciembre",
        )
    ]
    JUMP = [*parser.parserinfo.JUMP, "de"]  # noqa: RUF012

    def convertyear(self, year: int, century_specified: bool = False) -> int:
        return year if century_specified else _full_year(year)


PARSER = parser.parser(_Months())


def _full_year(year: int) -> int:
    return year if year >= 100 else year + (1900 if year >= 69 else 2000)


def _zone(name: str | None, offset: int | None) -> int | None:
    if offset is None and name is not None:
        return ZONES[name] * 3600
    return offset


def moment(cell: Any, order: str) -> dt.datetime | None:
    """`cell` as the time of a reading, in UTC if it has a zone; None if it is none."""
    found = _parsed(cell, order)
    if found is None or not 1800 < found.year < 2200:
        return None
    return found.astimezone(dt.UTC) if found.tzinfo else found


def lone_moment(cell: Any) -> dt.datetime | None:
    """`cell` as a date and time, if it needs no other date to show the order of its day and month."""
    found = {_parsed(cell, order) for order in ORDERS} - {None}
    return found.pop() if len(found) == 1 else None


def _parsed(cell: Any, order: str) -> dt.datetime | None:
    """All-figure dates are taken in `order`."""
    text = re.sub(r"(?:UTC|GMT) ?(?=[+-]\d)", "", as_text(cell))
    try:
        if triple := TRIPLE.fullmatch(text):
            first, _, second, third, rest = triple.groups()
            parts = dict(zip("ymd" if len(first) > 2 else order, (first, second, third), strict=True))
            if len(parts["y"]) not in (2, 4):
                return None
            text = f"{dt.date(_full_year(int(parts['y'])), int(parts['m']), int(parts['d']))}{rest}"
        elif month := YEAR_MONTH.fullmatch(text):
            text = f"{month[1] or month[4]}-{int(month[2] or month[3]):02}-01"
        elif not COMPACT.fullmatch(text) and not re.search(r"[^\W\d]{3}", text):
            return None
        try:
            return dt.datetime.fromisoformat(text)
        except ValueError:
            return _spelled_out(text, order)
    except (ValueError, ArithmeticError, KeyError):
        return None


def _spelled_out(text: str, order: str) -> dt.datetime:
    """The parser fills gaps from a default, so two defaults show whether the year or month was absent."""
    one, other = (
        PARSER.parse(text, default=default, tzinfos=_zone, yearfirst=order == "ymd")
        for default in (dt.datetime(2000, 1, 1), dt.datetime(2004, 3, 1))
    )
    if one != other:
        raise ValueError(text)
    one.utcoffset()  # refuses an offset of a day or more, which the parser lets through
    return one


def is_date(cell: Any) -> bool:
    return any(moment(cell, order) for order in ORDERS)


def holds_dates(table: Table, name: str) -> bool:
    """Whether a column is mostly dates. 20200131 is one only if all the column's numbers are like it."""
    if pd.api.types.is_datetime64_any_dtype(table.columns[name]):
        return True
    texts = [text for text in map(as_text, table.distinct(name)[1][:200]) if not table.is_missing(text)]
    if texts and all(map(COMPACT.fullmatch, texts)):
        return True
    return sum(not is_number(text) and is_date(text) for text in texts) > len(texts) / 2


def parse_dates(table: Table, name: str, order: str | None, notes: Notes) -> tuple[Floats, pd.Timestamp]:
    """Days since the epoch, NaN where missing, and the epoch: the midnight before the earliest date."""
    codes, cells = table.distinct(name)
    missing = np.array([table.is_missing(as_text(cell)) for cell in cells])
    in_figures = any((triple := TRIPLE.fullmatch(as_text(cell))) and len(triple[1]) <= 2 for cell in cells)
    orders = [order] if order else list(ORDERS) if in_figures else ["dmy"]
    readings = {each: [moment(cell, each) for cell in cells] for each in orders}
    failed = {each: np.array([x is None for x in found]) & ~missing for each, found in readings.items()}
    best = min(orders, key=lambda each: failed[each].sum())
    table.refuse(
        failed[best][codes],
        name,
        "{} is not a date" + (f" with the {ORDERS[best]}" if in_figures else ""),
        "Write it as 2020-01-31, with any time of day and offset as in 2020-01-31 14:30+01:00.",
    )
    zoned = np.array([x is not None and x.tzinfo is not None for x in readings[best]])
    if zoned.any():
        naive = (~zoned & ~missing)[codes]
        table.refuse(naive, name, "{} has no time zone, unlike other rows", "Give one in all rows or none.")
        notes.add("time_zone", "Times with a zone were converted to UTC.")
    stamps = {each: _stamps(readings[each]) for each in orders if not failed[each].any()}
    _refuse_ambiguity(table, name, codes, stamps, best)
    if in_figures:
        notes.add("date_order", f"Dates in {quoted(name)} have the {ORDERS[best]}.")
    epoch = pd.Timestamp(0) if missing.all() else stamps[best].min().normalize()
    return ((stamps[best] - epoch) / pd.Timedelta(days=1)).to_numpy(dtype=float)[codes], epoch


def _stamps(moments: list[dt.datetime | None]) -> pd.DatetimeIndex:
    plain = [x and x.replace(tzinfo=None) for x in moments]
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
        )
