"""One cell as a date and time."""

import datetime as dt
import re
from typing import Any

from dateutil import parser

from bgp_bayes.reader.periods import full_year
from bgp_bayes.readings.names import as_text

ORDERS = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}
TRIPLE = re.compile(r"(\d{1,4}) ?([./年 -]) ?(\d{1,2}) ?[./月 -] ?(\d{1,4})(?!\d)[.日]?(.*)")
YEAR_MONTH = re.compile(r"(\d{4})[/-](\d\d?)|(\d\d?)[/-](\d{4})")
COMPACT = re.compile(r"(19|20)\d\d(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])(T?\d{6}.*|\d{4})?")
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
        return year if century_specified else full_year(year)


PARSER = parser.parser(_Months())


def _zone(name: str | None, offset: int | None) -> int | None:
    if offset is None and name is not None:
        return ZONES[name] * 3600
    return offset


def moment(cell: Any, order: str) -> dt.datetime | None:
    """`cell` as the time of a reading; None if it is none."""
    found = parsed(cell, order)
    return found if found is not None and 1800 < found.year < 2200 else None


def lone_moment(cell: Any) -> dt.datetime | None:
    """`cell` as a date and time, if it needs no other date to show the order of its day and month."""
    found = {parsed(cell, order) for order in ORDERS} - {None}
    return found.pop() if len(found) == 1 else None


def parsed(cell: Any, order: str) -> dt.datetime | None:
    """All-figure dates are taken in `order`."""
    text = re.sub(r"(?:UTC|GMT) ?(?=[+-]\d)", "", as_text(cell))
    try:
        if triple := TRIPLE.fullmatch(text):
            first, _, second, third, rest = triple.groups()
            parts = dict(zip("ymd" if len(first) > 2 else order, (first, second, third), strict=True))
            if len(parts["y"]) not in (2, 4):
                return None
            text = f"{dt.date(full_year(int(parts['y'])), int(parts['m']), int(parts['d']))}{rest}"
        elif month := YEAR_MONTH.fullmatch(text):
            text = f"{month[1] or month[4]}-{int(month[2] or month[3]):02}-01"
        elif len(text) == 12 and text.isdigit() and COMPACT.fullmatch(text):
            text = f"{text[:8]}T{text[8:]}"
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
