"""The search for a policy's best settings where costs are simulated.

Costs have a slanting valley for each number of inspections in a cycle, which defeats a search along the axes.
So a population explores all settings on few draws and cycles, and a simplex then descends on more.
"""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy import optimize, stats

from bgp_bayes.arrays import Floats
from bgp_bayes.decisions.optimizing.objective import Search, ranks
from bgp_bayes.decisions.pricing.engine_choice import suits_lattice
from bgp_bayes.decisions.pricing.fleet_engine import FleetEngine

Tried = tuple[Floats, Floats]  # points, and their outcomes

_FINALISTS = 8
MOST_SEARCH_EFFORT = 0
# Relative errors that a search can bear: of its loss, and of the use of a floor's or a budget's allowance.
LOSS_ERROR, DOWNTIME_ERROR, FLOOR_ERROR, BUDGET_ERROR = 0.015, 0.05, 0.04, 0.005
AMPLE = 0.12  # of those errors. A search that is so precise can do with a quarter of the work
MARGIN = 2.5  # errors, by which a constraint is met, so that it holds on fresh random numbers too


def noisy_search(search: Search, hint: Floats | None = None) -> tuple[Search, Floats, Tried] | None:
    """The search as it was run, its best point, and all that it tried. A `hint` is a point near the best.

    None if failures are too rare to simulate, and the lattice can take over.
    """
    engine = search.engine
    search = replace(search, effort=engine.search_effort)
    if not search.goal.constrained and not search.problem.draws.under_stress:
        search = search.on(search.problem.thin(engine.search_draws))
    pilot = replace(search.pilot(), engine=engine.explorer(), effort=search.effort - 1)
    if hint is not None:
        finalists = np.array([hint, search.given()])
    elif search.policy.kind == "risk":  # inspections that follow the level leave no valleys
        finalists = _spread(pilot, 8)[:2]
    else:
        finalists = _evolve(pilot)[:_FINALISTS]
    sized = isinstance(engine, FleetEngine)  # whose effort follows the error that it shows
    if sized and _noise(search, finalists[0])[0] < AMPLE:
        search = replace(search, effort=search.effort - 1)
    best, tried = _descend(search, finalists)
    if sized:
        excess, margin = _noise(search, best)
        wanted = search.effort + math.ceil(math.log2(np.clip(excess, 1, 1e6)))  # each step halves the error
        if wanted > MOST_SEARCH_EFFORT + 1 and suits_lattice(search.problem, search.policy):
            return None
        if finer := min(wanted, MOST_SEARCH_EFFORT) > search.effort:
            search = replace(search, effort=min(wanted, MOST_SEARCH_EFFORT))
            margin = _noise(search, best)[1]
        if finer or margin:
            search = replace(search, margin=margin)
            best, tried = _descend(search, tried[0][[ranks(search.judge(tried[1])).argmin()]])
    # The simplex stays close to the best point, but the result also shows how far one may stray from it.
    around = (best + np.kron([[-0.08], [-0.03], [0.03], [0.08]], np.eye(len(best)))).clip(0, 1)
    tried = np.vstack([tried[0], around]), np.hstack([tried[1], search.outcomes(around)])
    return search, tried[0][ranks(search.judge(tried[1])).argmin()], tried


def simplex_best(search: Search, start: Floats) -> Floats:
    """The best point near `start`, which may be some way off."""
    steps = np.kron([[-0.15], [-0.05], [0.05], [0.15]], np.eye(len(start)))
    return _descend(search, np.vstack([start, start + steps]).clip(0, 1))[0]


def _descend(search: Search, starts: Floats) -> tuple[Floats, Tried]:
    """By a simplex, from the best of the `starts`."""
    size, tried = len(search.settings), []

    def scores(points: Floats) -> Floats:
        tried.append((points.copy(), search.outcomes(points)))
        return search.judge(tried[-1][1])

    start = _best_count(search, starts[ranks(scores(starts)).argmin()], scores)
    step = 0.12 if search.policy.kind == "risk" else 0.03
    simplex = start + np.eye(size + 1, size) * np.where(start > 0.5, -1, 1) * step
    best = optimize.minimize(
        lambda point: _penalised(search, scores(point[None]))[0],
        start,
        method="Nelder-Mead",
        bounds=[(0, 1)] * size,
        options={"initial_simplex": simplex, "maxfev": min(20 * size, 100), "xatol": 2e-3, "fatol": np.inf},
    ).x
    _best_count(search, best, scores)
    points, outcomes = np.vstack([x for x, _ in tried]), np.hstack([x for _, x in tried])
    return points[ranks(search.judge(outcomes)).argmin()], (points, outcomes)


def _noise(search: Search, point: Floats) -> tuple[float, float]:
    """How many times too large the simulation's error is at `point`, and a constraint's margin."""
    goal, policy = search.goal, search.policy.tuned(search.values(point))
    (rates,) = search.engine.rates(search.problem, [policy], search.effort, search.seed)
    found, errors = rates.quantities(prices := goal.costs.under(policy)), rates.errors(prices)
    # Each draw's figures, as other random numbers might have made them.
    z = np.random.default_rng(search.seed).standard_normal((200, len(search.problem)))
    loss, shortfall = search.judge(
        np.array([found[x] + z * errors[x] for x in ("cost_rate", "availability")])
    )
    excess = np.nan_to_num(loss.std() / max(loss.mean(), 1e-300)) / (
        LOSS_ERROR if goal.budget is None else DOWNTIME_ERROR
    )
    # A constraint that is far from binding needs no precision.
    if not goal.constrained or shortfall.mean() + 4 * shortfall.std() < -0.5:
        return excess, 0.0
    error = shortfall.std() / max(1 + shortfall.mean(), 1)
    return max(excess, error / (FLOOR_ERROR if goal.budget is None else BUDGET_ERROR)), MARGIN * error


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
        lambda points: _penalised(search, search.scores(points.T)),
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


def _penalised(search: Search, scores: Floats) -> Floats:
    """One number to minimise: the log of the loss, raised steeply where a constraint is missed."""
    steepness = 10 if search.goal.budget is None else 100  # a little more money saves much downtime
    return np.log(scores[0].clip(min=1e-300)) + steepness * np.log1p(scores[1].clip(min=0))
