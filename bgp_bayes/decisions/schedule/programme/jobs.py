"""From the solver's choice to the work as it is printed: each unit's days and tasks, and the jobs."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pandas as pd

from bgp_bayes.arrays import Flags, Ints
from bgp_bayes.decisions.pricing.policies import Costs
from bgp_bayes.decisions.schedule.ahead.diary import REPAIR, REPLACE
from bgp_bayes.decisions.schedule.ahead.paths import Paths
from bgp_bayes.decisions.schedule.ahead.upkeep import Upkeep
from bgp_bayes.decisions.schedule.programme.curves import Curves, due_for_replacement
from bgp_bayes.decisions.schedule.programme.losses import prices_of
from bgp_bayes.decisions.schedule.programme.sets import NONE, Sets
from bgp_bayes.decisions.schedule.programme.slots import Slots


def works_of(work: Flags, sets: Sets, slots: Slots, curves: Curves) -> pd.DataFrame:
    """A row for each work on a unit: its `place`, `set`, `slot`, day `planned`, `job` and `task`."""
    rows, job, due = list[tuple](), 0, sets.least(curves.due[:, 0])
    for slot in range(work.shape[1]):
        chosen, stretch = np.flatnonzero(work[:, slot]), np.arange(len(sets))
        for k in chosen[(sets.before[chosen] != NONE) & work[sets.before[chosen], slot]]:
            stretch[k] = stretch[sets.before[k]]
        first_due = pd.Series(due[chosen]).groupby(stretch[chosen]).transform("min").to_numpy()
        chosen = chosen[np.lexsort((chosen, stretch[chosen], first_due))]
        days = slots.days_of(slot, sets.sizes[chosen])
        jobs = job + np.cumsum(
            (np.diff(stretch[chosen], prepend=NONE) != 0) | (np.diff(days, prepend=np.nan) != 0)
        )
        rows += zip(chosen, [slot] * len(chosen), days, jobs, strict=True)
        job = jobs.max(initial=job)
    by_set = pd.DataFrame(rows, columns=["set", "slot", "planned", "job"]).astype(
        {"set": int, "slot": int, "planned": float}
    )
    works = by_set.merge(pd.DataFrame({"set": sets.member, "place": range(len(sets.member))}))
    replace = curves.replace[works["place"], 1 + works["slot"]]
    return works.assign(task=np.where(replace, REPLACE, REPAIR)).sort_values(
        ["planned", "job"], kind="stable", ignore_index=True
    )


def with_later_tasks(
    works: pd.DataFrame, upkeeps: Sequence[Upkeep], leaders: Sequence[Ints], risk: float, seed: int
) -> pd.DataFrame:
    """The solver takes each work for its unit's first.

    Whether a later one must replace follows from those before.
    """
    turn, task, first = works.groupby("place").cumcount(), works["task"].copy(), 0
    for k, (upkeep, sets) in enumerate(zip(upkeeps, leaders, strict=True)):
        count = len(upkeep.fleet)
        own = works["place"].between(first, first + count - 1)
        again = np.unique(works["place"][own & (turn > 0)]) - first
        paths = Paths(upkeep.fleet, again, np.random.default_rng([seed, k, 5])) if len(again) else None
        for number in range(turn[own].max() + 1 if paths else 0):
            assert paths is not None
            now = works[own & (turn == number) & (works["place"] - first).isin(again)]
            day, replace = np.full(count, np.nan), np.zeros(count, dtype=bool)
            day[units := now["place"] - first], replace[units] = now["planned"], now["task"] == REPLACE
            who = np.flatnonzero(np.isfinite(day[paths.unit]))
            paths.advance(who, np.maximum(day[paths.unit[who]], paths.time[who]))
            if number:
                past, near = (
                    np.bincount(paths.unit[who], x, count) / len(upkeep.fleet.draws)
                    for x in upkeep.renewal.chances(paths, who)
                )
                replace = due_for_replacement(past, near, risk, sets)
                task[now.index] = np.where(replace[units], REPLACE, REPAIR)
            upkeep.renewal.renew(paths, who, replace[paths.unit[who]], sets)
        first += count
    return works.assign(task=task)


def with_costs(works: pd.DataFrame, costs: Costs, setup_cost: float) -> pd.DataFrame:
    """Each unit's price, and its `setup`, an even share of its job's."""
    setup = setup_cost / works.groupby("job")["job"].transform("size")
    return works.assign(setup=setup, cost=prices_of(costs, (works["task"] == REPLACE).to_numpy()) + setup)
