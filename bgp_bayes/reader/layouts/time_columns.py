"""A time that is spread over two columns, or stands in the name of a file or a sheet."""

import re

import numpy as np

from bgp_bayes.notes import Notes
from bgp_bayes.phrases import listed, option, quoted
from bgp_bayes.reader.columns import behaviour, vocabulary
from bgp_bayes.reader.columns.vocabulary import named_like
from bgp_bayes.reader.dates import holds_dates
from bgp_bayes.reader.moments import is_date
from bgp_bayes.reader.table import Table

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
        if len(names) == 2 and holds_dates(table, names[0]) and behaviour.holds_clock_times(table, names[1]):
            cells = table.text(names[0]) + " " + table.text(names[1])
            return table.without(*names).with_columns({time: [x.replace(" 00:00:00 ", " ") for x in cells]})
    years = [x for x in named_like(names, vocabulary.YEAR_WORDS, loosely=False) if holds_years(table, x)]
    if time is None:  # "Year (built)" dates no reading
        years = [x for x in years if not vocabulary.words(re.sub(r"\W", " ", x)) & vocabulary.BUILT_WORDS]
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
            if time is None and _describes_units(table, years[0]):
                notes.doubt(
                    "year_of_unit",
                    f"{quoted(years[0])} differs between units but never within one, so it may be the year "
                    f"built, and {quoted(name)} an age. If so, give {quoted(name)} as {option('time')}; if "
                    f"not, {quoted('+'.join(used))}.",
                )
            return table.without(*used).with_columns({time or "+".join(used): cells})
    for name in named_like(names, vocabulary.words("day doy jour día"), loosely=False)[:1]:
        year, day = (behaviour.rough_numbers(table, x) for x in (years[0], name))
        if np.isfinite(year + day).all() and day.min() >= 1 and 31 < day.max() <= 366:
            dates = (year - 1970).astype("datetime64[Y]") + (day - 1).astype("timedelta64[D]")
            notes.add("time_joined", f"{quoted(name)} is taken for the day of the {quoted(years[0])}.")
            return table.without(years[0], name).with_columns(
                {time or f"{years[0]}+{name}": dates.astype(str)}
            )
    return table


def _describes_units(table: Table, name: str) -> bool:
    """Whether it differs between units, and never within one. No column has its role yet."""
    others = [x for x in table.columns if x != name and behaviour.holds_labels(table, x)]
    units = named_like(others, vocabulary.UNIT_WORDS | vocabulary.WEAK_UNIT_WORDS)
    units = units or [x for x in others if not behaviour.is_numeric(table, x)]
    codes, labels = table.labels(name)
    return len(labels) > 1 and not behaviour.varies_within(behaviour.key(table, units), codes)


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
    """Take any dates out of the names of the files or sheets. If no column is a time, they are it."""
    built = vocabulary.holding(list(table.columns), vocabulary.BUILT_WORDS)
    own = [name for name in table.columns if name not in (*table.part_columns, *built)]
    words = (vocabulary.TIME_WORDS | vocabulary.OTHER_TIME_WORDS) - {"tag"}
    timed = (
        table.has(time) and time not in table.part_columns
        if time
        else named_like(own, words) or any(holds_dates(table, x) for x in own)
    )
    for name in table.part_columns:
        codes, labels = table.labels(name)
        found = [re.fullmatch("(.*)", x) if is_date(x) else DATE_IN_NAME.search(x) for x in labels]
        if not all(found):
            continue
        dates = np.array([x[1].replace("_", "-") for x in found if x], dtype=object)
        rests = np.array([x.string.replace(x[1], "").strip(" _-.") for x in found if x], dtype=object)
        # S01_2021 and S01_2022 are one unit, but 2001 and 2002 alone may be two.
        named = (
            all(rests)
            and len(set(rests)) > 1
            and (len(set(rests)) < len(rests) or len(set(dates)) == 1 or not timed)
        )
        if named:
            table = table.with_columns({name: rests[codes]})
        if not timed:
            column = f"{name} (date)" if named else name
            if time in (None, column):
                return table.with_columns({column: dates[codes]}), column
    return table, time
