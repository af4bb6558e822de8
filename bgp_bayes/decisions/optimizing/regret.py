"""How much the choice of settings matters: regret, the near-best set, and the plug-in policy."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from bgp_bayes.compiled import Floats
from bgp_bayes.decisions.optimizing.best_settings import at_search_effort, find_best, open_search, pilot_size
from bgp_bayes.decisions.optimizing.objective import Search
from bgp_bayes.decisions.pricing.evaluation import Evaluation, price
from bgp_bayes.decisions.pricing.policies import Policy
from bgp_bayes.decisions.pricing.renewal import renewal_problem
from bgp_bayes.errors import InputError, quietly
from bgp_bayes.process.draws import Source

NEAR = 0.01  # how far above the best a policy may be and still count as near it


def own_optima(search: Search, point: Floats) -> tuple[pd.DataFrame, Floats]:
    """Each draw's best settings, and what `point` loses against them. A quarter of the draws is enough."""
    problem = search.problem.thin(max(20, len(search.problem) // 4))
    search, rows, regret = at_search_effort(search, point), [], []
    for draw in range(len(problem)):
        own = search.on(problem.take(draw))
        # An indicator that is no longer watched has no slope, so look around before going downhill.
        around = own.grid(point - 0.15, point + 0.15, limits=5, timings=3).reshape(-1, len(point))
        best = own.descend(own.best(np.vstack([point, around])))
        rows.append(own.values(best))
        regret.append(np.subtract(*own.scores(np.array([point, best]))[0]))
    return pd.DataFrame(rows), np.array(regret)


def about_regret(search: Search, regret: Floats, outcomes: Floats) -> str:
    if search.goal.budget is not None:
        gain = f"raise availability by {regret.mean():.2g}"
    else:
        gain = f"save {regret.mean():.2g} ({regret.mean() / outcomes[0].mean():.1%} of the cost rate)"
    return f"Knowing the process exactly would {gain} on average: more data can be worth no more."


def price_plug_in(
    search: Search, estimate: Source | None, interval: float, notes: list[str], best: Evaluation
) -> Evaluation | None:
    problem = search.problem
    try:
        estimate = estimate or _em_estimate(problem.source)
        if estimate is None:
            return None
        known = getattr(estimate, "process", estimate) if len(estimate.draws) > 1 else estimate
        covariates = {k: x for k, x in problem.covariates.items() if k in known.draws.reference}
        start = np.median(problem.start, axis=0) * problem.draws.direction
        believed = renewal_problem(known, problem.limits, start.tolist(), covariates=covariates)
        naive = open_search(
            believed, search.policy, [x.name for x in search.settings], search.goal, search.seed
        )
        policy = search.policy.tuned(naive.values(find_best(naive)[1]))
    except InputError as error:
        notes.append(f"There is no plug-in policy to compare with. {error}")
        return None
    rival = price(problem, policy, best.costs, interval, search.seed + 1)
    cost, availability = rival.per_draw["cost_rate"], rival.per_draw["availability"]
    said = (
        f"The point estimate alone would choose the {policy}. On these draws its mean cost rate is "
        f"{cost.mean():.4g}, against {best.per_draw['cost_rate'].mean():.4g}"
    )
    if search.goal.constrained:
        held = np.mean(search.goal.strain(cost, availability) <= 1)
        said += f", and it meets the constraint with probability {held:.2f}"
    notes.append(f"{said}.")
    return rival


def _em_estimate(source: Any) -> Source | None:
    if source.draws.origin != "posterior" or not hasattr(source, "readings") or hasattr(source, "engine"):
        return None
    from bgp_bayes.classical.estimate import fit_em  # its kernels are compiled only if it is needed

    with quietly():
        # Whatever EM's faults on these readings, the point is to price them.
        return fit_em(source.readings, merge=True)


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
    size, few = len(best), pilot_size(search.problem)

    def survey(on: Search, low: Floats, high: Floats, timings: int) -> tuple[Floats, Floats, Floats]:
        grid = on.grid(low, high, limits={1: 61, 2: 21}.get(size, 15), timings=timings)
        points = np.vstack([best, grid.reshape(-1, size)])
        return points, on.outcomes(points), (high - low) / (np.array(grid.shape[:-1]) - 1)

    low, high, promising = np.zeros(size), np.ones(size), []
    for timings in (search.timings_to_try(), 9):
        points, outcomes, step = survey(search.on(search.problem.thin(few)), low, high, timings)
        kept = points[_near(search, best, points, outcomes, 2 * NEAR)]
        low, high = (kept.min(axis=0) - step).clip(0, 1), (kept.max(axis=0) + step).clip(0, 1)
        promising.append(kept)
    for _ in range(4):
        points, outcomes, _ = survey(search, low, high, 9 if len(search.problem) > few else 21)
        kept = points[_near(search, best, points, outcomes, NEAR)]
        below, above = (kept.min(axis=0) <= low) & (low > 0), (kept.max(axis=0) >= high) & (high < 1)
        if not (below | above).any():
            break
        low, high = (low - below * (high - low) / 2).clip(0, 1), (high + above * (high - low) / 2).clip(0, 1)
    # A narrow valley that the first grid saw may fall between the lines of the later ones.
    missed = promising[0][((promising[0] < kept.min(axis=0)) | (promising[0] > kept.max(axis=0))).any(axis=1)]
    return np.vstack([points, missed]), np.hstack([outcomes, search.outcomes(missed)])
