"""What a report holds: the plan under the advised policy, the policy's prices, and the model's record."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from bgp_bayes.arrays import Floats
from bgp_bayes.decisions.pricing.policies import Costs, Policy
from bgp_bayes.decisions.schedule.plan import Plan
from bgp_bayes.decisions.schedule.planning import plan_fleet, rehearse
from bgp_bayes.decisions.schedule.unit_limits import GivenLimits
from bgp_bayes.errors import InputError
from bgp_bayes.fits.base import Fit
from bgp_bayes.notes import Note, warn_of
from bgp_bayes.report.policy_section import Pricing, pricing_of
from bgp_bayes.runtime.progress import task

if TYPE_CHECKING:
    from bgp_bayes.validation.track_record import TrackRecord


@dataclass(frozen=True, kw_only=True, eq=False)
class Contents:
    plan: Plan
    pricings: Mapping[str, Pricing]  # by group
    record: TrackRecord | None
    covariates: Mapping[str, float] | None
    seed: int

    @property
    def doubts(self) -> list[Note]:
        """Those beside the plan's own."""
        priced = [doubt.in_group(name) for name, pricing in self.pricings.items() for doubt in pricing.doubts]
        own = [*(self.record.doubts if self.record else ()), *priced]
        return [doubt for doubt in own if doubt not in self.plan.doubts]


def contents_of(
    fit: Fit | Mapping[str, Fit],
    limits: GivenLimits,
    planning: Mapping[str, Any],
    *,
    policy: Policy | None,
    costs: Costs | None,
    optimize: bool | Mapping[str, Any],
    backtest: bool,
    seed: int,
) -> Contents:
    """`planning` holds keywords for `plan_fleet`."""
    if (policy is None) != (costs is None) and planning.get("programme") is None:
        raise InputError("A policy is priced with its costs. Give both, or neither.")
    planning, pricings, covariates = (
        {"horizon": "auto", "costs": costs, **planning},
        {},
        planning.get("covariates"),
    )
    if policy and costs:
        draft = rehearse(fit, limits, planning)
        goal = optimize if isinstance(optimize, Mapping) else {} if optimize else None
        if planning.get("alert_limits") is not None:  # the units' own alert limits are not ours to tune
            goal = None
        shared: dict[str, Any] = {"covariates": covariates, "interval": draft.interval, "seed": seed}
        with task("Pricing the policy", len(draft._fleets), wait=0) as work:
            price = work.counting(lambda fleet: pricing_of(fleet, policy, costs, goal, **shared))
            pricings = {fleet.name: price(fleet) for fleet in draft._fleets}
        planning |= {"policy": {name: x.advised.policy for name, x in pricings.items()}}
    plan, record = plan_fleet(fit, limits, seed=seed, **planning), None
    if backtest and any(fleet.draws.origin == "posterior" for fleet in plan._fleets):
        from bgp_bayes.validation.track_record import track_record  # here, since it loads PyMC

        with task("Testing the model on this fleet's earlier readings", wait=0):
            record = track_record(plan._fleets, plan.risk, plan.interval, seed, _waits(plan))
        warn_of(record.doubts)
    return Contents(plan=plan, pricings=pricings, record=record, covariates=covariates, seed=seed)


def _waits(plan: Plan) -> Floats:
    """Those of the units in service, in the unit in which the wear was fitted."""
    use = [np.ones(len(x)) if x.use is None else x.use.mean(axis=1) for x in plan._fleets]
    serving = np.concatenate([x.readings.in_service for x in plan._fleets])
    return plan._rows["tau_predictive"].to_numpy() * np.concatenate(use)[serving]
