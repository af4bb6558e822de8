"""What a plan adds to its due dates when asked: actions, a crew's visits or a programme, and the workload."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence, Sized
from dataclasses import replace
from itertools import compress
from typing import Any

import numpy as np
import pandas as pd

from bgp_bayes.arrays import Flags, Floats
from bgp_bayes.decisions.pricing.policies import Costs, Policy, RiskPolicy
from bgp_bayes.decisions.pricing.priced import doubts_about_repairs
from bgp_bayes.decisions.schedule.ahead import late_visits
from bgp_bayes.decisions.schedule.ahead.actions import MAINTAIN_BY, MAINTAIN_NOW, actions_of
from bgp_bayes.decisions.schedule.ahead.bookings import Bookings
from bgp_bayes.decisions.schedule.ahead.diary import INSPECT, REPAIR, Diary
from bgp_bayes.decisions.schedule.ahead.futures import Futures, with_futures
from bgp_bayes.decisions.schedule.ahead.periods import Periods, usual_horizon
from bgp_bayes.decisions.schedule.ahead.upkeep import Upkeep, require_plannable
from bgp_bayes.decisions.schedule.ahead.workload import workload_of
from bgp_bayes.decisions.schedule.as_of import AsOf
from bgp_bayes.decisions.schedule.crew import Crew, early_visits, require_capacity
from bgp_bayes.decisions.schedule.fleet import Fleet
from bgp_bayes.decisions.schedule.programme.columns import coming_work, unit_columns
from bgp_bayes.decisions.schedule.programme.planner import Planner, require_possible
from bgp_bayes.decisions.schedule.programme.request import Programme
from bgp_bayes.decisions.schedule.programme.result import WorkProgramme
from bgp_bayes.decisions.schedule.programme.sets import Sets
from bgp_bayes.decisions.schedule.programme.slots import Slots
from bgp_bayes.decisions.schedule.time_axis import Moment, TimeAxis
from bgp_bayes.decisions.wording import count, describe
from bgp_bayes.errors import InputError, require_count
from bgp_bayes.notes import Note
from bgp_bayes.phrases import listed
from bgp_bayes.process.draws import evenly
from bgp_bayes.process.regions import Parallel, Series
from bgp_bayes.readings.histories import Readings
from bgp_bayes.runtime.progress import task

CREW_COLUMNS = ["planned", "late", "probability_at_planned"]


class Outlook:
    """The options of `plan_fleet` that look ahead. Whatever can be refused is, before any long work."""

    def __init__(
        self,
        fleets: Sequence[Fleet],
        scale: TimeAxis,
        when: AsOf,
        horizon: float | str | None,
        policy: Policy | Mapping[str, Policy] | None,
        costs: Costs | None,
        visits: str,
        capacity: int | None,
        closed: Moment | Sequence[Moment],
        covariates: dict[str, float],
        seed: int,
        programme: Programme | None,
    ) -> None:
        require_count("seed", seed, least=0)
        if visits not in ("early", "late"):
            raise InputError(f"visits is '{visits}'. Choose 'early' or 'late'.")
        if costs is not None and ((policy is None and programme is None) or not isinstance(costs, Costs)):
            raise InputError("Costs price work. Give a policy or a programme with Costs(...), or no costs.")
        self.programme = programme and _checked(programme, policy, costs, visits, capacity, when)
        self.policies = _by_group(policy, fleets)
        for own in self.policies:
            require_plannable(own)
        self.scale, self.when, self.costs, self.capacity, self.seed = scale, when, costs, capacity, seed
        self.covariates, self.late, self.notes = covariates, visits == "late", list[Note]()
        if horizon == "auto" or (horizon is None and (self.policies or self.late or programme)):
            horizon = usual_horizon(fleets, scale)
        if isinstance(horizon, str):
            horizon = scale.duration("horizon", horizon)
        self.periods = None if horizon is None else Periods.of(horizon, scale, when)
        if self.policies and any(x.calendar is not x.readings for x in fleets):
            text = (
                f"The policy's times, and the price of downtime, count in '{fleets[0].readings.time_column}'."
            )
            self.notes.append(Note("usage", text))
        self.doubts = [x for pair in zip(fleets, self.policies, strict=False) for x in _doubts(*pair)]
        self.crew = None
        if self.programme and scale.dated:
            self.crew, self.capacity = Crew.of(scale, when.time, closed), None
        elif capacity is not None or self.late:
            self.crew = Crew.of(scale, when.time, closed)
            if when.own:
                raise InputError(
                    "A crew works from one date, not from each unit's own. Give that as --as-of."
                )
            if capacity is not None:
                require_capacity(
                    capacity, 0 if self.late else sum(int(x.readings.in_service.sum()) for x in fleets)
                )
            self.notes.append(self.crew.note)
        elif not isinstance(closed, Sized) or len(closed):
            raise InputError("Closed days only matter to a crew. Give its capacity too, or late visits.")
        if self.programme and self.periods:
            sizes = Sets.of(fleets, self.programme.together).sizes
            Slots.of(self.programme, scale, self.crew, when.time, when.time + self.periods.horizon, sizes)
        self.books_returns = self.late or bool(self.crew and self.policies)
        if self.policies and not self.books_returns:
            self.notes.append(Note("policy_followed", _about_returns(self.policies[0])))
        if self.books_returns:
            found = "past a limit or as the policy says" if self.policies else "past a limit"
            text = f"Return visits take a unit to be repaired if it is found {found}. Plan again after each."
            self.notes.append(Note("return_visits", text))

    def of(
        self,
        fleets: Sequence[Fleet],
        rows: pd.DataFrame,
        risk: float,
        interval: float,
        earlier: pd.DataFrame | None,
    ) -> dict[str, Any]:
        """Fields of the plan, from the `rows` of all units, in service or not, and any previous plan's."""
        serving = np.concatenate([fleet.readings.in_service for fleet in fleets])
        found: dict[str, Any] = {"capacity_needed": None}
        futures = self.periods and Futures(fleets, self.periods, self.when, self.seed)
        if self.programme and futures:
            rows, found["programme"] = self._chosen(futures, rows, risk, interval, earlier)
            return found | {
                "workload": found["programme"]._workload,
                "_rows": rows[serving].reset_index(drop=True),
            }
        upkeeps = [
            Upkeep(with_futures(x), own, self.covariates, risk)
            for x, own in zip(fleets, self.policies, strict=False)
        ]
        if upkeeps and self.periods:
            actions = [
                actions_of(x, x.fleet.among(rows), self.when.of_units(x.fleet.last), self.periods.horizon)
                for x in upkeeps
            ]
            rows = _after_status(rows, pd.concat(actions, ignore_index=True))
            found |= _alerts(upkeeps, serving)
        first = visits = None
        if self.crew and self.capacity and not self.late:
            first, found["capacity_needed"] = self._early(
                fleets, rows[serving], self.crew, self.capacity, risk
            )
            first = first.set_axis(rows.index[serving]).reindex(rows.index)
        if self.crew and self.books_returns:
            visits = self._late(
                fleets, rows, self.crew, risk, None if first is None else first["planned"].to_numpy()
            )
            first = visits[visits["visit"] == 1].set_index("place")[CREW_COLUMNS].reindex(rows.index)
            first["visits"] = np.bincount(visits["place"], minlength=len(rows))
            found["_visits"] = visits.assign(place=(np.cumsum(serving) - 1)[visits["place"]])
        if first is not None:
            rows = _after_status(
                rows, first.assign(planned=first["planned"].fillna(np.inf), late=first["late"].eq(True))
            )
        if futures:
            figures = (
                futures.priced(upkeeps, self._diaries(fleets, rows, visits), self.costs) if upkeeps else {}
            )
            found["workload"] = workload_of(futures, figures, upkeeps, self.scale, interval, self.costs)
        return found | {"_rows": rows[serving].reset_index(drop=True)}

    def _chosen(
        self, futures: Futures, rows: pd.DataFrame, risk: float, interval: float, earlier: pd.DataFrame | None
    ) -> tuple[pd.DataFrame, WorkProgramme]:
        assert self.programme is not None and self.costs is not None  # noqa: PT018
        names = (rows["group"] + " / " + rows["unit"] if "group" in rows else rows["unit"]).to_numpy(object)
        before = None if earlier is None else coming_work(earlier, names, self.scale, self.when.time)
        due, known = (
            (rows["last_reading"] + rows["tau_predictive"]).to_numpy(),
            None if before is None else before[before["place"] >= 0],
        )
        with task("Choosing the work"):
            planner = Planner(
                self.programme,
                self.costs,
                futures,
                self.scale,
                self.crew,
                due,
                risk,
                interval,
                self.covariates,
                known,
            )
            outcome = planner.outcome(self.programme.budget)
        workload = workload_of(futures, outcome.figures, planner.upkeeps, self.scale, interval, self.costs)
        result = WorkProgramme(
            _planner=planner, _outcome=outcome, _workload=workload, _names=names, _earlier=before
        )
        return _after_status(rows, unit_columns(planner, outcome)), result

    def _early(
        self, fleets: Sequence[Fleet], rows: pd.DataFrame, crew: Crew, capacity: int, risk: float
    ) -> tuple[pd.DataFrame, int]:
        by, upcoming = rows["due"].clip(upper=rows.get("action_by")).to_numpy(), rows["status"] == "upcoming"
        deadlines = np.where(upcoming, self.scale.day_numbers(by), -np.inf)
        can_wait = (upcoming & (rows.get("action") != MAINTAIN_NOW)).to_numpy()
        return early_visits(fleets, by, deadlines, can_wait, crew, capacity, self.when.time, risk)

    def _late(
        self, fleets: Sequence[Fleet], rows: pd.DataFrame, crew: Crew, risk: float, first_days: Floats | None
    ) -> pd.DataFrame:
        assert self.periods is not None
        # Without a policy, a unit is maintained when it is read past a limit.
        policies = self.policies or [RiskPolicy(least_interval=1, start="fitted")] * len(fleets)
        upkeeps = [
            Upkeep(x.take(evenly(len(x.draws), late_visits.DRAWS)), own, self.covariates, risk)
            for x, own in zip(fleets, policies, strict=True)
        ]
        bookings, span = Bookings(crew, self.capacity), (self.when.time, self.periods.horizon)
        return late_visits.late_visits(
            rows, upkeeps, bookings, self.scale, *span, risk, self.seed, first_days
        )

    def _diaries(
        self, fleets: Sequence[Fleet], rows: pd.DataFrame, visits: pd.DataFrame | None
    ) -> list[Diary]:
        """The crew's calendar or, without one, each unit's action."""
        assert self.periods is not None
        more: dict[str, Any] = {"whole": visits is not None}
        if visits is None:
            tasks = np.where(rows["action"].isin([MAINTAIN_NOW, MAINTAIN_BY]), REPAIR, INSPECT)
            visits = pd.DataFrame({"place": rows.index, "planned": rows["action_by"], "task": tasks})
        elif self.crew:
            days = range(self.crew.first, self.crew.first + int(self.periods.horizon) + 2)
            more["open_days"] = np.array(list(filter(self.crew.is_open, days)), dtype=float)
        firsts = np.cumsum([0, *map(len, fleets)])
        return [Diary.of(visits, first, len(x), **more) for first, x in zip(firsts, fleets, strict=False)]


def _checked(
    programme: Programme, policy: object, costs: Costs | None, visits: str, capacity: int | None, when: AsOf
) -> Programme:
    if costs is None:
        raise InputError(
            "A programme chooses work by its cost. Give it costs: [costs], or Costs(...) in Python."
        )
    if policy is not None or visits == "late":
        raise InputError(
            "A programme chooses the work itself. Drop the policy and --visits, or the programme."
        )
    if when.own:
        raise InputError("A programme starts from one date, not from each unit's own. Give that as --as-of.")
    require_possible(programme, costs)
    return replace(programme, capacity=programme.capacity or capacity)


def _alerts(upkeeps: Sequence[Upkeep], serving: Flags) -> dict[str, Any]:
    """Fields of the plan: the policies' alert limits in words, and each unit's own."""
    regions = [x.policy.alert_region for x in upkeeps]
    if not all(regions):
        return {}
    words = {describe(region, x.fleet.draws, digits=4) for region, x in zip(regions, upkeeps, strict=True)}
    found: dict[str, Any] = {"_alert": words.pop() if len(words) == 1 else "it reaches those of its group"}
    if all(isinstance(x, Series | Parallel) for x in regions):
        own = [
            region.limits - x.fleet.shift() - x.fleet.alert_shift(region)
            for region, x in zip(regions, upkeeps, strict=True)
        ]
        found["_other_limits"] = {"alert": np.concatenate(own)[serving]}
    return found


def _about_returns(policy: Policy) -> str:
    if policy.kind in ("alert", "corrective"):
        return (
            "The workload sees each unit only at its visits: on its date here, and from then on whenever its "
            "risk is reached again. The policy's long-run cost is for units that are watched all the time."
        )
    return "The workload has each unit's action on its date here, and follows the policy from then on."


def _by_group(policy: Policy | Mapping[str, Policy] | None, fleets: Sequence[Fleet]) -> list[Policy]:
    if not isinstance(policy, Mapping):
        return [] if policy is None else [policy] * len(fleets)
    if lacking := [fleet.name for fleet in fleets if fleet.name not in policy]:
        raise InputError(
            f"There is no policy for the group '{lacking[0]}'. Give one for each, or one for all."
        )
    return [policy[fleet.name] for fleet in fleets]


def _doubts(fleet: Fleet, policy: Policy) -> list[Note]:
    found = list(doubts_about_repairs(fleet.fit, policy))
    if policy.repairs is None and fleet.draws.imperfect_repair:
        text = (
            "Repairs are imperfect, but the policy never replaces a unit. Each repair changes the rate of "
            "wear again, so a long horizon rests on more in a row than the data show. Give the policy its "
            "number of repairs."
        )
        found.append(Note("repairs_ignored", text))
    if policy.kind == "periodic":
        found += _unknown_ages(fleet.readings)
    return [x.prefixed(f"Group '{fleet.name}': " if fleet.name else "") for x in found]


def _unknown_ages(readings: Readings) -> Iterator[Note]:
    """A plain time or a meter is taken for the age, but a date says nothing of it. Nor does a flag."""
    visits = readings.visits
    spell = visits.spell[visits.last]
    unknown = (visits.after_reset[spell] == 0) & (visits.age[visits.first[spell]] == 0) & readings.in_service
    if readings.born is not None:
        unknown &= np.isnan(readings.born[np.searchsorted(readings.unit, np.arange(readings.n_units))])
    if readings.epoch is not None and (names := list(compress(readings.units, unknown))):
        yield Note(
            "renewal_unknown",
            f"No repair is on record for {count(len(names))}: {listed(names)}. The policy's interval counts "
            "from the first reading, so the next one may be due sooner. Give the dates with --installed or "
            "--maintenance.",
        )
    if names := list(compress(readings.units, (visits.window[spell] > 0) & readings.in_service)):
        yield Note(
            "renewal_undated",
            f"The last repair of {count(len(names))} is known only to lie between two readings: "
            f"{listed(names)}. The next one may be due sooner, by up to that gap. Give the dates with "
            "--maintenance.",
        )


def _after_status(rows: pd.DataFrame, added: pd.DataFrame) -> pd.DataFrame:
    place = rows.columns.get_loc("status") + 1
    return pd.concat([rows.iloc[:, :place], added, rows.iloc[:, place:]], axis=1)
