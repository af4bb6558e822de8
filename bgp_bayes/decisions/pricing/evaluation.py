"""The long-run cost and availability of one policy."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
from scipy import stats

from bgp_bayes.decisions.pricing.block_problem import any_problem
from bgp_bayes.decisions.pricing.engine import MOST_EFFORT, Engine
from bgp_bayes.decisions.pricing.engine_choice import first_engine, simulator, suits_lattice
from bgp_bayes.decisions.pricing.fleet_engine import FleetEngine
from bgp_bayes.decisions.pricing.lattice_engine import LatticeEngine
from bgp_bayes.decisions.pricing.policies import Costs, Policy
from bgp_bayes.decisions.pricing.policy_gauge import gauge_of, on_true_levels
from bgp_bayes.decisions.pricing.priced import Evaluation, doubts_about_chains, doubts_about_repairs
from bgp_bayes.decisions.pricing.rates import Rates
from bgp_bayes.decisions.pricing.renewal import RenewalProblem
from bgp_bayes.decisions.pricing.simulation_engine import simulate_cycles
from bgp_bayes.decisions.wording import count
from bgp_bayes.errors import InputError, quietly, require_count, require_probability
from bgp_bayes.keywords import with_hints
from bgp_bayes.notes import Doubt, Note, warn_of
from bgp_bayes.process.draws import Source
from bgp_bayes.process.regions import Region
from bgp_bayes.results import Quantity

TOLERANCE = 1e-3  # a larger error is refined away, or warned of
TOLERANCE_IF_KNOWN = 2e-4  # what the lattice aims at for a single draw
TOLERANCE_IF_SLOW = 6e-3  # for a fit whose wear depends on age or whose units differ, where bands are wide
SHARE_OF_SPREAD = 0.15  # an error of so much of the sd between draws widens their band by 1%
UNSEEN = {"availability": 2e-5, "failure_probability": 4e-4}  # errors too small to refine away
PILOT = 3  # draws on which the effort is settled


@with_hints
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
    warn_of(doubts_about_repairs(problem.source, policy))
    result = price(problem, policy, costs, interval, seed)
    warn_of(doubts_about_chains(result))
    return with_gauge_cost(result, problem, seed)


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
    warn_of(doubts_about_repairs(problem.source, policy))
    result = Evaluation.from_rates(problem, policy, costs, rates, interval)
    warn_of(doubts_about_chains(result))
    return result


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
    replacing = policy.repairs is not None
    problem = any_problem(
        source, limits, policy.start, covariates=covariates, draws=draws, replacing=replacing
    )
    if problem.draws.under_stress and (replacing or any(vars(policy).get("gauge") or ())):
        raise InputError(
            "Under stress, a policy acts on true levels and every renewal is perfect. Drop its gauge and its "
            "number of repairs."
        )
    policy.require_sound(problem)
    if not problem.draws.imperfect_repair or replacing:
        return problem
    doubt = Doubt(
        "repairs_ignored",
        "The policy ignores that repairs are imperfect: it is priced as if wear kept the pace of a unit "
        f"with {count(problem.repairs, 'repair')} behind it, and as if the level before a repair did not "
        "matter. Give it a number of repairs before a replacement.",
    )
    warn_of([doubt])
    return replace(problem, notes=(doubt, *problem.notes))


def tolerance_for(problem: RenewalProblem) -> float:
    return TOLERANCE_IF_SLOW if problem.slow and problem.unsure else TOLERANCE


def least_effort(
    engine: Engine,
    problem: RenewalProblem,
    policy: Policy,
    costs: Costs,
    seed: int,
    effort: int = 0,
    tolerance: float | None = None,
) -> tuple[int, Rates]:
    """The least effort, from `effort` up, at which the engine is good enough; and its rates."""
    exact = not engine.noisy
    tolerance = tolerance or (TOLERANCE_IF_KNOWN if exact and len(problem) == 1 else tolerance_for(problem))
    if not exact or len(problem) <= 4 * PILOT or problem.curved:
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
    problem: RenewalProblem,
    policy: Policy,
    costs: Costs,
    interval: float,
    seed: int,
    effort: int = 0,
    engine: Engine | None = None,
    *,
    bands: bool = True,
) -> Evaluation:
    """Evaluate, from `effort` up; turn to the other method if need be; and warn if the error stays large.

    Without `bands`, only the cost rate's band is kept clear of a simulation's error.
    """
    engine, tolerance = engine or first_engine(problem, policy), tolerance_for(problem)
    effort, rates = least_effort(engine, problem, policy, costs, seed, max(effort, 0))
    while bands and isinstance(engine, FleetEngine) and effort < MOST_EFFORT - 1 and _blurred(rates, costs):
        effort, rates = least_effort(engine, problem, policy, costs, seed, effort + 1)
    if _shortfall(rates, costs) > allowed_error(rates, costs, tolerance) and suits_lattice(problem, policy):
        # The lattice cannot resolve a very narrow margin, nor a simulation a very rare failure.
        other = LatticeEngine() if engine.noisy else simulator(problem, policy)
        rates = min(
            rates, least_effort(other, problem, policy, costs, seed)[1], key=lambda x: _shortfall(x, costs)
        )
    result = Evaluation.from_rates(problem, policy, costs, rates, interval)
    if result.error > allowed_error(rates, costs, tolerance):
        remedy = "Read the figures no more finely than that."
        if rates.method == "simulation" and not problem.draws.under_stress:
            remedy = "For less, call simulate_policy with more cycles."
        doubt = Doubt(
            "numerical_error",
            f"The {rates.method} leaves an error of {result.error:.2%} in the {policy.kind} policy. {remedy}",
        )
        warn_of([doubt])
        return replace(result, notes=(doubt, *result.notes))
    return result


def with_gauge_cost(result: Evaluation, problem: RenewalProblem, seed: int) -> Evaluation:
    """`result` with what the gauge's error costs, if its policy acts on readings."""
    if (gauge := gauge_of(problem, result.policy)).exact:
        return result
    with quietly():
        ideal = price(
            problem, on_true_levels(result.policy), result.costs, result.interval, seed, bands=False
        )
    cost, failures = (
        [each.per_draw[name].mean() for each in (result, ideal)]
        for name in ("cost_rate", "failure_probability")
    )
    error = np.hypot(result.errors["cost_rate"], ideal.errors["cost_rate"]) / np.sqrt(len(problem))
    sds = ", ".join(f"{x:.2g}" for x in np.median(gauge.sigma, axis=0))
    note = Note(
        "gauge_cost",
        f"The gauge's error (sd {sds}) changes the cost rate by {(cost[0] - cost[1]) / (cost[1] or 1):+.1%} "
        f"(± {error / (cost[1] or 1):.1%}). {failures[0]:.1%} of repairs follow a failure, against "
        f"{failures[1]:.1%} on true levels.",
    )
    return replace(result, gauge_cost=Quantity(float(cost[0] - cost[1])), notes=(note, *result.notes))


def allowed_error(rates: Rates, costs: Costs, tolerance: float) -> float:
    """A simulation's error need only be small beside the spread between the draws."""
    cost = rates.split(costs).sum(axis=1)
    if rates.method != "simulation" or len(cost) < 10 or not (cost.all() and np.isfinite(cost).all()):
        return tolerance
    return max(tolerance, SHARE_OF_SPREAD * stats.iqr(np.log(cost), scale="normal"))


def _blurred(rates: Rates, costs: Costs) -> bool:
    """Whether a simulation's error shows in the band of the availability or of the chance of failure."""
    found, errors = rates.quantities(costs), rates.errors(costs)
    return any(
        np.sqrt(np.mean(errors[name] ** 2)) > max(least, 2 * SHARE_OF_SPREAD * found[name].std())
        for name, least in UNSEEN.items()
    )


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
        excess = _shortfall(rates, costs) / allowed_error(rates, costs, tolerance)
        # A step of effort halves a simulation's error, or quarters it if rare failures make it.
        hopeless = isinstance(engine, FleetEngine) and excess > 4 ** (MOST_EFFORT - 1 - effort)
        if effort == MOST_EFFORT or excess <= 1 or (hopeless and suits_lattice(problem, policy)):
            return effort, rates
        effort += 1


def _shortfall(rates: Rates, costs: Costs) -> float:
    """The error to refine on. The probability of failure counts even where it is not priced."""
    unpriced = np.sqrt(np.mean(rates.errors(costs)["failure_probability"] ** 2)) / 10
    return float(np.nan_to_num(max(rates.error(costs), unpriced), nan=np.inf))
