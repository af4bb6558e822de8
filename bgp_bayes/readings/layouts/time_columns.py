"""A time that is spread over two columns, or stands in the name of a file or a sheet."""

import re

import numpy as np

from bgp_bayes.readings.columns import behaviour, vocabulary
from bgp_bayes.readings.columns.vocabulary import named_like
from bgp_bayes.readings.dates import holds_dates
from bgp_bayes.readings.moments import is_date
from bgp_bayes.readings.table import Notes, Table, listed, quoted

# By what stands beside the year: its words, its highest number, and how `periods` reads the two.
PERIODS = (
    (vocabulary.MONTH_WORDS, 12, "{year}-M{part}"),
    (vocabulary.QUARTER_WORDS, 4, "{year}-Q{part}"),
    (vocabulary.WEEK_WORDS, 53, "{year}-W{part}"),
)
DATE_IN_NAME = re.compile(
    r"(?<![\da-z])(\d{1,4}[._-]\d\d?[._-]\d{1,4}|\d{8}|\d{4}[ ._-]?[QW]\d\d?|Q\d[ _-]?\d{4}|\d{4}[._-]?\d\d"
    r"|(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*[ _-]?\d{4}|(?:19|20)\d\d)(?!\d)",
    re.IGNORECASE,
)


def with_joined_time(table: Table, time: str | None, notes: Notes) -> Table:
    """A year and its month, quarter or week become one column, named "year+month". So may a day too."""
    names = [name for name in table.columns if name not in table.part_columns]
    if time is not None:
        if table.has(time) or "+" not in time:
            return table
        names = [table.find(name, "time") for name in time.split("+")]
    years = [x for x in named_like(names, vocabulary.YEAR_WORDS, loosely=False) if holds_years(table, x)]
    if len(years) != 1 or (time is None and any(holds_dates(table, name) for name in names)):
        return table
    for words, most, form in PERIODS:
        for name in named_like(names, words, loosely=False)[:1]:
            if np.nanmax(behaviour.rough_numbers(table, name), initial=0) > most:
                continue
            days = (
                named_like(names, vocabulary.words("day jour día"), loosely=False)[:1] if most == 12 else []
            )
            used = [years[0], name, *days]
            cells = [_date(form, *row) for row in zip(*map(table.text, used), strict=True)]
            notes.add("time_joined", f"The time is joined from {listed(map(quoted, used))}.")
            return table.without(*used).with_columns({time or "+".join(used): cells})
    return table


def _date(form: str, year: str, part: str, day: str | None = None) -> str:
    if not (year and part) or day == "":
        return ""
    if number := re.fullmatch(r"(?:[QTWM]|[KC]W) ?(\d\d?)|(\d\d?)", part, re.IGNORECASE):
        part = number[1] or number[2]
        return form.format(year=year, part=part) if day is None else f"{year}-{part}-{day}"
    return f"{day or 1} {part} {year}"


def holds_years(table: Table, name: str) -> bool:
    values = behaviour.rough_numbers(table, name)
    values = values[np.isfinite(values)]
    return bool(len(values) and values.min() > 1800 and values.max() < 2200)


def with_dated_parts(table: Table, time: str | None) -> tuple[Table, str | None]:
    """If no column is a time, the files or sheets go by the dates in their names. That column comes too."""
    own = [name for name in table.columns if name not in table.part_columns]
    words = vocabulary.TIME_WORDS | vocabulary.OTHER_TIME_WORDS
    if time is None and (named_like(own, words - {"tag"}) or any(holds_dates(table, name) for name in own)):
        return table, None
    for name in (x for x in table.part_columns if time in (None, x)):
        codes, labels = table.labels(name)
        found = [
            x if is_date(x) else (date := DATE_IN_NAME.search(x)) and date[1].replace("_", "-")
            for x in labels
        ]
        if all(found):
            return table.with_columns({name: np.array(found, dtype=object)[codes]}), name
    return table, time
