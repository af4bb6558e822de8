"""A priced policy: its figures, and what they take for granted."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from bgp_bayes.arrays import Floats, Ints
from bgp_bayes.decisions.labelled import LabelledDraws, by_chain
from bgp_bayes.decisions.pricing.chain_error import chain_error
from bgp_bayes.decisions.pricing.lattice_engine import why_not_lattice
from bgp_bayes.decisions.pricing.policies import Costs, Policy
from bgp_bayes.decisions.pricing.rates import EVENTS, QUANTITIES, Rates
from bgp_bayes.decisions.pricing.renewal import RenewalProblem
from bgp_bayes.decisions.wording import count
from bgp_bayes.fits.base import readings_of
from bgp_bayes.notes import Doubt, Note
from bgp_bayes.process.draws import Source
from bgp_bayes.results import Plottable, Quantity


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Evaluation(LabelledDraws, Plottable):
    """A policy in the long run: C∞, A∞, the mean time between renewals, and the share that follow failure.

    `error` is the larger of the cost rate's relative error and the availability's absolute one: a cautious
    estimate for the lattice, one standard error for simulation. `errors` gives each quantity's, in its unit.
    `monte_carlo_error` is the standard error of the median cost rate that comes of a posterior's draws.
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
    gauge_cost: Quantity | None = None  # what acting on readings adds to the cost rate on true levels
    monte_carlo_error: float | None = None
    _source: object
    _places: Ints  # of the draws among the source's

    @classmethod
    def from_rates(
        cls, problem: RenewalProblem, policy: Policy, costs: Costs, rates: Rates, interval: float
    ) -> Evaluation:
        prices = costs.under(policy)
        per_draw = rates.quantities(prices)
        bands: dict[str, Any] = {name: Quantity.from_draws(x, interval) for name, x in per_draw.items()}
        parts = dict(zip(EVENTS, rates.split(costs).T, strict=True))
        parts["replacement"] = costs.surcharge(policy) / per_draw["cycle_length"]
        unused = [
            Note("price_unused", f"This policy has no {event}s, so their price plays no part.")
            for event, counts in zip(EVENTS[3:], rates.values[:, 3:].T, strict=True)
            if getattr(costs, event) and not counts.any()
        ]
        if costs.replacement is not None and policy.repairs is None:
            unused.append(
                Note("price_unused", "This policy counts no repairs, so a replacement's price plays no part.")
            )
        chains = chain_error(problem.draws, per_draw["cost_rate"])
        return cls(
            policy=policy,
            costs=costs,
            **bands,
            split={
                event: Quantity.from_draws(x if np.ptp(x) else x[:1], interval)
                for event, x in parts.items()
                if event not in ("check", "replacement") or x.any()
            },
            per_draw=per_draw,
            _source=problem.source,
            _places=problem.draws.place,
            method=rates.method,
            error=rates.error(prices),
            errors={name: float(np.sqrt(np.mean(x**2))) for name, x in rates.errors(prices).items()},
            monte_carlo_error=None if chains is None else chains.error,
            interval=interval,
            time_unit=problem.draws.time_unit,
            notes=(
                *doubts_about_repairs(problem.source, policy),
                *([chains.doubt] if chains and chains.doubt else []),
                *unused,
                *_about_method(problem, policy, rates.method),
                *problem.notes,
            ),
        )

    def to_xarray(self) -> Any:
        return by_chain(self._source, self._places, self.per_draw)

    def to_frame(self) -> pd.DataFrame:
        rows = {name: getattr(self, name).to_dict() | {"error": self.errors[name]} for name in QUANTITIES}
        return pd.DataFrame.from_dict(rows, orient="index")

    def to_dict(self) -> dict[str, Any]:
        return {name: getattr(self, name).to_dict() for name in QUANTITIES} | {
            "policy": self.policy.to_dict(),
            "split": {event: part.to_dict() for event, part in self.split.items()},
            "gauge_cost": self.gauge_cost and self.gauge_cost.to_dict(),
            "method": self.method,
            "error": self.error,
            "errors": dict(self.errors),
            "monte_carlo_error": self.monte_carlo_error,
            "notes": list(self.notes),
            **self._verdict(),
        }

    def _title(self) -> str:
        return str(self.policy).capitalize()

    def _table(self) -> pd.DataFrame:
        rows = {
            name.replace("_", " "): (str(getattr(self, name)), f"{self.errors[name]:.1g}")
            for name in QUANTITIES
        }
        rows |= {f"cost of {event}": (str(part), "") for event, part in self.split.items() if part.value}
        if self.monte_carlo_error:
            rows["Monte Carlo error of the cost rate"] = (f"{self.monte_carlo_error:.2g}", "")
        heading = "value" if self.cost_rate.lower is None else f"median ({self.interval * 100:g}% band)"
        error = "standard error" if self.method == "simulation" else "numerical error"
        return pd.DataFrame.from_dict(rows, orient="index", columns=[heading, error])

    def _notes(self) -> tuple[Note, ...]:
        return (
            *([Note("time_unit", f"Times are in {self.time_unit}.")] if self.time_unit else []),
            *self.notes,
        )


def _about_method(problem: RenewalProblem, policy: Policy, method: str) -> Iterator[Note]:
    if policy.timing and not problem.draws.under_stress and (why := why_not_lattice(problem, policy)):
        yield Note("simulated", f"The figures are simulated, since {why}.")
    elif method == "simulation" and problem.slow and problem.unsure and not problem.draws.under_stress:
        yield Note(
            "simulated", "The figures are simulated for each draw, and the errors are those of one draw."
        )
    if policy.kind == "risk" and (len(problem.source.draws) > 1 or problem.draws.units_differ):
        yield Note(
            "risk_rule",
            "Inspections are timed by τ^B at the median parameters and a pace of 1, whatever the truth is.",
        )

    if not problem.draws.gauge.exact and policy.kind in ("alert", "corrective"):
        yield Note(
            "true_levels", "Watching all the time is taken to show true levels, without the gauge's error."
        )


def doubts_about_chains(result: Evaluation) -> list[Note]:
    return [note for note in result.notes if note.code == "price_unconverged"]


def doubts_about_repairs(source: Source, policy: Policy) -> Iterator[Note]:
    readings = readings_of(source)
    if not source.draws.imperfect_repair:
        if policy.repairs:
            yield Doubt(
                "repairs_perfect",
                "This source has no repair effect, so a repair is as good as a replacement. Fit with "
                "--imperfect-repair, or give the process carry_over and repair_effect.",
            )
    elif readings and (policy.repairs or 0) > (seen := readings.visits.repairs.max()) + 1:
        yield Doubt(
            "repairs_unseen",
            f"No unit of the data was repaired more than {count(seen, 'time')} in a row, so the wear after "
            f"{policy.repairs} repairs is a guess.",
        )
