"""From what the user asks for to the best settings, or to the reason that there are none."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from bgp_bayes.arrays import Floats
from bgp_bayes.decisions.optimizing.noisy_search import Tried, noisy_search
from bgp_bayes.decisions.optimizing.objective import Goal, Search
from bgp_bayes.decisions.optimizing.smooth_search import smooth_search
from bgp_bayes.decisions.pricing.engine_choice import search_engine, suits_lattice
from bgp_bayes.decisions.pricing.evaluation import prepare
from bgp_bayes.decisions.pricing.lattice_engine import LatticeEngine
from bgp_bayes.decisions.pricing.policies import Costs, Policy, Setting
from bgp_bayes.decisions.pricing.policy_gauge import gauge_of, on_true_levels
from bgp_bayes.decisions.pricing.priced import Evaluation
from bgp_bayes.decisions.pricing.renewal import RenewalProblem
from bgp_bayes.errors import InputError, require_positive, require_probability, suggest
from bgp_bayes.notes import Doubt, Note
from bgp_bayes.process.draws import Source
from bgp_bayes.process.regions import Region
from bgp_bayes.runtime.progress import task

NEVER_REPAIR = (
    "Never repairing is cheapest: a unit left failed costs {:g} per unit of time, and no {} policy "
    "costs less. If units must work, give an availability floor, such as availability = 0.9."
)


def never_repair(costs: Costs, kind: str) -> Note:
    return Doubt("never_repair", NEVER_REPAIR.format(costs.downtime, kind))


class NeverRepairError(InputError):
    """The cost falls without end as work is put off, so there is no best policy."""


def make_goal(costs: Costs, availability: float | None, budget: float | None, confidence: float) -> Goal:
    if availability is not None and budget is not None:
        raise InputError(
            "Give an availability floor or a budget, not both: the other is what gets optimised."
        )
    if availability is not None:
        require_probability("availability", availability)
    if budget is not None:
        require_positive("budget", budget)
    require_probability("confidence", confidence)
    return Goal(costs=costs, availability=availability, budget=budget, confidence=confidence)


def named_settings(settings: Sequence[Setting]) -> dict[str, list[Setting]]:
    """Each setting by its name, and numbered ones by their plural too: "limits" is limit1 and limit2."""
    groups = {setting.name: [setting] for setting in settings}
    for setting in settings:
        stem = setting.name.rstrip("_0123456789")
        if stem != setting.name or stem == "limit":
            groups.setdefault(f"{stem}s", []).append(setting)
    return groups


def chosen_settings(
    problem: RenewalProblem, policy: Policy, vary: Sequence[str] | str | None
) -> list[Setting]:
    settings = policy.settings(problem)
    groups = named_settings(settings)
    if vary is None:
        vary = [name for name in policy.usually_varied if name in groups]
    names = [vary] if isinstance(vary, str) else list(vary)
    for name in names:
        if name not in groups:
            raise InputError(
                f"This {policy.kind} policy has no setting '{name}' to vary. {suggest(name, groups)}"
            )
    if not names:
        raise InputError(f"There is nothing to vary. Name some of: {', '.join(groups)}.")
    return list(dict.fromkeys(setting for name in names for setting in groups[name]))


def open_search(
    problem: RenewalProblem, policy: Policy, vary: Sequence[str] | str | None, goal: Goal, seed: int
) -> Search:
    settings, engine = chosen_settings(problem, policy, vary), search_engine(problem, policy)
    return Search(problem=problem, policy=policy, settings=settings, goal=goal, engine=engine, seed=seed)


def without_gauge(search: Search) -> tuple[Search, Floats] | None:
    """If only the gauge's error keeps the lattice from a policy: the search on true levels, and its best."""
    if gauge_of(search.problem, search.policy).exact:
        return None
    policy = on_true_levels(search.policy)
    if not suits_lattice(search.problem, policy):
        return None
    return _search(replace(search, policy=policy, engine=search_engine(search.problem, policy)), None)[:2]


def find_best(
    search: Search, ideal: tuple[Search, Floats] | None = None
) -> tuple[Search, Floats, Tried | None]:
    """The search at the effort it needed, the best point and, for a noisy engine, all that was tried.

    `ideal` is the result of `without_gauge`, if that is at hand.
    """
    with task("Searching for the best settings"):
        ideal = ideal or without_gauge(search)
        search, point, tried = _search(search, None if ideal is None else ideal[1])
    _require_optimum(search, point)
    return search, point, tried


def _search(search: Search, hint: Floats | None) -> tuple[Search, Floats, Tried | None]:
    if search.engine.noisy:
        if found := noisy_search(search, hint):
            return found
        search = replace(search, engine=LatticeEngine())
    return *smooth_search(search), None


def best_policy(
    source: Source,
    policy: Policy,
    limits: Region,
    costs: Costs,
    covariates: Mapping[str, float] | None,
    draws: int | None,
    seed: int,
) -> Policy:
    """What `optimize` would choose, without its account of the choice."""
    problem = prepare(source, policy, limits, costs, covariates, draws, 0.9, seed)
    search, point, _ = find_best(open_search(problem, policy, None, make_goal(costs, None, None, 0.9), seed))
    return policy.tuned(search.values(point))


def missed_constraint(goal: Goal, evaluation: Evaluation) -> Note | None:
    """A doubt, if tuned settings miss their constraint when priced afresh, as simulated ones can."""
    cost, availability = evaluation.per_draw["cost_rate"], evaluation.per_draw["availability"]
    strain = np.quantile(goal.strain(cost, availability), goal.confidence, method="higher")
    if strain <= 1:
        return None
    if goal.availability is not None:
        name, reached = "availability", 1 - strain * (1 - goal.availability)
        verdict, remedy = f"under the floor of {goal.availability:g}", "a slightly higher floor"
    else:
        name, reached = "cost_rate", strain * (goal.budget or 0)
        verdict, remedy = f"over the budget of {goal.budget:g}", "a slightly lower budget"
    surely = f" that holds with probability {goal.confidence:g}" if len(cost) > 1 else ""
    return Doubt(
        "constraint_missed",
        f"Priced afresh, the best {evaluation.policy.kind} policy's {name.replace('_', ' ')}{surely} is "
        f"{reached:.6g} ± {evaluation.errors[name]:.1g}, just {verdict}. To be sure of it, ask for {remedy}.",
    )


def _require_optimum(search: Search, point: Floats) -> None:
    goal, kind = search.goal, search.policy.kind
    loss, shortfall = search.scores(point[None])[:, 0]
    if shortfall > 0 and goal.constrained:
        if goal.availability is not None:
            asked, best = (
                f"an availability of {goal.availability:g}",
                1 - (1 + shortfall) * (1 - goal.availability),
            )
        else:
            asked, best = f"a budget of {goal.budget:g}", (1 + shortfall) * (goal.budget or 0)
        varied = ", ".join(x.name for x in search.settings)
        surely = f" with probability {goal.confidence:g}" if len(search.problem) > 1 else ""
        raise InputError(
            f"No {kind} policy meets {asked}{surely} by varying {varied}: "
            f"the nearest is {best:.5g}. Ask for less, or vary more settings."
        )
    timed = any(x.name.startswith(("delay", "interval")) for x in search.settings)
    if timed and not goal.constrained and loss >= goal.costs.downtime:
        raise NeverRepairError(never_repair(goal.costs, kind))
