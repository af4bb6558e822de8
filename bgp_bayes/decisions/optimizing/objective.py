"""What a search for a policy's best settings aims at, and how it prices them.

A point gives each varied setting a place between 0 and 1.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from bgp_bayes.arrays import Floats
from bgp_bayes.decisions.pricing.engine import Engine
from bgp_bayes.decisions.pricing.policies import Costs, Policy, Setting
from bgp_bayes.decisions.pricing.renewal import RenewalProblem
from bgp_bayes.errors import InputError

UNSOUND = 1e6  # the loss, and the shortfall, of settings that make no policy


@dataclass(frozen=True, kw_only=True)
class Goal:
    """Least mean cost, perhaps over an availability floor; or, within a budget, least mean downtime."""

    costs: Costs
    availability: float | None
    budget: float | None
    confidence: float

    @property
    def constrained(self) -> bool:
        return self.availability is not None or self.budget is not None

    def loss(self, cost: Floats, availability: Floats) -> Floats:
        """For each draw. Among policies that are never down, the cheaper wins."""
        return cost if self.budget is None else 1 - availability + 1e-6 * cost / self.budget

    def strain(self, cost: Floats, availability: Floats) -> Floats:
        """For each draw, the share of its allowance that the constraint uses: up to 1 is allowed."""
        if self.budget is not None:
            return cost / self.budget
        return (
            np.zeros_like(cost) if self.availability is None else (1 - availability) / (1 - self.availability)
        )


@dataclass(frozen=True, kw_only=True, eq=False)
class Search:
    problem: RenewalProblem
    policy: Policy
    settings: Sequence[Setting]
    goal: Goal
    engine: Engine
    effort: int = 0
    seed: int = 0
    margin: float = 0.0  # the share of a constraint's allowance that is kept back for a simulation's error

    def on(self, problem: RenewalProblem) -> Search:
        return replace(self, problem=problem)

    @property
    def pricer(self) -> Engine | None:
        """The engine to price the result with, where a constraint was made to hold on its very figures."""
        return None if self.engine.noisy else self.engine

    def pilot(self) -> Search:
        """On the few draws that are enough to see roughly where the best settings lie."""
        return self.on(self.problem.thin(self.engine.pilot_draws or (2 if self.problem.slow else 5)))

    def values(self, point: Floats) -> dict[str, float]:
        values = {}
        for setting, place in zip(self.settings, point.tolist(), strict=True):
            low, high = setting.low, setting.high
            value = low * (high / low) ** place if setting.log else low * (1 - place) + high * place
            values[setting.name] = 0.0 if setting.or_zero and place == 0 else float(value)
            if setting.whole:
                values[setting.name] = round(value)
        return values

    def given(self) -> Floats:
        """The point of the policy as it was given."""
        return self.point_of(self.policy)

    def point_of(self, policy: Policy) -> Floats:
        values = {setting.name: setting.value for setting in policy.settings(self.problem)}
        places = [
            np.log(max(values[x.name], x.low) / x.low) / np.log(x.high / x.low)
            if x.log
            else (values[x.name] - x.low) / (x.high - x.low)
            for x in self.settings
        ]
        return np.clip(places, 0, 1)

    def outcomes(self, points: Floats) -> Floats:
        """(2, points, draws): cost rate and availability; NaN where the settings make no policy."""
        policies, verdicts = {}, dict[Any, bool]()
        for k, point in enumerate(points):
            policy = self.policy.tuned(self.values(point))
            key = policy.alert_regions, policy.times.get("delay") == 0
            if key not in verdicts:
                verdicts[key] = _is_sound(self.problem, policy)
            if verdicts[key]:
                policies[k] = policy
        found = np.full((2, len(points), len(self.problem)), np.nan)
        priced = (
            self.engine.rates(self.problem, list(policies.values()), self.effort, self.seed)
            if policies
            else []
        )
        for k, rates in zip(policies, priced, strict=True):
            found[:, k] = rates.split(self.goal.costs.under(policies[k])).sum(axis=1), 1 - rates.values[:, 2]
        return found

    def judge(self, outcomes: Floats) -> Floats:
        """(2, points): the mean loss, and by how much the constraint is missed at the stated confidence."""
        loss = self.goal.loss(*outcomes).mean(axis=-1)
        strain = np.quantile(self.goal.strain(*outcomes), self.goal.confidence, axis=-1, method="higher")
        return np.where(np.isfinite(loss), [loss, strain * (1 + self.margin) - 1], UNSOUND)

    def scores(self, points: Floats) -> Floats:
        return self.judge(self.outcomes(points))

    def best(self, points: Floats) -> Floats:
        return np.asarray(points[ranks(self.scores(points)).argmin()])

    def grid(self, low: Floats, high: Floats, *, limits: int, timings: int) -> Floats:
        """(…, settings). The lattice prices many limits as cheaply as one, but not many timings."""
        counts = [timings if setting.log else limits for setting in self.settings]
        lines = [np.linspace(*line) for line in zip(low.clip(0, 1), high.clip(0, 1), counts, strict=True)]
        return np.stack(np.meshgrid(*lines, indexing="ij"), axis=-1)


def ranks(scores: Floats) -> Any:
    """0 for the best point: those that meet the constraint by loss, then the rest by their shortfall."""
    return np.lexsort((scores[0], scores[1].clip(min=0))).argsort()


def _is_sound(problem: RenewalProblem, policy: Policy) -> bool:
    try:
        policy.require_sound(problem)
    except InputError:
        return False
    return True
