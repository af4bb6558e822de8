"""Maintenance policies, what their actions cost, and the settings that can be tuned."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields, replace
from typing import Any, ClassVar, Self

import numpy as np

from bgp_bayes.decisions.pricing.renewal import RenewalProblem, Start
from bgp_bayes.decisions.wording import setting
from bgp_bayes.errors import InputError, require_count, require_positive, require_risk
from bgp_bayes.process.regions import Region, Sum, UpperSet

# The shortest value of each kind of time that is worth trying, as a share of a unit's life.
LEAST_TIMES = {"delay": 1e-4, "interval": 5e-3, "least_interval": 5e-3}
MOST_REPAIRS = 12  # before a replacement, among which to look for the best number


@dataclass(frozen=True, kw_only=True)
class Costs:
    """The price of a renewal before failure and after it, of a unit of time spent failed, and of a look.

    `corrective` defaults to `preventive`. `check` prices the works-or-not check that a control chart orders.
    Under a policy that counts its `repairs`, a replacement costs `replacement` in place of `preventive`, and
    failure adds as much to either. `currency`, such as "€" or "CHF", only labels the amounts.
    """

    preventive: float
    corrective: float | None = None
    downtime: float = 0.0
    inspection: float = 0.0
    check: float = 0.0
    replacement: float | None = None
    currency: str = ""

    def __post_init__(self) -> None:
        if self.corrective is None:
            object.__setattr__(self, "corrective", self.preventive)
        for name, price in self._prices.items():
            require_positive(f"The {name} cost", price or 0.0, or_zero=True)
        if self.replacement is not None and self.replacement < self.preventive:
            raise InputError(
                f"A replacement costs {self.replacement:g}, and a repair {self.preventive:g}, so no repair "
                "could pay. Give the replacement's price as the preventive one, and repairs = 0."
            )

    @property
    def _prices(self) -> dict[str, Any]:
        return {name: x for name, x in vars(self).items() if name != "currency"}

    def surcharge(self, policy: Policy) -> float:
        """What replacements add to each renewal of `policy`, on average."""
        if policy.repairs is None or self.replacement is None:
            return 0.0
        return (self.replacement - self.preventive) / (policy.repairs + 1)

    def under(self, policy: Policy) -> Costs:
        """The prices with that surcharge in them."""
        more = self.surcharge(policy)
        corrective = more + (self.corrective or 0.0)
        return replace(self, preventive=self.preventive + more, corrective=corrective, replacement=None)


@dataclass(frozen=True, kw_only=True)
class Setting:
    """One number of a policy, and the range in which to look for its best value."""

    name: str
    value: float
    low: float
    high: float
    log: bool = False  # whether to search by ratios
    or_zero: bool = False  # whether 0, just below `low`, is allowed too
    whole: bool = False  # whether it is a count


@dataclass(frozen=True, kw_only=True)
class Policy:
    """What every policy has. `start` is the level after a renewal, or "fitted" for a fit's own.

    Left out, it is the fitted one for any fit, and 0 for a known process.

    With `repairs`, a unit is repaired so many times and then replaced, and `start` is the level when new.
    """

    start: Start = None
    repairs: int | None = None

    kind: ClassVar[str]
    usually_varied: ClassVar[tuple[str, ...]]  # what `optimize` tunes unless told
    timing: ClassVar[str] = ""  # the one time that the lattice needs; empty if it cannot price the policy

    def __post_init__(self) -> None:
        if isinstance(self.start, str):
            if self.start != "fitted":
                raise InputError(f"start is '{self.start}'. Give a level for each indicator, or 'fitted'.")
        elif self.start is not None:
            object.__setattr__(self, "start", tuple(map(float, np.ravel(self.start))))
        if self.repairs is not None:
            require_count("repairs", self.repairs, least=0)
        if (sigma := vars(self).get("gauge")) is not None:
            object.__setattr__(self, "gauge", tuple(map(float, np.ravel(sigma))))
            require_positive("The gauge's sigma", *np.ravel(sigma), or_zero=True)
        if not isinstance(alert := self.alert_region, Region | None):
            raise InputError(f"alert is {alert!r}, but must be a region, such as Series(0.7, 0.6).")

    @property
    def alert_region(self) -> Region | None:
        """The field `alert`, for a policy that has one."""
        return vars(self).get("alert")

    @property
    def alert_regions(self) -> tuple[Region, ...]:
        """All of them, for a policy of several rules too."""
        return () if self.alert_region is None else (self.alert_region,)

    @property
    def times(self) -> dict[str, float]:
        """Whichever of a delay, an interval and a least interval the policy has."""
        return {name: x for name, x in vars(self).items() if name in LEAST_TIMES}

    def require_sound(self, problem: RenewalProblem) -> None:
        """Refuse settings that make no policy for this problem."""
        for alert in self.alert_regions:
            problem.rising(alert)

    def settings(self, problem: RenewalProblem) -> list[Setting]:
        """The numbers that can be tuned."""
        alert, found = self.alert_region, []
        if alert is not None and not isinstance(alert, UpperSet):
            ranges = zip(_limit_names(alert), alert.limits, *problem.alert_range(alert), strict=True)
            found = [Setting(name=n, value=x, low=low, high=high) for n, x, low, high in ranges]
        for name, value in self.times.items():
            low, high = LEAST_TIMES[name] * problem.life, 20 * problem.life
            found.append(
                Setting(name=name, value=value, low=low, high=high, log=True, or_zero=name == "delay")
            )
        if self.repairs is not None:
            most = max(MOST_REPAIRS, 2 * self.repairs)
            found.append(Setting(name="repairs", value=self.repairs, low=0, high=most, whole=True))
        return found

    def tuned(self, values: Mapping[str, float]) -> Self:
        """The same policy with the named settings changed."""
        changes: dict[str, Any] = {name: x for name, x in values.items() if not name.startswith("limit")}
        if "repairs" in changes:
            changes["repairs"] = round(changes["repairs"])
        if len(changes) < len(values):
            alert: Any = self.alert_region
            limits = [values.get(name, x) for name, x in zip(_limit_names(alert), alert.limits, strict=True)]
            changes["alert"] = Sum(limits[0], alert.weights) if type(alert) is Sum else type(alert)(*limits)
        return replace(self, **changes)

    def to_dict(self) -> dict[str, Any]:
        """The policy under the keys of a model file."""
        keys: dict[str, Any] = {"kind": self.kind}
        for item in sorted(fields(self), key=lambda item: item.name in ("start", "repairs")):
            value = getattr(self, item.name)
            if isinstance(value, Region):
                keys["shape"] = "predicate" if isinstance(value, UpperSet) else type(value).__name__.lower()
                keys |= {k: list(x) for k in ("limits", "weights") if (x := getattr(value, k, None))}
            elif value is not None:
                keys[item.name] = list(value) if isinstance(value, tuple) else value
        return keys

    def __str__(self) -> str:
        return f"{self.kind} policy: {self.settings_text}"

    @property
    def settings_text(self) -> str:
        def text(value: Any, joint: str = " and ") -> str:
            if isinstance(value, list):
                return joint.join(map(text, value))
            return setting(value, 3) if isinstance(value, float) else str(value)

        keys, words = self.to_dict(), []
        shape = keys.pop("shape", "")
        if "limits" in keys:
            limits = text(keys.pop("limits"), " or " if shape == "series" else " and ")
            words.append(f"alert at {'a sum of ' * (shape == 'sum')}{limits}")
        elif shape:
            words.append(f"alert by a {shape}")
        words += [f"{name.replace('_', ' ')} {text(x)}" for name, x in keys.items() if name != "kind"]
        return ", ".join(words)


@dataclass(frozen=True, kw_only=True)
class AlertPolicy(Policy):
    """Watch all the time. On entering `alert` (M), call a crew, which renews the unit after `delay` (τ)."""

    alert: Region
    delay: float

    kind = "alert"
    timing = "delay"
    usually_varied = ("limits", "repairs")

    def __post_init__(self) -> None:
        super().__post_init__()
        require_positive("delay", self.delay, or_zero=True)

    def require_sound(self, problem: RenewalProblem) -> None:
        region = problem.rising(self.alert)
        if self.delay == 0 and region.contains(problem.start).any():
            raise InputError(
                f"A renewed unit is already in the alert region {self.alert}, so with a delay of 0 it would "
                "be renewed without end. Move the alert limits away from the start, or give a delay."
            )


@dataclass(frozen=True, kw_only=True)
class CorrectivePolicy(Policy):
    """Call the crew at failure only; it renews the unit after `delay`."""

    delay: float

    kind = "corrective"
    timing = "delay"
    usually_varied = ("delay", "repairs")

    def __post_init__(self) -> None:
        super().__post_init__()
        require_positive("delay", self.delay, or_zero=True)


@dataclass(frozen=True, kw_only=True)
class PeriodicPolicy(Policy):
    """Renew every `interval`, whatever the level. A unit that fails waits for that date."""

    interval: float

    kind = "periodic"
    timing = "interval"
    usually_varied = ("interval", "repairs")

    def __post_init__(self) -> None:
        super().__post_init__()
        require_positive("interval", self.interval)


@dataclass(frozen=True, kw_only=True)
class InspectionPolicy(Policy):
    """Inspect every `interval` (T), and renew at once a unit that reads in `alert`. Failures stay hidden.

    `gauge` is the sd of each indicator's reading error. By default a fit's own, and 0 for a known process.
    """

    alert: Region
    interval: float
    gauge: Sequence[float] | None = None

    kind = "inspection"
    timing = "interval"
    usually_varied = ("limits", "interval", "repairs")

    def __post_init__(self) -> None:
        super().__post_init__()
        require_positive("interval", self.interval)


@dataclass(frozen=True, kw_only=True)
class RiskPolicy(Policy):
    """Inspect again after τ^B at `risk`, but no sooner than `least_interval`.

    A unit found failed is renewed, as in the 2012 paper. With `alert`, so is one found in that region.
    All of this goes by the readings, whose `gauge` is as for an `InspectionPolicy`.
    """

    risk: float = 0.05
    least_interval: float
    alert: Region | None = None
    gauge: Sequence[float] | None = None

    kind = "risk"
    usually_varied = ("limits", "risk", "repairs")

    def __post_init__(self) -> None:
        super().__post_init__()
        require_risk(self.risk)
        require_positive("least_interval", self.least_interval)

    def settings(self, problem: RenewalProblem) -> list[Setting]:
        return [
            *super().settings(problem),
            Setting(name="risk", value=self.risk, low=1e-4, high=0.5, log=True),
        ]


def _limit_names(alert: Any) -> tuple[str, ...]:
    return ("limit",) if len(alert.limits) == 1 else tuple(f"limit{j + 1}" for j in range(len(alert.limits)))
