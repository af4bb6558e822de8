"""A problem and a policy as the records that `fleet_cycles.py` reads. Clocks and wear scales become tables.

A lone indicator gets a second one that never moves.
"""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from bgp_bayes.arrays import Floats
from bgp_bayes.decisions.pricing.fleet_records import AGES, CLOCK, GAUGE, LAW, LEVELS, RULE
from bgp_bayes.decisions.pricing.policies import Policy
from bgp_bayes.decisions.pricing.policy_gauge import gauge_of
from bgp_bayes.decisions.pricing.renewal import RenewalProblem
from bgp_bayes.decisions.pricing.risk_rule import RiskTable
from bgp_bayes.process.clock import Clock
from bgp_bayes.process.regions import Parallel, Series, Sum


def laws_of(problem: RenewalProblem) -> Any:
    """A `LAW` for each draw."""
    draws, laws = problem.draws, np.zeros(len(problem), LAW)
    laws["alpha"], laws["jump"] = draws.alpha, _pair(1 / draws.b)
    laws["stride"] = problem.typical_exposure + 1 / draws.a.max(axis=1)
    laws["clock"] = _clocks(draws.clock, draws.clock.age_at(problem.typical_exposure / problem.speed))
    laws["start"], laws["start_sd"] = map(_pair, problem.wear_start)
    laws["repair_factor"] = draws.after_repairs(1)
    scale, size = draws.scale, draws.n_indicators
    if not scale.plain:
        # A gauge's error can make levels matter that lie beyond the start or the limits.
        span = problem.corner - problem.origin
        levels = problem.origin + np.linspace(-0.5, 1.5, LEVELS)[:, None, None] * span
        laws["bent"][:, :size] = True
        laws["lowest"], laws["level_step"] = _pair(levels[0]), _pair(levels[1] - levels[0])
        laws["wear"][:, :size] = scale.to_wear(levels).transpose(1, 2, 0)
    line = map(_pair, draws.maintenance.repair_line(scale, draws.direction))
    laws["repair_base"], laws["carried"], laws["share_of_new"], laws["repair_sd"] = line
    return laws


def gauges_of(problem: RenewalProblem, policy: Policy) -> Any:
    """A `GAUGE` for each draw."""
    gauges, own = np.zeros(len(problem), GAUGE), gauge_of(problem, policy)
    for name in GAUGE.names or ():
        gauges[name] = _pair(getattr(own, name))
    return gauges


def rule_of(problem: RenewalProblem, policy: Any, risk: RiskTable | None) -> Any:
    """One `RULE`, in an array."""
    rule = np.zeros(1, RULE)
    rule["watched"], rule["inspected"] = (
        policy.kind in ("alert", "corrective"),
        policy.kind in ("inspection", "risk"),
    )
    rule["wait"], rule["repairs"] = wait_of(policy), policy.repairs or 0
    alert = problem.failure if policy.alert_region is None else policy.alert_region.rising(problem.draws)
    for name, region in (("alert", alert), ("failure", problem.failure)):
        record, size = rule[name], len(region.limits)
        record["any"] = record["all"] = record["sum"] = np.inf
        if isinstance(region, Sum):
            record["weights"], record["sum"] = _pair(region.weights or ()), region.limit
        else:
            assert isinstance(region, Series | Parallel)
            record["all" if isinstance(region, Parallel) and size == 2 else "any"][0, :size] = region.limits
    if risk is not None:
        rule["by_risk"], rule["corner"], rule["span"] = True, _pair(risk.corner), _pair(risk.span, 1)
        speed = risk.speed * risk.typical.after_repairs(problem.repairs)
        rule["speed"], rule["repair_factor"] = speed, risk.typical.after_repairs(1)
        rule["clock"] = _clocks(risk.typical.clock, np.array([problem.life]))
    return rule


def wait_of(policy: Any) -> float:
    """The delay or the interval."""
    return float(policy.times[policy.timing or "least_interval"])


def _clocks(clock: Clock, life: Floats) -> Any:
    clocks = np.zeros(len(life), CLOCK)
    clocks["life"] = life = life.clip(1e-100, 1e100)
    with np.errstate(over="ignore"):
        clocks["exposure"] = np.minimum(clock.at(AGES[:, None] * life).T, 1e200)
    return clocks


def _pair(values: ArrayLike, filler: float = 0.0) -> Floats:
    given = np.asarray(values, dtype=float)
    return given if given.shape[-1] == 2 else np.concatenate([given, np.full_like(given, filler)], axis=-1)
