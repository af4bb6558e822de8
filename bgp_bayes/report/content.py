"""What a report says beyond its plan: for each group, the policy to run and the comparison with EM."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from bgp_bayes.decisions.cost_surface import CostSurface, cost_surface
from bgp_bayes.decisions.evaluation import Evaluation, evaluate
from bgp_bayes.decisions.fleet import Fleet
from bgp_bayes.decisions.optimization import optimize
from bgp_bayes.decisions.policies import Costs, Policy
from bgp_bayes.decisions.wording import describe, significant
from bgp_bayes.errors import BgpWarning, InputError
from bgp_bayes.process.draws import Draws
from bgp_bayes.process.regions import UpperSet

_CURVE_DRAWS, _SURFACE_DRAWS = 60, 12  # a surface shows no band, only where the cost is low


@dataclass(frozen=True, kw_only=True, eq=False)
class Pricing:
    """The policy as given, and with its best settings where they were sought and found."""

    given: Evaluation
    best: Evaluation | None
    maps: tuple[CostSurface, ...]
    notes: tuple[str, ...]
    doubts: tuple[str, ...]

    @property
    def advised(self) -> Evaluation:
        return self.best or self.given

    def to_dict(self) -> dict[str, Any]:
        return {"given": self.given.to_dict(), "best": self.best and self.best.to_dict()}


def price(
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
    given, best = evaluate(fit, policy, limits, costs, **shared), None
    if goal is not None:
        try:
            optimum = optimize(fit, policy, limits, costs, **goal, **shared)
            best, notes = optimum.evaluation, list(optimum.notes)
        except InputError as error:  # the plan and the policy as given still stand
            doubts.append(f"No best policy was found, so the one shown is as given. {error}")
            warnings.warn(doubts[-1], BgpWarning, stacklevel=2)
    advised, maps = best or given, []

    def draw(attempt: Callable[[], CostSurface]) -> None:
        with warnings.catch_warnings():
            warnings.simplefilter(
                "ignore", BgpWarning
            )  # a map's roughness is in its notes, and so on the page
            try:
                maps.append(attempt())
            except InputError as error:
                notes.append(f"A map of the cost is left out. {error}")

    pace = next((name for name in ("delay", "interval", "risk") if hasattr(policy, name)), None)
    draw(lambda: cost_surface(fit, advised.policy, limits, costs, vary=pace, draws=_CURVE_DRAWS, **shared))
    if not isinstance(getattr(policy, "alert", None), UpperSet | None):
        draws = _SURFACE_DRAWS if len(policy.alert.limits) == 2 else _CURVE_DRAWS  # type: ignore[attr-defined]
        draw(lambda: cost_surface(fit, advised.policy, limits, costs, vary="limits", draws=draws, **shared))
    notes += advised.notes
    notes += [note for surface in maps for note in surface.notes if "points" in note]
    if fleet.shift().any():
        notes.append(
            "The policy is priced for the common limits, not for those of units that have their own."
        )
    notes = [note for note in dict.fromkeys(notes) if note not in fleet.draws.doubts]
    return Pricing(given=given, best=best, maps=tuple(maps), notes=tuple(notes), doubts=tuple(doubts))


def in_words(policy: Any, draws: Draws) -> str:
    """A policy as an instruction."""

    def lasting(name: str) -> str:
        return f"{significant(getattr(policy, name), 3)} {draws.time_unit or 'time units'}"

    alert = describe(policy.alert, draws, digits=4) if getattr(policy, "alert", None) else ""
    match policy.kind:
        case "alert":
            return f"Call the crew when {alert}; it renews the unit {lasting('delay')} later."
        case "corrective":
            return f"Call the crew at failure only; it renews the unit {lasting('delay')} later."
        case "periodic":
            return f"Renew every {lasting('interval')}, whatever the wear."
        case "inspection":
            return f"Inspect every {lasting('interval')}, and renew when {alert}."
        case "risk":
            return (
                f"Inspect when the risk reaches {significant(100 * policy.risk, 2)}%, at least "
                f"{lasting('least_interval')} apart, and renew when {alert or 'a unit has failed'}."
            )
    return f"Run the {policy}."
