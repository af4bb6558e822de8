"""Stack a wide table, with a column for each unit or each time, into a long one."""

import re
from collections import Counter
from dataclasses import replace
from itertools import combinations

import numpy as np
import pandas as pd

from bgp_bayes.errors import InputError
from bgp_bayes.notes import Notes
from bgp_bayes.phrases import listed, option, quoted
from bgp_bayes.reader.columns.choice import MOST_INDICATORS, Given
from bgp_bayes.reader.columns.vocabulary import (
    OTHER_TIME_WORDS,
    PARAMETER_WORDS,
    RESET_WORDS,
    TIME_WORDS,
    UNIT_WORDS,
    named_like,
)
from bgp_bayes.reader.dates import holds_dates
from bgp_bayes.reader.moments import is_date
from bgp_bayes.reader.numerals import is_number, stands_for_number
from bgp_bayes.reader.periods import rewritten
from bgp_bayes.reader.sources import sizes
from bgp_bayes.reader.sources.sizes import require_size
from bgp_bayes.reader.table import Table
from bgp_bayes.readings.measures import measure_in_name, split_measure, without_measure
from bgp_bayes.readings.names import name_key

YEAR = re.compile(r"(19|20)\d\d")


def infer_layout(table: Table, least: int) -> str | None:
    """Only so many columns named by numbers or dates give a wide table away."""
    others = [name for name in table.columns if not _is_time(name)]
    if len(table.columns) - len(others) < least:
        return None
    if named_like(others, TIME_WORDS):
        return None if named_like(others, UNIT_WORDS) else "units"
    return "times" if named_like(others, UNIT_WORDS) or not any(map(is_number, table.columns)) else None


def stems_and_times(table: Table, least: int) -> dict[str, tuple[str, str]]:
    """Of columns such as depth_2007 and depth_2015, each one's quantity and time. Empty if there are none."""
    found = {name: pair for name in table.columns if not _is_time(name) and (pair := _stem_and_time(name))}
    spelling = {name_key(stem): stem for stem, _ in reversed(found.values())}
    found = {name: (spelling[name_key(stem)], time) for name, (stem, time) in found.items()}
    counts = Counter(stem for stem, _ in found.values())
    found = {name: pair for name, pair in found.items() if counts[pair[0]] >= least}
    others = [name for name in table.columns if name not in found and name not in table.part_columns]
    dated = all(YEAR.fullmatch(time) or not is_number(split_measure(time)[0]) for _, time in found.values())
    timed = named_like(others, TIME_WORDS | OTHER_TIME_WORDS, loosely=not dated)
    if dated:
        surveys = (
            timed
            and holds_dates(table, timed[0])
            and len(table.distinct(timed[0])[1]) < 0.6 * len(table.rows)
        )
        return {} if surveys else found
    # Beside a time, flute_1 and flute_2 are two indicators.
    enough = max(counts.values(), default=0) >= 2 * least - 1 or named_like(
        list(counts), TIME_WORDS, loosely=False
    )
    return found if enough and not timed and not any(holds_dates(table, x) for x in others) else {}


def _stem_and_time(name: str) -> tuple[str, str] | None:
    """The longest time at either end of the name, or before its unit of measure."""
    if (measure := measure_in_name(name)) and (pair := _stem_and_time(without_measure(name))):
        return f"{pair[0]} ({measure})", pair[1]
    cuts = list(re.finditer(r"[ _@:.-]+|(?<=[^\W\d_])(?=\d)", name))
    pairs = [(name[: x.start()], name[x.end() :].replace("_", "-")) for x in cuts]
    pairs += [(name[x.end() :], name[: x.start()].replace("_", "-")) for x in reversed(cuts)]
    return next(
        ((stem, time) for stem, time in pairs if re.search(r"[^\W\d_]", stem) and _is_time(time)), None
    )


def stack_stems(
    table: Table, pairs: dict[str, tuple[str, str]], given: Given, notes: Notes
) -> tuple[Table, Given]:
    """A column for each quantity. One that is named like a time, as date_1 is, gives the times."""
    stems, times = (list(dict.fromkeys(x)) for x in zip(*pairs.values(), strict=True))
    require_size(table.source, "readings", len(times) * len(table.rows), sizes.MAX_ROWS)
    carried, by_pair = table.without(*pairs), {pair: name for name, pair in pairs.items()}
    if twice := [name for name, pair in pairs.items() if by_pair[pair] != name]:
        raise InputError(f"{table.source}: {quoted(twice[0])} heads two columns. Rename or drop one.")
    _require_one_measure(table, pairs)
    if clash := set(stems) & set(carried.columns):
        raise InputError(f"{table.source}: {quoted(min(clash))} is a column, and starts others. Rename it.")
    notes.add("wide", f"The table is wide, with {listed(map(quoted, stems))} for each of: {listed(times)}.")
    blank, origin = (
        np.full(len(table.rows), "", dtype=object),
        np.repeat(np.array(times, dtype=object), len(table.rows)),
    )
    columns = {
        stem: np.concatenate(
            [
                table.columns[by_pair[stem, x]].to_numpy(dtype=object) if (stem, x) in by_pair else blank
                for x in times
            ]
        )
        for stem in stems
    }
    heading = next(iter(named_like(stems, TIME_WORDS | OTHER_TIME_WORDS, loosely=False)), None)
    if heading is None:
        heading = "year" if all(map(YEAR.fullmatch, times)) else "time"
        heading = f"{heading} (heading)" if carried.has(heading) else heading
        columns[heading] = origin
        if times == [str(k + 1) for k in range(len(times))]:
            text = (
                f"The numbers after {quoted(stems[0])} are taken for times. If they are none, add a column "
                "of times."
            )
            notes.doubt("numbers_as_times", text)
    long = carried.take(np.tile(np.arange(len(table.rows)), len(times))).with_columns(columns)
    others = [] if table.part_columns else list(carried.columns)
    unit = (
        given["unit"] if given["unit"] is not None or named_like(others, UNIT_WORDS) else others[:1] or None
    )
    measures = {pairs[name][0]: x for name, x in table.measures.items() if name in pairs}
    long = replace(long, origin=origin, stacked=tuple(columns), measures=measures)
    return long, given | {"time": [heading], "unit": unit}


def _require_one_measure(table: Table, pairs: dict[str, tuple[str, str]]) -> None:
    """Early surveys in inches and later ones in mm are not two indicators."""
    stems = dict.fromkeys(stem for stem, _ in pairs.values())
    times = {stem: {time for own, time in pairs.values() if own == stem} for stem in stems}
    for one, other in combinations(stems, 2):
        if (
            name_key(without_measure(one)) == name_key(without_measure(other))
            and not times[one] & times[other]
        ):
            raise InputError(
                f"{table.source} has {quoted(one)} at some times and {quoted(other)} at others. Put them in "
                "one unit of measure, and head them alike."
            )


def stack(table: Table, layout: str, given: Given, notes: Notes) -> tuple[Table, Given]:
    """The long table, and the roles of its columns."""
    made, kept = ("unit", "time") if layout == "units" else ("time", "unit")
    if given[made] and list(given[made] or ()) not in ([made], [f"{made} (heading)"]):
        raise InputError(f"With a column for each {made}, no column holds the {made}. Drop {option(made)}.")
    named = [
        table.find(name, role)
        for role, names in given.items()
        if role not in ("indicators", made)
        for name in names or ()
    ]
    free = [name for name in table.columns if name not in named]
    labels = named_like(free, PARAMETER_WORDS, loosely=False)[:1]
    free = [name for name in free if name not in labels]
    vocabulary = TIME_WORDS if layout == "units" else UNIT_WORDS
    if given[kept] is None:
        first = [name for name in free[:1] if layout == "units" or not _is_time(name)]
        given = given | {kept: named_like(free, vocabulary, loosely=False)[:1] or first}
        free = [name for name in free if name not in (given[kept] or ())]
    resets = named_like(free, RESET_WORDS, loosely=False)
    spread = [
        name
        for name in free
        if (_is_time(name) if layout == "times" else name not in (*resets, *table.part_columns))
    ]
    if layout == "units":
        spread = _of_units(table, spread, notes)
    if not spread or (layout == "units" and not given["time"]):
        hint = "Name each by a date or a plain number" if layout == "times" else "Add them after the times"
        raise InputError(f"{table.source} has no column for each {made}. {hint}, or drop {option('wide')}.")
    require_size(table.source, "readings", len(spread) * len(table.rows), sizes.MAX_ROWS)
    notes.add("wide", f"The table is wide, with a column for each {made}: {listed(spread)}.")

    carried = replace(table, columns={name: x for name, x in table.columns.items() if name not in spread})
    long = carried.take(np.tile(np.arange(len(table.rows)), len(spread)))
    origin = np.repeat(np.array(spread, dtype=object), len(table.rows))
    cells = np.concatenate([table.columns[name].to_numpy(dtype=object) for name in spread])
    if labels:
        values, long, origin = _by_indicator(long, labels[0], cells, origin)
        indicators = given["indicators"] or (list(values) if len(values) <= MOST_INDICATORS else None)
    else:
        indicators = given["indicators"] or ["value"]
        if len(indicators) > 1:
            raise InputError(
                f"{table.source} is wide, so two indicators need a column named 'indicator' that says which "
                "one each row holds. Add it, or give one indicator."
            )
        values = {indicators[0]: cells}
    heading = made if made not in long.columns else f"{made} (heading)"
    if clash := set(values) & {*long.columns, heading}:
        raise InputError(f"{table.source}: {quoted(min(clash))} is a column already. Rename the indicator.")
    new = {name: pd.Series(x, dtype=object) for name, x in {heading: origin, **values}.items()}
    long = replace(long, columns=long.columns | new, origin=origin, stacked=tuple(new))
    return long, given | {made: [heading], "indicators": indicators}


def _of_units(table: Table, names: list[str], notes: Notes) -> list[str]:
    """Without columns of words alone. One that is headed unlike all the rest is a doubt."""
    names = [
        x for x in names if table.where(x, stands_for_number).any() or table.where(x, table.is_missing).all()
    ]
    plain = [x for x in names if not re.search(r"\d", x)]
    if plain and len(names) - len(plain) >= max(3, 2 * len(plain)):
        text = f"{listed(map(quoted, plain))} is headed unlike the other units, but is taken for one."
        notes.doubt("odd_unit", f"{text} If it is none, give it to {option('unused')}.")
    return names


def _by_indicator(
    long: Table, label: str, cells: np.ndarray, origin: np.ndarray
) -> tuple[dict[str, np.ndarray], Table, np.ndarray]:
    """Bring the indicators of one unit and time, which have a row each, side by side."""
    names = long.text(label)
    long.refuse(names == "", label, "the indicator is not named", "Fill the cell in.")
    long = replace(long, columns={name: x for name, x in long.columns.items() if name != label})
    keys = [origin, *map(long.text, long.columns)]
    repeat = pd.Series(names).groupby([*keys, names]).cumcount()
    visit = pd.Series(names).groupby([*keys, repeat], sort=False).ngroup().to_numpy()
    first = np.unique(visit, return_index=True)[1]
    distinct = pd.unique(names)
    require_size(long.source, "readings", len(distinct) * len(first), 2 * sizes.MAX_ROWS)
    values = {name: np.full(len(first), "", dtype=object) for name in distinct}
    for name, column in values.items():
        column[visit[names == name]] = cells[names == name]
    return values, long.take(first), origin[first]


def _is_time(name: str) -> bool:
    periods = rewritten([name], named=False, order=None)[0]
    return is_number(split_measure(name)[0]) or is_date(periods.get(name, name))
