"""The columns that hold units of measure, and the indicators that they speak of."""

from collections.abc import Sequence

from bgp_bayes.phrases import quoted
from bgp_bayes.reader.columns import behaviour, vocabulary
from bgp_bayes.reader.columns.choice import Choice
from bgp_bayes.reader.columns.vocabulary import holding, named_like
from bgp_bayes.reader.table import Table
from bgp_bayes.readings.measures import as_measure, factor, measure_in_name
from bgp_bayes.readings.names import name_key

UNIT_OF = vocabulary.words("unit units einheit unité unidad")
HEADINGS = vocabulary.MEASURE_WORDS | UNIT_OF
# As they are spelt: IN is a state too, CM corrective maintenance, and MM an inspector.
PLAIN_MEASURES = frozenset({"mm", "cm", "µm", "μm", "um", "micron", "microns", "inch", "inches"})


def choose_measure(choice: Choice) -> None:
    """A column named Unit may hold millimetres."""
    table = choice.table
    parameter = named_like(choice.free, vocabulary.PARAMETER_WORDS, loosely=False)
    for name in named_like(choice.free, HEADINGS, loosely=False):
        labels = [label for label in table.labels(name)[1] if not table.is_missing(label)]
        known = [label for label in labels if as_measure(label)]
        said = holding([name], vocabulary.words("uom uo engineering eng eu maßeinheit of"))
        # Units may well be named A, B and C.
        plain = any(
            x.lower() in ("mm", "cm", "in", "%") or x == "m" or len(x) > 2 or not x.isascii() for x in known
        )
        follows = (
            parameter
            and len(labels) > 1
            and not behaviour.varies_within(table.labels(parameter[0])[0], table.labels(name)[0])
        )
        if labels and (said or follows or (plain and len(known) > len(labels) / 2)):
            choice.chosen["measure"] = (name,)
            return
    for name in [x for x in choice.free if plainly_holds_measures(table, x)][:1]:
        choice.chosen["measure"] = (name,)
        choice.notes.add("measure_column", f"{quoted(name)} is taken to give the unit of measure.")


def plainly_holds_measures(table: Table, name: str) -> bool:
    """Whatever its heading."""
    if behaviour.is_numeric(table, name) or table.where(name, table.is_missing).mean() > 0.5:
        return False
    labels = {x for x in table.labels(name)[1] if not table.is_missing(x)}
    return bool(labels & PLAIN_MEASURES) and all(map(as_measure, labels))


def measured_by(table: Table, column: str, names: Sequence[str]) -> list[str]:
    """Those of `names` that a `column` of measures speaks of: not one whose heading states another."""
    labels = [x for x in table.labels(column)[1] if not table.is_missing(x)]
    own = {name: table.measures.get(name) or measure_in_name(name) for name in names}
    found = [name for name in names if not own[name] or any(factor(x, own[name]) == 1 for x in labels)]
    return found or (list(names) if named_like([column], HEADINGS, loosely=False) else [])


def own_measures(choice: Choice) -> dict[str, str]:
    """By column, one such as wear_unit that gives its unit of measure."""
    found = {}
    for name in holding(choice.free, UNIT_OF | {"uom"}):
        stem = [word for word in vocabulary.parts(name) if word not in UNIT_OF | {"uom"}]
        owners = [
            x
            for x in choice.table.columns
            if stem and x != name and name_key(x).startswith(name_key("".join(stem)))
        ]
        if len(owners) == 1 and choice.table.where(name, as_measure).mean() > 0.5:
            found[owners[0]] = name
    choice.chosen["own_measures"] = tuple(found.values())
    return found
