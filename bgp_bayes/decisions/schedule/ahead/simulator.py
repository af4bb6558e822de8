"""The one simulator of a plan.

Units are seen at their visits alone, and every count and cost comes from here.
"""

from __future__ import annotations

import numpy as np

from bgp_bayes.arrays import Flags, Floats, Ints
from bgp_bayes.decisions.schedule.ahead.diary import INSPECT, REPAIR, REPLACE, Diary
from bgp_bayes.decisions.schedule.ahead.paths import Paths
from bgp_bayes.decisions.schedule.ahead.upkeep import Upkeep
from bgp_bayes.errors import InputError

EVENTS = INSPECTIONS, REPAIRS, FAILURES, REPLACEMENTS, DOWNTIME = range(5)
MOST_ROUNDS = 3000  # of visits to one unit


def past_limit(paths: Paths, now: Floats, edges: Floats) -> Floats:
    """(draws, edges): how many units are past a limit at each, if nothing is done. `now` is each path's."""
    counts, sound = np.zeros((len(paths.fleet.draws), len(edges))), paths.everyone
    for k, edge in enumerate(edges):
        paths.advance(sound, now[sound] + edge)
        failed = paths.failed(sound)
        counts[:, k], sound = np.bincount(paths.draw[sound[failed]], minlength=len(counts)), sound[~failed]
    return counts.cumsum(axis=1)


class Run:
    """The paths up to the last of the `edges`. Nothing was done between a unit's last reading and `now`.

    A unit that passes a limit stays so until it is worked on. One that is so at the end is owed its repair,
    which counts. `counts` is (draws, periods, events).
    """

    def __init__(self, paths: Paths, now: Floats, edges: Floats, upkeep: Upkeep, diary: Diary) -> None:
        self.paths, self.now, self.edges, self.upkeep, self.diary = paths, now, edges, upkeep, diary
        self.counts = np.zeros((len(paths.fleet.draws), len(edges) - 1, len(EVENTS)))
        self.end, self.visit = now + edges[-1], np.zeros(len(now), dtype=int)
        self.next, self.task = np.maximum(diary.time[paths.unit, 0], now), diary.task[paths.unit, 0]
        self.called_for = np.full(len(now), np.inf)  # the time of a repair that a visit has called for
        paths.advance(who := paths.everyone, now)
        self.down_since = np.where(paths.failed(who), now, np.inf)
        self.first_failure = self.down_since.copy()
        for _ in range(MOST_ROUNDS):
            if not len(who := self._round(who)):
                owed = np.flatnonzero(np.isfinite(self.down_since))
                self._work(owed, None)
                return
        raise InputError(
            f"Within the horizon this policy would visit a unit over {MOST_ROUNDS:,} times. "
            "Shorten the horizon, or check the unit of the policy's times."
        )

    def _round(self, who: Ints) -> Ints:
        """Take the paths to their next event, and return those that had one."""
        who = self._on_to(who, np.minimum(self.next[who], self.called_for[who]))
        awaited = self.called_for[who] <= self.next[who]
        self._work(who[awaited], None)
        visited = who[~awaited]
        booked, looked = visited[self.task[visited] != INSPECT], visited[self.task[visited] == INSPECT]
        self._work(booked, self.task[booked] == REPLACE if self.diary.sets is not None else None)
        self._count(INSPECTIONS, looked)
        shown = self.paths.readings(looked, self.upkeep.gauge)
        called = self.paths.for_whole_sets(
            looked, self.upkeep.calls(self.paths, looked, shown), self.diary.sets
        )
        self._call(looked[called])
        if self.diary.whole:
            self.visit[visited] += 1
            cells = self.paths.unit[visited], self.visit[visited]
            self.next[visited], self.task[visited] = self.diary.time[cells], self.diary.task[cells]
            return who
        self._book(looked[~called], shown[~called])
        self.next[looked[called]] = np.inf
        renewed = np.concatenate([who[awaited], booked, looked[called & np.isinf(self.called_for[looked])]])
        self._book(renewed, self.paths.readings(renewed, self.upkeep.gauge))
        return who

    def _call(self, who: Ints) -> None:
        if not self.upkeep.delay:
            self._work(who, None)
            return
        comes = self.diary.first_open(self.paths.time[who] + self.upkeep.delay / self.paths.use[who])
        # Past the last open day it is still awaited, and so not infinite.
        self.called_for[who] = np.minimum(
            self.called_for[who], np.minimum(comes, 2 * np.abs(self.end[who]) + 1)
        )

    def _book(self, who: Ints, shown: Floats) -> None:
        paths = self.paths
        waits = self.upkeep.wait(shown, paths.ages(who), paths.repairs[who]) / paths.use[who]
        renews = (waits <= paths.fleet.longest) & (self.upkeep.policy.kind == "periodic")
        self.next[who] = paths.time[who] + np.minimum(waits, paths.fleet.longest)
        self.task[who] = np.where(renews, REPAIR, INSPECT)

    def _on_to(self, who: Ints, times: Floats) -> Ints:
        """Wear on to the `times` or the horizon, and note any failure. Returns those that got there."""
        paths, ends = self.paths, np.maximum(np.minimum(times, self.end[who]), self.paths.time[who])
        down = np.isfinite(self.down_since[who])
        down[~down] = paths.advance(who[~down], ends[~down], until=lambda _, x: paths.failure.contains(x))
        self.down_since[who[down]] = np.minimum(self.down_since[who[down]], paths.time[who[down]])
        self.first_failure[who] = np.minimum(self.first_failure[who], self.down_since[who])
        paths.advance(who[down], ends[down])
        return who[times <= self.end[who]]

    def _work(self, who: Ints, replace: Flags | None) -> None:
        """`replace` is the plan's word on each, where it has one."""
        paths, down = self.paths, who[np.isfinite(self.down_since[who])]
        since, until = ((x[down] - self.now[down])[:, None] for x in (self.down_since, paths.time))
        spans = np.diff(self.edges.clip(since, until), axis=1) * paths.use[down, None]  # as its price counts
        np.add.at(self.counts[:, :, DOWNTIME], paths.draw[down], spans)
        self._count(REPAIRS, who)
        self._count(FAILURES, down)
        self._count(REPLACEMENTS, who, self.upkeep.renewal.renew(paths, who, replace, self.diary.sets))
        self.down_since[who] = np.where(paths.failed(who), paths.time[who], np.inf)
        self.called_for[who] = np.inf

    def _count(self, event: int, who: Ints, which: Flags | None = None) -> None:
        draws, periods, _ = self.counts.shape
        period = np.searchsorted(self.edges[1:-1], self.paths.time[who] - self.now[who], "right")
        found = np.bincount(self.paths.draw[who] * periods + period, which, draws * periods)
        self.counts[:, :, event] += found.reshape(draws, periods)
