"""The policy that a report advises, what it costs, and the cost maps around it."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from bgp_bayes.decisions.optimizing.cost_surface import CostSurface, cost_surface
from bgp_bayes.decisions.optimizing.optimization import optimize
from bgp_bayes.decisions.pricing.evaluation import evaluate
from bgp_bayes.decisions.pricing.policies import Costs, Policy
from bgp_bayes.decisions.pricing.priced import Evaluation
from bgp_bayes.decisions.schedule.fleet import Fleet
from bgp_bayes.decisions.wording import count, describe, setting, significant
from bgp_bayes.errors import InputError, quietly
from bgp_bayes.notes import Doubt, Note, warn_of
from bgp_bayes.process.draws import Draws

_CURVE_DRAWS, _SURFACE_DRAWS = 40, 10  # a surface shows no band, only where the cost is low
_SEARCH_DRAWS = 50  # the optimum is flat, and its settings are rounded
_SEEN_ON_A_MAP = 0.01


@dataclass(frozen=True, kw_only=True, eq=False)
class Pricing:
    """The policy as given, and with its best settings where they were sought and found."""

    given: Evaluation
    best: Evaluation | None
    plug_in: Evaluation | None  # the policy that EM would choose, priced on the fit
    maps: tuple[CostSurface, ...]
    notes: tuple[Note, ...]
    doubts: tuple[Note, ...]

    @property
    def advised(self) -> Evaluation:
        return self.best or self.given

    def to_dict(self) -> dict[str, Any]:
        return {"given": self.given.to_dict(), "best": self.best and self.best.to_dict()}


def pricing_of(
    fleet: Fleet,
    policy: Policy,
    costs: Costs,
    goal: Mapping[str, Any] | None,
    *,
    covariates: Mapping[str, float] | None,
    interval: float,
    seed: int,
) -> Pricing:
    """`goal` holds keywords for `optimize`; without one, the policy is priced as it is."""
    shared: dict[str, Any] = {"covariates": covariates, "interval": interval, "seed": seed}
    fit, limits, notes, doubts = fleet.fit, fleet.limits, [], []
    given, best, plug_in = evaluate(fit, policy, limits, costs, **shared), None, None
    if goal is not None:
        try:
            # A floor or a cap must hold on the very draws that are shown.
            rough = {} if {"availability", "budget"} & set(goal) else {"draws": _SEARCH_DRAWS}
            optimum = optimize(fit, policy, limits, costs, **{**rough, **goal, **shared})
            best, plug_in = optimum.evaluation, optimum.plug_in
            notes = [note for note in optimum.notes if note.code != "plug_in_policy"]  # it stands beside EM
            if rough:  # the page prices what it advises
                best = evaluate(fit, best.policy.tuned(optimum._round_settings()), limits, costs, **shared)
                plug_in = plug_in and evaluate(fit, plug_in.policy, limits, costs, **shared)
        except InputError as error:  # the plan and the policy as given still stand
            doubts.append(
                Doubt("no_optimum", f"No best policy was found, so the one shown is as given. {error}")
            )
            warn_of([doubts[-1]])
    advised, maps = best or given, []
    for vary, draws in _axes(advised):
        with quietly():  # a map's roughness is in its notes, and so on the page
            try:
                maps.append(
                    cost_surface(fit, advised.policy, limits, costs, vary=vary, draws=draws, **shared)
                )
            except InputError as error:
                notes.append(Note("no_map", f"A map of the cost is left out. {error}"))
    notes += advised.notes
    # A rough map moves neither a date nor the advice, so it is no doubt about them.
    notes += [
        Note("rough_map", f"On the map: {note}")
        for surface in maps
        for note in surface.notes
        if note.code == "numerical_error" and surface.frame["error"].max() > _SEEN_ON_A_MAP
    ]
    if fleet.shift().any():
        notes.append(
            Note(
                "common_limits",
                "The policy is priced for the common limits, not for those of units that have their own.",
            )
        )
    doubts += [note for note in notes if isinstance(note, Doubt) and note not in fleet.draws.doubts]
    notes = [note for note in dict.fromkeys(notes) if note not in (*fleet.draws.doubts, *doubts)]
    return Pricing(
        given=given, best=best, plug_in=plug_in, maps=tuple(maps), notes=tuple(notes), doubts=tuple(doubts)
    )


def _axes(advised: Evaluation) -> Iterator[tuple[Any, int]]:
    """What to vary, and on how many draws: a curve with its band, then the alert limits.

    All alert limits come at the price of one, whereas each delay or interval costs as much again.
    """
    policy: Any = advised.policy
    limits = len(policy.alert_region.limits) if policy.alert_region else 0
    if policy.kind != "alert" or not limits:
        for name, most in {"interval": np.inf, "delay": np.inf, "risk": 0.9}.items():
            if name in vars(policy):
                centre = vars(policy)[name] or advised.cycle_length.value / 20
                yield {name: np.geomspace(centre / 2.5, min(centre * 2.5, most), 7)}, _CURVE_DRAWS // 2
    elif limits == 2:
        yield "limit1", _CURVE_DRAWS
    if limits in (1, 2):
        yield "limits", _SURFACE_DRAWS if limits == 2 else _CURVE_DRAWS


def in_words(policy: Any, draws: Draws, *, digits: int = 4) -> str:
    """A policy as an instruction."""
    if policy.repairs is None:
        return _rule(policy, draws, digits)
    repairs = (
        f"Repair {count(policy.repairs, 'time')}, then replace." if policy.repairs else "Always replace."
    )
    return f"{_rule(policy, draws, digits)} {repairs}"


def _rule(policy: Any, draws: Draws, digits: int) -> str:
    def lasting(name: str) -> str:
        return f"{float(setting(policy.times[name], 3)):,.12g} {draws.time_unit or 'time units'}"

    alert = describe(policy.alert, draws, digits=digits) if policy.alert_region else ""
    match policy.kind:
        case "alert":
            return f"Call the crew when {alert}; it repairs the unit {lasting('delay')} later."
        case "corrective":
            return f"Call the crew at failure only; it repairs the unit {lasting('delay')} later."
        case "periodic":
            return f"Repair every {lasting('interval')}, whatever the wear."
        case "inspection":
            return f"Inspect every {lasting('interval')}, and repair when {alert}."
        case "risk":
            return (
                f"Inspect when the risk reaches {significant(100 * policy.risk, 2)}%, at least "
                f"{lasting('least_interval')} apart, and repair when {alert or 'a unit has failed'}."
            )
    return f"Run the {policy}."
