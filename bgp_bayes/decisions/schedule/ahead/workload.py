"""The fleet's work up to a horizon, with bands."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from bgp_bayes.arrays import Floats
from bgp_bayes.decisions.plausibility import longest_watch
from bgp_bayes.decisions.pricing.policies import Costs
from bgp_bayes.decisions.schedule.ahead.futures import Futures
from bgp_bayes.decisions.schedule.ahead.periods import Periods
from bgp_bayes.decisions.schedule.ahead.upkeep import Upkeep
from bgp_bayes.decisions.schedule.fleet import Fleet
from bgp_bayes.decisions.schedule.time_axis import TimeAxis
from bgp_bayes.decisions.wording import amounts, count, in_money, percent
from bgp_bayes.notes import Note
from bgp_bayes.phrases import option
from bgp_bayes.results import Plottable, Quantity, as_columns

ENOUGH = 0.9  # the probability with which the budget suffices


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Workload(Plottable):
    """Totals up to the horizon. All but `past_limit` need a policy or a programme, and the last two costs.

    `past_limit` counts the units past a limit at the horizon if nothing is done, with any that are already.
    `repairs` counts all maintenance, and `failures` that part of it which comes after a limit was passed.
    Both take in the repairs that are owed at the horizon.
    `budget` suffices with a probability of 90%.
    """

    horizon: float
    past_limit: Quantity
    inspections: Quantity | None
    repairs: Quantity | None
    failures: Quantity | None
    cost: Quantity | None
    budget: float | None
    interval: float
    notes: tuple[Note, ...]
    _futures: Mapping[str, Floats]  # each figure, as (futures, periods)
    _periods: Periods
    _ends: Sequence[Any]  # of the periods, for JSON
    _span: str  # the horizon, in words
    _units: int
    _currency: str

    def to_frame(self) -> pd.DataFrame:
        """By period: each figure's median and band. `past_limit` is at its end, the rest within it."""
        rows = [
            {key: x for name, band in own.items() for key, x in as_columns(name, band).items()}
            for own in self._bands()
        ]
        return pd.DataFrame(rows, pd.Index(self._periods.labels, name=self._periods.name))

    def to_dict(self) -> dict[str, Any]:
        totals = {
            name: getattr(self, name) for name in ("past_limit", "inspections", "repairs", "failures", "cost")
        }
        periods = [
            {"period": label, "end": end, **{name: band.to_dict() for name, band in own.items()}}
            for label, end, own in zip(self._periods.labels, self._ends, self._bands(), strict=True)
        ]
        found = {"horizon": self.horizon, **{name: x and x.to_dict() for name, x in totals.items()}}
        return found | {"budget": self.budget, "periods": periods, "notes": self.notes}

    def _bands(self) -> list[dict[str, Quantity]]:
        return [
            {name: count_band(x[:, k], self.interval) for name, x in self._futures.items()}
            for k in range(len(self._periods))
        ]

    def _texts(self) -> dict[str, tuple[str, str]]:
        """Each total, and its band."""
        return {name: self._written(name, [getattr(self, name)])[0] for name in self._futures}

    def _written(self, name: str, bands: Sequence[Quantity]) -> list[tuple[str, str]]:
        numbers = np.array([list(vars(x).values()) for x in bands])
        rows = amounts(numbers, np.ptp(numbers, axis=1).max() if name == "cost" else 10).tolist()
        rows = [(in_money(value, self._currency * (name == "cost")), *band) for value, *band in rows]
        return [(value, "" if low == high else f"{low} to {high}") for value, low, high in rows]

    @property
    def _cost_width(self) -> float:
        assert self.cost
        return (self.cost.upper or 0) - (self.cost.lower or 0)

    def _budget_text(self) -> str:
        assert self.cost and self.budget is not None  # noqa: PT018
        return str(in_money(amounts(self.budget, self._cost_width, up=True), self._currency))

    def _lines(self) -> list[str]:
        """The totals in sentences."""
        text = {name: f"{x} ({band})" if band else x for name, (x, band) in self._texts().items()}
        lines = [
            f"If nothing is done, {text['past_limit']} of {count(self._units)} will be past a limit "
            f"{self._span}."
        ]
        if self.repairs:
            looks = (
                f"{text['inspections']} inspections and "
                if self.inspections and self.inspections.upper
                else ""
            )
            lines.append(
                f"Under this plan, expect {looks}{text['repairs']} repairs by then, of which "
                f"{text['failures']} come after a limit was passed."
            )
        if self.cost:
            lines.append(
                f"All told, that costs {text['cost']}. A budget of {self._budget_text()} suffices "
                f"with a probability of {percent(ENOUGH)}."
            )
        return lines

    def _title(self) -> str:
        return f"Workload by {self._periods.name}, with {percent(self.interval)} bands"

    def _table(self) -> pd.DataFrame:
        bands, names = self._bands(), {"past_limit": "past a limit if nothing is done"}
        columns = {
            names.get(name, name): [
                f"{x} ({band})" if band else x
                for x, band in self._written(name, [own[name] for own in bands])
            ]
            for name, futures in self._futures.items()
            if name != "inspections" or futures.any()
        }
        return pd.DataFrame(columns, self._periods.labels)

    def _notes(self) -> tuple[str, ...]:
        return (*self._lines(), *self.notes)


def workload_of(
    ahead: Futures,
    figures: Mapping[str, Floats],
    upkeeps: Sequence[Upkeep],
    scale: TimeAxis,
    interval: float,
    costs: Costs | None,
) -> Workload:
    """`figures` are those of `Futures.priced`, if the plan has any work."""
    fleets, periods, as_of, edges = ahead.fleets, ahead.periods, ahead.as_of, ahead.periods.edges
    futures = {"past_limit": ahead.past_limit(), **figures}
    totals = {name: x[:, -1] if name == "past_limit" else x.sum(axis=1) for name, x in futures.items()}
    bands: dict[str, Any] = dict.fromkeys(("inspections", "repairs", "failures", "cost"))
    bands |= {name: count_band(x, interval) for name, x in totals.items()}
    span = f"by {scale.phrase(as_of.time + periods.horizon)}"
    if as_of.own:
        span = f"{periods.horizon:g} {'days' if scale.dated else scale.name} after each one's last reading"
    return Workload(
        horizon=periods.horizon,
        **bands,
        budget=float(np.quantile(totals["cost"], ENOUGH, method="higher")) if "cost" in totals else None,
        interval=interval,
        notes=tuple(dict.fromkeys(_assumed(fleets, upkeeps, periods.horizon))),
        _futures=futures,
        _periods=periods,
        _ends=edges[1:].tolist() if as_of.own else [scale.for_json(as_of.time + x) for x in edges[1:]],
        _span=span,
        _currency=costs.currency if costs else "",
        _units=sum(int(x.readings.in_service.sum()) for x in fleets),
    )


def count_band(values: Floats, interval: float) -> Quantity:
    """Each end is the value that leaves out nearest to its tail. Quantiles of counts would hold too much."""
    seen, counts = np.unique(values, return_counts=True)
    below, middle = np.cumsum(counts) - counts, float(np.quantile(values, 0.5, method="inverted_cdf"))
    tail = (1 - interval) / 2 * len(values)
    lower, upper = (seen[np.abs(beyond - tail).argmin()] for beyond in (below, len(values) - below - counts))
    return Quantity(middle, min(float(lower), middle), max(float(upper), middle))


def _assumed(fleets: Sequence[Fleet], upkeeps: Sequence[Upkeep], horizon: float) -> Iterator[Note]:
    if horizon > max(longest_watch(fleet.calendar) for fleet in fleets):
        yield Note(
            "long_horizon",
            "The horizon is longer than any unit's record, so it rests on wear going on as it has.",
        )
    if any(fleet.draws.origin != "posterior" for fleet in fleets):
        yield Note(
            "plug_in", "A classical estimate is taken as exact, so the workload's bands are too narrow."
        )
    for upkeep in upkeeps:
        yield from upkeep.notes if len(upkeeps) == 1 else ()
        if (by_class := upkeep.fleet.own_alerts is not None) or (
            upkeep.fleet.shift().any() and upkeep.policy.alert_region
        ):
            own = "The alert limits are each unit's own, and the policy's hold only where it has none."
            moved = "A unit with limits of its own has its alert limits moved by as much."
            yield Note(
                "own_alerts", own if by_class else f"{moved} To set them, give {option('alert_limits')}."
            )
            starts = (
                np.median(upkeep.renewal.start, axis=0) + upkeep.fleet.shift() * upkeep.fleet.draws.direction
            )
            if tight := int(
                (upkeep.alerted(np.arange(len(starts)), starts) & upkeep.fleet.readings.in_service).sum()
            ):
                text = (
                    f"That leaves {count(tight)} past an alert limit when new, so the repairs are overstated."
                )
                yield Note("own_alerts", text)
