"""The columns that place each unit along a line."""

import re

import numpy as np

from bgp_bayes.arrays import Floats
from bgp_bayes.phrases import listed, quoted
from bgp_bayes.reader.columns import behaviour
from bgp_bayes.reader.columns.choice import Choice
from bgp_bayes.reader.columns.vocabulary import holding, named_like, words
from bgp_bayes.reader.numerals import number
from bgp_bayes.reader.table import Table

LINE_WORDS = words("line track route road elr lane strecke gleis ligne voie línea vía")
ALONG_WORDS = words("km kp pk chainage station milepost mp")
FROM_WORDS, TO_WORDS = words("from start begin von début desde"), words("to end bis fin hasta")
MILES, CHAINS = words("mile miles"), words("chain chains ch")
CHAINS_IN_A_MILE = 80


def columns_of(table: Table, position: str) -> list[str]:
    """One column, or miles and chains as "Miles+Chains"."""
    names = [position] if table.has(position) else position.split("+")
    return [table.find(name, "position") for name in names]


def rough_places(table: Table, position: str) -> Floats:
    """NaN where a cell is none. A chainage of 12+400 is 12,400, and 40m 20ch is 40.25 miles."""

    def place(text: str) -> float:
        if found := re.fullmatch(r"(\d+) ?m\w* ?(\d+(?:\.\d+)?) ?ch\w*", text):
            return int(found[1]) + float(found[2]) / CHAINS_IN_A_MILE
        text = re.sub(r"^km ?|(?<=\d)\+(?=\d\d)", "", text, flags=re.IGNORECASE)
        return number(text, "." if "." in text else ",")

    parts = [
        np.array(list(map(place, labels)))[codes]
        for codes, labels in map(table.labels, columns_of(table, position))
    ]
    return parts[0] + sum(parts[1:]) / CHAINS_IN_A_MILE


def places(table: Table, position: str) -> Floats:
    found, name = rough_places(table, position), columns_of(table, position)[0]
    table.refuse(
        np.isnan(found), name, "{} is no place along a line", "Write it like 12.4, 12+400 or 40m 20ch."
    )
    return found


def lines_of(choice: Choice, unit: tuple[str, ...]) -> tuple[str, ...]:
    """The columns that say which line a unit lies on."""
    key, free = behaviour.key(choice.table, unit), [*choice.free, *unit]
    named = named_like(list(dict.fromkeys(free)), LINE_WORDS, loosely=False)
    return tuple(x for x in named if not unit or not behaviour.varies_within(key, choice.table.labels(x)[0]))


def inferred_position(choice: Choice, unit: tuple[str, ...]) -> tuple[str, ...]:
    """Where it is plain: a start and an end that tile a line, or a heading such as km or miles."""
    table, key = choice.table, behaviour.key(choice.table, unit)
    if key.max() < 1:
        return ()
    fixed = [
        x
        for x in table.columns
        if (x in unit or x in choice.free) and not behaviour.varies_within(key, table.labels(x)[0])
    ]
    # A unit's name alone is a place only where its heading says so.
    fixed = fixed if len(fixed) > 1 else holding(fixed, ALONG_WORDS | FROM_WORDS)
    fixed = [x for x in fixed if np.isfinite(rough_places(table.take(np.arange(1)), x)).all()]
    along = {x: own for x in fixed if np.isfinite(own := rough_places(table, x)).all()}
    found: tuple[str, ...] = ()
    for one, two in ((x, y) for x in along for y in along if (along[y] > along[x]).all()):
        counts = np.isin(np.diff(np.unique(along[one])), 1).all() and not holding([one], FROM_WORDS)
        if np.isin(along[two], along[one]).mean() >= 0.5 and not counts:
            found = found or (one, two)
    miles, chains = (named_like(list(along), x, loosely=False) for x in (MILES, CHAINS))
    if not found and miles and chains:
        found = (f"{miles[0]}+{chains[0]}",)
    found = found or tuple(named_like(list(along), ALONG_WORDS | FROM_WORDS, loosely=False)[:1])
    if found:
        choice.notes.add("position", f"The units are placed along a line by {listed(map(quoted, found))}.")
    return found
