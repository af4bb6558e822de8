"""What words in the table tell of a unit: that it was maintained, or that it has left service."""

from dataclasses import replace

import numpy as np
import pandas as pd

from bgp_bayes.compiled import Floats, Ints
from bgp_bayes.readings.columns import behaviour
from bgp_bayes.readings.columns.roles import Roles
from bgp_bayes.readings.columns.vocabulary import FAILED, IN_SERVICE, NO, YES, says_gone, says_work
from bgp_bayes.readings.histories import Status
from bgp_bayes.readings.numerals import is_number
from bgp_bayes.readings.options import Options, as_list
from bgp_bayes.readings.table import Notes, Table, listed, name_key, option, quoted
from bgp_bayes.readings.work_records import counted


def words_of_events(
    table: Table, roles: Roles, options: Options, notes: Notes
) -> tuple[Table, np.ndarray, np.ndarray]:
    """The table without such words among its readings, and each row's kind of work and its status."""
    work, status = (np.full(len(table.rows), "", dtype=object) for _ in range(2))
    if roles.action:
        words = np.where(table.where(roles.action, table.is_missing), "", table.text(roles.action))
        given = options.maintenance_kinds is not None
        counts = counted(words, options, notes) if given else table.where(roles.action, says_work)
        work = np.where(counts, words, "")
        others = [x for x in pd.unique(words[~counts]) if x]
        notes.add(
            "action_kinds",
            f"Taken for maintenance in {quoted(roles.action)}: "
            f"{listed(map(quoted, pd.unique(work[counts]))) or 'nothing'}."
            + (
                f" Not so: {listed(map(quoted, others))}. See {option('maintenance_kinds')}."
                if others and not given
                else ""
            ),
        )
    if roles.status:
        status = np.where(table.where(roles.status, table.is_missing), "", table.text(roles.status))
        if says_gone(name := roles.status):  # a column named "failed", of yes and no
            status = np.where(table.where(name, lambda text: text.casefold() in YES), name, "")
    for name in (x for x in roles.indicators if table.columns[x].dtype.kind not in "biuf"):
        codes, cells = table.distinct(name)
        texts = [
            x.strip() if isinstance(x, str) and not x[-1:].isdigit() and not table.is_missing(x) else ""
            for x in cells
        ]
        worked, gone = (
            np.array([bool(x) and says(x) for x in texts])[codes] for says in (says_work, says_gone)
        )
        if (worked | gone).any():
            words = table.text(name)
            work, status = np.where(worked, words, work), np.where(gone, words, status)
            table = table.with_columns(
                {name: np.where(worked | gone, "", table.columns[name].to_numpy(object))}
            )
        if worked.any():
            notes.doubt(
                "work_in_cells",
                f"{quoted(name)} says {listed(map(quoted, pd.unique(words[worked])))} in "
                f"{table.rows_named(worked)}, which is taken for maintenance at that time. If it is none, "
                f"declare it with {option('missing')}.",
            )
    return table, work, status


def with_kinds_that_count(
    table: Table, roles: Roles, options: Options, unit: Ints, time: Floats, values: Floats, notes: Notes
) -> tuple[Table, list[str] | None]:
    """The column of maintenance, with 0 for words that are none; and the kinds left, if we chose them."""
    if not roles.reset or (options.maintenance is not None and options.maintenance_kinds is not None):
        return table, None
    kinds, chosen = table.text(roles.reset), None
    if options.maintenance_kinds is not None:
        counts = counted(kinds, options, notes)
    else:
        words = [
            x
            for x in table.labels(roles.reset)[1]
            if not (table.is_missing(x) or is_number(x) or x.casefold() in YES | NO)
        ]
        idle = [x for x in words if says_gone(x) or x.casefold().startswith("inspect")]
        # Labels such as old and new fill every row, and any change among them is maintenance.
        if words and (idle or len(words) < len(table.labels(roles.reset)[1])) and any(map(says_work, words)):
            paths = behaviour.Paths(unit, time)
            idle += [
                x
                for x in words
                if x not in idle and not says_work(x) and not _restores(kinds == x, paths, values)
            ]
        if not idle:
            if len(words) > 1:
                notes.add(
                    "reset_kinds", f"The words in {quoted(roles.reset)} are {listed(map(quoted, words))}."
                )
            return table, None
        chosen, counts = (
            [x for x in table.labels(roles.reset)[1] if x and x not in idle],
            ~np.isin(kinds, [*idle, ""]),
        )
        notes.doubt(
            "kinds_left_out",
            f"Taken for maintenance in {quoted(roles.reset)}: "
            f"{listed(quoted(x) for x in words if x not in idle) or 'no word'}. Not so: "
            f"{listed(map(quoted, idle))}. Name the kinds that count with {option('maintenance_kinds')}.",
        )
    marks = pd.Series(np.where(counts, kinds, "0"), dtype=object)
    return replace(table, columns=table.columns | {roles.reset: marks}), chosen


def _restores(marked: np.ndarray, paths: behaviour.Paths, values: Floats) -> bool:
    """Whether some indicator goes against its wear at most of the `marked` rows."""
    for column in values.T:
        before, after = paths.pairs(column)
        signs = np.sign(column[after] - column[before])
        against = signs[marked[after]] * np.sign(signs[~marked[after]].sum()) < 0
        if against.sum() >= max(2, 0.75 * len(against)):
            return True
    return False


def statuses(
    table: Table,
    words: np.ndarray,
    unit: Ints,
    time: Floats,
    later: np.ndarray,
    options: Options,
    notes: Notes,
) -> dict[int, Status]:
    """By unit, for those out of service. Rows come in order; `later` marks those with a reading or a work."""
    if not (words != "").any():
        return {}
    named = None if options.out_of_service is None else {name_key(x) for x in as_list(options.out_of_service)}
    leaving = [x for x in pd.unique(words) if x and (says_gone(x) if named is None else name_key(x) in named)]
    gone = np.isin(words, leaving)
    # Only what follows a unit's last row in service counts.
    serving = pd.Series((~gone & (later | (words != "")))[::-1]).groupby(unit[::-1]).cummax().to_numpy()[::-1]
    if (back := gone & serving & np.isin(words, [x for x in leaving if FAILED.search(x)])).any():
        notes.doubt(
            "back_in_service",
            f"A failure in {table.rows_named(back)} is followed by later entries, so its unit stays in the "
            "plan. If it was repaired, make sure that the work is marked.",
        )
    last = np.append(np.diff(unit) != 0, True)
    unknown = [
        x for x in pd.unique(words[last & ~gone]) if x and not IN_SERVICE.fullmatch(x) and not says_work(x)
    ]
    if unknown and named is None:
        notes.doubt(
            "unknown_status",
            f"Units whose status is {listed(map(quoted, unknown))} are taken to be in service. Name any "
            f"that are not with {option('out_of_service')}.",
        )
    # A status on all of a unit's rows is its present one, and dates from the last.
    rows = np.flatnonzero(gone & ~serving)
    return {int(unit[row]): (str(words[row]), float(time[row])) for row in rows}
