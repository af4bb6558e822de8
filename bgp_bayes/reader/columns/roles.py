"""Each column's role. A column is inferred only where one choice makes sense."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from bgp_bayes.notes import Notes
from bgp_bayes.phrases import listed, quoted
from bgp_bayes.reader.columns import behaviour, event_columns, measure_columns
from bgp_bayes.reader.columns.behaviour import Paths
from bgp_bayes.reader.columns.choice import Choice, Given
from bgp_bayes.reader.columns.indicator_columns import choose_indicators
from bgp_bayes.reader.columns.position_columns import columns_of, inferred_position, lines_of
from bgp_bayes.reader.columns.row_kinds import require_one_kind
from bgp_bayes.reader.columns.time_column import choose_time, choose_usage, likely_times, numbers_of
from bgp_bayes.reader.columns.unit_columns import UnitChoice
from bgp_bayes.reader.columns.unused import Unused
from bgp_bayes.reader.layouts import parameters
from bgp_bayes.reader.layouts.merged_cells import unmerged
from bgp_bayes.reader.layouts.summaries import without_summaries
from bgp_bayes.reader.layouts.tags import with_tags_split
from bgp_bayes.reader.options import MORE_ROLES, Options, as_list
from bgp_bayes.reader.table import Table
from bgp_bayes.readings.limits import columns_among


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
    failed: str | None
    unit_age: str | None
    action: str | None
    status: str | None
    usage: str | None
    position: tuple[str, ...]  # where each unit starts along a line, and any end
    lines: tuple[str, ...]  # and which line
    parameter: str | None
    value: str | None
    others: tuple[str, ...]  # the columns that have none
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
    chosen["limits"] = tuple(table.find(x, "limits") for x in columns_among(options.limits) if table.has(x))
    named = (x if table.has(x) else x.rpartition("=")[2] for x in options.nominal_entries or ())
    chosen["nominal"] = tuple(table.find(x, "nominal") for x in named if table.has(x))
    event_columns.dates_of_work(choice)
    own_measures = measure_columns.own_measures(choice)
    times = list(chosen.get("time") or likely_times(choice, options.date_order))
    chosen["time"] = tuple(times)  # held back from the other roles, until the unit settles which it is
    event_columns.of_work_and_status(choice)
    measure_columns.choose_measure(choice)
    parameters.choose(choice, given["indicators"] or limited)
    _choose_unit_and_time(choice, times or numbers_of(choice), chosen.get("value") or wear, options)
    position, lines = _choose_position(choice, options)
    measures = {}
    if choice.one("parameter"):
        measures = parameters.spread(choice, given, limited, later=options.continues_a_fit)
    paths = _paths(choice)
    event_columns.age_as_reset(choice, paths)
    if given["indicators"] and "indicators" not in chosen:
        choice.take("indicators", given["indicators"])
    elif "indicators" not in chosen:
        chosen["indicators"] = choose_indicators(choice, paths, options.limits)
    chosen.pop("beside", None)  # held back only from the choice of indicators
    if len(
        (
            table := without_summaries(
                choice.table, chosen["unit"], chosen["time"][0], chosen["indicators"], notes
            )
        ).rows
    ) < len(paths.unit):
        choice.table = table
        paths = _paths(choice)
    if given["reset"] is None:
        event_columns.switch_as_reset(choice, paths)
    choose_usage(choice, paths, infer=not (given["time"] or given["indicators"]))
    if (column := choice.one("measure")) and not measures:
        measures = dict.fromkeys(
            measure_columns.measured_by(choice.table, column, chosen["indicators"]), column
        )
    work_known = (
        event_columns.tells_work(choice) or options.maintenance is not None or given["reset"] is not None
    )
    for name in choice.free:
        require_one_kind(
            choice, paths, name, work_known=work_known, inferring=not (given["unit"] and given["indicators"])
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
        position=position,
        lines=lines,
        parameter=choice.one("parameter"),
        value=choice.one("value"),
        others=tuple(name for name in choice.free if name not in choice.table.part_columns),
        measures=measures | own_measures,
        **{role: choice.one(role) for role in MORE_ROLES},
    )


def _choose_unit_and_time(choice: Choice, times: list[str], wear: Sequence[str], options: Options) -> None:
    """Each is judged under the other. Merged cells are filled only in the columns that are chosen."""
    chosen, as_typed = choice.chosen, choice.table
    if not times:
        raise choice.undecided("which column holds the time", "time", [], [])
    merged = {
        x: y for x, y in unmerged(as_typed).items() if x in (*choice.free, *times, *chosen.get("unit", ()))
    }
    choice.table = as_typed.with_columns(merged) if merged else as_typed
    if options.position and "unit" not in chosen:
        chosen["unit"] = (*lines_of(choice, ()), *columns_of(as_typed, as_list(options.position)[0]))
    units, named = UnitChoice(choice, times, wear), "unit" in chosen
    unit = chosen["unit"] if named else units.likeliest()
    time = choose_time(choice, [x for x in times if x not in unit], units.paths(unit, times[0]).unit)
    chosen["time"] = (time,)
    # No option can add to a unit that the headings name.
    given = options.unit is not None or bool(set(unit) & set(as_typed.stacked))
    chosen["unit"] = units.whole(unit, time, given=given, fixed=unit if named else ())
    if merged := {name: cells for name, cells in merged.items() if name in (*chosen["unit"], time)}:
        text = (
            f"In {listed(map(quoted, merged))}, an empty cell stands for the one above, as in merged cells."
        )
        choice.notes.add("merged_cells", text)
    choice.table = as_typed.with_columns(merged) if merged else as_typed


def _choose_position(choice: Choice, options: Options) -> tuple[tuple[str, ...], tuple[str, ...]]:
    """Where the units lie along a line, and the columns that say which line. A place then names its unit."""
    table, unit = choice.table, choice.chosen["unit"]
    given = None if options.position is None else tuple(filter(None, as_list(options.position)))
    position = inferred_position(choice, unit) if given is None else given
    if not position:
        return (), ()
    own = [name for each in position for name in columns_of(table, each)]
    # Where the name holds the place, the rest of it tells lines, rails or lanes apart.
    rest = [name for name in unit if name not in own] * bool(set(unit) & set(own))
    lines = tuple(dict.fromkeys([*lines_of(choice, unit), *rest]))
    if options.unit is None and set(unit) & set(own):
        choice.chosen["unit"] = (*lines, *columns_of(table, position[0]))
    choice.chosen["position"] = (*own, *lines)
    return position, lines


def _paths(choice: Choice) -> Paths:
    unit = behaviour.key(choice.table, [*choice.chosen.get("group", ()), *choice.chosen["unit"]])
    return Paths(unit, behaviour.rough_times(choice.table, choice.chosen["time"][0]))


def _tell(choice: Choice, given: Given) -> None:
    chosen, notes = choice.chosen, choice.notes
    if inferred := [role for role in given if given[role] is None and chosen.get(role)]:
        notes.add("columns_inferred", f"Inferred the columns for: {listed(inferred, 12)}.")
    if not chosen["unit"]:
        each = " in each group" if chosen.get("group") else ""
        notes.add("one_unit", f"There is no unit column, so all readings are of one unit{each}.")
