"""A programme, as users get it: its jobs, what they cost and risk, and what other budgets would."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from bgp_bayes.decisions.schedule.ahead.workload import Workload, count_band
from bgp_bayes.decisions.schedule.programme.planner import Outcome, Planner
from bgp_bayes.decisions.wording import amounts, chance, count, in_money, percent
from bgp_bayes.notes import Doubt, Note
from bgp_bayes.phrases import listed
from bgp_bayes.results import Plottable, Quantity, as_columns
from bgp_bayes.runtime.progress import task
from bgp_bayes.runtime.workers import cores, run_all

CUTS = (0.4, 0.6, 0.8)  # of the planned cost


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class WorkProgramme(Plottable):
    """The work that a plan chose. `to_frame()` has a row for each job.

    `planned_cost` is that of the jobs. `cost` adds what failures, downtime and the survey can be expected to.
    """

    _planner: Planner
    _outcome: Outcome
    _workload: Workload
    _names: np.ndarray  # of the units of all fleets
    _earlier: pd.DataFrame | None  # the previous plan's coming work: `unit`, `planned` and `cost`

    @property
    def cost(self) -> Quantity:
        assert self._workload.cost
        return self._workload.cost

    @property
    def failures(self) -> Quantity:
        """The units that pass a limit within the horizon, with any that are past one now."""
        assert self._workload.failures
        return self._workload.failures

    @property
    def planned_cost(self) -> float:
        return self._outcome.planned_cost

    @property
    def gap(self) -> float:
        """The most by which another programme could do better, as a share of what the solver minimises."""
        return self._outcome.choice.gap

    @property
    def survey(self) -> Any:
        """The date by which to read every unit again, given the planned work."""
        return self._planner.scale.in_days().zoned([self._outcome.survey])[0]

    @cached_property
    def over_risk(self) -> pd.DataFrame:
        """The units over the stated risk, the worst first: the `risk`, any first `job`, and `why`."""
        planner, outcome = self._planner, self._outcome
        places = np.flatnonzero(outcome.over_risk)
        first = outcome.works.groupby("place")["planned"].min().reindex(places, fill_value=np.inf).to_numpy()
        due, soonest = planner.curves.due[places, 0], planner.slots.days[0][0]
        bounds = [
            name for name in ("budget", "most_units", "capacity") if getattr(planner.asked, name) is not None
        ]
        short = f"{' or '.join(bounds)} leaves no room".replace("most_units", "a date's limit on units")
        why = np.select(
            [(due < soonest) & (first <= planner.slots.lasts[0]), (first <= due) | (not bounds)],
            ["due before any work is possible", "wears out between two dates of work"],
            short,
        )
        found = pd.DataFrame(
            {"unit": self._names[places], "risk": outcome.risk[places], "job": first, "why": why}
        )
        found["job"] = planner.scale.in_days().zoned(first)
        return found.sort_values("risk", ascending=False, kind="stable", ignore_index=True)

    @cached_property
    def frontier(self) -> pd.DataFrame:
        """By budget: what is planned, the failures and the whole cost with bands, and the units put off."""
        planner, own, rows = self._planner, self._outcome, []
        budgets: list[float | None] = [x * own.planned_cost for x in CUTS if own.planned_cost]
        budgets += [None] * (own.budget is not None and bool(own.over_risk.any()))
        if planner.asked.budgets is not None:
            budgets = [x for x in planner.asked.budgets if x != own.budget]
        with task("Trying other budgets"), ThreadPoolExecutor(cores()) as threads:
            choices = run_all(planner.problem.solve, budgets, threads)  # HiGHS frees the interpreter's lock
            outcomes = [own, *map(planner.outcome, budgets, choices)]
        for outcome in outcomes:
            bands = {
                x: count_band(outcome.figures[x].sum(axis=1), self._workload.interval)
                for x in ("failures", "cost")
            }
            times = [x.works["place"].value_counts() for x in (own, outcome)]
            put_off = times[0].index[times[0] > times[1].reindex(times[0].index, fill_value=0)].sort_values()
            rows.append(
                {
                    "budget": outcome.planned_cost if outcome.budget is None else outcome.budget,
                    "planned_cost": outcome.planned_cost,
                    "jobs": outcome.works["job"].nunique(),
                    **as_columns("failures", bands["failures"]),
                    **as_columns("cost", bands["cost"]),
                    "over_risk": int(outcome.over_risk.sum()),
                    "put_off": self._names[put_off].tolist(),
                    "chosen": outcome is own,
                }
            )
        return pd.DataFrame(rows).sort_values("budget", kind="stable", ignore_index=True)

    @cached_property
    def changes(self) -> dict[str, Any] | None:
        """Since the previous plan: the units `added`, `dropped` and `moved`, and the change in `cost`."""
        if (earlier := self._earlier) is None:
            return None
        works = self._outcome.works
        was = earlier.groupby("unit")["planned"].agg(tuple)
        now = works.groupby(self._names[works["place"]])["planned"].agg(tuple)
        return {
            "added": [name for name in now.index if name not in was],
            "dropped": [name for name in was.index if name not in now],
            "moved": [name for name in now.index if name in was and was[name] != now[name]],
            "cost": self.planned_cost - float(earlier["cost"].sum()),
        }

    def to_frame(self) -> pd.DataFrame:
        return self._jobs.assign(date=self._planner.scale.in_days().zoned(self._jobs["date"]))

    def to_dict(self) -> dict[str, Any]:
        days = self._planner.scale.in_days()
        frontier = self.frontier.to_dict("records")
        for row, name in ((row, name) for row in frontier for name in ("failures", "cost")):
            row[name] = {"value": row[name]} | {end: row.pop(f"{name}_{end}") for end in ("lower", "upper")}
        return {
            "jobs": self._jobs.assign(date=self._jobs["date"].map(days.for_json)).to_dict("records"),
            "planned_cost": self.planned_cost,
            "cost": self.cost.to_dict(),
            "failures": self.failures.to_dict(),
            "over_risk": self.over_risk.drop(columns="job").to_dict("records"),
            "frontier": frontier,
            "survey": days.for_json(self._outcome.survey),
            "gap": self.gap,
            "timed_out": self._outcome.choice.timed_out,
            "changes": self.changes,
        }

    @cached_property
    def _jobs(self) -> pd.DataFrame:
        rows = [
            (
                own["planned"].iloc[0],
                " and ".join(sorted(set(own["task"]))),
                self._where(own["place"].to_numpy()),
                self._names[own["place"]].tolist(),
                own["cost"].sum(),
            )
            for _, own in self._in_order().groupby("job", sort=False)
        ]
        return (
            pd.DataFrame(rows, columns=["date", "task", "where", "units", "cost"])
            .astype({"date": float, "cost": float})
            .round({"cost": 8})
        )

    def _in_order(self) -> pd.DataFrame:
        """The works by date, and then as a machine would meet them along each line."""
        works, sets = self._outcome.works, self._planner.sets
        along = works.assign(line=sets.line[works["place"]], start=sets.start[works["place"]])
        return along.sort_values(["planned", "line", "start"], kind="stable")

    def _where(self, places: np.ndarray) -> str:
        """A stretch by its ends, and a set by what its units' names share."""
        sets, parts = self._planner.sets, [name.split(" / ") for name in self._names[places]]
        start, end = sets.start[places].min(), sets.end[places].max()
        if start < end and len(set(sets.line[places])) == 1:
            return f"{sets.line[places[0]]} {start:.10g} to {end:.10g}".strip()
        shared = [x[0] for x in zip(*parts, strict=False) if len(set(x)) == 1]
        return " / ".join(shared) or listed(self._names[places], 4)

    def _money(self, values: Any) -> Any:
        costs = self._planner.costs
        return in_money(amounts(values, min(10.0, costs.preventive or 10.0)), costs.currency)

    def _lines(self, *, whole: bool = True) -> list[str]:
        """What to do and what it risks, in sentences. Unless `whole`, without the units over the risk."""
        planner, jobs, over, days = self._planner, self._jobs, self.over_risk, self._planner.scale.in_days()
        within = (
            "" if planner.asked.budget is None else f", of a budget of {self._money(planner.asked.budget)}"
        )
        lines = [
            f"The programme has {count(len(jobs), 'job')} on {count(jobs['date'].nunique(), 'date')}, for "
            f"{count(self._outcome.works['place'].nunique())}. That work costs "
            f"{self._money(self.planned_cost)}{within}."
            if len(jobs)
            else "No work is planned within the horizon."
        ]
        for why, own in over.groupby("why", sort=False) if whole else ():
            each = (f"{name} ({chance(x)})" for name, x in zip(own["unit"], own["risk"], strict=True))
            lines.append(f"Over the stated risk, {count(len(own))} ({why}): {listed(each)}.")
        if over.empty:
            lines.append(f"No unit runs over a risk of {percent(planner.risk)} within the horizon.")
        whose = (
            "the first unit reaches the stated risk"
            if planner.asked.survey == "each"
            else "the risk of any failure reaches the stated one"
        )
        lines.append(
            f"Survey every unit by {days.named(days.with_weekday(self._outcome.survey))}, when "
            f"{whose} in spite of the planned work."
        )
        return [*lines, *self._about_the_cut(), *self._about_changes()]

    def _about_the_cut(self) -> Iterator[str]:
        curve = self.frontier
        if not len(less := curve[curve["budget"] < self.planned_cost]):
            return
        cut, own = less.iloc[-1], curve[curve["chosen"]].iloc[0]
        yield (
            f"A budget of {self._money(cut['budget'])} would put off work on {count(len(cut['put_off']))}"
            f"{': ' * bool(cut['put_off'])}{listed(cut['put_off'])}. Failures would go from "
            f"{own['failures']:.0f} to "
            f"{cut['failures']:.0f} ({cut['failures_lower']:.0f} to {cut['failures_upper']:.0f}), with "
            f"{count(int(cut['over_risk']))} over the stated risk."
        )

    def _about_changes(self) -> Iterator[str]:
        if (found := self.changes) is None:
            return
        verbs = {"added": "enter the programme", "dropped": "leave it", "moved": "have other dates"}
        parts = [f"{len(found[x]):,} {verb} ({listed(found[x])})" for x, verb in verbs.items() if found[x]]
        money = f"{self._money(abs(found['cost']))} {'more' if found['cost'] >= 0 else 'less'}"
        changed = "; ".join(parts) or "no unit changes"
        yield f"Since the previous plan: {changed}. The work to come costs {money}."

    def _fine_print(self) -> Iterator[Note]:
        choice, asked = self._outcome.choice, self._planner.asked
        if choice.timed_out:
            yield Doubt(
                "solver_time",
                f"The solver ran out of its {asked.max_time:g} s, so this programme is its best so "
                f"far, and may be up to {self.gap:.0%} off the best. Raise max_time, or give fewer dates.",
            )
        else:
            near = f"within {self.gap:.1%} of " * (self.gap >= 5e-4)
            yield Note("solver", f"The solver proved this programme to be {near}the best.")
        if self._planner.costs.replacement is None and self._jobs["task"].str.contains("replace").any():
            yield Doubt(
                "replacement_price",
                "Some units must be replaced, and that is priced as a repair. Give the costs a replacement.",
            )

    def _doubts(self) -> Iterable[Note]:
        return [x for x in self._fine_print() if isinstance(x, Doubt)]

    def _title(self) -> str:
        return "Programme of work"

    def _table(self) -> pd.DataFrame:
        jobs = self._jobs
        columns = {
            "task": jobs["task"],
            "where": jobs["where"],
            "units": jobs["units"].map(len),
            "cost": self._money(jobs["cost"]),
        }
        return pd.DataFrame(columns).set_axis(
            list(map(self._planner.scale.in_days().with_weekday, jobs["date"]))
        )

    def _frontier_table(self) -> pd.DataFrame:
        curve = self.frontier

        def banded(name: str, width: float, currency: str = "") -> list[str]:
            texts = amounts(curve[[name, f"{name}_lower", f"{name}_upper"]], width)
            return [f"{in_money(value, currency)} ({low} to {high})" for value, low, high in texts]

        columns = {
            "jobs": curve["jobs"].map(str),
            "units over the risk": curve["over_risk"].map(str),
            "failures": banded("failures", 10),
        }
        columns["whole cost"] = banded("cost", self._workload._cost_width, self._planner.costs.currency)
        budgets = [
            f"{x}{' (this plan)' * own}"
            for x, own in zip(self._money(curve["budget"]), curve["chosen"], strict=True)
        ]
        return pd.DataFrame(columns).set_axis(budgets)

    def _notes(self) -> tuple[str, ...]:
        return (*self._lines(), *self._fine_print())
