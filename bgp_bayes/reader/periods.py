"""Dates that only their whole column gives away: months, quarters, weeks, and figures without marks."""

import datetime as dt
import re
from collections.abc import Callable, Sequence
from typing import NamedTuple

YEAR = r"(?P<year>(?:19|20)\d\d)"
GAP = r"[ /.,_-]{0,2}"


class Form(NamedTuple):
    what: str
    patterns: Sequence[str]
    written: Callable[[int, str], str]  # a date that `dates` reads, from the year and the rest
    needs_name: bool = False  # whether plain numbers look like it too


def _week(year: int, week: str) -> str:
    return str(dt.date.fromisocalendar(year, int(week), 1))


def _both_ways(part: str) -> list[str]:
    return [f"{YEAR}{GAP}{part}", f"{part}{GAP}{YEAR}", f"{part}[ /'-]{{1,2}}(?P<year>\\d\\d)"]


MONTH, DAY = "0[1-9]|1[0-2]", "0[1-9]|[12]\\d|3[01]"
FORMS = (
    Form(
        "quarters",
        [*_both_ways("[QT](?P<n>[1-4])"), *_both_ways("(?P<n>[1-4])\\.? ?[QT]")],
        lambda y, n: f"{y}-{3 * int(n) - 2:02}-01",
    ),
    Form("half years", _both_ways("[HS](?P<n>[12])"), lambda y, n: f"{y}-{6 * int(n) - 5:02}-01"),
    Form("weeks", _both_ways(r"(?:W|WK|CW|KW|week) ?(?P<n>\d\d?)"), _week),
    Form(
        "months",
        [f"{YEAR}{GAP}M(?P<n>{MONTH}|[1-9])", f"{YEAR}(?P<n>{MONTH})"],
        lambda y, n: f"{y}-{int(n):02}-01",
    ),
    # A spreadsheet stores 01.2020 as 1.202, and 2020.10 as 2020.1.
    Form(
        "months",
        [
            rf"(?P<n>{MONTH}|[1-9])\.(?P<year>(?:19|20)\d{{0,2}})",
        ],
        lambda y, n: f"{y}-{int(n):02}-01",
        needs_name=True,
    ),
    Form("months", [rf"{YEAR}\.(?P<n>{MONTH}|1)"], lambda y, n: f"{y}-{n.ljust(2, '0')}-01", needs_name=True),
    Form("months", [r"(?P<n>[^\W\d]{3,10})\.?[ /'-]{1,2}(?P<year>\d\d)"], lambda y, n: f"1 {n} {y}"),
    Form(
        "",
        [rf"(?P<n>(?:{DAY}|[1-9])(?:{DAY})){YEAR}"],
        lambda y, n: f"{n[:-2]}.{n[-2:]}.{y}",
        needs_name=True,
    ),
)
WEEK_NUMBERS = Form("weeks", [rf"{YEAR}[ /.-]?(?P<n>\d\d)"], _week)  # in a column named so
TWO_YEARS = re.compile(rf"{YEAR}[/-](?:19|20)?(\d\d)")
SIX_FIGURES = re.compile(r"(\d\d?)(\d\d)(\d\d)")


def full_year(year: int) -> int:
    return year if year >= 100 else year + (1900 if year >= 69 else 2000)


def rewritten(
    texts: Sequence[str], *, named: bool, order: str | None, weeks: bool = False
) -> tuple[dict[str, str], str]:
    """Each text as an ordinary date, if nearly all have one of the `FORMS`; and what they then stand for.

    `named` says that the column's name, or the user, calls them dates, and `weeks` that it says weeks.
    """
    spans = [TWO_YEARS.fullmatch(text) for text in texts]
    if len(spans) > 1 and all(x and (int(x[1]) + 1) % 100 == int(x[2]) for x in spans):
        return {text: f"{text[:4]}-01-01" for text in texts}, "years such as 2003/04"
    for form in (WEEK_NUMBERS, *FORMS) if weeks else FORMS:
        if form.needs_name and not named:
            continue
        patterns = [re.compile(pattern, re.IGNORECASE) for pattern in form.patterns]
        if sum(_written(form, patterns, text) is not None for text in texts[:20]) <= len(texts[:20]) / 2:
            continue
        found = {text: date for text in texts if (date := _written(form, patterns, text))}
        # Any plain number may look like a month, but a column of them does not by chance.
        figures = all(map(str.isdigit, found))
        if named or weeks or not figures or (len(found) == len(texts) >= 4):
            return found, form.what
    if order and texts and all(map(SIX_FIGURES.fullmatch, texts)):
        return {text: SIX_FIGURES.sub(r"\1.\2.\3", text.zfill(6)) for text in texts}, ""
    return {}, ""


def _written(form: Form, patterns: Sequence[re.Pattern[str]], text: str) -> str | None:
    for pattern in patterns:
        if found := pattern.fullmatch(text):
            year = found["year"].ljust(4, "0") if form.needs_name else found["year"]
            try:
                return form.written(full_year(int(year)), found["n"])
            except ValueError:  # a week that the year lacks
                return None
    return None
