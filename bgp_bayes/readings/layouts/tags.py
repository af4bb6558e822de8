"""A historian's tags, which join an asset and a parameter, as in km101.NL."""

import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from bgp_bayes.readings.columns import vocabulary
from bgp_bayes.readings.columns.behaviour import holds_labels, is_numeric
from bgp_bayes.readings.columns.choice import Given
from bgp_bayes.readings.columns.vocabulary import named_like
from bgp_bayes.readings.measures import as_measure
from bgp_bayes.readings.table import Notes, Table, name_key, option, quoted

SEPARATORS = re.compile(r"([./\\:|_ -]+|(?<=\d)(?=[^\W\d_]{2}))")
BAD_QUALITY = re.compile(r"bad|invalid|uncertain|questionable", re.IGNORECASE)
PLACES = vocabulary.words("l r lh rh left right north south east west front rear inner outer top bottom")


class Cut(NamedTuple):
    """One way to cut every tag in two."""

    assets: list[str]
    names: list[str]
    names_last: bool

    @property
    def filled(self) -> float:
        """The share of all pairs of an asset and a parameter that have a tag."""
        return len(self.names) / (len(set(self.assets)) * len(set(self.names)))

    @property
    def faults(self) -> tuple[bool | float, ...]:
        """The gravest first."""
        numbered = any(re.search(r"\d", name) for name in self.names)
        lone = [len(set(x)) == 1 for x in (self.names, self.assets)]
        hopeless = self.filled < 0.6 or (lone[0] and not self.names_last) or (numbered and lone[1])
        return hopeless, lone[0], numbered, not self.names_last, lone[1], -self.filled


def with_tags_split(table: Table, given: Given, notes: Notes) -> tuple[Table, Given]:
    """The tag becomes two columns, unless another column names the unit."""
    taken = {name_key(name) for role, names in given.items() if role != "parameter" for name in names or ()}
    free = [name for name in table.columns if name_key(name) not in taken]
    tags = [table.find(name, "parameter") for name in given["parameter"] or ()]
    if given["parameter"] is None and named_like(list(table.columns), vocabulary.VALUE_WORDS, loosely=False):
        tags = named_like(free, vocabulary.TAG_WORDS, loosely=False)
    if (tag := next((name for name in tags if not is_numeric(table, name)), None)) is None:
        return table, given
    asset, parameter = f"{tag} (asset)", f"{tag} (parameter)"
    others = [
        name
        for name in named_like(free, vocabulary.UNIT_WORDS)
        if name != tag and holds_labels(table, name, 1) and not table.where(name, as_measure).any()
    ]
    codes, labels = table.labels(tag)
    if (
        (asset not in given["unit"] if given["unit"] else others)
        or "" in labels
        or not (cut := best_cut(labels))
    ):
        return table, given
    example = f"{quoted(labels[0])} is {quoted(cut.names[0])} of {quoted(cut.assets[0])}"
    places = all(len(name) == 1 or name.casefold() in PLACES for name in cut.names)
    marked = all(re.search(r"[./\\:|_]", label) for label in labels) or named_like(
        [tag], vocabulary.words("tag tagname")
    )
    if not (given["parameter"] or given["unit"]) and (places or not marked):
        notes.doubt(
            "tags", f"Each {quoted(tag)} is taken for a unit. If {example}, give it as {option('parameter')}."
        )
        return table, given | {"unit": [tag]}
    notes.add("tags", f"Each {quoted(tag)} joins an asset and a parameter: {example}.")
    halves = {
        asset: np.array(cut.assets, dtype=object)[codes],
        parameter: np.array(cut.names, dtype=object)[codes],
    }
    return table.without(tag).with_columns(halves), given | {
        "unit": given["unit"] or [asset],
        "parameter": [parameter],
    }


def best_cut(tags: Sequence[str] | np.ndarray) -> Cut | None:
    """That at which the assets share their parameters best."""
    best = min(_cuts([SEPARATORS.split(tag) for tag in tags]), key=lambda cut: cut.faults, default=None)
    return None if best is None or best.faults[0] else best


def _cuts(pieces: list[list[str]]) -> Iterator[Cut]:
    """`pieces` holds each tag's words, with the separators between them."""
    # An ending that all share, such as .PV, names no parameter.
    while len({tuple(x[-2:]) for x in pieces}) == 1 and min(map(len, pieces)) > 3:
        pieces = [x[:-2] for x in pieces]
    for at in (x for x in (-2, -4, -6, 1, 3, 5) if abs(x) < min(map(len, pieces))):
        left, right = ["".join(x[:at]) for x in pieces], ["".join(x[at + 1 :]) for x in pieces]
        for cut in (Cut(left, right, names_last=True), Cut(right, left, names_last=False)):
            if all(cut.assets) and not any(name[:1].isdigit() or not name for name in cut.names):
                yield cut


def with_tags_stacked(table: Table, notes: Notes) -> Table:
    """A column for each tag, beside the time alone, as rows of a tag and its value."""
    tags = [name for name in table.columns if re.search(r"\w[./\\:|]\w", name)]
    others = [name for name in table.columns if name not in (*tags, *table.part_columns)]
    cut = best_cut(tags) if len(tags) >= 4 and len(others) == 1 else None
    if cut is None or min(len(set(cut.assets)), len(set(cut.names))) < 2:
        return table
    notes.add("wide", "The table is wide, with a column for each tag.")
    values = np.concatenate([table.columns[name].to_numpy(dtype=object) for name in tags])
    long = table.without(*tags).take(np.tile(np.arange(len(table.rows)), len(tags)))
    return long.with_columns(
        {"tag": np.repeat(np.array(tags, dtype=object), len(table.rows)), "value": values}
    )


def without_bad_quality(table: Table, notes: Notes) -> Table:
    """A historian keeps values that it marks as bad."""
    for name in named_like(list(table.columns), vocabulary.words("quality qualität qualité"), loosely=False):
        bad = table.where(name, BAD_QUALITY.match)
        if (
            bad.any()
            and not bad.all()
            and named_like(list(table.columns), vocabulary.TAG_WORDS, loosely=False)
        ):
            notes.doubt(
                "bad_quality",
                f"Left out {table.rows_named(bad)}, whose {quoted(name)} is "
                f"{quoted(table.text(name)[bad][0])}.",
            )
            return table.take(np.flatnonzero(~bad))
    return table
