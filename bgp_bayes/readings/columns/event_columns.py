"""The columns that tell of maintenance, and of a unit's status."""

import re
from collections.abc import Sequence

import numpy as np

from bgp_bayes.readings.columns import behaviour, vocabulary
from bgp_bayes.readings.columns.behaviour import Paths, is_numeric
from bgp_bayes.readings.columns.choice import Choice, Given
from bgp_bayes.readings.columns.vocabulary import FAILED, RETIRED, holding, named_like, says_gone, says_work
from bgp_bayes.readings.dates import holds_dates
from bgp_bayes.readings.table import Table, option, quoted

ACTIVE = re.compile(r"(is )?(active|in service|in use)")


def dates_of_work(choice: Choice) -> None:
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


def of_work_and_status(choice: Choice) -> None:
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
    events = holding(events, vocabulary.ACTION_WORDS)
    # The status of an inspection, a sensor or an order is not the unit's.
    own = vocabulary.STATUS_WORDS | vocabulary.UNIT_WORDS | vocabulary.words("current service operating tool")
    states = [x for x in holding(texts, vocabulary.STATUS_WORDS) if set(vocabulary.parts(x)) <= own]
    if "action" not in chosen:
        worked = [name for name in events + states if table.where(name, says_work).any()]
        chosen["action"] = tuple((worked or [x for x in events if len(table.labels(x)[1]) > 1])[:1])
    if "status" not in chosen:
        found = [x for x in (*states, *events, *chosen["reset"]) if table.where(x, says_gone).any()]
        # Beside "passed", "failed" is the verdict of an inspection.
        verdicts = [
            x for x in found if table.where(x, lambda text: text.casefold() in ("pass", "passed")).any()
        ]
        found = [x for x in found if x not in verdicts] + [
            x for x in choice.free if switch_of_status(table, x)
        ]
        # Any word that is new to us in such a column deserves a doubt.
        plain = [x for x in holding(states, frozenset({"status", "state"})) if x not in verdicts]
        chosen["status"] = tuple((found or holding(plain, frozenset({"status"})))[:1])


def switch_of_status(table: Table, name: str) -> frozenset[str]:
    """For a column of yes and no, such as "failed" or "active": the words that say out of service."""
    active = ACTIVE.fullmatch(" ".join(vocabulary.parts(name)))
    known = vocabulary.YES | vocabulary.NO | table.missing
    if not (active or says_gone(name)) or not table.where(name, lambda text: text.casefold() in known).all():
        return frozenset()
    return vocabulary.NO if active else vocabulary.YES


def age_as_reset(choice: Choice, paths: Paths) -> None:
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


def doubt_unused(choice: Choice, unused: Sequence[str], given: Given) -> None:
    """Of columns that may tell of work or of a unit's end, and that have no role."""
    table, chosen = choice.table, choice.chosen
    told = any(chosen.get(role) for role in ("reset", "action", "last_work", "unit_age"))
    for name in unused:
        found = {}
        if (FAILED.search(name) or RETIRED.search(name)) and holds_dates(table, name):
            found["status"] = ~table.where(name, table.is_missing)
        elif switch := switch_of_status(table, name):
            found["status"] = table.where(name, lambda text, words=switch: text.casefold() in words)  # type: ignore[misc]
        elif not is_numeric(table, name):
            found["status"], work = table.where(name, says_gone), table.where(name, says_work)
            # A word that stands on all of a unit's rows describes it, and tells of no event.
            if (
                not told
                and work.any()
                and behaviour.varies_within(behaviour.key(table, chosen["unit"]), work)
            ):
                found["action"] = work
        for role, rows in found.items():
            if rows.any() and given[role] is None:
                what = "maintenance" if role == "action" else "a unit out of service"
                choice.notes.doubt(
                    f"{role}_unused",
                    f"{quoted(name)} is not used, but {quoted(table.text(name)[rows][0])} in "
                    f"{table.rows_named(rows)} may tell of {what}. If so, give it as {option(role)}.",
                )
