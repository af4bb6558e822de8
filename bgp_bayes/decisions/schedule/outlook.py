"""What a plan adds to its due dates when asked: actions, a crew's visits and the workload."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence, Sized
from itertools import compress
from typing import Any

import numpy as np
import pandas as pd

from bgp_bayes.decisions.pricing.policies import Costs, Policy, RiskPolicy
from bgp_bayes.decisions.pricing.priced import doubts_about_repairs
from bgp_bayes.decisions.schedule.ahead import late_visits
from bgp_bayes.decisions.schedule.ahead.actions import MAINTAIN_NOW, actions_of
from bgp_bayes.decisions.schedule.ahead.bookings import Bookings
from bgp_bayes.decisions.schedule.ahead.periods import Periods, usual_horizon
from bgp_bayes.decisions.schedule.ahead.upkeep import Upkeep, require_plannable
from bgp_bayes.decisions.schedule.ahead.workload import with_futures, workload_of
from bgp_bayes.decisions.schedule.as_of import AsOf
from bgp_bayes.decisions.schedule.crew import Crew, early_visits, require_capacity
from bgp_bayes.decisions.schedule.fleet import Fleet
from bgp_bayes.decisions.schedule.time_axis import Moment, TimeAxis
from bgp_bayes.decisions.wording import count
from bgp_bayes.errors import InputError, require_count
from bgp_bayes.notes import Note
from bgp_bayes.phrases import listed
from bgp_bayes.process.draws import evenly
from bgp_bayes.readings.histories import Readings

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
    ) -> None:
        require_count("seed", seed, least=0)
        if visits not in ("early", "late"):
            raise InputError(f"visits is '{visits}'. Choose 'early' or 'late'.")
        if costs is not None and (policy is None or not isinstance(costs, Costs)):
            raise InputError("Costs price a policy's work. Give a policy and Costs(...), or no costs.")
        self.policies = _by_group(policy, fleets)
        for own in self.policies:
            require_plannable(own)
        self.scale, self.when, self.costs, self.capacity, self.seed = scale, when, costs, capacity, seed
        self.covariates, self.late, self.notes = covariates, visits == "late", list[Note]()
        if horizon == "auto" or (horizon is None and (self.policies or self.late)):
            horizon = usual_horizon(fleets, scale)
        if isinstance(horizon, str):
            raise InputError(f"horizon is '{horizon}'. Give a number, or 'auto'.")
        self.periods = None if horizon is None else Periods.of(horizon, scale, when)
        if self.policies and any(x.calendar is not x.readings for x in fleets):
            text = (
                f"The policy's times, and the price of downtime, count in '{fleets[0].readings.time_column}'."
            )
            self.notes.append(Note("usage", text))
        self.doubts = [x for pair in zip(fleets, self.policies, strict=False) for x in _doubts(*pair)]
        self.crew = None
        if capacity is not None or self.late:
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
        if self.late:
            found = "past a limit or as the policy says" if self.policies else "past a limit"
            text = (
                f"Return visits take a unit to be maintained at once if it is found {found}. Plan again "
                "after each."
            )
            self.notes.append(Note("return_visits", text))

    def of(self, fleets: Sequence[Fleet], rows: pd.DataFrame, risk: float, interval: float) -> dict[str, Any]:
        """Fields of the plan, from the `rows` of all units, in service or not."""
        serving = np.concatenate([fleet.readings.in_service for fleet in fleets])
        upkeeps = [
            Upkeep(with_futures(x), own, self.covariates)
            for x, own in zip(fleets, self.policies, strict=False)
        ]
        found: dict[str, Any] = {"capacity_needed": None}
        if self.periods is not None:
            settings = self.costs, self.periods, self.scale, self.when, interval, self.seed
            found["workload"] = workload_of(fleets, upkeeps, *settings)
        if upkeeps and self.periods:
            actions = [
                actions_of(x, x.fleet.among(rows), self.when.of_units(x.fleet.last), self.periods.horizon)
                for x in upkeeps
            ]
            rows = _after_status(rows, pd.concat(actions, ignore_index=True))
        if self.crew and self.late:
            visits = self._late(fleets, rows, self.crew, risk)
            first = visits[visits["visit"] == 1].set_index("place")[CREW_COLUMNS].reindex(rows.index)
            first = first.assign(planned=first["planned"].fillna(np.inf), late=first["late"].eq(True))
            rows = _after_status(rows, first.assign(visits=np.bincount(visits["place"], minlength=len(rows))))
            found["_visits"] = visits.assign(place=(np.cumsum(serving) - 1)[visits["place"]])
        rows = rows[serving].reset_index(drop=True)
        if self.crew and self.capacity and not self.late:
            by, upcoming = (
                rows["due"].clip(upper=rows.get("action_by")).to_numpy(),
                rows["status"] == "upcoming",
            )
            deadlines = np.where(upcoming, self.scale.day_numbers(by), -np.inf)
            can_wait = (upcoming & (rows.get("action") != MAINTAIN_NOW)).to_numpy()
            timing = deadlines, can_wait, self.crew, self.capacity, self.when.time, risk
            planned, found["capacity_needed"] = early_visits(fleets, by, *timing)
            rows = _after_status(rows, planned)
        return found | {"_rows": rows}

    def _late(self, fleets: Sequence[Fleet], rows: pd.DataFrame, crew: Crew, risk: float) -> pd.DataFrame:
        assert self.periods is not None
        # Without a policy, a unit is maintained when it is read past a limit.
        policies = self.policies or [RiskPolicy(least_interval=1, start="fitted")] * len(fleets)
        upkeeps = [
            Upkeep(x.take(evenly(len(x.draws), late_visits.DRAWS)), own, self.covariates)
            for x, own in zip(fleets, policies, strict=True)
        ]
        diary, span = Bookings(crew, self.capacity), (self.when.time, self.periods.horizon)
        return late_visits.late_visits(rows, upkeeps, diary, self.scale, *span, risk, self.seed)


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
            f"No renewal is on record for {count(len(names))}: {listed(names)}. The policy's interval counts "
            "from the first reading, so the next one may be due sooner. Give the dates with --installed or "
            "--maintenance.",
        )
    if names := list(compress(readings.units, (visits.window[spell] > 0) & readings.in_service)):
        yield Note(
            "renewal_undated",
            f"The last renewal of {count(len(names))} is known only to lie between two readings: "
            f"{listed(names)}. The next one may be due sooner, by up to that gap. Give the dates with "
            "--maintenance.",
        )


def _after_status(rows: pd.DataFrame, added: pd.DataFrame) -> pd.DataFrame:
    place = rows.columns.get_loc("status") + 1
    return pd.concat([rows.iloc[:, :place], added, rows.iloc[:, place:]], axis=1)
