"""A historian's tags, which join an asset and a parameter, as in km101.NL."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from bgp_bayes.notes import Notes
from bgp_bayes.phrases import option, quoted
from bgp_bayes.reader.columns import vocabulary
from bgp_bayes.reader.columns.behaviour import holds_labels, is_numeric
from bgp_bayes.reader.columns.choice import Given
from bgp_bayes.reader.columns.vocabulary import PLACES, named_like
from bgp_bayes.reader.moments import is_date
from bgp_bayes.reader.table import Table
from bgp_bayes.readings.measures import as_measure
from bgp_bayes.readings.names import as_text, name_key

SEPARATORS = re.compile(r"([./\\:|_ -]+|(?<=\d)(?=[^\W\d_]{2}))")
MAY_BE_TAGS = vocabulary.words("name file sheet")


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
    def is_plain(self) -> bool:
        several = min(len(set(self.assets)), len(set(self.names))) > 1
        return several and all(re.search(r"\d", x) for x in self.assets) and not any(self.faults[:4])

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
        tags = tags or [x for x in named_like(free, MAY_BE_TAGS, loosely=False) if _plainly_tags(table, x)]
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
    # A sensor or a point that is a unit may well be named P1_inboard.
    marks = r"[./\\:|_]" if tag in table.part_columns else r"[./\\:|]"
    marked = all(re.search(marks, x) for x in labels) or named_like([tag], vocabulary.words("tag tagname"))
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
    table = replace(table, part_columns=tuple(x for x in table.part_columns if x != tag))
    return table.without(tag).with_columns(halves), given | {
        "unit": given["unit"] or [asset],
        "parameter": [parameter],
    }


def _plainly_tags(table: Table, name: str) -> bool:
    """Whether several numbered assets each have the same several parameters."""
    cut = best_cut(labels) if "" not in (labels := table.labels(name)[1]) else None
    return cut is not None and cut.is_plain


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
    filled = [
        x
        for x in table.columns
        if x not in table.part_columns
        and not all(table.is_missing(as_text(cell)) for cell in table.distinct(x)[1])
    ]
    marked = [name for name in filled if re.search(r"\w[./\\:|]\w", name)]
    tags = marked or filled[1:]  # two rows of headings are joined by a space
    cut = best_cut(tags) if len(tags) >= 4 and len(filled) == len(tags) + 1 else None
    if cut is None or min(len(set(cut.assets)), len(set(cut.names))) < 2 or not (marked or cut.is_plain):
        return table
    if all(map(is_date, cut.assets)):  # a column for each survey and indicator
        return table
    notes.add("wide", "The table is wide, with a column for each tag.")
    values = np.concatenate([table.columns[name].to_numpy(dtype=object) for name in tags])
    long = table.without(*tags).take(np.tile(np.arange(len(table.rows)), len(tags)))
    return long.with_columns(
        {"tag": np.repeat(np.array(tags, dtype=object), len(table.rows)), "value": values}
    )
