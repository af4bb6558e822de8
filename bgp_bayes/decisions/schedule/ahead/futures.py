"""The whole fleet, simulated many times. Its units share each draw, so the bands on totals hold."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

import numpy as np

from bgp_bayes.arrays import Flags, Floats, Ints
from bgp_bayes.decisions.pricing.policies import Costs
from bgp_bayes.decisions.schedule.ahead import simulator
from bgp_bayes.decisions.schedule.ahead.diary import Diary
from bgp_bayes.decisions.schedule.ahead.paths import Paths
from bgp_bayes.decisions.schedule.ahead.periods import Periods
from bgp_bayes.decisions.schedule.ahead.upkeep import Upkeep
from bgp_bayes.decisions.schedule.as_of import AsOf
from bgp_bayes.decisions.schedule.fleet import Fleet
from bgp_bayes.process.draws import evenly
from bgp_bayes.process.regions import UpperSet
from bgp_bayes.runtime.progress import task
from bgp_bayes.runtime.workers import cores, run_all

FUTURES = 1000  # of the fleet. Fewer draws are repeated
PATHS = 30_000  # in one piece of work


@dataclass(frozen=True, eq=False)
class Futures:
    """Any `upkeeps` are of the `fleets` under `FUTURES` draws."""

    fleets: Sequence[Fleet]
    periods: Periods
    as_of: AsOf
    seed: int

    def past_limit(self) -> Floats:
        """(futures, periods): the units past a limit at the end of each, if nothing is done."""
        found = self._each(lambda _, paths, now: simulator.past_limit(paths, now, self.periods.edges), 0)
        return np.sum(found, axis=0)[:, 1:]

    def priced(
        self, upkeeps: Sequence[Upkeep], diaries: Sequence[Diary], costs: Costs | None
    ) -> dict[str, Floats]:
        """Each figure of the plan in the `diaries`, as (futures, periods)."""

        def play(k: int, paths: Paths, now: Floats) -> Floats:
            return simulator.Run(paths, now, self.periods.edges, upkeeps[k], diaries[k]).counts

        counts = np.sum(self._each(play, 1, diaries), axis=0)
        found = {name: counts[..., k] for k, name in enumerate(("inspections", "repairs", "failures"))}
        return found | ({"cost": counts @ _prices(costs)} if costs else {})

    def first_failures(
        self, upkeeps: Sequence[Upkeep], diaries: Sequence[Diary], counted: Sequence[Flags]
    ) -> Floats:
        """(futures,): when the first of the units that are `counted` passes a limit."""

        def play(k: int, paths: Paths, now: Floats) -> Floats:
            times = simulator.Run(paths, now, self.periods.edges, upkeeps[k], diaries[k]).first_failure
            return np.where(counted[k][paths.unit], times, np.inf).reshape(-1, FUTURES).min(axis=0)

        return np.min(self._each(play, 2, diaries), axis=0)

    def _each(
        self, play: Callable[[int, Paths, Floats], Floats], stream: int, diaries: Sequence[Diary] = ()
    ) -> list[Floats]:
        """What `play` makes of each piece of each fleet, with the futures first."""
        found = []
        with task(
            "Simulating the time ahead", sum(int(x.readings.in_service.sum()) for x in self.fleets)
        ) as work:
            for k, fleet in enumerate(map(with_futures, self.fleets)):

                def piece(units: Ints, fleet: Fleet = fleet, k: int = k) -> Floats:
                    paths = Paths(fleet, units, np.random.default_rng([self.seed, k, stream, units[0]]))
                    own = play(k, paths, self.as_of.of_units(paths.time.copy()))
                    work.advance(len(units))
                    return own

                # Groups are fitted apart, so the places of their draws have nothing in common.
                order = np.argsort(np.random.default_rng([self.seed, k]).permutation(FUTURES))
                found += [
                    x[order] for x in in_service_pieces(fleet, piece, diaries[k].sets if diaries else None)
                ]
        return found


def with_futures(fleet: Fleet) -> Fleet:
    return fleet if len(fleet.draws) == FUTURES else fleet.take(evenly(len(fleet.draws), FUTURES))


def in_service_pieces(fleet: Fleet, work: Callable[[Ints], Floats], sets: Ints | None = None) -> list[Floats]:
    """`work` on the units in service, a few at a time, and any `sets` whole."""
    units = np.flatnonzero(fleet.readings.in_service)
    turn = np.arange(len(units)) if sets is None else np.searchsorted(np.sort(sets[units]), sets[units])
    turn //= PATHS // len(fleet.draws)
    with ThreadPoolExecutor(cores()) as threads:
        # A predicate need not be safe to call from threads.
        pool = None if isinstance(fleet.limits, UpperSet) else threads
        return run_all(work, [units[turn == k] for k in np.unique(turn)], pool)


def _prices(costs: Costs) -> Floats:
    """In the order of the events. A failure and a replacement each add to the price of a repair."""
    dearer = (
        (x if x is not None else costs.preventive) - costs.preventive
        for x in (costs.corrective, costs.replacement)
    )
    return np.array([costs.inspection, costs.preventive, *dearer, costs.downtime])
