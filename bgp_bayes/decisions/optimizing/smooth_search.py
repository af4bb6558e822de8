"""The search where the engine has no noise: a grid finds valleys, and SLSQP descends."""

from dataclasses import replace
from functools import cache

import numpy as np
from scipy import ndimage, optimize

from bgp_bayes.arrays import Floats
from bgp_bayes.decisions.optimizing.objective import UNSOUND, Search, ranks
from bgp_bayes.decisions.pricing.evaluation import least_effort

DIFFERENCE_STEP = 1e-3  # wide enough to step over the lattice's small kinks


def timings_to_try(search: Search) -> int:
    """Over a timing's whole range. Smooth wear has a valley for each count of inspections in a life."""
    smoothness = (search.problem.draws.a.max(axis=1) * search.problem.typical_exposure).mean()
    return 24 if smoothness < 40 or search.policy.kind != "inspection" else 72


def basins(search: Search, most: int) -> list[Floats]:
    """The best points of the best few valleys of a grid over all settings."""
    size = len(search.settings)
    grid = search.grid(np.zeros(size), np.ones(size), limits=13, timings=timings_to_try(search))
    order = ranks(search.scores(grid.reshape(-1, size))).reshape(grid.shape[:-1])
    valleys = np.argwhere(order == ndimage.minimum_filter(order, size=3, mode="nearest"))
    # On a plateau, rounding makes many valleys of one timing; keep the lowest of each.
    timed = [j for j, setting in enumerate(search.settings) if setting.log] or list(range(size))
    lowest: dict[tuple[int, ...], Floats] = {}
    for place in sorted(map(tuple, valleys), key=lambda place: order[place]):
        lowest.setdefault(tuple(place[j] for j in timed), grid[place])
    step = 1 / (np.array(grid.shape[:-1]) - 1)
    closer = (search.grid(x - step, x + step, limits=9, timings=5) for x in list(lowest.values())[:most])
    return [search.best(points.reshape(-1, size)) for points in closer]


def descend(search: Search, start: Floats) -> Floats:
    """The best point near `start`, for an engine without noise."""
    size, stride = len(start), 0.1
    seen: list[tuple[Floats, Floats]] = []

    @cache
    def probe(*scaled: float) -> tuple[Floats, Floats]:
        point = (np.array(scaled) * stride).round(12).clip(0, 1)
        points = np.vstack(
            [point, point + DIFFERENCE_STEP * np.eye(size), point - DIFFERENCE_STEP * np.eye(size)]
        ).clip(0, 1)
        scores = search.scores(points)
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
        constraints=[within] if search.goal.constrained else [],
        options={"ftol": 1e-5, "maxiter": 30},
    )
    points, scores = zip(*seen, strict=True)
    return np.asarray(np.vstack(points)[ranks(np.hstack(scores)).argmin()])


def smooth_search(search: Search) -> tuple[Search, Floats]:
    """The search at the effort that it needed, and the best point."""
    pilot = search.pilot()
    starts = basins(pilot, 3)
    pilot = at_search_effort(pilot, starts[0])
    point = pilot.best(np.array([descend(pilot, x) for x in (*starts, pilot.given())]))
    search = at_search_effort(search, point)
    if len(search.problem) > len(pilot.problem) or search.effort != pilot.effort:
        point = descend(search, point)
    return _hold_constraint(search, point) if search.goal.constrained else (search, point)


def at_search_effort(search: Search, point: Floats) -> Search:
    """At the least effort fit to compare policies near `point`, where an error costs only its square."""
    policy = search.policy.tuned(search.values(point))
    effort, _ = least_effort(
        search.engine, search.problem.thin(3), policy, search.goal.costs, search.seed, tolerance=6e-3
    )
    return replace(search, effort=effort)


def _hold_constraint(search: Search, point: Floats) -> tuple[Search, Floats]:
    """A constraint must hold in the figures reported, so the last descent is on their own lattice."""
    while True:
        policy = search.policy.tuned(search.values(point))
        effort, _ = least_effort(
            search.engine, search.problem, policy, search.goal.costs, search.seed, search.effort
        )
        if effort == search.effort:
            return search, point
        search = replace(search, effort=effort)
        point = descend(search, point)
