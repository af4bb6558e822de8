"""Read inspection histories from a file or a data frame."""

import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any, Literal, TypeVar

import numpy as np

from bgp_bayes.errors import InputError, UnsureError
from bgp_bayes.notes import GroupedUnit, Note, Notes, warn_of
from bgp_bayes.phrases import listed, option, quoted
from bgp_bayes.reader import spells
from bgp_bayes.reader.assembly import assemble
from bgp_bayes.reader.columns.roles import Roles, assign
from bgp_bayes.reader.job import data_in
from bgp_bayes.reader.layouts.bad_rows import require_columns
from bgp_bayes.reader.layouts.long_table import long_table
from bgp_bayes.reader.layouts.stacking import table_of
from bgp_bayes.reader.offers import as_question
from bgp_bayes.reader.options import Names, Options, as_list
from bgp_bayes.reader.sources.parts import Data, parts_of
from bgp_bayes.reader.table import RowError, Table
from bgp_bayes.readings.histories import Readings
from bgp_bayes.readings.limits import Limits
from bgp_bayes.readings.names import name_key
from bgp_bayes.toml_table import is_model_file

More = TypeVar("More")


def read(
    source: Data,
    *,
    unit: Names | None = None,
    time: str | None = None,
    indicators: Names | None = None,
    reset: str | None = None,
    covariates: Names | None = None,
    resolution: float | Sequence[float] | None = None,
    direction: Names | None = None,
    fill_covariates: bool = False,
    wide: Literal["units", "times"] | None = None,
    sheet: Names | None = None,
    header_row: int | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    date_order: Literal["dmy", "mdy", "ymd"] | None = None,
    missing: Names | float | Sequence[float] = (),
    limits: Limits | None = None,
    survey: str | None = None,
    maintenance: Data | None = None,
    maintenance_kinds: Names | None = None,
    replacement_kinds: Names | None = None,
    last_work: str | None = None,
    installed: str | None = None,
    unit_age: str | None = None,
    parameter: str | None = None,
    value: str | None = None,
    action: str | None = None,
    status: str | None = None,
    out_of_service: Names | None = None,
    scale_change: Literal["convert", "keep"] | None = None,
    usage: str | None = None,
    as_typed: Names | None = None,
    position: Names | None = None,
    leave_out: Names | None = None,
    unused: Names | None = None,
    known_work: Names | None = None,
    columns: Names | None = None,
    nominal: Limits | None = None,
    failed: str | None = None,
) -> Readings:
    """A fleet's readings, from a table in any row order.

    What is left at None is inferred from how the readings behave. A close call raises an error that lists the
    candidates, with what each would give.

    Parameters
    ----------
    source
        A text, Excel, OpenDocument, Parquet, JSON or HTML file, or a data frame. Several are stacked: give a
        list, a folder, a pattern such as "tools/*.csv", or a dictionary by unit or date. A model file with a
        [data] table stands for its files and its options.
    unit
        The column or columns that name a unit; "" if all readings are of one.
    time
        The column of dates or numbers, or two that make a date, as "year+month".
    indicators
        Up to eight columns of readings, or names in the column `parameter`.
    reset
        A flag on the first reading after maintenance, or a counter or label that changes; "" for none.
    covariates
        Columns that speed wear up, each over the interval that its row ends.
    resolution
        The step to which each indicator is rounded; 0 for none.
    direction
        "up" or "down", the way that each indicator wears.
    fill_covariates
        Carry a missing covariate over from the unit's other rows, instead of refusing.
    wide
        "units" or "times", for a table with a column for each.
    sheet, header_row, encoding
        Which sheets hold the table, where it starts, and how its text is stored.
    decimal
        "point" or "comma".
    date_order
        Of all-figure dates such as 03/04/2020.
    missing
        More words or numbers that stand for no reading.
    limits
        Each indicator's limit, in order or by name. Where a trend is weak, wear is taken to go towards it.
        Names also pick the indicators from among more columns. A fit takes failed units to have passed them.
    survey
        The column that names each reading's survey or gauge. By default a survey is a day, or a plain time.
    maintenance
        A log of the work, with its unit, date and kind, as a file or a data frame.
    maintenance_kinds, replacement_kinds
        The kinds of work that count, by default all; and those that put in a new unit, by default those
        that say so. They are words of the log or, without one, of the column `reset`.
    last_work, installed, unit_age
        A column with the date of the unit's last maintenance, with that of its installation, or with its age.
    parameter, value
        Where each row holds one indicator: the column that says which, and the column with its reading.
    action
        A column that names any work done at the row's time; "" for none.
    status, out_of_service
        A column with each unit's status, and the words in it that take a unit out of the plan. By default
        they are those like failed, scrapped and retired.
    scale_change
        What to do where the values change their scale, as from mm to inches, and nothing says so.
    usage
        A meter, such as kilometres or hours, beside the dates in `time`. Wear is then fitted by it, and
        planned in dates. "" goes by the dates alone.
    as_typed
        Entries to keep though they look unmeasured: "repeats" of the reading before, a "first" value that
        the units share, a "meter" that leaps, or a unit that runs "backwards".
    position
        The column that places each unit along a line, and any where it ends; "" for none. Miles and chains
        in two columns are given as "Miles+Chains".
    leave_out
        Rows of the readings or of the log to leave out, each as "Type=Forecast".
    unused
        Columns of either that mean nothing here, so that no question is asked about them.
    known_work
        Entries of the log, each as "Part=Liner", of work that restores a level though no reading shows it.
    columns
        All the columns that the table must have, as a saved job lists them.
    nominal
        The level of a new unit, at the date `installed`: a number or a column for each indicator, in order or
        by name; "" for none. One reading then gives a rate.
    failed
        A column with the date on which the unit failed, where no row says so.

    Returns
    -------
    Readings
        Print them to see what was inferred.

    Examples
    --------
    >>> import bgp_bayes as bgp
    >>> readings = bgp.read("examples/track.csv")
    >>> readings.indicators, readings.n_units
    (('NL', 'NT'), 30)
    """
    source, options = _with_job(source, {name: x for name, x in locals().items() if name != "source"})
    if "group" in options:
        raise InputError("The job parts its units into groups. Open it with read_groups.")
    return _read(source, Options(**options), None, assemble)[0]


def _with_job(source: Any, given: dict[str, Any]) -> tuple[Any, dict[str, Any]]:
    """A model file stands for its files, and for each option that is not `given`."""
    if not is_model_file(source):
        return source, given
    files, options = data_in(source)
    usual = vars(Options()) | {"group": None}
    stated = {name: x for name, x in given.items() if x is not usual.get(name, ...)}
    return files if len(files) > 1 else files[0], options | stated


def read_groups(
    source: Data, *, group: Names | None = None, **options: Any
) -> dict[str, Readings | InputError]:
    """The readings of each group of units in one table.

    Columns, direction, resolution and epoch are inferred once, on the whole table.

    Parameters
    ----------
    source, **options
        As for `read`.
    group
        The column or columns that name a unit's group. A job may give them.

    Returns
    -------
    dict
        For each group, its `Readings`, or else the `InputError` that its rows raise.

    Examples
    --------
    >>> import bgp_bayes as bgp
    >>> table = bgp.simulate(bgp.GammaProcess(a=0.5, b=2), units=12, gap=5, sigma=0.1)
    >>> table["line"] = ["north" if unit <= 6 else "south" for unit in table["unit"]]
    >>> bgp.read_groups(table, group="line")["north"].n_units
    6
    """
    source, options = _with_job(source, options | {"group": group})
    if not (group := options.pop("group", None)):
        raise InputError(f"Name the column that parts the units into groups, with {option('group')}.")
    whole, (member, names, outcome) = _read(source, Options(**options), as_list(group), _assemble_groups)
    for name in set(names) - set(outcome):
        label = f"{whole.source}, group {quoted(name)}"
        unread = np.isnan(whole.values[member == name]).all(axis=0)
        if unread.any():
            indicator = quoted(whole.indicators[unread.argmax()])
            outcome[name] = InputError(f"{label}: {indicator} holds no reading. See {option('indicators')}.")
        else:
            outcome[name] = replace(
                whole.select(member == name),
                source=label,
                group_of=whole.source,
                other_works=_of_group(whole.other_works, name),
                other_status=_of_group(whole.other_status, name),
                notes=_notes_of_group(whole.notes, name),
            )
    return {name: outcome[name] for name in sorted(outcome, key=spells.natural)}


def _of_group(by_name: Mapping[Any, Any], group: str) -> dict[str, Any]:
    """The keys are `GroupedUnit`s. One whose group is unknown may be of any."""
    return {name.unit: x for name, x in by_name.items() if name.group in ("", group)}


def _notes_of_group(notes: Sequence[Note], group: str) -> tuple[Note, ...]:
    """A note on certain units concerns only their group."""
    own = []
    for note in notes:
        names = [name.unit for name in note.units if isinstance(name, GroupedUnit) and name.group == group]
        if len(names) == len(note.units):
            own.append(type(note)(note.code, note, names, note.unfit))
    return tuple(own)


def _assemble_groups(
    table: Table, roles: Roles, options: Options, notes: Notes
) -> tuple[Readings, tuple[np.ndarray, np.ndarray, dict[str, Any]]]:
    """The sound groups' readings; the group of each, and of each row of `table`; and the others' faults."""
    names = spells.labels(table, roles.group, "group", None, notes)
    table, faults = replace(table, group=names), dict[str, Any]()
    while True:
        try:
            whole, member = assemble(table, roles, options, own := Notes())
            notes.extend(own)
            return whole, (member, names, faults)
        except RowError as error:
            for name in set(error.table.group[error.faulty]):  # type: ignore[index]
                faults[name] = InputError(error.describe(error.faulty & (error.table.group == name)))
            sound = np.array([name not in faults for name in table.group])  # type: ignore[union-attr]
            if not sound.any():
                raise
            table = table.take(sound)


def _read(
    source: Data,
    options: Options,
    group: list[str] | None,
    build: Callable[[Table, Roles, Options, Notes], tuple[Readings, More]],
) -> tuple[Readings, More]:
    """Open the source once, and `build` on its long table. A stop comes with an offer where there is one."""
    on_files = Notes()
    name, parts = parts_of(source, on_files)
    opened: dict[str, tuple[Table, Notes]] = {}

    def attempt(options: Options) -> tuple[Readings, More, Notes]:
        if (sheets := repr(options.sheet)) not in opened:
            opened[sheets] = table_of(name, parts, options, own := Notes()), own
        notes = Notes()
        notes.extend(on_files)
        notes.extend(opened[sheets][1])
        table, given = long_table(opened[sheets][0], options, group, notes)
        own_columns = [name for name in table.columns if name not in table.part_columns]
        _require_same(table.source, own_columns, options)
        if options.maintenance is None:  # else the log may have them
            require_columns(table, options)
        readings, more = build(*assign(table, given, options, notes), options, notes)
        return replace(readings, headings=tuple(own_columns)), more, notes

    try:
        readings, more, notes = attempt(options)
    except UnsureError as error:
        shown = repr(os.fspath(source)) if isinstance(source, str | os.PathLike) else "source"
        call = f"bgp.read({shown}" if group is None else f"bgp.read_groups({shown}, group={group!r}"
        raise as_question(error, options, lambda guessed: attempt(guessed)[0], call) from None
    warn_of(doubt.prefixed(f"{readings.source}: ") for doubt in notes.doubts)
    return replace(readings, notes=tuple(notes.lines)), more


def _require_same(source: str, columns: Sequence[str], options: Options) -> None:
    if options.columns is None:
        return
    expected = as_list(options.columns)
    lost, gained = (
        [quoted(x) for x in these if name_key(x) not in map(name_key, those)]
        for these, those in ((expected, columns), (columns, expected))
    )
    if changes := [
        f"{verb} {listed(names)}" for verb, names in (("lost", lost), ("gained", gained)) if names
    ]:
        raise InputError(
            f"{source} has {', and '.join(changes)} since the job was saved. Check the export. If it is "
            "right, save the job again with 'bgp-bayes read JOB.toml --save JOB.toml'."
        )
