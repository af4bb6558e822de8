"""The columns that tell of maintenance, and of a unit's status."""

import re

import numpy as np

from bgp_bayes.arrays import Flags
from bgp_bayes.phrases import quoted
from bgp_bayes.reader.columns import behaviour, vocabulary
from bgp_bayes.reader.columns.behaviour import Paths, is_numeric
from bgp_bayes.reader.columns.choice import Choice
from bgp_bayes.reader.columns.vocabulary import holding, named_like, says_gone, says_work
from bgp_bayes.reader.dates import holds_dates
from bgp_bayes.reader.table import Table

ACTIVE = re.compile(r"(is )?(active|in service|in use)")
LARGE_FALL = 2.0  # usual steps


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
            raise choice.undecided(
                "which column marks maintenance", "reset", named, [{"reset": x} for x in named]
            )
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
        found += [x for x in choice.free if switch_of_status(table, x)]
        # Any word that is new to us in such a column deserves a doubt.
        chosen["status"] = tuple((found or holding(states, frozenset({"status"})))[:1])


def switch_of_status(table: Table, name: str) -> frozenset[str]:
    """For a column of yes and no, such as "failed" or "active": the words that say out of service."""
    active = ACTIVE.fullmatch(" ".join(vocabulary.parts(name)))
    if not ((active or says_gone(name)) and is_switch(table, name)):
        return frozenset()
    return vocabulary.NO if active else vocabulary.YES


def is_switch(table: Table, name: str) -> bool:
    known = vocabulary.YES | vocabulary.NO | table.missing
    return all(label.casefold() in known for label in table.labels(name)[1])


def switched_on(table: Table, name: str) -> Flags:
    return table.where(name, lambda text: text.casefold() in vocabulary.YES)


def tells_work(choice: Choice) -> bool:
    return any(choice.chosen.get(role) for role in ("reset", "action", "last_work", "unit_age"))


def restored_rows(choice: Choice, paths: Paths) -> Flags:
    """The rows at which some indicator has gone far against its wear."""
    falls = np.zeros(len(choice.table.rows), dtype=bool)
    for name in choice.chosen["indicators"]:
        before, after = paths.pairs(values := behaviour.rough_numbers(choice.table, name))
        if len(steps := values[after] - values[before]):
            falls[after] |= steps * np.sign(np.sign(steps).sum()) < -LARGE_FALL * np.median(abs(steps))
    return falls


def switch_as_reset(choice: Choice, paths: Paths) -> None:
    """Yes and no under a name like "wheel turned". The levels must bear it out: "oil changed" may be none."""
    table = choice.table
    for name in [] if tells_work(choice) else choice.free:
        if not (says_work(name) and is_switch(table, name) and (on := switched_on(table, name)).any()):
            continue
        if restored_rows(choice, paths)[on].mean() >= 0.75:
            choice.chosen["reset"] = (name,)
            return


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
