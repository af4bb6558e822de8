"""Several policies on one process, draw by draw."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from bgp_bayes.arrays import Floats
from bgp_bayes.decisions.optimizing.best_settings import (
    NeverRepairError,
    find_best,
    make_goal,
    missed_constraint,
    named_settings,
    never_repair,
    open_search,
)
from bgp_bayes.decisions.pricing.engine_choice import first_engine
from bgp_bayes.decisions.pricing.evaluation import prepare, price
from bgp_bayes.decisions.pricing.fleet_engine import FleetEngine
from bgp_bayes.decisions.pricing.policies import (
    AlertPolicy,
    CorrectivePolicy,
    Costs,
    InspectionPolicy,
    PeriodicPolicy,
    Policy,
    RiskPolicy,
)
from bgp_bayes.decisions.pricing.priced import Evaluation
from bgp_bayes.decisions.pricing.renewal import RenewalProblem
from bgp_bayes.errors import InputError
from bgp_bayes.notes import Note
from bgp_bayes.process.draws import Source
from bgp_bayes.process.regions import Region, UpperSet
from bgp_bayes.results import Plottable, Quantity, as_columns


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Comparison(Plottable):
    """Policies by name, the cheapest on average first.

    `differences` holds what each costs more than the first, paired by draw. `probability_cheapest` is the
    share of draws under which it is the cheapest.
    """

    evaluations: Mapping[str, Evaluation]
    differences: Mapping[str, Quantity]
    probability_cheapest: Mapping[str, float]
    notes: tuple[Note, ...]

    def to_frame(self) -> pd.DataFrame:
        rows: dict[str, dict[str, float]] = {}
        for name, result in self.evaluations.items():
            rows[name] = {
                **as_columns("cost_rate", result.cost_rate),
                **as_columns("difference", self.differences[name]),
                **as_columns("availability", result.availability),
                "probability_cheapest": self.probability_cheapest[name],
                "error": result.errors["cost_rate"],
            }
        return pd.DataFrame.from_dict(rows, orient="index")

    def to_dict(self) -> dict[str, Any]:
        policies = [
            {"name": name, **result.to_dict()}
            | {"difference": self.differences[name].to_dict()}
            | {"probability_cheapest": self.probability_cheapest[name]}
            for name, result in self.evaluations.items()
        ]
        return {"policies": policies, "notes": list(self.notes), **self._verdict()}

    def _title(self) -> str:
        return "Policies, the cheapest first"

    def _table(self) -> pd.DataFrame:
        rows = {
            name: {
                "cost rate": str(result.cost_rate),
                "error": f"{result.errors['cost_rate']:.1g}",
                "over the first": str(self.differences[name]) if self.differences[name].value else "",
                "availability": str(result.availability),
            }
            | (
                {}
                if result.cost_rate.lower is None
                else {"P(cheapest)": f"{self.probability_cheapest[name]:.2f}"}
            )
            for name, result in self.evaluations.items()
        }
        return pd.DataFrame.from_dict(rows, orient="index")

    def _notes(self) -> tuple[str, ...]:
        settings = (f"{name}: {x.policy.settings_text}." for name, x in self.evaluations.items())
        return (*settings, *self.notes)


def compare(
    source: Source,
    policies: Policy | Sequence[Policy] | Mapping[str, Policy],
    limits: Region,
    costs: Costs,
    *,
    optimize: bool = False,
    availability: float | None = None,
    confidence: float = 0.9,
    gauge: Sequence[float] | None = None,
    covariates: Mapping[str, float] | None = None,
    draws: int | None = None,
    interval: float = 0.9,
    seed: int = 0,
) -> Comparison:
    """Price several policies on the same draws.

    Parameters
    ----------
    policies
        A list, or a mapping from names. A single policy is set against the best alert, corrective, periodic,
        inspection and risk policies that share its delay, start, gauge and repairs.
    optimize
        Tune each policy first. A crew's delay stays as given.
    availability, confidence
        In tuning, a floor and the probability with which it must hold.
    gauge
        For a single policy's inspection and risk rivals, if it has none of its own.
    source, limits, costs, covariates, draws, interval, seed
        As for `evaluate`.

    Returns
    -------
    Comparison
        Each policy's cost, its paired difference from the cheapest, and its chance of being so.

    Examples
    --------
    >>> import bgp_bayes as bgp
    >>> wear = bgp.GammaProcess(a=0.5, b=2)
    >>> limits, costs = bgp.Series(12), bgp.Costs(preventive=20, downtime=5)
    >>> policy = bgp.AlertPolicy(alert=bgp.Series(8), delay=5)
    >>> result = bgp.compare(wear, [policy, bgp.PeriodicPolicy(interval=30)], limits, costs)
    >>> len(result.to_frame())
    2
    """
    goal, notes = make_goal(costs, availability, None, confidence), []
    if isinstance(policies, Policy):
        rivals = _rivals(
            prepare(source, policies, limits, costs, covariates, draws, interval, seed), policies, gauge
        )
        named, tuned = {"given": policies} | rivals, {*rivals, *(["given"] if optimize else [])}
        if "delay" not in policies.times:
            notes.append(
                Note("no_delay", "The given policy has no delay, so the crew is taken to come at once.")
            )
    else:
        named = _named(policies)
        tuned = set(named) if optimize else set()
    if availability is not None and not tuned:
        raise InputError(
            "An availability floor needs optimize=True: policies as given cannot be made to meet it."
        )

    results = {}
    for name, policy in named.items():
        problem = prepare(source, policy, limits, costs, covariates, draws, interval, seed)
        engine = first_engine(problem, policy)
        # Differences between policies are finer than their bands.
        effort, pricer = int(isinstance(engine, FleetEngine)), None
        if vary := _tunable(problem, policy) if name in tuned else []:
            try:
                search, point, _ = find_best(open_search(problem, policy, vary, goal, seed))
            except NeverRepairError:
                notes.append(
                    Note("left_out", f"'{name}' is left out: at its best it costs more than never repairing.")
                )
                continue
            except InputError as error:
                notes.append(Note("left_out", f"'{name}' is left out. {error}"))
                continue
            policy, pricer = policy.tuned(search.values(point)), search.pricer
            effort = search.effort if pricer else max(effort, search.effort)
        result = price(problem, policy, costs, interval, seed + 1, effort, pricer)
        floor = goal.strain(result.per_draw["cost_rate"], result.per_draw["availability"])
        if not vary and np.mean(floor <= 1) < confidence:
            notes.append(Note("left_out", f"'{name}' is left out: it misses the availability floor."))
            continue
        if vary and (missed := missed_constraint(goal, result)):
            notes.append(missed)
        results[name] = result
    if not results:
        raise InputError(f"No policy is left to compare. {' '.join(notes)}")
    return _ranked(results, notes, goal.constrained)


def _ranked(results: dict[str, Evaluation], notes: list[Note], constrained: bool) -> Comparison:
    results = dict(sorted(results.items(), key=lambda item: item[1].per_draw["cost_rate"].mean()))
    (first, best), *others = results.items()
    table: Floats = np.array([result.per_draw["cost_rate"] for result in results.values()])
    winners = table <= table.min(axis=0) * (1 + 1e-9)
    for name, other in others:
        gap = other.per_draw["cost_rate"].mean() - table[0].mean()
        if gap < 2 * np.hypot(best.errors["cost_rate"], other.errors["cost_rate"]):
            notes.append(
                Note("too_close", f"'{first}' and '{name}' differ by less than the error of the computation.")
            )
    if not constrained and table[0].mean() >= best.costs.downtime:
        notes.append(never_repair(best.costs, "listed"))
    watched = {"delay" in result.policy.times for result in results.values()}
    if len(watched) == 2:
        notes.append(
            Note(
                "free_monitoring",
                "Watching all the time is taken as free; a unit found worn at an inspection is renewed at "
                "once.",
            )
        )
    # A price that one policy does not use is no news among several.
    shared = [note for result in results.values() for note in result._notes() if note.code != "price_unused"]
    return Comparison(
        evaluations=results,
        differences={
            name: Quantity.from_draws(row - table[0], best.interval)
            for name, row in zip(results, table, strict=True)
        },
        probability_cheapest=dict(
            zip(results, (winners / winners.sum(axis=0)).mean(axis=1).tolist(), strict=True)
        ),
        notes=tuple(dict.fromkeys([*notes, *shared])),
    )


def _named(policies: Sequence[Policy] | Mapping[str, Policy]) -> dict[str, Policy]:
    if isinstance(policies, Mapping):
        return dict(policies)
    kinds = [policy.kind if isinstance(policy, Policy) else "" for policy in policies]
    counts = Counter(kinds)
    names = [
        kind if counts[kind] == 1 else f"{kind} {kinds[: k + 1].count(kind)}" for k, kind in enumerate(kinds)
    ]
    return dict(zip(names, policies, strict=True))


def _tunable(problem: RenewalProblem, policy: Policy) -> list[str]:
    names = named_settings(policy.settings(problem))
    return [name for name in policy.usually_varied if name in names and name != "delay"]


def _rivals(problem: RenewalProblem, policy: Policy, gauge: Sequence[float] | None) -> dict[str, Policy]:
    if problem.draws.under_stress:
        raise InputError("This process or policy has no standard rivals. List the policies to compare.")
    delay, gauge = policy.times.get("delay", 0.0), vars(policy).get("gauge") or gauge
    shared: dict[str, Any] = {"start": policy.start, "repairs": policy.repairs}
    alert = policy.alert_region or problem.limits
    least = policy.times.get("least_interval", float(f"{problem.life / 50:.2g}"))
    rivals: list[Policy] = [
        AlertPolicy(alert=alert, delay=delay, **shared),
        CorrectivePolicy(delay=delay, **shared),
        PeriodicPolicy(interval=problem.life / 2, **shared),
        InspectionPolicy(alert=alert, interval=problem.life / 5, gauge=gauge, **shared),
        RiskPolicy(least_interval=least, gauge=gauge, **shared),
    ]
    # A predicate has no limits to tune, so that its alert policy would repeat another.
    if isinstance(alert, UpperSet) and policy.kind != "inspection":
        del rivals[0]
    return _named(rivals)
