"""How much the choice of settings matters: each draw's regret, and the plug-in policy."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandas as pd

from bgp_bayes.arrays import Floats
from bgp_bayes.classical.estimate import Estimate
from bgp_bayes.classical.fit import fit_em
from bgp_bayes.decisions.optimizing.best_settings import find_best, open_search
from bgp_bayes.decisions.optimizing.noisy_search import simplex_best
from bgp_bayes.decisions.optimizing.objective import Search
from bgp_bayes.decisions.optimizing.smooth_search import at_search_effort, descend
from bgp_bayes.decisions.pricing.evaluation import price
from bgp_bayes.decisions.pricing.priced import Evaluation
from bgp_bayes.decisions.pricing.renewal import renewal_problem
from bgp_bayes.errors import InputError, quietly
from bgp_bayes.fits.base import readings_of
from bgp_bayes.notes import Note
from bgp_bayes.process.draws import Source


def own_optima(search: Search, point: Floats) -> tuple[pd.DataFrame, Floats]:
    """Each draw's best settings, and what `point` loses against them. A quarter of the draws is enough."""
    problem = search.problem.thin(max(20, len(search.problem) // 4))
    if not search.engine.noisy:
        search = at_search_effort(search, point)
    rows, regret = [], []
    for draw in range(len(problem)):
        own = search.on(problem.take(draw))
        best, lost = (_simulated_best if search.engine.noisy else _exact_best)(own, point)
        rows.append(own.values(best))
        regret.append(lost)
    return pd.DataFrame(rows), np.array(regret)


def _exact_best(own: Search, point: Floats) -> tuple[Floats, float]:
    # An indicator that is no longer watched has no slope, so look around before going downhill.
    around = own.grid(point - 0.15, point + 0.15, limits=5, timings=3).reshape(-1, len(point))
    best = descend(own, own.best(np.vstack([point, around])))
    return best, _lost(own, point, best)


def _simulated_best(own: Search, point: Floats) -> tuple[Floats, float]:
    """The random numbers that chose the best flatter it, and fresh ones show its error: take the middle."""
    own = replace(own, effort=own.engine.search_effort - (not own.goal.constrained), margin=0.0)
    best = simplex_best(own, point)
    lost = (
        _lost(own, point, best) + _lost(replace(own, effort=own.effort + 1, seed=own.seed + 2), point, best)
    ) / 2
    return best, lost if own.goal.constrained else max(lost, 0.0)


def _lost(own: Search, point: Floats, best: Floats) -> float:
    return float(np.subtract(*own.scores(np.array([point, best]))[0]))


def about_regret(search: Search, regret: Floats, outcomes: Floats) -> Note:
    if search.goal.budget is not None:
        gain = f"raise availability by {regret.mean():.2g}"
    else:
        gain = f"save {regret.mean():.2g} ({regret.mean() / outcomes[0].mean():.1%} of the cost rate)"
    return Note(
        "regret", f"Knowing the process exactly would {gain} on average: more data can be worth no more."
    )


def price_plug_in(
    search: Search, estimate: Source | None, interval: float, notes: list[Note], best: Evaluation
) -> Evaluation | None:
    problem = search.problem
    try:
        estimate = estimate or _em_estimate(problem.source)
        if estimate is None:
            return None
        known = estimate.process if isinstance(estimate, Estimate) and len(estimate.draws) > 1 else estimate
        covariates = {k: x for k, x in problem.covariates.items() if k in known.draws.reference}
        start = np.median(problem.start, axis=0) * problem.draws.direction
        believed = renewal_problem(known, problem.limits, start.tolist(), covariates=covariates)
        believed = replace(believed, start_sd=believed.start_sd + np.median(problem.start_sd, axis=0))
        # An estimate knows nothing of repairs, and so keeps their number as it was chosen.
        varied = [x.name for x in search.settings if not x.whole]
        naive = open_search(believed, replace(search.policy, repairs=None), varied, search.goal, search.seed)
        policy = best.policy.tuned(naive.values(find_best(naive)[1]))
    except InputError as error:
        notes.append(Note("no_plug_in", f"There is no plug-in policy to compare with. {error}"))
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
    notes.append(Note("plug_in_policy", f"{said}."))
    return rival


def _em_estimate(source: Source) -> Source | None:
    draws, readings = source.draws, readings_of(source)
    if draws.origin != "posterior" or draws.under_stress or readings is None or len(draws.blocks) > 1:
        return None
    with quietly():
        # Whatever EM's faults on these readings, the point is to price them.
        return fit_em(readings, merge=True)
