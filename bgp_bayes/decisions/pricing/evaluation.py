"""The long-run cost and availability of one policy."""

from __future__ import annotations

import warnings
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from bgp_bayes.compiled import Floats
from bgp_bayes.decisions.pricing.engine import MOST_EFFORT, Engine, SourceWithEngine
from bgp_bayes.decisions.pricing.lattice_engine import LatticeEngine, why_not_lattice
from bgp_bayes.decisions.pricing.policies import Costs, Policy
from bgp_bayes.decisions.pricing.rates import EVENTS, QUANTITIES, Rates
from bgp_bayes.decisions.pricing.renewal import RenewalProblem, renewal_problem
from bgp_bayes.decisions.pricing.simulation_engine import SimulationEngine, simulate_cycles
from bgp_bayes.errors import BgpWarning, InputError, require_count, require_probability
from bgp_bayes.notes import Note
from bgp_bayes.process.draws import Source
from bgp_bayes.process.regions import Region
from bgp_bayes.results import Plottable, Quantity

TOLERANCE = 1e-3  # a larger error is refined away, or warned of
TOLERANCE_IF_KNOWN = 2e-4  # what the lattice aims at for a single draw
PILOT = 3  # draws on which the effort is settled


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Evaluation(Plottable):
    """A policy in the long run: C∞, A∞, the mean time between renewals, and the share that follow failure.

    `error` is the larger of the cost rate's relative error and the availability's absolute one: a cautious
    estimate for the lattice, one standard error for simulation. `errors` gives each quantity's, in its unit.
    """

    policy: Policy
    costs: Costs
    cost_rate: Quantity
    availability: Quantity
    cycle_length: Quantity
    failure_probability: Quantity
    split: Mapping[str, Quantity]  # the cost rate, by what it pays for
    per_draw: Mapping[str, Floats]  # the four quantities for each draw
    method: str
    error: float
    errors: Mapping[str, float]
    interval: float
    time_unit: str
    notes: tuple[Note, ...]

    @classmethod
    def from_rates(
        cls, problem: RenewalProblem, policy: Policy, costs: Costs, rates: Rates, interval: float
    ) -> Evaluation:
        per_draw = rates.quantities(costs)
        bands: dict[str, Any] = {name: Quantity.from_draws(x, interval) for name, x in per_draw.items()}
        parts = zip(EVENTS, rates.split(costs).T, strict=True)
        unused = [
            Note("price_unused", f"This policy has no {event}s, so their price plays no part.")
            for event, counts in zip(EVENTS[3:], rates.values[:, 3:].T, strict=True)
            if getattr(costs, event) and not counts.any()
        ]
        return cls(
            policy=policy,
            costs=costs,
            **bands,
            split={
                event: Quantity.from_draws(x if np.ptp(x) else x[:1], interval)
                for event, x in parts
                if event != "check" or x.any()
            },
            per_draw=per_draw,
            method=rates.method,
            error=rates.error(costs),
            errors={name: float(np.sqrt(np.mean(x**2))) for name, x in rates.errors(costs).items()},
            interval=interval,
            time_unit=problem.draws.time_unit,
            notes=(*unused, *_about_method(problem, policy), *problem.notes),
        )

    def to_frame(self) -> pd.DataFrame:
        rows = {name: getattr(self, name).to_dict() | {"error": self.errors[name]} for name in QUANTITIES}
        return pd.DataFrame.from_dict(rows, orient="index")

    def to_dict(self) -> dict[str, Any]:
        return {name: getattr(self, name).to_dict() for name in QUANTITIES} | {
            "policy": self.policy.to_dict(),
            "split": {event: part.to_dict() for event, part in self.split.items()},
            "method": self.method,
            "error": self.error,
            "errors": dict(self.errors),
            "notes": list(self.notes),
        }

    def _title(self) -> str:
        return str(self.policy).capitalize()

    def _table(self) -> pd.DataFrame:
        rows = {
            name.replace("_", " "): (str(getattr(self, name)), f"{self.errors[name]:.1g}")
            for name in QUANTITIES
        }
        rows |= {f"cost of {event}": (str(part), "") for event, part in self.split.items() if part.value}
        heading = "value" if self.cost_rate.lower is None else f"median ({self.interval * 100:g}% band)"
        error = "standard error" if self.method == "simulation" else "numerical error"
        return pd.DataFrame.from_dict(rows, orient="index", columns=[heading, error])

    def _notes(self) -> tuple[Note, ...]:
        return (
            *([Note("time_unit", f"Times are in {self.time_unit}.")] if self.time_unit else []),
            *self.notes,
        )


def evaluate(
    source: Source,
    policy: Policy,
    limits: Region,
    costs: Costs,
    *,
    covariates: Mapping[str, float] | None = None,
    draws: int | None = None,
    interval: float = 0.9,
    seed: int = 0,
) -> Evaluation:
    """The long-run cost rate C∞ and availability A∞ of a policy.

    Parameters
    ----------
    source
        A known process, a classical estimate or a posterior.
    policy
        When a unit is renewed, such as an `AlertPolicy`.
    limits
        The failure region, such as ``Series(0.9, 0.75)``.
    costs
        A `Costs`.
    covariates
        Values by name. Those left out stay at their reference.
    draws
        The most draws to use: by default 200, or 50 where wear depends on age or units differ.
    interval
        The share of the draws that a band holds.
    seed
        It matters only where the result's `method` is "simulation".

    Returns
    -------
    Evaluation
        The rates with their bands, and the error of the computation.

    Examples
    --------
    >>> import bgp_bayes as bgp
    >>> wear = bgp.GammaProcess(a=0.5, b=2)
    >>> limits, costs = bgp.Series(12), bgp.Costs(preventive=20, downtime=5)
    >>> policy = bgp.AlertPolicy(alert=bgp.Series(8), delay=5)
    >>> round(bgp.evaluate(wear, policy, limits, costs).cost_rate.value, 2)
    0.53
    """
    problem = prepare(source, policy, limits, costs, covariates, draws, interval, seed)
    return price(problem, policy, costs, interval, seed)


def simulate_policy(
    source: Source,
    policy: Policy,
    limits: Region,
    costs: Costs,
    *,
    cycles: int = 100_000,
    covariates: Mapping[str, float] | None = None,
    draws: int | None = None,
    interval: float = 0.9,
    seed: int = 0,
) -> Evaluation:
    """What `evaluate` gives, by simulation alone.

    Parameters
    ----------
    cycles
        Renewal cycles in all. The draws share them.
    source, policy, limits, costs, covariates, draws, interval, seed
        As for `evaluate`.

    Returns
    -------
    Evaluation
        Its errors are standard errors.

    Examples
    --------
    >>> import bgp_bayes as bgp
    >>> wear = bgp.GammaProcess(a=0.5, b=2)
    >>> limits, costs = bgp.Series(12), bgp.Costs(preventive=20, downtime=5)
    >>> policy = bgp.AlertPolicy(alert=bgp.Series(8), delay=5)
    >>> bgp.simulate_policy(wear, policy, limits, costs, cycles=10_000).method
    'simulation'
    """
    require_count("cycles", cycles, least=100)
    problem = prepare(source, policy, limits, costs, covariates, draws, interval, seed)
    if problem.draws.under_stress:
        raise InputError("This policy or process brings its own simulator. Call evaluate instead.")
    rates = simulate_cycles(problem, policy, max(100, cycles // len(problem)), seed)
    return Evaluation.from_rates(problem, policy, costs, rates, interval)


def prepare(
    source: Source,
    policy: Policy,
    limits: Region,
    costs: Costs,
    covariates: Mapping[str, float] | None,
    draws: int | None,
    interval: float,
    seed: int,
) -> RenewalProblem:
    """Check the arguments that all questions about a policy share, and build their problem."""
    if not isinstance(policy, Policy) or not isinstance(costs, Costs):
        raise InputError(
            "Give the source, a policy such as AlertPolicy(...), the limits and Costs(...), in order."
        )
    require_probability("interval", interval)
    require_count("seed", seed, least=0)
    problem = renewal_problem(source, limits, policy.start, covariates=covariates, draws=draws)
    policy.require_sound(problem)
    return problem


def first_engine(problem: RenewalProblem, policy: Policy) -> Engine:
    if isinstance(problem.source, SourceWithEngine):
        return problem.source.engine
    return LatticeEngine() if policy.timing and not why_not_lattice(problem, policy) else SimulationEngine()


def least_effort(
    problem: RenewalProblem,
    policy: Policy,
    costs: Costs,
    seed: int,
    effort: int = 0,
    tolerance: float | None = None,
) -> tuple[int, Rates]:
    """The least effort, from `effort` up, at which the first engine is good enough; and its rates."""
    engine = first_engine(problem, policy)
    exact = not engine.noisy
    tolerance = tolerance or (TOLERANCE_IF_KNOWN if exact and len(problem) == 1 else TOLERANCE)
    if not exact or len(problem) <= 4 * PILOT:
        return _refine(engine, problem, policy, costs, seed, tolerance, effort)
    # The lattice overstates its error, often tenfold. With many draws it pays to measure by how much, on a
    # few of them against a finer lattice, and to keep a margin of a half.
    pilot = problem.thin(PILOT)
    finest, fine = _refine(engine, pilot, policy, costs, seed, tolerance / 3, effort)
    for lower in range(effort, finest):
        (rough,) = engine.rates(pilot, [policy], lower, seed)
        gaps = np.concatenate([(rough.values - fine.values)[:, None], fine.deviations], axis=1)
        measured = 1.5 * _shortfall(replace(rough, deviations=gaps), costs)
        if measured <= tolerance:
            (rates,) = engine.rates(problem, [policy], lower, seed)
            rates = replace(rates, deviations=rates.deviations * measured / _shortfall(rough, costs))
            if _shortfall(rates, costs) <= tolerance:
                return lower, rates
    return _refine(engine, problem, policy, costs, seed, tolerance, finest)


def price(
    problem: RenewalProblem, policy: Policy, costs: Costs, interval: float, seed: int, effort: int = 0
) -> Evaluation:
    """Evaluate; simulate what the lattice cannot resolve; and warn if the error is still too large."""
    _, rates = least_effort(problem, policy, costs, seed, effort)
    if rates.method == "lattice" and _shortfall(rates, costs) > TOLERANCE and not problem.draws.under_stress:
        _, simulated = _refine(SimulationEngine(), problem, policy, costs, seed, TOLERANCE)
        rates = min(rates, simulated, key=lambda rates: _shortfall(rates, costs))
    result = Evaluation.from_rates(problem, policy, costs, rates, interval)
    if result.error > TOLERANCE:
        remedy = "Read the figures no more finely than that."
        if rates.method == "simulation" and not problem.draws.under_stress:
            remedy = "For less, call simulate_policy with more cycles."
        doubt = Note(
            "numerical_error",
            f"The {rates.method} leaves an error of {result.error:.2%} in the {policy.kind} policy. {remedy}",
        )
        warnings.warn(doubt, BgpWarning, stacklevel=3)
        return replace(result, notes=(doubt, *result.notes))
    return result


def _refine(
    engine: Engine,
    problem: RenewalProblem,
    policy: Policy,
    costs: Costs,
    seed: int,
    tolerance: float,
    effort: int = 0,
) -> tuple[int, Rates]:
    while True:
        (rates,) = engine.rates(problem, [policy], effort, seed)
        if effort == MOST_EFFORT or _shortfall(rates, costs) <= tolerance:
            return effort, rates
        effort += 1


def _shortfall(rates: Rates, costs: Costs) -> float:
    """The error to refine on. The probability of failure counts even where it is not priced."""
    unpriced = np.sqrt(np.mean(rates.errors(costs)["failure_probability"] ** 2)) / 10
    return float(np.nan_to_num(max(rates.error(costs), unpriced), nan=np.inf))


def _about_method(problem: RenewalProblem, policy: Policy) -> Iterator[Note]:
    if policy.timing and not problem.draws.under_stress and (why := why_not_lattice(problem, policy)):
        yield Note("simulated", f"The figures are simulated, since {why}.")
    if policy.kind == "risk" and (len(problem.source.draws) > 1 or problem.draws.pace_sd.any()):
        yield Note(
            "risk_rule",
            "Inspections are timed by τ^B at the median parameters and a pace of 1, whatever the truth is.",
        )
