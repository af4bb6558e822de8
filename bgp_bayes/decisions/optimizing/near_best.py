"""The policies that cost within 1% of the best."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from bgp_bayes.arrays import Floats
from bgp_bayes.decisions.optimizing.objective import Search
from bgp_bayes.decisions.optimizing.smooth_search import at_search_effort, timings_to_try
from bgp_bayes.decisions.pricing.policies import Policy

NEAR = 0.01  # how far above the best a policy may be and still count as near it


def near_best(
    search: Search, point: Floats, tried: tuple[Floats, Floats] | None, shown: Sequence[Policy]
) -> pd.DataFrame:
    """The policies within 1% of the best, among those `tried` or else on a grid, and out to the set's edges.

    The policies `shown` elsewhere in the result are tested too, so that no two figures disagree.
    """
    search = search if tried else at_search_effort(search, point)
    points, outcomes = tried or _map_near(search, point)
    others = np.array([search.point_of(policy) for policy in shown])
    points, outcomes = np.vstack([points, others]), np.hstack([outcomes, search.outcomes(others)])
    points, outcomes = _to_the_edges(search, point, points, outcomes, noisy=tried is not None)
    keep = _near(search, point, points, outcomes, NEAR)
    cost, availability = outcomes[:, keep].mean(axis=-1)
    frame = pd.DataFrame(map(search.values, points[keep])).assign(cost_rate=cost, availability=availability)
    return frame.drop_duplicates().sort_values("cost_rate", ignore_index=True)


def _to_the_edges(
    search: Search, best: Floats, points: Floats, outcomes: Floats, *, noisy: bool
) -> tuple[Floats, Floats]:
    """More points, from pushing each setting outwards on either side, by steps that halve when they fail."""
    size = len(best)
    headings = np.vstack([np.eye(size), -np.eye(size)])
    near = points[_near(search, best, points, outcomes, NEAR)]
    width = np.ptp(near, axis=0)
    steps = np.tile(np.maximum(width / 2, 0.04) if noisy else np.maximum(width / 10, 0.002), 2)
    failures = np.zeros(len(headings), dtype=int)
    for _ in range(20):
        reached, fresh = (near @ headings.T).max(axis=0), []
        for k in np.flatnonzero((failures < (4 if noisy else 3)) & (reached < np.repeat([1, 0], size))):
            edge = near[(near @ headings[k]).argmax()]
            # The set is often a slanting valley, which the line from the best point follows.
            slant = (edge - best) / max((edge - best) @ headings[k], steps[k])
            fresh += [edge + steps[k] * headings[k], edge + steps[k] * slant]
        if not fresh:
            break
        new = np.unique(np.clip(fresh, 0, 1), axis=0)
        points, outcomes = np.vstack([points, new]), np.hstack([outcomes, search.outcomes(new)])
        near = points[_near(search, best, points, outcomes, NEAR)]
        stuck = (near @ headings.T).max(axis=0) <= reached
        steps, failures = np.where(stuck, steps / 2, steps * np.where(failures, 0.5, 2)), failures + stuck
    return points, outcomes


def _near(search: Search, best: Floats, points: Floats, outcomes: Floats, within: float) -> Any:
    loss, shortfall = search.judge(outcomes)
    is_best = (points == best).all(axis=1)
    return is_best | ((loss <= loss[is_best][0] * (1 + within)) & (shortfall <= 0))


def _map_near(search: Search, best: Floats) -> tuple[Floats, Floats]:
    """Two grids on a few draws close in on the set. One on all of them maps it, widened until it holds it."""
    size, pilot = len(best), search.pilot()

    def survey(on: Search, low: Floats, high: Floats, timings: int) -> tuple[Floats, Floats, Floats]:
        grid = on.grid(low, high, limits={1: 61, 2: 21}.get(size, 15), timings=timings)
        points = np.vstack([best, grid.reshape(-1, size)])
        return points, on.outcomes(points), (high - low) / (np.array(grid.shape[:-1]) - 1)

    low, high, promising = np.zeros(size), np.ones(size), []
    for timings in (timings_to_try(search), 9):
        points, outcomes, step = survey(pilot, low, high, timings)
        kept = points[_near(search, best, points, outcomes, 2 * NEAR)]
        low, high = (kept.min(axis=0) - step).clip(0, 1), (kept.max(axis=0) + step).clip(0, 1)
        promising.append(kept)
    for _ in range(4):
        points, outcomes, _ = survey(search, low, high, 9 if len(search.problem) > len(pilot.problem) else 21)
        kept = points[_near(search, best, points, outcomes, NEAR)]
        below, above = (kept.min(axis=0) <= low) & (low > 0), (kept.max(axis=0) >= high) & (high < 1)
        if not (below | above).any():
            break
        low, high = (low - below * (high - low) / 2).clip(0, 1), (high + above * (high - low) / 2).clip(0, 1)
    # A narrow valley that the first grid saw may fall between the lines of the later ones.
    missed = promising[0][((promising[0] < kept.min(axis=0)) | (promising[0] > kept.max(axis=0))).any(axis=1)]
    return np.vstack([points, missed]), np.hstack([outcomes, search.outcomes(missed)])
