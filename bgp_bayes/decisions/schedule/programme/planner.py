"""Choose the work for a budget, and price it as it is printed."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from bgp_bayes.arrays import Flags, Floats
from bgp_bayes.decisions.pricing.policies import CorrectivePolicy, Costs
from bgp_bayes.decisions.schedule.ahead.diary import INSPECT, Diary
from bgp_bayes.decisions.schedule.ahead.futures import Futures, with_futures
from bgp_bayes.decisions.schedule.ahead.upkeep import Upkeep
from bgp_bayes.decisions.schedule.crew import Crew
from bgp_bayes.decisions.schedule.fleet import Fleet
from bgp_bayes.decisions.schedule.programme import jobs
from bgp_bayes.decisions.schedule.programme.curves import DRAWS, Curves, curves_of
from bgp_bayes.decisions.schedule.programme.lives import whole_lives
from bgp_bayes.decisions.schedule.programme.losses import losses_of
from bgp_bayes.decisions.schedule.programme.request import Programme
from bgp_bayes.decisions.schedule.programme.sets import NONE, Sets
from bgp_bayes.decisions.schedule.programme.slots import Slots
from bgp_bayes.decisions.schedule.programme.solver import Choice, Problem
from bgp_bayes.decisions.schedule.time_axis import TimeAxis
from bgp_bayes.errors import InputError
from bgp_bayes.process.draws import evenly

KEEP = 0.1  # of a work's price: what moving it from the previous plan's date must save


@dataclass(frozen=True, kw_only=True, eq=False)
class Outcome:
    """The programme for one budget. Arrays go by the units of all fleets, in service or not."""

    budget: float | None
    choice: Choice
    works: pd.DataFrame  # of `jobs`
    over_risk: Flags
    risk: Floats  # the greatest that each unit runs before a work, or before the horizon
    survey: float
    figures: dict[str, Floats]  # (futures, periods), of `Futures.priced`

    @property
    def planned_cost(self) -> float:
        return float(self.works["cost"].sum())


def require_possible(asked: Programme, costs: Costs) -> None:
    if asked.budget is not None and asked.budget < (least := costs.preventive + asked.setup_cost):
        raise InputError(
            f"No programme can exist: the budget is {asked.budget:g}, and the cheapest job costs "
            f"{least:g}. Check that the budget and the costs are in the same money."
        )


class Planner:
    """`due` has the plan's dates at the stated risk, and `earlier` any previous plan's work."""

    def __init__(
        self,
        asked: Programme,
        costs: Costs,
        futures: Futures,
        scale: TimeAxis,
        crew: Crew | None,
        due: Floats,
        risk: float,
        interval: float,
        covariates: dict[str, float],
        earlier: pd.DataFrame | None,
    ) -> None:
        self.asked, self.costs, self.futures, self.risk, self.scale = asked, costs, futures, risk, scale
        fleets, self.now, self.horizon = futures.fleets, futures.as_of.time, futures.periods.horizon
        self.sets, self.firsts = Sets.of(fleets, asked.together), np.cumsum([0, *map(len, fleets)])
        self.slots = Slots.of(asked, scale, crew, self.now, self.now + self.horizon, self.sets.sizes)
        self.leaders = [
            self.sets.leaders(first, len(x)) for first, x in zip(self.firsts, fleets, strict=False)
        ]
        policy = CorrectivePolicy(delay=0, repairs=asked.repairs)

        def upkeeps(each: Sequence[Fleet]) -> list[Upkeep]:
            return [Upkeep(x, policy, covariates, risk) for x in each]

        self.upkeeps = upkeeps(list(map(with_futures, fleets)))
        self.rough = upkeeps([x.take(evenly(len(x.draws), DRAWS)) for x in fleets])
        seeds = [[futures.seed, k, 4] for k in range(len(fleets))]
        timing = self.now, self.slots.firsts, self.horizon
        each = zip(self.rough, np.split(due, self.firsts[1:-1]), self.leaders, seeds, strict=True)
        parts = [curves_of(upkeep, own, *timing, risk, sets, seed) for upkeep, own, sets, seed in each]
        self.curves = Curves(*map(np.concatenate, zip(*parts, strict=True)))
        self.lives = pd.concat(
            map(whole_lives, self.rough, [interval] * len(seeds), seeds), ignore_index=True
        )
        cycles = 1 + np.nan_to_num(self.lives["repairs_left"].max())
        losses = losses_of(self.curves, self.sets, costs, self.now, self.slots, self.horizon, risk, cycles)
        if earlier is not None:
            losses = losses._replace(charge=losses.charge * (1 - KEEP * self._booked(earlier)))
        self.problem = Problem(
            losses=losses,
            before=self.sets.before,
            sizes=self.sets.sizes,
            room=self.slots.room,
            setup_cost=asked.setup_cost,
            max_time=asked.max_time,
        )

    def outcome(self, budget: float | None, choice: Choice | None = None) -> Outcome:
        """`choice` is the solver's for that budget, if it is known."""
        choice = choice or self.problem.solve(budget)
        while True:
            works = jobs.works_of(choice.work, self.sets, self.slots, self.curves)
            works = jobs.with_later_tasks(works, self.rough, self.leaders, self.risk, self.futures.seed)
            works = jobs.with_costs(works, self.costs, self.asked.setup_cost)
            # A stretch that takes two days, or a second work that must replace, costs more than the solver
            # knew.
            if budget is None or (excess := works["cost"].sum() - budget) <= 1e-9 * budget:
                break
            choice = self.problem.solve(max(self.problem.spent(choice.work) - excess, 0.0))
        over, risks, crossing = self._risks(works)
        survey = self._survey(works, crossing)
        looks = pd.DataFrame(
            {"place": np.flatnonzero(self.sets.member != NONE), "planned": survey, "task": INSPECT}
        )
        figures = self.futures.priced(self.upkeeps, self._diaries(pd.concat([works, looks])), self.costs)
        period = np.searchsorted(self.futures.periods.edges[1:-1], works["planned"] - self.now, "right")
        figures["cost"] = figures["cost"] + np.bincount(period, works["setup"], len(self.futures.periods))
        found: dict[str, Any] = {"over_risk": over, "risk": risks, "survey": survey, "figures": figures}
        return Outcome(budget=budget, choice=choice, works=works, **found)

    def _booked(self, earlier: pd.DataFrame) -> Flags:
        """(sets, slots): where the previous plan had work."""
        booked = np.zeros((len(self.sets), len(self.slots.days)), dtype=bool)
        for slot, days in enumerate(self.slots.days):
            until = self.slots.days[slot + 1][0] if slot + 1 < len(self.slots.days) else np.inf
            inside = earlier["planned"].between(
                days[0],
                until if self.asked.dates is None else days[0],
                "left" if self.asked.dates is None else "both",
            )
            own = self.sets.member[earlier["place"][inside]]
            booked[own[own != NONE], slot] = True
        return booked

    def _risks(self, works: pd.DataFrame) -> tuple[Flags, Floats, Floats]:
        """By unit: whether it runs over the stated risk, its greatest risk, and when it next is due."""
        count, end = len(self.sets.member), self.now + self.horizon
        last = pd.DataFrame({"place": range(count), "planned": end, "slot": -1})
        ends = pd.concat([works[list(last)], last]).sort_values("place", kind="stable", ignore_index=True)
        before = ends.groupby("place")[["slot", "planned"]].shift()
        unit, start = ends["place"].to_numpy(int), before["slot"].fillna(-1).to_numpy(int) + 1
        since, until = (
            np.maximum(before["planned"].fillna(self.now), self.now).to_numpy(),
            np.maximum(ends["planned"].to_numpy(float), self.now),
        )
        # Work may come after the first day of its slot, from which the curves count.
        due = self.curves.due[unit, start] - (start > 0) * (
            np.maximum(self.slots.firsts[start - 1], self.now) - since
        )
        chances = self.curves.after(self.horizon, unit, start, until - since)
        # Until its first work a unit's risk is the plan's own, from all its draws.
        firsts = np.split(until[start == 0], self.firsts[1:-1])
        chances[start == 0] = np.concatenate(
            [x.risk(t[:, None], self.risk)[:, 0] for x, t in zip(self.futures.fleets, firsts, strict=True)]
        )
        over, serving = until > due, self.sets.member != NONE
        reached = np.where((over | (ends["slot"] < 0)) & (due > self.now), due, np.inf)
        by_unit = pd.DataFrame({"over": over, "risk": chances, "reached": -reached}).groupby(unit).max()
        return (
            by_unit["over"].to_numpy() & serving,
            by_unit["risk"].to_numpy(),
            np.where(serving, -by_unit["reached"], np.inf),
        )

    def _survey(self, works: pd.DataFrame, crossing: Floats) -> float:
        """A unit that is over the stated risk already cannot be seen in time, and does not set the date."""
        fleets = self.futures.fleets
        allowed = np.concatenate([x.last + x.longest for x in fleets])[self.sets.member != NONE]
        date = min(crossing.min(), max(allowed.min(), self.now))
        if self.asked.survey == "any":
            counted = np.split(self.curves.due[:, 0] > self.now, self.firsts[1:-1])
            firsts = self.futures.first_failures(self.upkeeps, self._diaries(works), counted)
            date = min(date, np.quantile(firsts, self.risk, method="lower"), self.now + self.horizon)
        return max(float(self.scale.day_numbers(date)) if self.scale.dated else date, self.now)

    def _diaries(self, visits: pd.DataFrame) -> list[Diary]:
        each = zip(self.firsts, self.futures.fleets, self.leaders, strict=False)
        return [Diary.of(visits, first, len(x), whole=True, sets=sets) for first, x, sets in each]
