"""A policy as it applies to a fleet's own units: what calls for maintenance, and when the next visit is."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from bgp_bayes.arrays import Flags, Floats, Ints
from bgp_bayes.decisions.pricing.block_problem import any_problem
from bgp_bayes.decisions.pricing.policies import Policy, RiskPolicy
from bgp_bayes.decisions.pricing.policy_gauge import gauge_of
from bgp_bayes.decisions.pricing.risk_rule import risk_rule
from bgp_bayes.decisions.schedule.ahead.paths import Paths
from bgp_bayes.decisions.schedule.ahead.renewal import Renewal
from bgp_bayes.decisions.schedule.fleet import Fleet
from bgp_bayes.decisions.schedule.levels_as_read import levels_as_read
from bgp_bayes.errors import InputError, quietly
from bgp_bayes.phrases import option
from bgp_bayes.process.draws import evenly

KINDS = ("alert", "corrective", "inspection", "periodic", "risk")
LEAST_WAIT = 0.02  # of a usual life, between two visits that the risk calls for


def require_plannable(policy: Policy) -> None:
    if not isinstance(policy, Policy) or policy.kind not in KINDS:
        raise InputError(
            f"A plan follows an alert, corrective, periodic, inspection or risk policy, not {policy!r}."
        )


class Upkeep:
    """The policy's own times are on the scale of the fit, which may be a usage."""

    def __init__(self, fleet: Fleet, policy: Policy, covariates: dict[str, float], risk: float) -> None:
        self.fleet, self.risk = fleet, risk
        self.policy: Any = policy
        with quietly():  # the plan has its own doubts about the limits
            problem = any_problem(
                fleet.fit,
                fleet.limits,
                policy.start,
                covariates=covariates,
                draws=len(fleet.draws),
                replacing=policy.repairs is not None,
            )
        policy.require_sound(problem)
        self.life = problem.life
        self.alert = problem.failure if policy.alert_region is None else problem.rising(policy.alert_region)
        alert = policy.alert_region
        if fleet.own_alerts is not None and not (alert and len(alert.limits) == fleet.own_alerts.shape[1]):
            raise InputError(
                f"{option('alert_limits')} takes the place of a policy's own alert limits, but "
                "this policy has none like them. Give it some, or drop that."
            )
        self.moves = fleet.alert_shift(alert or fleet.limits) * fleet.draws.direction
        self._problem, self.delay = problem, float(getattr(policy, "delay", 0.0))
        problem = problem.take(evenly(len(problem), len(fleet.draws)))
        self.renewal = Renewal(fleet, policy, problem.start, problem.start_sd)
        self.notes = [x for x in problem.notes if x.code.startswith("start_") and not self.renewal.imperfect]
        self.gauge = gauge_of(problem, policy if self.inspects else RiskPolicy(least_interval=1))

    @property
    def inspects(self) -> bool:
        return self.policy.kind in ("inspection", "risk")

    @cached_property
    def rule(self) -> Callable[[Floats, Floats, int], Floats]:
        """In a plan, a policy that would always watch its units sees them when their risk is reached."""
        if self.policy.kind == "risk":
            return risk_rule(self._problem, self.policy)
        least, delay = LEAST_WAIT * self.life, self.delay * (self.policy.kind == "alert")
        rule = risk_rule(self._problem, RiskPolicy(risk=self.risk, least_interval=least + delay))
        return lambda *state: rule(*state) - delay

    def alerted(self, units: Ints, shown: Floats) -> Flags:
        """Whether the rising levels of `units`, as `shown`, are past their alert limits."""
        return self.alert.contains(shown if self.fleet.own_alerts is None else shown + self.moves[units])

    def calls(self, paths: Paths, who: Ints, shown: Floats) -> Flags:
        """Whether they call for maintenance."""
        return self.alerted(paths.unit[who], shown) | paths.failure.contains(shown)

    def wait(self, shown: Floats, age: Floats, repairs: Ints) -> Floats:
        """From one visit to the next."""
        if self.policy.kind == "periodic":
            return np.asarray(self.policy.interval - age).clip(min=0)
        if self.policy.kind == "inspection":
            return np.full(len(age), float(self.policy.interval))
        waits = np.empty(len(age))
        for number in np.unique(repairs):
            own = repairs == number
            waits[own] = self.rule(shown[own], age[own], number)
        return waits

    def as_last_read(self) -> tuple[Floats, Floats]:
        """Each unit's rising last readings, moved as `Paths.levels` are, and its age then."""
        fleet = self.fleet
        shown = np.empty((len(fleet), fleet.draws.n_indicators))
        for part, (places, _) in zip(fleet.parts, fleet.draws.blocks, strict=True):
            own = part.readings.visits
            read = levels_as_read(part.readings, part.draws)
            # Where a cell is empty, the fit knows best: wear need not have been steady since.
            shown[:, places] = np.where(own.count[own.last] > 0, read, np.median(part.level, axis=1))
        return (shown + fleet.shift()) * fleet.draws.direction, fleet.parts[0].age.mean(axis=1)

    def first_wait(self) -> Floats:
        """From each unit's last reading to the policy's next inspection, or its periodic renewal."""
        (shown, age), visits = self.as_last_read(), self.fleet.readings.visits
        if self.policy.kind == "periodic":
            return np.asarray(self.policy.interval - age)
        return self.wait(shown, age, visits.repairs[visits.spell[visits.last]])
