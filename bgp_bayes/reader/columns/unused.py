"""Doubts about columns that have no role, yet may tell of work, of a unit's end or of a further survey."""

import re
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from bgp_bayes.arrays import Flags, Ints
from bgp_bayes.phrases import option, quoted
from bgp_bayes.reader.columns import behaviour
from bgp_bayes.reader.columns.behaviour import Paths, is_numeric
from bgp_bayes.reader.columns.choice import Choice, Given
from bgp_bayes.reader.columns.event_columns import (
    is_switch,
    switch_of_status,
    switched_on,
    tells_work,
)
from bgp_bayes.reader.columns.vocabulary import (
    BUILT_WORDS,
    IN_SERVICE,
    OF_THE_GAUGE,
    RETIRED,
    STATUS_WORDS,
    holding,
    says_gone,
    says_work,
)
from bgp_bayes.reader.dates import holds_dates
from bgp_bayes.readings.work_words import FAILED

YEAR_IN_NAME = re.compile(r"(?<!\d)(19|20)\d\d(?!\d)")


class Unused:
    def __init__(self, choice: Choice, paths: Paths, given: Given) -> None:
        self.choice, self.table, self.paths, self.given = choice, choice.table, paths, given

    def doubt(self, names: Sequence[str]) -> None:
        for name in names:
            self._offer(name, "status", self._gone(name), "may tell of a unit out of service")
            if not tells_work(self.choice) and name not in self.table.part_columns:
                self._doubt_work(name)
            self._doubt_survey(name)

    def _offer(self, name: str, role: str, rows: Flags, meaning: str) -> None:
        if rows.any() and self.given[role] is None:
            self.choice.notes.doubt(
                f"{role}_unused",
                f"{quoted(name)} is not used, but {quoted(self.table.text(name)[rows][0])} in "
                f"{self.table.rows_named(rows)} {meaning}. If so, give it as {option(role)}.",
            )

    def _gone(self, name: str) -> Flags:
        table = self.table
        if (FAILED.search(name) or RETIRED.search(name)) and holds_dates(table, name):
            return ~table.where(name, table.is_missing)
        if switch := switch_of_status(table, name):
            return table.where(name, lambda text: text.casefold() in switch)
        is_status = bool(holding([name], STATUS_WORDS))
        if is_numeric(table, name) and not (is_status and is_switch(table, name)):
            return np.zeros(len(table.rows), dtype=bool)

        def may_end(text: str) -> bool:
            if FAILED.search(text) or RETIRED.search(text):
                return not (OF_THE_GAUGE.search(text) or says_work(text))
            return is_status and not (table.is_missing(text) or IN_SERVICE.fullmatch(text) or says_work(text))

        # Vaguer words count where they end a longer record, and stand nowhere but at an end.
        codes, (before, after) = table.labels(name)[0], self._steps
        ending = np.isin(codes, codes[after]) & ~np.isin(codes, codes[before])
        return table.where(name, says_gone) | (table.where(name, may_end) & ending)

    def _doubt_work(self, name: str) -> None:
        table = self.table
        if is_numeric(table, name) and not (is_switch(table, name) or behaviour.holds_labels(table, name)):
            return
        work = table.where(name, says_work)
        # A word that stands on all of a unit's rows describes it, and tells of no event.
        if work.any() and behaviour.varies_within(self.paths.unit, work):
            self._offer(name, "action", work, "may tell of maintenance")
            return
        if says_work(name) and is_switch(table, name):
            on = switched_on(table, name)
            if behaviour.varies_within(self.paths.unit, on):
                self._offer(name, "reset", on, "may mark maintenance")

    def _doubt_survey(self, name: str) -> None:
        wide = self.table.origin is not None and is_numeric(self.table, name)
        if wide and YEAR_IN_NAME.search(name) and not holding([name], BUILT_WORDS):
            self.choice.notes.doubt(
                "survey_unused",
                f"{quoted(name)} is not used, but may hold a further survey. If so, head it like the others, "
                "and on their scale.",
            )

    @cached_property
    def _steps(self) -> tuple[Ints, Ints]:
        return self.paths.pairs(np.zeros(len(self.table.rows)))
