"""The level at which each unit was new: as the user gives it, or from a column that is plainly that."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from bgp_bayes.arrays import Floats
from bgp_bayes.errors import InputError, suggest
from bgp_bayes.notes import Notes
from bgp_bayes.phrases import listed, option, quoted
from bgp_bayes.reader.cell_measures import in_one_measure, without_measures
from bgp_bayes.reader.columns.behaviour import is_numeric, rough_numbers
from bgp_bayes.reader.columns.roles import Roles
from bgp_bayes.reader.columns.vocabulary import NOMINAL_WORDS, holding, parts
from bgp_bayes.reader.numerals import is_number, number, parse_numbers
from bgp_bayes.reader.options import Options
from bgp_bayes.reader.table import Table
from bgp_bayes.readings.histories import Readings, Steps
from bgp_bayes.readings.measures import factor, measure_in_name
from bgp_bayes.readings.names import name_key
from bgp_bayes.readings.unread_visits import with_unread_visits

ALIKE = 3.0  # the most by which the rate from new and that between readings may differ
MOST_GONE = 0.6  # of the nominal value, at the usual first reading, where no rate can be compared


def nominal_cells(table: Table, readings: Readings, roles: Roles, options: Options, notes: Notes) -> Readings:
    """With each row's nominal values, where any are given. `table` has the readings' rows."""
    entries = options.nominal_entries
    if entries is None:
        entries = list(_likely(table, readings, roles)) if not options.continues_a_fit else []
    if not entries:
        return readings
    values = np.full(readings.values.shape, np.nan)
    for j, entry in _by_indicator(table, readings, entries).items():
        wanted = measure_in_name(readings.labels[j])
        if not table.has(entry) and is_number(entry):
            values[:, j] = number(entry, ".")
        elif options.nominal is not None:
            values[:, j] = _column(table, table.find(entry, "nominal"), wanted, options, notes)
        elif (stated := measure_in_name(entry)) and wanted:
            values[:, j] = rough_numbers(table, entry) * (factor(stated, wanted) or np.nan)
        else:
            values[:, j] = rough_numbers(table, entry)
    return replace(readings, nominal=values, more_options={**readings.more_options, "nominal": entries})


def with_new_states(readings: Readings, roles: Roles, options: Options, notes: Notes) -> Readings:
    """Once the dates of installation are known: with a visit at each, if the nominal values stand."""
    if readings.nominal is None:
        return readings
    if roles.unit_age and readings.born is not None:  # an age counts from when the unit was new
        first = np.isin(readings.spell, np.flatnonzero(readings.visits.after_reset == 0))
        readings = replace(
            readings, replaced=first if readings.replaced is None else first | readings.replaced
        )
    marked, names = with_unread_visits(readings), listed(map(quoted, readings.more_options["nominal"]))
    known = np.isfinite(marked.visits.nominal).any(axis=1)
    if options.nominal is None and (why := _against(marked)):
        notes.add(
            "nominal_unused",
            f"{names} may be the level when new, but is not used: {why}. If it is, give it as "
            f"{option('nominal')}.",
        )
        others = {name: x for name, x in readings.more_options.items() if name != "nominal"}
        return replace(readings, nominal=None, more_options=others)
    if not (known.any() or options.continues_a_fit):
        raise InputError(
            f"{readings.source}: {option('nominal')} is the level when a unit was new, but no unit "
            f"has both that and such a date. Give the column of those dates with {option('installed')}."
        )
    if options.nominal is None:
        notes.add(
            "nominal",
            f"{names} is taken for the level when new. If it is not, give '' as {option('nominal')}.",
        )
    if len(
        lacking := np.setdiff1d(np.arange(marked.n_units), marked.visits.unit[marked.visits.first[known]])
    ):
        units = listed(marked.units[k] for k in lacking)
        notes.add(
            "no_nominal", f"Units without a nominal value, or not new at the start of their record: {units}."
        )
    return marked


def _by_indicator(table: Table, readings: Readings, entries: list[str]) -> dict[int, str]:
    """The entries come one for each indicator, or each as NAME=VALUE."""
    pairs = [("", x) if table.has(x) else x.rpartition("=")[::2] for x in entries]
    keys, names = list(map(name_key, readings.indicators)), listed(map(quoted, readings.indicators))
    if not any(name for name, _ in pairs) and len(pairs) == len(keys):
        return {j: x for j, (_, x) in enumerate(pairs)}
    if odd := [name for name, _ in pairs if name_key(name) not in keys]:
        hint = suggest(odd[0], readings.indicators) if odd[0] else ""
        raise InputError(
            f"{option('nominal')} is {listed(map(quoted, entries))}. Give a number or a column for "
            f"each of {names}, "
            f"or write each as INDICATOR=VALUE. {hint}".strip()
        )
    return {keys.index(name_key(name)): x.strip() for name, x in pairs}


def _column(table: Table, name: str, wanted: str, options: Options, notes: Notes) -> Floats:
    table, stated = without_measures(table, name)
    values = parse_numbers(table, [name], options.decimal_mark, notes)[name]
    values, measure = in_one_measure(table, name, values, stated, notes)
    if not (wanted and (measure := measure or measure_in_name(name))):
        return values
    if (ratio := factor(measure, wanted)) is None:
        raise InputError(
            f"{table.source} gives {quoted(name)} in {measure}, but the readings in {wanted}. Convert it."
        )
    if ratio != 1:
        notes.add("converted", f"{quoted(name)} is converted from {measure} to the readings' {wanted}.")
    return values * ratio


def _likely(table: Table, readings: Readings, roles: Roles) -> Iterator[str]:
    """For each indicator, the column that is named so and lies nearest to its readings."""
    named = [x for x in holding(list(readings.attributes), NOMINAL_WORDS) if x not in roles.unit]
    for name, values in zip(readings.indicators, readings.values.T, strict=True):
        others = {word for x in readings.indicators if x != name for word in parts(x)}
        own = [
            x
            for x in named
            if is_numeric(table, x) and (not others or set(parts(x)) & set(parts(name)) - others)
        ]
        if gaps := {x: np.nan_to_num(np.abs(rough_numbers(table, x) - values)).sum() for x in own}:
            yield f"{name}=" * bool(others) + min(gaps, key=gaps.__getitem__)


def _against(marked: Readings) -> str:
    """Why the readings do not bear the nominal values out, if they do not."""
    visits = marked.visits
    if np.isnan(visits.nominal).all():
        return f"nothing says when the units were new, as {option('installed')} would"
    if (visits.repairs > 0).any():
        return "units get repaired, perhaps before their first reading too"
    for j in np.flatnonzero(np.isfinite(visits.nominal).any(axis=0)).tolist():
        steps = Steps.from_new(marked, j)
        first, wear = visits.count[steps.start, j] == 0, steps.across(visits.known[:, j])
        rates = wear / steps.across(visits.time)
        if first.any() and (~first).sum() >= 5:
            early, later = (
                np.median(rates[first]),
                wear[~first].sum() / steps.across(visits.time)[~first].sum(),
            )
            if early * later <= 0 or not abs(later) / ALIKE < abs(early) < abs(later) * ALIKE:
                return "the wear from there is unlike that between readings"
        elif first.any():
            nominal = np.abs(visits.known[steps.start[first], j])
            if (
                abs(np.sign(wear[first]).mean()) < 0.6
                or np.median(np.abs(wear[first]) - MOST_GONE * nominal) > 0
            ):
                return "the readings do not plainly lie a little way past it"
    return ""
