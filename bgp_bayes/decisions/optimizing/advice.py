"""Pham and Mercier's sections 5 and 6 in plain words: which policy wins, and whether waiting pays."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from bgp_bayes.arrays import Floats
from bgp_bayes.decisions.pricing.engine_choice import suits_lattice
from bgp_bayes.decisions.pricing.evaluation import prepare, price
from bgp_bayes.decisions.pricing.lattice_engine import LatticeEngine
from bgp_bayes.decisions.pricing.policies import AlertPolicy, CorrectivePolicy, Costs, PeriodicPolicy, Policy
from bgp_bayes.errors import InputError
from bgp_bayes.notes import Note
from bgp_bayes.process.draws import Source
from bgp_bayes.process.regions import Region
from bgp_bayes.results import Quantity, Result
from bgp_bayes.terminal import printable

STATEMENTS = {
    "alert_beats_periodic": "This alert policy costs less than renewing every {delay:g} whatever the level.",
    "any_alert_beats_periodic": "The paper's test shows that any alert limits beat that periodic renewal.",
    "alert_beats_corrective": "This alert policy costs less than waiting for failure.",
    "corrective_beats_any_alert": "The paper's test shows that no alert limits beat waiting for failure.",
    "hurry": "Waiting does not pay: the sooner the crew comes, the lower the cost.",
    "wait": "Waiting pays up to a point: some delay above 0 is cheapest. Optimise the delay to find it.",
    "never_repair": "Never repairing is cheapest. If units must work, optimise under an availability floor.",
}


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Advice(Result):
    """Statements about an alert policy, with the probability of each: 0 or 1 for a known process.

    `evidence` holds the paper's terms: `cost_ratio` C1/C2, `life` E σL, `uptime_to_delay` E min(τ, σL), and
    `sudden_failure` E σM · P(σL = σM).
    """

    statements: Mapping[str, str]
    probabilities: Mapping[str, float]
    evidence: Mapping[str, Quantity]
    notes: tuple[Note, ...]

    def to_frame(self) -> pd.DataFrame:
        return pd.DataFrame({"probability": self.probabilities, "statement": self.statements})

    def to_dict(self) -> dict[str, Any]:
        return {
            "statements": self.to_frame().to_dict(orient="index"),
            "evidence": {name: x.to_dict() for name, x in self.evidence.items()},
            "notes": list(self.notes),
            **self._verdict(),
        }

    def _title(self) -> str:
        return "Advice, with the probability that each statement is true"

    def _table(self) -> pd.DataFrame:
        return self.to_frame().set_index("statement").rename_axis(None).map("{:.2f}".format)

    def _notes(self) -> tuple[str, ...]:
        terms = "; ".join(f"{name.replace('_', ' ')} {x}" for name, x in self.evidence.items())
        return (f"From: {terms}.", *self.notes)

    def __repr__(self) -> str:
        lines = (f"{self.probabilities[name]:.2f}  {text}" for name, text in self.statements.items())
        return printable("\n".join([self._title(), *lines, *self._notes()]))


def advise(
    source: Source,
    policy: AlertPolicy,
    limits: Region,
    costs: Costs,
    *,
    covariates: Mapping[str, float] | None = None,
    draws: int | None = None,
    interval: float = 0.9,
    seed: int = 0,
) -> Advice:
    """Whether `policy` beats periodic and corrective maintenance, and how its cost moves with the delay.

    Pham and Mercier's theorems need one price for preventive and corrective work, a steady clock and like
    units. Otherwise the statements are read off computed costs, and those about every alert limit are left
    out.

    Parameters
    ----------
    policy
        An `AlertPolicy`.
    source, limits, costs, covariates, draws, interval, seed
        As for `evaluate`.

    Returns
    -------
    Advice
        Each statement, with its probability.

    Examples
    --------
    >>> import bgp_bayes as bgp
    >>> wear = bgp.GammaProcess(a=0.5, b=2)
    >>> limits, costs = bgp.Series(12), bgp.Costs(preventive=20, downtime=5)
    >>> policy = bgp.AlertPolicy(alert=bgp.Series(8), delay=5)
    >>> advice = bgp.advise(wear, policy, limits, costs)
    """
    problem = prepare(source, policy, limits, costs, covariates, draws, interval, seed)
    if problem.draws.n_indicators > 2:
        raise InputError(
            "The paper's advice is for one or two indicators. Compare or optimise policies instead."
        )
    if not isinstance(policy, AlertPolicy) or problem.draws.under_stress:
        raise InputError(
            "Advice is about an alert policy on a process without stress. Compare policies instead."
        )

    def priced(other: Policy) -> Mapping[str, Floats]:
        other = replace(other, start=policy.start, repairs=policy.repairs)
        # The statements turn on differences that a simulation's error would hide.
        engine = LatticeEngine() if suits_lattice(problem, other) else None
        return price(problem, other, costs, interval, seed, engine=engine).per_draw

    own, corrective = priced(policy), priced(CorrectivePolicy(delay=policy.delay))
    life = priced(CorrectivePolicy(delay=0))["cycle_length"]
    ratio = costs.preventive / costs.downtime if costs.downtime else np.inf
    evidence = {"cost_ratio": np.array([ratio]), "life": life}
    truths = {}
    if policy.delay > 0:
        periodic = priced(PeriodicPolicy(interval=policy.delay))
        evidence["uptime_to_delay"] = periodic["availability"] * policy.delay
        truths["alert_beats_periodic"] = _below(own["cost_rate"], periodic["cost_rate"])
        truths["any_alert_beats_periodic"] = ratio >= evidence["uptime_to_delay"]
    truths["alert_beats_corrective"] = _below(own["cost_rate"], corrective["cost_rate"])
    truths["corrective_beats_any_alert"] = ratio >= life

    # A unit that starts in the alert region has no cycle without a delay.
    at_once = bool(problem.rising(policy.alert).contains(problem.start).any())
    prompt = priced(replace(policy, delay=1e-4 * problem.life if at_once else 0.0))
    evidence["sudden_failure"] = prompt["cycle_length"] * prompt["failure_probability"]
    notes = list(problem.notes)
    plain = (
        not problem.curved
        and problem.draws.scale.plain
        and not problem.draws.units_differ
        and policy.repairs is None
    )
    if costs.corrective == costs.preventive and plain:
        never, hurry = ratio > life, evidence["sudden_failure"] >= ratio
    else:
        truths = {name: truth for name, truth in truths.items() if "any_alert" not in name}
        delays = problem.life * np.geomspace(1e-3, 10, 13)
        least = np.min([priced(replace(policy, delay=x))["cost_rate"] for x in delays.tolist()], axis=0)
        never = np.minimum(least, prompt["cost_rate"]) >= costs.downtime
        hurry = ~never & (prompt["cost_rate"] <= least)
        notes.insert(
            0,
            Note(
                "theorems_do_not_apply",
                "The paper's theorems need one price for all renewals, a steady clock and like units. Here "
                f"the statements come from costs at delay 0 and 13 more, from {delays[0]:.3g} to "
                f"{delays[-1]:.3g}.",
            ),
        )
    truths |= {"hurry": hurry & ~never, "wait": ~hurry & ~never, "never_repair": never}
    return Advice(
        statements={name: STATEMENTS[name].format(delay=policy.delay) for name in truths},
        probabilities={name: float(np.mean(truth)) for name, truth in truths.items()},
        evidence={name: Quantity.from_draws(x, interval) for name, x in evidence.items()},
        notes=tuple(notes),
    )


def _below(cost: Floats, other: Floats) -> Any:
    """Lower by more than rounding, so that a policy does not beat its own double."""
    return cost < other * (1 - 1e-5)
