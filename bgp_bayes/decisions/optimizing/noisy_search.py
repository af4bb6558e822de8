"""The search for a policy's best settings where costs are simulated.

Costs have a slanting valley for each number of inspections in a cycle, which defeats a search along the axes.
So a population explores all settings on few draws and cycles, and a simplex then descends on more.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy import optimize, stats

from bgp_bayes.compiled import Floats
from bgp_bayes.decisions.optimizing.objective import Search, ranks

_FINALISTS = 8


def noisy_search(search: Search, hint: Floats | None = None) -> tuple[Floats, Floats]:
    """The points tried at the search's own effort, and their outcomes. A `hint` is a point near the best."""
    size, tried = len(search.settings), []

    def scores(points: Floats) -> Floats:
        tried.append((points.copy(), search.outcomes(points)))
        return search.judge(tried[-1][1])

    # Inspections that follow the level leave no valleys, so a long simplex does without the population.
    valleys, pilot = search.policy.kind != "risk", replace(search.pilot(), effort=0)
    if hint is not None:
        finalists = np.array([hint, search.given()])
    else:
        finalists = _evolve(pilot)[:_FINALISTS] if valleys else _spread(pilot, 8)[:2]
    start = _best_count(search, finalists[ranks(scores(finalists)).argmin()], scores)
    simplex = start + np.eye(size + 1, size) * np.where(start > 0.5, -1, 1) * (0.03 if valleys else 0.12)
    best = optimize.minimize(
        lambda point: _penalised(scores(point[None]))[0],
        start,
        method="Nelder-Mead",
        bounds=[(0, 1)] * size,
        options={"initial_simplex": simplex, "maxfev": min(20 * size, 100), "xatol": 2e-3, "fatol": np.inf},
    ).x
    best = _best_count(search, best, scores)
    # The simplex stays close to the best point, but the result also shows how far one may stray from it.
    scores((best + np.kron([[-0.08], [-0.03], [0.03], [0.08]], np.eye(size))).clip(0, 1))
    return np.vstack([points for points, _ in tried]), np.hstack([outcomes for _, outcomes in tried])


def _best_count(search: Search, point: Floats, scores: Callable[[Floats], Floats]) -> Floats:
    """`point`, or a neighbour in its number of repairs. A simplex cannot feel its way over whole numbers."""
    for k, setting in enumerate(search.settings):
        if setting.whole:
            places = np.unique((search.values(point)[setting.name] + np.arange(-3, 4)).clip(0, setting.high))
            points = np.tile(point, (len(places), 1))
            points[:, k] = places / setting.high
            return np.asarray(points[ranks(scores(points)).argmin()])
    return point


def _spread(search: Search, count: int) -> Floats:
    """The given point and `count` more, spread over all settings; the best first."""
    points = np.vstack([search.given(), stats.qmc.Sobol(len(search.settings), scramble=False).random(count)])
    return np.asarray(points[ranks(search.scores(points)).argsort()])


def _evolve(search: Search) -> Floats:
    """A population bred by differential evolution, the best first."""
    size = len(search.settings)
    found = optimize.differential_evolution(
        lambda points: _penalised(search.scores(points.T)),
        [(0, 1)] * size,
        strategy="randtobest1bin",
        init=_spread(search, 16 if size == 1 else 64)[: min(6 * size + 4, 24)],
        maxiter=2 + 2 * min(size, 4),
        recombination=0.9,
        tol=0,
        seed=np.random.default_rng(search.seed),
        polish=False,
        vectorized=True,
        updating="deferred",
    )
    return np.asarray(found.population[found.population_energies.argsort()])


def _penalised(scores: Floats) -> Floats:
    """One number to minimise: the log of the loss, raised steeply where a constraint is missed."""
    return np.log(scores[0].clip(min=1e-300)) + 10 * np.log1p(scores[1].clip(min=0))
