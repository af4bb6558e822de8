"""How much the dependence between the indicators matters, and what ignoring it would cost or risk."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from bgp_bayes.arrays import Floats
from bgp_bayes.decisions.optimizing.best_settings import NeverRepairError, find_best, make_goal, open_search
from bgp_bayes.decisions.passage.forecast import UnknownUnit
from bgp_bayes.decisions.passage.probability import OneIndicator, passage
from bgp_bayes.decisions.plausibility import usual_age, usual_repairs
from bgp_bayes.decisions.pricing.evaluation import prepare, price
from bgp_bayes.decisions.pricing.policies import Costs, Policy
from bgp_bayes.decisions.pricing.renewal import RenewalProblem, renewal_problem, same_shape
from bgp_bayes.decisions.wording import chance, percent
from bgp_bayes.errors import InputError, require_count, require_positive, require_risk
from bgp_bayes.fits.base import readings_of
from bgp_bayes.notes import Note
from bgp_bayes.process.draws import Source
from bgp_bayes.process.regions import Parallel, Region, Series
from bgp_bayes.results import Plottable, Quantity, as_columns


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Sensitivity(Plottable):
    """τ^B and C∞ across ρ, with both margins held. `cautious_rho` has the worst ρ for each.

    `shortcuts` has a row for the full model and for each simpler one: the time to the next inspection that
    it gives, the `true_risk` of waiting that long, and the mean `true_cost_rate` of the policy it picks.
    """

    frame: pd.DataFrame
    rho: Quantity
    cautious_rho: Mapping[str, float]
    shortcuts: pd.DataFrame
    risk: float
    time_unit: str
    notes: tuple[Note, ...]

    def to_frame(self) -> pd.DataFrame:
        return self.frame.copy()

    def to_dict(self) -> dict[str, Any]:
        return {
            "by_rho": self.frame.reset_index().to_dict("records"),
            "cautious_rho": dict(self.cautious_rho),
            "shortcuts": self.shortcuts.to_dict("index"),
            "notes": list(self.notes),
            **self._verdict(),
        }

    def _title(self) -> str:
        return f"Sensitivity to the dependence, which is rho = {self.rho}"

    def _table(self) -> pd.DataFrame:
        return self.frame.drop(columns=self.frame.filter(regex="_(lower|upper)$").columns).rename(
            index="{:.3f}".format
        )

    def _notes(self) -> tuple[str, ...]:
        said = [f"The most cautious rho for {name} is {x:.3g}." for name, x in self.cautious_rho.items()]
        for name, row in self.shortcuts.iterrows():
            words = f"{name}: inspect after {row['tau']:.4g}, at a true risk of {chance(row['true_risk'])}"
            if np.isfinite(row.get("true_cost_rate", np.nan)):
                words += f"; its best policy truly costs {row['true_cost_rate']:.4g}"
            said.append(f"{words[0].upper()}{words[1:]}.")
        return (*said, *self.notes)


def dependence_sensitivity(
    source: Source,
    limits: Region,
    *,
    level: ArrayLike | None = None,
    risk: float = 0.05,
    age: float | None = None,
    policy: Policy | None = None,
    costs: Costs | None = None,
    points: int = 9,
    covariates: Mapping[str, float] | None = None,
    draws: int | None = None,
    interval: float = 0.9,
    seed: int = 0,
) -> Sensitivity:
    """τ^B and C∞ across ρ, from 0 to its largest value.

    Each draw has its own largest ρ, and moves by shares of it. The ρ shown is the median.

    Parameters
    ----------
    level, risk, age
        As for `next_inspection`. Without a level, the unit has just been renewed.
    policy, costs
        With both, C∞ is given too.
    points
        How many values of ρ to try.
    source, limits, covariates, draws, interval, seed
        As for `evaluate`.

    Returns
    -------
    Sensitivity
        A row for each ρ, and the true risk of the `shortcuts` that ignore it.

    Examples
    --------
    >>> import bgp_bayes as bgp
    >>> track = bgp.GammaProcess(a=(0.0355, 0.0387), b=(19.19, 29.72), rho=0.5262)
    >>> result = bgp.dependence_sensitivity(track, bgp.Series(0.9, 0.75), level=(0.4, 0.4), points=3)
    >>> len(result.to_frame())
    3
    """
    require_risk(risk)
    require_positive("age", age or 0.0, or_zero=True)
    require_count("points", points, least=2)
    if source.draws.n_indicators > 2:
        raise InputError(
            "Each pair of indicators has a dependence of its own. Give one of the fit's .blocks."
        )
    if source.draws.n_indicators != 2:
        raise InputError("One indicator has no dependence to be sensitive to. Give a process of two.")
    if policy is not None and costs is not None:
        problem = prepare(source, policy, limits, costs, covariates, draws, interval, seed)
    elif policy is None and costs is None:
        start = None if level is None else source.draws.per_indicator("level", level).tolist()
        problem = renewal_problem(source, limits, start, covariates=covariates, draws=draws)
    else:
        raise InputError("Give policy and costs together, or neither.")
    if source.draws.under_stress:
        raise InputError("Sensitivity to dependence is not computed under stress. Give the process alone.")
    renewed = np.median(problem.start, axis=0) * problem.draws.direction
    start_level = renewed if level is None else problem.draws.per_indicator("level", level)
    repairs = usual_repairs(readings_of(source))
    if age is None:
        age = 0.0 if level is None else usual_age(readings_of(source), problem.draws, start_level)
    speed = problem.speed * problem.draws.after_repairs(repairs - problem.repairs)
    unit = UnknownUnit(problem.draws, start_level, speed, age, risk)
    forecast, levels = unit.forecast, unit.levels
    rows = []
    for share in np.linspace(0, 1, points):
        other = _with_rho(problem, share * problem.draws.rho_max)
        ahead = forecast(passage(replace(unit.draws, rho=other.draws.rho), limits, levels, risk))
        row = {"rho": float(np.median(other.draws.rho)), "tau_predictive": ahead.predictive_time(risk)[0]}
        row |= as_columns("tau_b", Quantity.from_draws(ahead.times(risk)[0], interval))
        if policy is not None and costs is not None:
            per_draw = price(other, policy, costs, interval, seed).per_draw
            for name in ("cost_rate", "availability"):
                row |= as_columns(name, Quantity.from_draws(per_draw[name], interval))
        rows.append(row)
    frame = pd.DataFrame(rows).set_index("rho")
    cautious = {"tau_b": float(frame["tau_predictive"].idxmin())}

    truth = forecast(passage(unit.draws, limits, levels, risk))
    waits = [truth.predictive_time(risk)[0], frame["tau_predictive"].iloc[0]]
    for j in (0, 1):
        waits.append(
            forecast(OneIndicator(unit.draws, limits, levels, risk, indicator=j)).predictive_time(risk)[0]
        )
    names = [
        "the full model",
        "assuming independence",
        *(f"watching {x} alone" for x in problem.draws.indicators),
    ]
    shortcuts = pd.DataFrame(
        {"tau": waits, "true_risk": [truth.risk(np.array([x]))[0] for x in waits]}, names
    )
    notes = [
        Note(
            "level",
            f"Inspections are timed from ({levels.flat[0]:g}, {levels.flat[1]:g}), at a risk of "
            f"{percent(risk)}{f', after {repairs} repairs' * problem.draws.imperfect_repair}.",
        )
    ]
    if policy is not None and costs is not None:
        cautious["cost_rate"] = float(frame["cost_rate"].idxmax())
        shortcuts["true_cost_rate"] = _shortcut_costs(problem, policy, costs, seed, notes)
    return Sensitivity(
        frame=frame if len(problem) > 1 else frame.drop(columns="tau_predictive"),
        rho=Quantity.from_draws(problem.draws.rho, interval),
        cautious_rho=cautious,
        shortcuts=shortcuts,
        risk=risk,
        time_unit=problem.draws.time_unit,
        notes=(*notes, *problem.notes),
    )


def _with_rho(problem: RenewalProblem, rho: Floats) -> RenewalProblem:
    return replace(problem, draws=replace(problem.draws, rho=rho))


def _shortcut_costs(
    problem: RenewalProblem, policy: Policy, costs: Costs, seed: int, notes: list[Note]
) -> list[float]:
    """The true mean cost of the best policy under each model; NaN where that model gives no policy."""
    names = [setting.name for setting in policy.settings(problem)]
    vary = [name for name in names if name.startswith("limit") or name in policy.usually_varied]
    goal = make_goal(costs, None, None, 0.5)

    def true_cost(believed: RenewalProblem, given: Policy, varied: list[str]) -> float:
        search, point, _ = find_best(open_search(believed, given, varied, goal, seed))
        chosen = given.tuned(search.values(point))
        return float(price(problem, chosen, costs, 0.9, seed + 1).per_draw["cost_rate"].mean())

    found = [np.nan] * 4
    alert: Any = policy.alert_region
    try:
        if vary:
            found[0] = true_cost(problem, policy, vary)
            found[1] = true_cost(_with_rho(problem, np.zeros(len(problem))), policy, vary)
        if isinstance(alert, Series | Parallel) and same_shape(problem.rising(alert), problem.failure):
            # In series an unwatched indicator shows only by failure; in parallel it holds no alert back.
            idle = problem.corner if isinstance(alert, Series) else problem.origin
            for unwatched in (1, 0):
                name = f"limit{unwatched + 1}"
                blind = policy.tuned({name: idle[unwatched] * problem.draws.direction[unwatched]})
                found[3 - unwatched] = true_cost(problem, blind, [x for x in vary if x != name])
        else:
            notes.append(
                Note(
                    "shortcut_not_priced",
                    "Watching one indicator is priced only for series or parallel alert and failure limits.",
                )
            )
    except NeverRepairError as error:
        notes.append(Note("shortcut_not_priced", f"The shortcuts are not all priced. {error}"))
    return found
