"""Each column's role. A column is inferred only where one choice makes sense."""

import re
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from bgp_bayes.readings.columns import behaviour, vocabulary
from bgp_bayes.readings.columns.behaviour import Paths, is_numeric
from bgp_bayes.readings.columns.choice import Choice, Given
from bgp_bayes.readings.columns.indicator_columns import choose_indicators
from bgp_bayes.readings.columns.time_column import choose_time
from bgp_bayes.readings.columns.unit_columns import UnitChoice
from bgp_bayes.readings.columns.vocabulary import holding, named_like, says_gone, says_work
from bgp_bayes.readings.dates import holds_dates
from bgp_bayes.readings.layouts import parameters
from bgp_bayes.readings.measures import as_measure
from bgp_bayes.readings.options import MORE_ROLES, Options
from bgp_bayes.readings.table import Notes, Table, listed, option, quoted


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
    measures: Mapping[str, str]  # by indicator, the column with its unit of measure


def assign(table: Table, given: Given, options: Options, notes: Notes) -> tuple[Table, Roles]:
    """The table with a column for each indicator, and the roles of its columns."""
    limited = list(options.limits) if isinstance(options.limits, Mapping) else []
    table, given = parameters.with_tags_split(table, given, notes)
    choice = Choice.of(table, {role: x for role, x in given.items() if role != "indicators"}, notes)
    chosen, wear = (
        choice.chosen,
        [table.find(x, "indicators") for x in given["indicators"] or limited if table.has(x)],
    )
    if given["indicators"] and len(wear) == len(given["indicators"]):
        choice.take("indicators", wear)
    _dates_of_work(choice)
    if "time" not in chosen:
        chosen["time"] = (choose_time(choice, options.date_order),)
    _of_work_and_status(choice)
    _measure(choice)
    parameters.choose(choice, given["indicators"] or limited)
    units = UnitChoice(choice, chosen.get("value") or wear)
    chosen["unit"] = units.whole(
        chosen["unit"] if "unit" in chosen else units.inferred(), given="unit" in chosen
    )
    measures = {}
    if choice.one("parameter"):
        measures = parameters.spread(choice, given["indicators"])
    paths = Paths(
        behaviour.key(choice.table, [*chosen.get("group", ()), *chosen["unit"]]),
        behaviour.rough_times(choice.table, chosen["time"][0]),
    )
    _age_as_reset(choice, paths)
    if given["indicators"] and "indicators" not in chosen:
        choice.take("indicators", given["indicators"])
    elif "indicators" not in chosen:
        chosen["indicators"] = choose_indicators(choice, paths, options.limits)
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
        measures=measures,
        **{role: choice.one(role) for role in MORE_ROLES},
    )


def _dates_of_work(choice: Choice) -> None:
    table = choice.table
    for role, pattern in vocabulary.DATES_OF_WORK.items():
        named = [
            x
            for x in choice.free
            if re.fullmatch(pattern, " ".join(vocabulary.parts(x))) and holds_dates(table, x)
        ]
        times = choice.chosen.get("time") or [name for name in choice.free if name not in named]
        if role not in choice.chosen and len(named) == 1 and any(holds_dates(table, name) for name in times):
            choice.chosen[role] = (named[0],)


def _of_work_and_status(choice: Choice) -> None:
    table, chosen = choice.table, choice.chosen
    if "reset" not in chosen:
        numbered = [x for x in holding(choice.free, vocabulary.words("no nr number")) if is_numeric(table, x)]
        named = named_like(choice.free, vocabulary.RESET_WORDS, loosely=False)
        named = named or named_like(numbered, vocabulary.LIFE_WORDS, loosely=False)
        if len(named) > 1:
            raise choice.undecided("which column marks maintenance", "reset", named, {"reset": named[0]})
        chosen["reset"] = tuple(named)
    texts = [name for name in choice.free if not is_numeric(table, name)]
    events = named_like(texts, vocabulary.ACTION_WORDS | {"type", "done"}, loosely=False)
    events, states = holding(events, vocabulary.ACTION_WORDS), holding(texts, vocabulary.STATUS_WORDS)
    if "action" not in chosen and (found := [x for x in events + states if table.where(x, says_work).any()]):
        chosen["action"] = (found[0],)
    if "status" not in chosen:
        found = [name for name in (*states, *events, *chosen["reset"]) if table.where(name, says_gone).any()]
        switch = vocabulary.YES | vocabulary.NO | table.missing
        found += [
            x
            for x in choice.free
            if says_gone(x) and table.where(x, lambda text: text.casefold() in switch).all()
        ]
        # Any word that is new to us in such a column deserves a doubt.
        plain = named_like(states, frozenset({"status"}) | vocabulary.UNIT_WORDS, loosely=False)
        chosen["status"] = tuple((found or plain)[:1])


def _measure(choice: Choice) -> None:
    """A column named Unit may hold millimetres."""
    table = choice.table
    for name in named_like(
        choice.free, vocabulary.MEASURE_WORDS | {"unit", "units", "einheit", "unité", "unidad"}, loosely=False
    ):
        labels = [label for label in table.labels(name)[1] if not table.is_missing(label)]
        known = [label for label in labels if as_measure(label)]
        said = holding([name], vocabulary.words("uom uo engineering eng eu maßeinheit")) or {
            "unit",
            "of",
        } <= set(vocabulary.parts(name))
        # Units may well be named A, B and C.
        if labels and (
            said
            or (
                len(known) > len(labels) / 2
                and any(
                    x.lower() in ("mm", "cm", "in", "%") or x == "m" or len(x) > 2 or not x.isascii()
                    for x in known
                )
            )
        ):
            choice.chosen["measure"] = (name,)
            return


def _age_as_reset(choice: Choice, paths: Paths) -> None:
    """A column named "tamped" may count the days since, and so may one that says "since"."""
    table, reset = choice.table, choice.one("reset")
    since = [x for x in holding(choice.free, frozenset({"since", "seit"})) if says_work(x)]
    for name in [] if "unit_age" in choice.chosen else [*filter(None, [reset]), *since]:
        if not is_numeric(table, name):
            continue
        values = behaviour.rough_numbers(table, name)
        before, after = paths.pairs(values)
        steps, gaps = values[after] - values[before], paths.time[after] - paths.time[before]
        rates = (steps / np.where(gaps > 0, gaps, np.nan))[(steps > 0) & (gaps > 0)]
        counts_up = len(rates) > max(2, len(steps) / 2) and not (steps[steps > 0] == 1).all()
        if counts_up and np.ptp(np.quantile(rates, [0.2, 0.8])) < 0.1 * np.median(rates):
            choice.chosen["unit_age"] = (name,)
            choice.chosen["reset"] = () if name == reset else choice.chosen["reset"]
            choice.notes.add(
                "age_inferred",
                f"{quoted(name)} keeps pace with the time, so it is taken for the age since maintenance.",
            )
            return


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
    told = chosen["reset"] or any(chosen.get(role) for role in ("action", "last_work", "unit_age"))
    for name in (x for x in unused if not is_numeric(table, x)):
        for role, says, what in (
            ("action", says_work, "maintenance"),
            ("status", says_gone, "a unit out of service"),
        ):
            if (role == "action" and told) or given[role] is not None:
                continue
            # A word that stands on all of a unit's rows describes it, and tells of no event.
            rows = table.where(name, says)
            if rows.any() and (
                role == "status" or behaviour.varies_within(behaviour.key(table, chosen["unit"]), rows)
            ):
                notes.doubt(
                    f"{role}_unused",
                    f"{quoted(name)} is not used, but {quoted(table.text(name)[rows][0])} in "
                    f"{table.rows_named(rows)} may tell of {what}. If so, give it as {option(role)}.",
                )
