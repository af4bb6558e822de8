"""Decisions from classical EM beside the posterior's, and what acting on them would risk or cost."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from bgp_bayes.decisions.plug_in import em_beside
from bgp_bayes.decisions.pricing.evaluation import evaluate
from bgp_bayes.decisions.schedule.fleet import Fleet
from bgp_bayes.decisions.schedule.plan import Plan
from bgp_bayes.decisions.wording import amounts, chance, percent
from bgp_bayes.errors import InputError, quietly
from bgp_bayes.fits.base import Fit
from bgp_bayes.report.policy_section import Pricing, in_words

Row = tuple[str, str, tuple[str, str], str]  # what, EM's figure, the posterior's with its band, and a remark


def decisions_beside_em(plan: Plan, fleet: Fleet, pricing: Pricing | None) -> dict[str, Any] | None:
    """Rows and sentences for one group. A classical estimate has no rival."""
    if fleet.draws.origin != "posterior":
        return None
    with quietly():  # whatever EM's faults on these readings, the point is to show them
        try:
            em = em_beside(fleet.fit, fleet.readings)
        except InputError:
            return {"rows": [], "lines": ["EM cannot run on these readings, so it has no dates to compare."]}
        rows, lines = _waits(plan, fleet, em)
        if pricing:
            rows, lines = [*rows, *_cost(fleet, em, pricing)], [*lines, *_policy(fleet, pricing)]
    return {"rows": rows, "lines": lines}


def _waits(plan: Plan, fleet: Fleet, em: Fit) -> tuple[list[Row], list[str]]:
    naive = Fleet.of(fleet.name, em, em.draws, fleet.limits, {}, fleet.offset)
    waits = replace(naive, own_limits=fleet.own_limits).waits(plan.risk)
    waits = waits if fleet.use is None else waits / fleet.use.mean(axis=1)
    risks = fleet.risk((fleet.last + waits)[:, None], plan.risk)[:, 0]
    serving = fleet.readings.in_service
    rows = fleet.among(plan._rows)
    rows = rows.assign(em=waits[serving], em_risk=risks[serving])
    waiting = rows[(rows["em"] > 0) & np.isfinite(rows["em"])].sort_values("tau_predictive")
    if waiting.empty:
        return [], ["By EM, every unit is due at once or never."]
    shown = waiting.iloc[np.unique(np.round(np.array([0.1, 0.5, 0.9]) * (len(waiting) - 1)).astype(int))]
    width = float((shown["tau_b_upper"] - shown["tau_b_lower"]).median())
    texts = amounts(shown[["em", "tau_b", "tau_b_lower", "tau_b_upper", "tau_predictive"]], width)
    unit = f", {fleet.calendar.time_unit}".rstrip(", ")
    table = [
        (
            f"Wait of {name} from its last reading (τ^B{unit})",
            x[0],
            (x[1], f"{x[2]} to {x[3]}"),
            f"a risk of {chance(risk)}; a risk of {percent(plan.risk)} allows {x[4]}",
        )
        for name, risk, x in zip(shown["unit"], shown["em_risk"], texts, strict=True)
    ]
    worst = waiting.loc[waiting["em_risk"].idxmax()]
    return table, [
        f"By this fit, acting on EM's dates would run a risk of {chance(waiting['em_risk'].mean())} on "
        f"average, and {chance(worst['em_risk'])} for unit {worst['unit']}, where {percent(plan.risk)} is "
        "meant."
    ]


def _cost(fleet: Fleet, em: Fit, pricing: Pricing) -> Iterator[Row]:
    advised = pricing.advised
    with suppress(InputError):  # EM's own start may lie past the alert limits
        cost = advised.cost_rate
        believed = evaluate(
            em, replace(advised.policy, repairs=None), fleet.limits, advised.costs.under(advised.policy)
        ).cost_rate.value
        x = amounts(
            [believed, cost.value, cost.lower or 0, cost.upper or 0], (cost.upper or 0) - (cost.lower or 0)
        )
        off = (
            f"a budget that is {abs(believed / cost.value - 1):.0%} too "
            f"{'low' if believed < cost.value else 'high'}"
        )
        yield "Cost rate of the policy (C∞)", x[0], (x[1], f"{x[2]} to {x[3]}"), off


def _policy(fleet: Fleet, pricing: Pricing) -> Iterator[str]:
    if pricing.plug_in:
        theirs, ours = (x.per_draw["cost_rate"].mean() for x in (pricing.plug_in, pricing.advised))
        gap = f"{abs(theirs / ours - 1):.1%} {'more' if theirs >= ours else 'less'} than"
        yield (
            f"EM would choose this policy: {in_words(pricing.plug_in.policy, fleet.draws, digits=3)} By "
            f"this fit it costs {gap if abs(theirs / ours - 1) >= 5e-4 else 'the same as'} the advised one."
        )
