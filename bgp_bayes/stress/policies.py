"""Inspection policies that react to stress. The stationary one is the ordinary `InspectionPolicy`."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any, Literal, Self

import numpy as np

from bgp_bayes.decisions.optimizing.best_settings import best_policy
from bgp_bayes.decisions.pricing.policies import Costs, InspectionPolicy, Policy, Setting
from bgp_bayes.decisions.pricing.renewal import RenewalProblem
from bgp_bayes.errors import InputError, require_count, require_finite, require_positive
from bgp_bayes.process.regions import Region, UpperSet
from bgp_bayes.stress.models import OnOffStress, StepStress
from bgp_bayes.stress.stressed import Stressed, require_stressed


@dataclass(frozen=True, kw_only=True)
class _ReactsToStress(Policy):
    def require_sound(self, problem: RenewalProblem) -> None:
        require_stressed(problem.source)
        super().require_sound(problem)


@dataclass(frozen=True, kw_only=True)
class SignalPolicy(_ReactsToStress):
    """For stress in steps: inspect every `interval` (T), and renew a unit found in `alert` (past ξ).

    With a `control_limit` (UCL), a signal above it orders a works-or-not check: the slides' policy 0. With
    `shortening` (k), the interval is T − k·N, but at least one step. N counts the stressed steps `since` the
    last "inspection" (policy 4) or the last "renewal" (policy 5).
    """

    alert: Region
    interval: float
    control_limit: float | None = None
    shortening: float | None = None
    since: Literal["inspection", "renewal"] | None = None

    kind = "signal"

    def __post_init__(self) -> None:
        super().__post_init__()
        require_positive("interval", self.interval)
        if self.control_limit is not None:
            require_finite("control_limit", self.control_limit)
        if self.shortening is not None:
            require_positive("shortening", self.shortening, or_zero=True)
        if self.since not in ((None,) if self.shortening is None else ("inspection", "renewal")):
            raise InputError(
                f"shortening is {self.shortening} and since is {self.since!r}. Give both or neither; since "
                "is 'inspection' or 'renewal'."
            )

    @property
    def usually_varied(self) -> tuple[str, ...]:  # type: ignore[override]
        given = [name for name in ("control_limit", "shortening") if getattr(self, name) is not None]
        return ("limits", "interval", *given)

    def settings(self, problem: RenewalProblem) -> list[Setting]:
        stresses = require_stressed(problem.source).stresses
        stress = stresses[len(stresses) // 2]
        found = [_within_a_life(setting, problem) for setting in super().settings(problem)]
        if self.control_limit is not None and isinstance(stress, StepStress):
            low, high = stress.mean - 3 * stress.sd, stress.mean + 6 * stress.sd
            found.append(Setting(name="control_limit", value=self.control_limit, low=low, high=high))
        if self.shortening is not None and isinstance(stress, StepStress):
            # At a shortening of step/p, average stress would halve the interval.
            low, high = stress.step / 50, min(4 * stress.step / max(stress.share, 1e-9), 2 * problem.life)
            found.append(
                Setting(
                    name="shortening",
                    value=self.shortening,
                    low=low,
                    high=max(high, 2 * low),
                    log=True,
                    or_zero=True,
                )
            )
        return found


@dataclass(frozen=True, kw_only=True)
class BoundsPolicy(_ReactsToStress):
    """The rule of the slides' appendix, for on and off stress.

    Inspect every `interval`, unless a bound is crossed. Since the last inspection, the time under stress is
    set against the usual share of the time that has passed. If it first gets `above` that by so much, the
    interval is multiplied by `sooner`. If it first falls so far `below`, by `later`.
    """

    alert: Region
    interval: float
    above: float
    below: float
    sooner: float = 0.5
    later: float = 1.5

    kind = "bounds"
    usually_varied = ("limits", "interval", "above", "below", "sooner", "later")

    def __post_init__(self) -> None:
        super().__post_init__()
        require_positive("interval", self.interval)
        if not (self.above > 0 and self.below > 0):
            raise InputError(f"above is {self.above} and below is {self.below}. Give each as a time above 0.")
        if not 0 < self.sooner <= 1 <= self.later < np.inf:
            raise InputError(
                f"sooner is {self.sooner} and later is {self.later}. They multiply the interval, "
                "so give sooner between 0 and 1, and later from 1 up."
            )

    def settings(self, problem: RenewalProblem) -> list[Setting]:
        margin = problem.life / 200, problem.life
        ranges = {
            "above": margin,
            "below": margin,
            "sooner": (0.1, 1.0),
            "later": (1.0, max(5.0, self.later)),
        }
        own = [
            Setting(name=name, value=min(vars(self)[name], high), low=low, high=high, log=True)
            for name, (low, high) in ranges.items()
        ]
        return [*(_within_a_life(setting, problem) for setting in super().settings(problem)), *own]


@dataclass(frozen=True, kw_only=True)
class _Rules(_ReactsToStress):
    """Pairs (T, ξ) for on and off stress. Inspect once the time since the last reaches the T in force."""

    alerts: Sequence[Region]
    intervals: Sequence[float]

    def __post_init__(self) -> None:
        super().__post_init__()
        if not isinstance(self.alerts, Sequence) or not all(isinstance(x, Region) for x in self.alerts):
            raise InputError(
                f"alerts is {self.alerts!r}, but must be a list of regions, such as [Series(7), Series(6)]."
            )
        object.__setattr__(self, "alerts", tuple(self.alerts))
        object.__setattr__(self, "intervals", tuple(map(float, np.ravel(self.intervals))))
        require_positive("An interval", *self.intervals)
        count, each = self._needs()
        if not len(self.alerts) == len(self.intervals) == count:
            raise InputError(
                f"The {self.kind} policy has {len(self.alerts)} alert regions and {len(self.intervals)} "
                f"intervals. Give {count} of each: {each}."
            )

    @property
    def alert_regions(self) -> tuple[Region, ...]:
        return tuple(self.alerts)

    def _needs(self) -> tuple[int, str]:
        return 2, "one for calm, then one for stress"

    @property
    def usually_varied(self) -> tuple[str, ...]:  # type: ignore[override]
        return ("limits", *(f"interval_{k + 1}" for k in range(len(self.intervals))))

    @property
    def rules(self) -> list[InspectionPolicy]:
        """Each pair (T, ξ), as the policy that would keep to it."""
        pairs = zip(self.alerts, self.intervals, strict=True)
        return [
            InspectionPolicy(alert=alert, interval=interval, start=self.start) for alert, interval in pairs
        ]

    def settings(self, problem: RenewalProblem) -> list[Setting]:
        """Those of each rule, numbered: interval_1, limit_1, interval_2 and so on."""
        return [
            replace(_within_a_life(setting, problem), name=f"{setting.name}_{number}")
            for number, rule in enumerate(self.rules, start=1)
            for setting in rule.settings(problem)
        ]

    def tuned(self, values: Mapping[str, float]) -> Self:
        changes: list[dict[str, float]] = [{} for _ in self.intervals]
        for name, value in values.items():
            setting, _, number = name.rpartition("_")
            changes[int(number) - 1][setting] = value
        rules = [rule.tuned(change) for rule, change in zip(self.rules, changes, strict=True)]
        return replace(
            self, alerts=[rule.alert for rule in rules], intervals=[rule.interval for rule in rules]
        )

    def to_dict(self) -> dict[str, Any]:
        keys, rules = super().to_dict(), [rule.to_dict() for rule in self.rules]
        del keys["alerts"]
        regions: dict[str, Any] = {}
        for name in ("shape", "weights"):
            values = [rule.get(name) for rule in rules]
            if any(values):
                regions[name] = values[0] if values.count(values[0]) == len(values) else values
        return {"kind": self.kind} | regions | {"limits": [rule.get("limits") for rule in rules]} | keys


@dataclass(frozen=True, kw_only=True)
class _TwoRules(_Rules):
    @classmethod
    def from_extremes(
        cls,
        model: Stressed,
        policy: InspectionPolicy,
        limits: Region,
        costs: Costs,
        *,
        covariates: Mapping[str, float] | None = None,
        draws: int | None = None,
        seed: int = 0,
    ) -> Self:
        """As in the slides: the best form of `policy` if stress never came, and if it never stopped."""
        require_stressed(model)
        if not isinstance(model.stresses[0], OnOffStress) or not isinstance(policy, InspectionPolicy):
            raise InputError(
                "from_extremes needs on and off stress, and an InspectionPolicy to tune. Give those."
            )
        boosts = np.array([[stress.boost] for stress in model.stresses])
        extremes = (model.calm, replace(model.calm, a=model.calm.a * (1 + boosts)))
        best: list[Any] = [best_policy(x, policy, limits, costs, covariates, draws, seed) for x in extremes]
        return cls(alerts=[x.alert for x in best], intervals=[x.interval for x in best], start=policy.start)


@dataclass(frozen=True, kw_only=True)
class SwitchPolicy(_TwoRules):
    """The slides' policy 7: the first of `alerts` and `intervals` while calm, the second while stressed."""

    kind = "switch"


@dataclass(frozen=True, kw_only=True)
class BlendPolicy(_TwoRules):
    """The slides' policy 8: move from the first rule to the second as the stressed share r goes from 0 to 1.

    r is the stressed share of the time since the last inspection. The alert limits are linear in r, and so
    is 1/T, as the speed of wear is.
    """

    kind = "blend"

    def in_bands(self, count: int) -> BandPolicy:
        """The policy with r cut into `count` equal bands, each taking the rule at its middle."""
        require_count("count", count)
        calm, stressed = self.rules
        if isinstance(calm.alert, UpperSet) or type(calm.alert) is not type(stressed.alert):
            raise InputError(
                "Only alert regions of one shape, with limits, can be blended. Give such a pair."
            )
        shares = (np.arange(count) + 0.5) / count
        ends = np.array([alert.limits for alert in self.alerts])
        names = ("limit",) if ends.shape[1] == 1 else ("limit1", "limit2")
        limits = np.column_stack([1 - shares, shares]) @ ends
        return BandPolicy(
            cuts=(np.arange(1, count) / count).tolist(),
            alerts=[calm.tuned(dict(zip(names, row, strict=True))).alert for row in limits.tolist()],
            intervals=(1 / ((1 - shares) / calm.interval + shares / stressed.interval)).tolist(),
            start=self.start,
        )


@dataclass(frozen=True, kw_only=True)
class BandPolicy(_Rules):
    """The slides' thresholds: `cuts` divide the stressed share r into bands, with a rule each, in order."""

    cuts: Sequence[float]

    kind = "band"

    def __post_init__(self) -> None:
        object.__setattr__(self, "cuts", tuple(map(float, np.ravel(self.cuts))))
        if not all(low < high for low, high in pairwise([0, *self.cuts, 1])):
            raise InputError(f"cuts is {list(self.cuts)}. Give rising shares, strictly between 0 and 1.")
        super().__post_init__()

    def _needs(self) -> tuple[int, str]:
        return len(self.cuts) + 1, "one for each band, which is one more than the cuts"


def _within_a_life(setting: Setting, problem: RenewalProblem) -> Setting:
    """Intervals of many lives are slow to simulate, and leave the search less resolution where it counts."""
    return replace(setting, high=3 * problem.life) if setting.name == "interval" else setting
