"""Each column's role. A column is inferred only where one choice makes sense."""

from collections.abc import Mapping
from dataclasses import dataclass

from bgp_bayes.readings.columns import behaviour, event_columns, vocabulary
from bgp_bayes.readings.columns.behaviour import Paths
from bgp_bayes.readings.columns.choice import Choice, Given
from bgp_bayes.readings.columns.indicator_columns import choose_indicators
from bgp_bayes.readings.columns.time_column import choose_time, choose_usage
from bgp_bayes.readings.columns.unit_columns import UnitChoice
from bgp_bayes.readings.columns.vocabulary import holding, named_like
from bgp_bayes.readings.layouts import parameters
from bgp_bayes.readings.layouts.tags import with_tags_split
from bgp_bayes.readings.measures import as_measure
from bgp_bayes.readings.options import MORE_ROLES, Options
from bgp_bayes.readings.table import Notes, Table, listed, name_key

UNIT_OF = vocabulary.words("unit units einheit unité unidad")


@dataclass(frozen=True, kw_only=True)
class Roles:
    unit: tuple[str, ...]
    time: str
    indicators: tuple[str, ...]
    reset: str | None
    covariates: tuple[str, ...]
    group: tuple[str, ...]
    survey: str | None
    last_work: str | None
    installed: str | None
    unit_age: str | None
    action: str | None
    status: str | None
    usage: str | None
    measures: Mapping[str, str]  # by column, the one with its unit of measure


def assign(table: Table, given: Given, options: Options, notes: Notes) -> tuple[Table, Roles]:
    """The table with a column for each indicator, and the roles of its columns."""
    limited = list(options.limits) if isinstance(options.limits, Mapping) else []
    table, given = with_tags_split(table, given, notes)
    choice = Choice.of(table, {role: x for role, x in given.items() if role != "indicators"}, notes)
    chosen, wear = (
        choice.chosen,
        [table.find(x, "indicators") for x in given["indicators"] or limited if table.has(x)],
    )
    if given["indicators"] and len(wear) == len(given["indicators"]):
        choice.take("indicators", wear)
    event_columns.dates_of_work(choice)
    own_measures = _own_measures(choice)
    if "time" not in chosen:
        chosen["time"] = (choose_time(choice, options.date_order),)
    event_columns.of_work_and_status(choice)
    _measure(choice)
    parameters.choose(choice, given["indicators"] or limited)
    units = UnitChoice(choice, chosen.get("value") or wear)
    chosen["unit"] = units.whole(
        chosen["unit"] if "unit" in chosen else units.inferred(), given="unit" in chosen
    )
    measures = {}
    if choice.one("parameter"):
        measures = parameters.spread(choice, given["indicators"], later=options.continues_a_fit)
    paths = Paths(
        behaviour.key(choice.table, [*chosen.get("group", ()), *chosen["unit"]]),
        behaviour.rough_times(choice.table, chosen["time"][0]),
    )
    event_columns.age_as_reset(choice, paths)
    if given["indicators"] and "indicators" not in chosen:
        choice.take("indicators", given["indicators"])
    elif "indicators" not in chosen:
        chosen["indicators"] = choose_indicators(choice, paths, options.limits)
    choose_usage(choice, paths, infer=not (given["time"] or given["indicators"]))
    if (column := choice.one("measure")) and not measures:
        measures = dict.fromkeys(chosen["indicators"], column)
    _tell(choice, given)
    return choice.table, Roles(
        unit=chosen["unit"],
        time=chosen["time"][0],
        indicators=chosen["indicators"],
        reset=choice.one("reset"),
        covariates=chosen.get("covariates", ()),
        group=chosen.get("group", ()),
        measures=measures | own_measures,
        **{role: choice.one(role) for role in MORE_ROLES},
    )


def _measure(choice: Choice) -> None:
    """A column named Unit may hold millimetres."""
    table, words = choice.table, vocabulary.MEASURE_WORDS | UNIT_OF
    parameter = named_like(choice.free, vocabulary.PARAMETER_WORDS, loosely=False)
    for name in named_like(choice.free, words, loosely=False):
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


def _own_measures(choice: Choice) -> dict[str, str]:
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


def _tell(choice: Choice, given: Given) -> None:
    table, chosen, notes = choice.table, choice.chosen, choice.notes
    if inferred := [role for role in given if given[role] is None and chosen.get(role)]:
        notes.add("columns_inferred", f"Inferred the columns for: {listed(inferred, 12)}.")
    if not chosen["unit"]:
        each = " in each group" if chosen.get("group") else ""
        notes.add("one_unit", f"There is no unit column, so all readings are of one unit{each}.")
    if not (unused := [name for name in choice.free if name not in table.part_columns]):
        return
    notes.add("columns_unused", f"Columns not used: {listed(unused, 10)}.")
    event_columns.doubt_unused(choice, unused, given)
