"""What words in the table tell of a unit: that it was maintained, or that it has left service."""

import numpy as np
import pandas as pd

from bgp_bayes.arrays import Flags, Floats, Ints
from bgp_bayes.notes import Notes
from bgp_bayes.phrases import listed, option, quoted
from bgp_bayes.reader.columns import behaviour
from bgp_bayes.reader.columns.behaviour import Paths
from bgp_bayes.reader.columns.event_columns import switch_of_status
from bgp_bayes.reader.columns.roles import Roles
from bgp_bayes.reader.columns.vocabulary import IN_SERVICE, NO, YES, says_gone, says_work
from bgp_bayes.reader.moments import is_date
from bgp_bayes.reader.numerals import is_number
from bgp_bayes.reader.options import Options, as_list
from bgp_bayes.reader.table import Table
from bgp_bayes.reader.work_kinds import counted
from bgp_bayes.readings.histories import Status
from bgp_bayes.readings.names import name_key
from bgp_bayes.readings.work_words import FAILED


def words_of_events(
    table: Table, roles: Roles, options: Options, notes: Notes
) -> tuple[Table, np.ndarray, np.ndarray]:
    """The table without such words among its readings, any work that they name, and each row's status."""
    work, status = (np.full(len(table.rows), "", dtype=object) for _ in range(2))
    if name := roles.status:
        status = np.where(table.where(name, table.is_missing), "", table.text(name))
        if switch := switch_of_status(table, name):
            word = name if switch == YES else "not in service"
            status = np.where(table.where(name, lambda text: text.casefold() in switch), word, "")
    read = sum(np.isfinite(behaviour.rough_numbers(table, name)) for name in roles.indicators)
    for name in (x for x in roles.indicators if table.columns[x].dtype.kind not in "biuf"):
        codes, cells = table.distinct(name)
        texts = [
            x.strip() if isinstance(x, str) and not x[-1:].isdigit() and not table.is_missing(x) else ""
            for x in cells
        ]
        worked, gone = (
            np.array([bool(x) and says(x) for x in texts])[codes] for says in (says_work, says_gone)
        )
        gone &= read == 0  # beside a reading, it may be the gauge that failed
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


def work_in_actions(
    table: Table, column: str, paths: Paths, values: Floats, options: Options, notes: Notes
) -> np.ndarray:
    """Each row's kind of work: as the user names them, or else those that sound so or restore a level."""
    words = np.where(table.where(column, table.is_missing), "", table.text(column))
    if options.maintenance_kinds is not None:
        return np.where(counted(words, options, notes), words, "")
    before, after = paths.pairs(np.zeros(len(words)))
    kinds, others = list[str](), list[str]()
    for word in filter(None, pd.unique(words)):
        rows = words == word
        # A word that stays from one row to the next names a state, as "new" does.
        stays = (rows[before] & rows[after]).sum() >= 0.4 * rows.sum() or IN_SERVICE.fullmatch(word)
        counts = not says_gone(word) and ((says_work(word) and not stays) or _restores(rows, paths, values))
        (kinds if counts else others).append(word)
    if kinds:
        rest = f" Not so: {listed(map(quoted, others))}. See {option('maintenance_kinds')}." if others else ""
        notes.add(
            "action_kinds", f"Taken for maintenance in {quoted(column)}: {listed(map(quoted, kinds))}.{rest}"
        )
    else:
        notes.add(
            "action_kinds",
            f"No word in {quoted(column)} is taken for maintenance: {listed(map(quoted, others))}.",
        )
    return np.where(np.isin(words, kinds), words, "")


def with_kinds_that_count(
    table: Table, column: str, paths: Paths, values: Floats, options: Options, notes: Notes
) -> Table:
    """The `column` of maintenance, with 0 for words that are none."""
    kinds, labels = table.text(column), table.labels(column)[1]
    if options.maintenance_kinds is not None:
        if options.maintenance is not None:  # then they are the log's kinds
            return table
        return table.with_columns({column: np.where(counted(kinds, options, notes), kinds, "0")})
    words = [x for x in labels if not (table.is_missing(x) or is_number(x) or x.casefold() in YES | NO)]
    idle = list(filter(_plainly_no_work, words))
    # Labels such as old and new fill every row, and any change among them is maintenance.
    if idle or len(words) < len(labels):
        # Beside a known kind of work, an unknown one must be seen to restore; else only not be seen never to.
        unknown, strict = (
            [x for x in words if x not in idle and not says_work(x) and not is_date(x)],
            any(map(says_work, words)),
        )
        idle += [x for x in unknown if not _restores(kinds == x, paths, values, at_all=not strict)]
    if not idle:
        if len(words) > 1:
            notes.add("reset_kinds", f"The words in {quoted(column)} are {listed(map(quoted, words))}.")
        return table
    taken = listed(quoted(x) for x in words if x not in idle) or "no word"
    tell = notes.add if all(map(_plainly_no_work, idle)) else notes.doubt
    tell(
        "kinds_left_out",
        f"Taken for maintenance in {quoted(column)}: {taken}. Not so: {listed(map(quoted, idle))}. Name the "
        f"kinds that count with {option('maintenance_kinds')}.",
    )
    return table.with_columns({column: np.where(np.isin(kinds, [*idle, ""]), "0", kinds)})


def _plainly_no_work(word: str) -> bool:
    return says_gone(word) or (word.casefold().startswith("inspect") and not says_work(word))


def _restores(marked: Flags, paths: Paths, values: Floats, *, at_all: bool = False) -> bool:
    """Whether some indicator goes against its wear at most of the `marked` rows, or may do so `at_all`."""
    for column in values.T:
        before, after = paths.pairs(column)
        signs = np.sign(column[after] - column[before])
        way = np.sign(signs.sum()) or np.sign(signs[~marked[after]].sum())
        against = signs[marked[after]] * way < 0
        if (against.any() or not len(against)) if at_all else against.sum() >= max(2, 0.75 * len(against)):
            return True
    return False


def statuses(
    table: Table,
    words: np.ndarray,
    unit: Ints,
    time: Floats,
    later: np.ndarray,
    values: Floats,
    options: Options,
    notes: Notes,
) -> dict[int, Status]:
    """By unit, for those out of service. Rows come in order; `later` marks those with a reading or a work."""
    if not (words != "").any():
        return {}
    named = None if options.out_of_service is None else {name_key(x) for x in as_list(options.out_of_service)}
    leaving = [x for x in pd.unique(words) if x and (says_gone(x) if named is None else name_key(x) in named)]
    passed = any(x.casefold() in ("pass", "passed") for x in pd.unique(words))
    verdicts = [
        x
        for x in leaving
        if named is None and FAILED.search(x) and (passed or _is_verdict(words == x, unit, values))
    ]
    judged = np.isin(words, verdicts) & np.isfinite(values).any(axis=1)
    if judged.any():
        notes.doubt(
            "failed_as_verdict",
            f"{quoted(words[judged][0])} in {table.rows_named(judged)} goes with the worst readings, or is "
            "followed by more. It is taken for the verdict of an inspection, so those units stay "
            f"in the plan. If they have left service, name the word with {option('out_of_service')}.",
        )
    words = np.where(judged, "", words)
    gone = np.isin(words, leaving)
    # Only what follows a unit's last row in service counts.
    serving = pd.Series((~gone & (later | (words != "")))[::-1]).groupby(unit[::-1]).cummax().to_numpy()[::-1]
    if (back := gone & serving).any():
        notes.doubt(
            "back_in_service",
            f"{quoted(words[back][0])} in {table.rows_named(back)} is followed by later entries, so its unit "
            "stays in the plan. If it was repaired or replaced, make sure that the work is marked.",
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


def _is_verdict(rows: Flags, unit: Ints, values: Floats) -> bool:
    """Whether a word of failure only judges a reading: its unit is read again, or it is simply high."""
    read = np.asarray(np.isfinite(values).any(axis=1))
    own, others = rows & read, ~rows & read
    if not (own.any() and others.any()):
        return False
    # A status on all of a unit's rows is its present one.
    throughout = ~np.isin(unit, unit[others])
    last = read & (pd.Series(read[::-1]).groupby(unit[::-1]).cumsum().to_numpy()[::-1] == 1)
    if (own & ~last & ~throughout).any():
        return True
    for column in values.T:
        steps = np.diff(column)[np.diff(unit) == 0]
        rising = column * (np.sign(np.nansum(np.sign(steps))) or 1)
        if (
            (worst := rising[own & last]).size
            and np.mean(rising[others] > np.fmin.reduce(worst)) < 0.02
            and np.isfinite(worst).any()
        ):
            return True
    return False
