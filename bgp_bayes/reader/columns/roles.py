"""Each column's role. A column is inferred only where one choice makes sense."""

from collections.abc import Mapping
from dataclasses import dataclass

from bgp_bayes.notes import Notes
from bgp_bayes.phrases import listed
from bgp_bayes.reader.columns import behaviour, event_columns, measure_columns
from bgp_bayes.reader.columns.behaviour import Paths
from bgp_bayes.reader.columns.choice import Choice, Given
from bgp_bayes.reader.columns.indicator_columns import choose_indicators
from bgp_bayes.reader.columns.time_column import choose_time, choose_usage
from bgp_bayes.reader.columns.unit_columns import UnitChoice
from bgp_bayes.reader.columns.unused import Unused
from bgp_bayes.reader.layouts import parameters
from bgp_bayes.reader.layouts.tags import with_tags_split
from bgp_bayes.reader.options import MORE_ROLES, Options
from bgp_bayes.reader.table import Table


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
    own_measures = measure_columns.own_measures(choice)
    if "time" not in chosen:
        chosen["time"] = (choose_time(choice, options.date_order),)
    event_columns.of_work_and_status(choice)
    measure_columns.choose_measure(choice)
    parameters.choose(choice, given["indicators"] or limited)
    units = UnitChoice(choice, chosen.get("value") or wear)
    unit = chosen["unit"] if "unit" in chosen else units.inferred()
    # No option can add to a unit that the headings name.
    chosen["unit"] = units.whole(unit, given=options.unit is not None or bool(set(unit) & set(table.stacked)))
    measures = {}
    if choice.one("parameter"):
        measures = parameters.spread(choice, given, limited, later=options.continues_a_fit)
    paths = Paths(
        behaviour.key(choice.table, [*chosen.get("group", ()), *chosen["unit"]]),
        behaviour.rough_times(choice.table, chosen["time"][0]),
    )
    event_columns.age_as_reset(choice, paths)
    if given["indicators"] and "indicators" not in chosen:
        choice.take("indicators", given["indicators"])
    elif "indicators" not in chosen:
        chosen["indicators"] = choose_indicators(choice, paths, options.limits)
    chosen.pop("beside", None)  # held back only from the choice of indicators
    if given["reset"] is None:
        event_columns.switch_as_reset(choice, paths)
    choose_usage(choice, paths, infer=not (given["time"] or given["indicators"]))
    if (column := choice.one("measure")) and not measures:
        measures = dict.fromkeys(
            measure_columns.measured_by(choice.table, column, chosen["indicators"]), column
        )
    _tell(choice, given)
    Unused(choice, paths, given).doubt(choice.free)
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


def _tell(choice: Choice, given: Given) -> None:
    table, chosen, notes = choice.table, choice.chosen, choice.notes
    if inferred := [role for role in given if given[role] is None and chosen.get(role)]:
        notes.add("columns_inferred", f"Inferred the columns for: {listed(inferred, 12)}.")
    if not chosen["unit"]:
        each = " in each group" if chosen.get("group") else ""
        notes.add("one_unit", f"There is no unit column, so all readings are of one unit{each}.")
    if unused := [name for name in choice.free if name not in table.part_columns]:
        notes.add("columns_unused", f"Columns not used: {listed(unused, 10)}.")
