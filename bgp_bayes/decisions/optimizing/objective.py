"""Looking for a policy's best settings. A point gives each varied setting a place between 0 and 1."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache
from typing import Any

import numpy as np
from scipy import ndimage, optimize, stats

from bgp_bayes.compiled import Floats
from bgp_bayes.decisions.pricing.evaluation import require_sound
from bgp_bayes.decisions.pricing.policies import Costs, Policy, Setting
from bgp_bayes.decisions.pricing.rates import Engine
from bgp_bayes.decisions.pricing.renewal import RenewalProblem
from bgp_bayes.errors import InputError

UNSOUND = 1e6  # the loss, and the shortfall, of settings that make no policy
NUDGE = 1e-3  # of a finite difference: wide enough to step over the lattice's small kinks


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

    def on(self, problem: RenewalProblem) -> Search:
        return replace(self, problem=problem)

    def values(self, point: Floats) -> dict[str, float]:
        values = {}
        for setting, place in zip(self.settings, point.tolist(), strict=True):
            low, high = setting.low, setting.high
            value = low * (high / low) ** place if setting.log else low * (1 - place) + high * place
            values[setting.name] = 0.0 if setting.or_zero and place == 0 else float(value)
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
            alerts = getattr(policy, "alerts", getattr(policy, "alert", None))
            key = alerts, getattr(policy, "delay", None) == 0
            if key not in verdicts:
                verdicts[key] = _is_sound(self.problem, policy)
            if verdicts[key]:
                policies[k] = policy
        found = np.full((2, len(points), len(self.problem)), np.nan)
        priced = (
            self.engine(self.problem, list(policies.values()), self.effort, self.seed) if policies else []
        )
        for k, rates in zip(policies, priced, strict=True):
            found[:, k] = rates.split(self.goal.costs).sum(axis=1), 1 - rates.values[:, 2]
        return found

    def judge(self, outcomes: Floats) -> Floats:
        """(2, points): the mean loss, and by how much the constraint is missed at the stated confidence."""
        loss = self.goal.loss(*outcomes).mean(axis=-1)
        strain = np.quantile(self.goal.strain(*outcomes), self.goal.confidence, axis=-1, method="higher")
        return np.where(np.isfinite(loss), [loss, strain - 1], UNSOUND)

    def scores(self, points: Floats) -> Floats:
        return self.judge(self.outcomes(points))

    def best(self, points: Floats) -> Floats:
        return np.asarray(points[ranks(self.scores(points)).argmin()])

    def grid(self, low: Floats, high: Floats, *, limits: int, timings: int) -> Floats:
        """(…, settings). The lattice prices many limits as cheaply as one, but not many timings."""
        counts = [timings if setting.log else limits for setting in self.settings]
        lines = [np.linspace(*line) for line in zip(low.clip(0, 1), high.clip(0, 1), counts, strict=True)]
        return np.stack(np.meshgrid(*lines, indexing="ij"), axis=-1)

    def timings_to_try(self) -> int:
        """Over a timing's whole range. Smooth wear has a valley for each count of inspections in a life."""
        smoothness = (self.problem.draws.a.max(axis=1) * self.problem.typical_exposure).mean()
        return 24 if smoothness < 40 or self.policy.kind != "inspection" else 72

    def basins(self, most: int) -> list[Floats]:
        """The best points of the best few valleys of a grid over all settings."""
        size = len(self.settings)
        grid = self.grid(np.zeros(size), np.ones(size), limits=13, timings=self.timings_to_try())
        order = ranks(self.scores(grid.reshape(-1, size))).reshape(grid.shape[:-1])
        valleys = np.argwhere(order == ndimage.minimum_filter(order, size=3, mode="nearest"))
        # On a plateau, rounding makes many valleys of one timing; keep the lowest of each.
        timed = [j for j, setting in enumerate(self.settings) if setting.log] or list(range(size))
        lowest: dict[tuple[int, ...], Floats] = {}
        for place in sorted(map(tuple, valleys), key=lambda place: order[place]):
            lowest.setdefault(tuple(place[j] for j in timed), grid[place])
        step = 1 / (np.array(grid.shape[:-1]) - 1)
        closer = (self.grid(x - step, x + step, limits=9, timings=5) for x in list(lowest.values())[:most])
        return [self.best(points.reshape(-1, size)) for points in closer]

    def descend(self, start: Floats) -> Floats:
        """The best point near `start`, for an engine without noise."""
        size, stride = len(start), 0.1
        seen: list[tuple[Floats, Floats]] = []

        @cache
        def probe(*scaled: float) -> tuple[Floats, Floats]:
            point = (np.array(scaled) * stride).round(12).clip(0, 1)
            points = np.vstack([point, point + NUDGE * np.eye(size), point - NUDGE * np.eye(size)]).clip(0, 1)
            scores = self.scores(points)
            seen.append((points, scores))
            # Beside settings that make no policy, the difference is one-sided.
            unsound = scores[0] == UNSOUND
            points, scores = (
                np.where(unsound[:, None], point, points),
                np.where(unsound, scores[:, :1], scores),
            )
            widths = np.diag(points[1 : size + 1] - points[size + 1 :]).clip(min=1e-12)
            return scores[:, 0], (scores[:, 1 : size + 1] - scores[:, size + 1 :]) / widths * stride

        unit = max(abs(probe(*start / stride)[0][0]), 1e-300) / 10
        within = {
            "type": "ineq",
            "fun": lambda x: -probe(*x)[0][1] - 2e-5,  # a margin, since the method closes in from outside
            "jac": lambda x: -probe(*x)[1][1],
        }
        optimize.minimize(
            lambda x: probe(*x)[0][0] / unit,
            start / stride,
            jac=lambda x: probe(*x)[1][0] / unit,
            method="SLSQP",
            bounds=[(0, 1 / stride)] * size,
            constraints=[within] if self.goal.constrained else [],
            options={"ftol": 1e-5, "maxiter": 30},
        )
        points, scores = zip(*seen, strict=True)
        return np.asarray(np.vstack(points)[ranks(np.hstack(scores)).argmin()])

    def scatter(self) -> Floats:
        """The best of points spread over all settings, and the given one: a start for `grope`."""
        size = len(self.settings)
        spread = stats.qmc.Sobol(size, scramble=False).random(16 if size == 1 else 32)
        return self.best(np.vstack([self.given(), spread]))

    def grope(self, start: Floats) -> tuple[Floats, Floats]:
        """Points tried by a compass search, which needs no slopes, and their outcomes; for a noisy engine."""
        size, step, point = len(start), 0.12, start
        moves = np.vstack([np.eye(size), -np.eye(size)])
        if self.goal.constrained and size <= 3:  # a constraint can block every move along an axis
            moves = np.array(list(itertools.product((-1, 0, 1), repeat=size)))
        points, outcomes = start[None], self.outcomes(start[None])
        for _ in range(20):
            nearby = np.unique((point + step * moves).clip(0, 1), axis=0)
            fresh = nearby[abs(nearby[:, None] - points).max(axis=-1).min(axis=1) > 1e-9]
            points, outcomes = np.vstack([points, fresh]), np.hstack([outcomes, self.outcomes(fresh)])
            last, point = point, points[ranks(self.judge(outcomes)).argmin()]
            if (point == last).all() and (step := step / 2) < 0.01:
                break
        return points, outcomes


def ranks(scores: Floats) -> Any:
    """0 for the best point: those that meet the constraint by loss, then the rest by their shortfall."""
    return np.lexsort((scores[0], scores[1].clip(min=0))).argsort()


def _is_sound(problem: RenewalProblem, policy: Policy) -> bool:
    try:
        require_sound(problem, policy)
    except InputError:
        return False
    return True
