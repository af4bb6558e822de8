"""What happens to simulated paths up to the horizon, counted by draw and period."""

from __future__ import annotations

import numpy as np

from bgp_bayes.arrays import Flags, Floats, Ints
from bgp_bayes.decisions.schedule.ahead.paths import Paths
from bgp_bayes.decisions.schedule.ahead.upkeep import Upkeep
from bgp_bayes.errors import InputError

EVENTS = INSPECTIONS, REPAIRS, FAILURES, REPLACEMENTS, DOWNTIME, LEFT_FAILED = range(6)
MOST_ROUNDS = 3000  # of inspections or renewals of one unit


def past_limit(paths: Paths, now: Floats, edges: Floats) -> Floats:
    """(draws, edges): how many units are past a limit at each, if nothing is done. `now` is each path's."""
    counts, sound = np.zeros((len(paths.fleet.draws), len(edges))), paths.everyone
    for k, edge in enumerate(edges):
        paths.advance(sound, now[sound] + edge)
        failed = paths.failed(sound)
        counts[:, k], sound = np.bincount(paths.draw[sound[failed]], minlength=len(counts)), sound[~failed]
    return counts.cumsum(axis=1)


def under_policy(paths: Paths, now: Floats, edges: Floats, upkeep: Upkeep) -> Floats:
    """(draws, periods, events). Nothing was done between a unit's last reading and `now`."""
    run = _Run(paths, now, edges, upkeep)
    one_round = run.inspected if upkeep.inspects else run.periodic if run.is_periodic else run.watched
    who = paths.everyone
    for _ in range(MOST_ROUNDS):
        who = one_round(who)
        if not len(who):
            run.finish()
            return run.counts
    raise InputError(
        f"Within the horizon this policy would visit a unit over {MOST_ROUNDS:,} times. Shorten the horizon, "
        "or check the unit of the policy's times."
    )


class _Run:
    """Each kind of round takes the paths to their next event, and returns those that go on."""

    def __init__(self, paths: Paths, now: Floats, edges: Floats, upkeep: Upkeep) -> None:
        self.paths, self.now, self.edges, self.upkeep = paths, now, edges, upkeep
        self.end, self.is_periodic = now + edges[-1], upkeep.policy.kind == "periodic"
        self.counts = np.zeros((len(paths.fleet.draws), len(edges) - 1, len(EVENTS)))
        if upkeep.inspects or self.is_periodic:
            self.next = np.maximum(paths.time + upkeep.first_wait()[paths.unit] / paths.use, now)
        # Those that called for it when last read are maintained at once, as their action says.
        shown = upkeep.as_last_read()[0][paths.unit] if upkeep.inspects else paths.levels(paths.everyone)
        called = np.flatnonzero(upkeep.calls(paths, paths.everyone, shown))
        paths.advance(paths.everyone, now)
        self.down_since = np.where(paths.failed(paths.everyone), now, np.inf)
        if not self.is_periodic:
            self._renew(called)
        if upkeep.inspects:
            self._book(called, paths.readings(called, upkeep.gauge))

    def inspected(self, who: Ints) -> Ints:
        paths, upkeep = self.paths, self.upkeep
        who = self._on_to(who, self.next[who])
        self._count(INSPECTIONS, who)
        shown = paths.readings(who, upkeep.gauge)
        called = upkeep.calls(paths, who, shown)
        self._renew(who[called])
        shown[called] = paths.readings(who[called], upkeep.gauge)
        self._book(who, shown)
        return who

    def periodic(self, who: Ints) -> Ints:
        self._renew(who := self._on_to(who, self.next[who]))
        self.next[who] += self.upkeep.policy.interval / self.paths.use[who]
        return who

    def watched(self, who: Ints) -> Ints:
        """A stretch of about a life at most, so that the call is timed finely."""
        paths, upkeep = self.paths, self.upkeep
        called = upkeep.calls(paths, who, paths.levels(who))
        quiet = who[~called]
        ends = np.minimum(paths.time[quiet] + 1.5 * upkeep.life / paths.use[quiet], self.end[quiet])
        called[~called] = paths.advance(
            quiet, ends, until=lambda some, x: upkeep.alerted(paths.unit[some], x)
        )
        waiting = who[called]
        sudden = waiting[paths.failed(waiting)]
        self.down_since[sudden] = np.minimum(self.down_since[sudden], paths.time[sudden])
        self._renew(self._on_to(waiting, paths.time[waiting] + upkeep.policy.delay / paths.use[waiting]))
        return who[paths.time[who] < self.end[who]]

    def finish(self) -> None:
        self._add_downtime(self.paths.everyone)
        self._count(LEFT_FAILED, self.paths.everyone, np.isfinite(self.down_since))

    def _add_downtime(self, who: Ints) -> None:
        """In the unit of the fit's time, as its price is."""
        paths, down = self.paths, who[np.isfinite(self.down_since[who])]
        since, until = ((x[down] - self.now[down])[:, None] for x in (self.down_since, paths.time))
        spans = np.diff(self.edges.clip(since, until), axis=1) * paths.use[down, None]
        np.add.at(self.counts[:, :, DOWNTIME], paths.draw[down], spans)

    def _on_to(self, who: Ints, times: Floats) -> Ints:
        """Wear on to the `times` or the horizon, and note any failure. Returns those that got there."""
        paths, ends = self.paths, np.minimum(times, self.end[who])
        down = np.isfinite(self.down_since[who])
        down[~down] = paths.advance(who[~down], ends[~down], until=lambda _, x: paths.failure.contains(x))
        self.down_since[who[down]] = np.minimum(self.down_since[who[down]], paths.time[who[down]])
        paths.advance(who[down], ends[down])
        return who[times <= self.end[who]]

    def _renew(self, who: Ints) -> None:
        self._add_downtime(who)
        self._count(REPAIRS, who)
        self._count(FAILURES, who, np.isfinite(self.down_since[who]))
        self._count(REPLACEMENTS, who, self.upkeep.renew(self.paths, who))
        self.down_since[who] = np.where(self.paths.failed(who), self.paths.time[who], np.inf)

    def _book(self, who: Ints, shown: Floats) -> None:
        paths = self.paths
        waits = self.upkeep.wait(shown, paths.ages(who), paths.repairs[who])
        self.next[who] = paths.time[who] + waits / paths.use[who]

    def _count(self, event: int, who: Ints, which: Flags | None = None) -> None:
        draws, periods, _ = self.counts.shape
        period = np.searchsorted(self.edges[1:-1], self.paths.time[who] - self.now[who], "right")
        found = np.bincount(self.paths.draw[who] * periods + period, which, draws * periods)
        self.counts[:, :, event] += found.reshape(draws, periods)
