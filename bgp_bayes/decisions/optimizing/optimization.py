"""The best settings of a policy, and how much their choice matters."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from bgp_bayes.arrays import Floats
from bgp_bayes.decisions.optimizing.best_settings import (
    find_best,
    make_goal,
    missed_constraint,
    never_repair,
    open_search,
    without_gauge,
)
from bgp_bayes.decisions.optimizing.near_best import near_best
from bgp_bayes.decisions.optimizing.objective import Search
from bgp_bayes.decisions.optimizing.regret import about_regret, own_optima, price_plug_in
from bgp_bayes.decisions.pricing.engine_choice import suits_lattice
from bgp_bayes.decisions.pricing.evaluation import prepare, price, with_gauge_cost
from bgp_bayes.decisions.pricing.policies import Costs, Policy
from bgp_bayes.decisions.pricing.priced import Evaluation, doubts_about_chains, doubts_about_repairs
from bgp_bayes.errors import InputError
from bgp_bayes.keywords import with_hints
from bgp_bayes.notes import Doubt, Note, warn_of
from bgp_bayes.process.draws import Source
from bgp_bayes.process.regions import Region
from bgp_bayes.results import Plottable, Quantity, rounded


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Optimum(Plottable):
    """The policy to recommend, and its `evaluation`.

    Under uncertainty, `settings` holds the band of each draw's own best value, and `regret` the band of what
    the recommendation loses against that best: cost rate or, under a budget, availability. `mean_regret`
    bounds what more data can be worth. `near_best` lists policies within 1% of the best.
    """

    evaluation: Evaluation
    chosen: Mapping[str, float]
    settings: Mapping[str, Quantity]
    regret: Quantity | None
    mean_regret: float | None
    near_best: pd.DataFrame
    constraint_probability: float | None
    plug_in: Evaluation | None  # the policy that is best for EM's estimate, priced on these draws
    notes: tuple[Note, ...]

    @property
    def policy(self) -> Policy:
        return self.evaluation.policy

    def _round_settings(self) -> dict[str, float]:
        """The chosen ones, to no more digits than the flatness of the optimum supports."""
        found = dict(self.chosen)
        for name, value in self.chosen.items() if self.constraint_probability is None else ():
            low, high = self.near_best[name].min(), self.near_best[name].max()
            for digits in (4, 3, 2):
                shorter = float(f"{value:.{digits}g}")
                if low <= shorter <= high and abs(shorter - value) <= (high - low) / 8:
                    found[name] = shorter
        return found

    def to_frame(self) -> pd.DataFrame:
        rows = {
            name: {
                "chosen": value,
                "near_from": self.near_best[name].min(),
                "near_to": self.near_best[name].max(),
            }
            | {f"own_{key}": x for key, x in (self.settings[name].to_dict() if self.regret else {}).items()}
            for name, value in self.chosen.items()
        }
        return pd.DataFrame.from_dict(rows, orient="index")

    def to_dict(self) -> dict[str, Any]:
        return self.evaluation.to_dict() | {
            "optimum": {
                "settings": self.to_frame().to_dict(orient="index"),
                "regret": self.regret and self.regret.to_dict(),
                "mean_regret": self.mean_regret,
                "constraint_probability": self.constraint_probability,
                "plug_in": self.plug_in and self.plug_in.to_dict(),
            },
            "notes": list(self._notes()),
            **self._verdict(),
        }

    def _title(self) -> str:
        return f"Best {self.policy.tuned(self._round_settings())}"

    def _table(self) -> pd.DataFrame:
        rows = {
            str(name): [
                f"{self._round_settings()[str(name)]:.5g}",
                " to ".join(
                    rounded(row[end], row["near_to"] - row["near_from"]) for end in ("near_from", "near_to")
                ),
                str(self.settings[str(name)]) if self.regret else "",
            ]
            for name, row in self.to_frame().iterrows()
        }
        rows |= {str(name): [text, "", ""] for name, text in self.evaluation._table().iloc[:4, 0].items()}
        table = pd.DataFrame.from_dict(
            rows, orient="index", columns=["chosen", "within 1%", "each draw's best"]
        )
        return table if self.regret else table.iloc[:, :2]

    def _notes(self) -> tuple[str, ...]:
        return (*self.notes, *self.evaluation._notes())


@with_hints
def optimize(
    source: Source,
    policy: Policy,
    limits: Region,
    costs: Costs,
    *,
    vary: Sequence[str] | str | None = None,
    availability: float | None = None,
    budget: float | None = None,
    confidence: float = 0.9,
    plug_in: Source | None = None,
    covariates: Mapping[str, float] | None = None,
    draws: int | None = None,
    interval: float = 0.9,
    seed: int = 0,
) -> Optimum:
    """Tune a policy for the least cost rate, on average over the draws.

    Parameters
    ----------
    vary
        Any of "limits" (or "limit1", "limit2"), "delay", "interval", "risk", "least_interval" and "repairs".
        By default the crew's delay is taken as given, and the rest is tuned.
    availability
        A floor on availability.
    budget
        A cap on the cost rate. The best availability under it is then sought.
    confidence
        The probability with which the floor or the cap must hold.
    plug_in
        The point estimate to set against a posterior; by default, EM on its readings.
    source, policy, limits, costs, covariates, draws, interval, seed
        As for `evaluate`.

    Returns
    -------
    Optimum
        The best `policy`, its `evaluation`, the `near_best` settings and the regret.

    Examples
    --------
    >>> import bgp_bayes as bgp
    >>> wear = bgp.GammaProcess(a=0.5, b=2)
    >>> limits, costs = bgp.Series(12), bgp.Costs(preventive=20, downtime=5)
    >>> policy = bgp.AlertPolicy(alert=bgp.Series(8), delay=5)
    >>> round(bgp.optimize(wear, policy, limits, costs).policy.alert.limits[0], 1)
    9.7
    """
    problem = prepare(source, policy, limits, costs, covariates, draws, interval, seed)
    search = open_search(problem, policy, vary, make_goal(costs, availability, budget, confidence), seed)
    ideal = without_gauge(search)
    search, point, tried = find_best(search, ideal)
    chosen = search.values(point)
    # A simulated optimum owes something to luck, so it is priced on fresh random numbers.
    evaluation = price(problem, policy.tuned(chosen), costs, interval, seed + 1, search.effort, search.pricer)
    evaluation = with_gauge_cost(evaluation, problem, seed + 1)
    warn_of([*doubts_about_repairs(problem.source, evaluation.policy), *doubts_about_chains(evaluation)])
    outcomes = np.array([evaluation.per_draw["cost_rate"], evaluation.per_draw["availability"]])
    notes = _about_choice(search, point, outcomes)
    with_regret = ideal is not None or suits_lattice(problem, policy)
    if ideal is not None:
        best = ", ".join(f"{name} {value:.3g}" for name, value in search.values(ideal[1]).items())
        regrets = " Each draw's best and the regret are for true levels too." if len(problem) > 1 else ""
        notes.append(Note("best_without_gauge", f"On true levels the best would be {best}.{regrets}"))
    elif search.engine.noisy:
        regrets = "so is the regret" if with_regret else "regret is not estimated"
        notes.append(
            Note("noisy_search", f"This search follows no slopes, so settings are rough, and {regrets}.")
        )

    held = float(np.mean(search.goal.strain(*outcomes) <= 1)) if search.goal.constrained else None
    if missed := missed_constraint(search.goal, evaluation):
        warn_of([missed])
        notes.insert(0, missed)
    settings, regret, rival = {name: Quantity(value) for name, value in chosen.items()}, None, None
    if len(problem) > 1:
        if held is not None:
            notes.append(Note("constraint", f"The constraint holds with probability {held:.2f}."))
        if with_regret:
            own, regret = own_optima(*(ideal or (search, point)))
            settings = {name: Quantity.from_draws(own[name], interval) for name in chosen}
            notes.append(about_regret(search, regret, outcomes))
        rival = price_plug_in(search.on(problem), plug_in, interval, notes, evaluation)
    elif plug_in is not None:
        raise InputError(
            "plug_in is set against a posterior, but the source is one known process. Leave it out."
        )
    return Optimum(
        evaluation=evaluation,
        chosen=chosen,
        settings=settings,
        regret=None if regret is None else Quantity.from_draws(regret, interval),
        mean_regret=None if regret is None else float(regret.mean()),
        near_best=near_best(search, point, tried, [policy, *([rival.policy] if rival else [])]),
        constraint_probability=held,
        plug_in=rival,
        notes=tuple(notes),
    )


def _about_choice(search: Search, point: Floats, outcomes: Floats) -> list[Note]:
    notes, costs = [], search.goal.costs
    if not search.goal.constrained and outcomes[0].mean() >= costs.downtime:
        notes.append(never_repair(costs, "such"))
    for setting, place in zip(search.settings, point, strict=True):
        most = setting.whole and search.values(point)[setting.name] == setting.high
        if most or (setting.log and (place == 1 or (place == 0 and not setting.or_zero))):
            notes.append(
                Doubt(
                    "edge_of_range",
                    f"The {setting.name} is at the end of the range searched; a better one may lie beyond.",
                )
            )
    return notes
