"""A calendar that sees each unit as late as is safe, and books its return visits up to the horizon.

What a visit will find is not known yet. So the units are simulated up to it, and maintained where they call
for that. The next visit is due when the risk, over all those futures, is again the stated one.

A crew with a capacity is booked in the order of time, so that a return competes with others' first visits.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pandas as pd

from bgp_bayes.arrays import Flags, Floats, Ints
from bgp_bayes.decisions.schedule.ahead.actions import MAINTAIN_BY, MAINTAIN_NOW
from bgp_bayes.decisions.schedule.ahead.bookings import Bookings
from bgp_bayes.decisions.schedule.ahead.diary import INSPECT, REPAIR
from bgp_bayes.decisions.schedule.ahead.paths import Paths
from bgp_bayes.decisions.schedule.ahead.upkeep import Upkeep
from bgp_bayes.decisions.schedule.crew import MOST_UNITS, Curve, assign, time_at_risk
from bgp_bayes.decisions.schedule.time_axis import TimeAxis
from bgp_bayes.runtime.progress import task

DRAWS = 300
MOST_VISITS = 52  # of one unit, which sets the least gap between two, up to a week


def late_visits(
    rows: pd.DataFrame,
    upkeeps: Sequence[Upkeep],
    bookings: Bookings,
    scale: TimeAxis,
    now: float,
    horizon: float,
    risk: float,
    seed: int,
    first_days: Floats | None = None,
) -> pd.DataFrame:
    """A row for each visit: the unit's `place` among `rows`, the `visit`, its day, task and risk.

    `rows` has every unit of the fleets, whose `upkeeps` are under `DRAWS` draws. Any `first_days` are
    kept, so that only the returns are booked.
    """
    fleets = [upkeep.fleet for upkeep in upkeeps]
    futures = [Paths(x, np.arange(len(x)), np.random.default_rng([seed, k, 2])) for k, x in enumerate(fleets)]
    bounds, least_gap = np.cumsum([len(x) for x in fleets])[:-1], np.clip(horizon // MOST_VISITS, 1, 7)

    def last_day(times: Floats) -> Floats:
        """Where times of day matter, a visit on the day itself could be too late."""
        return scale.day_numbers(times) - (scale.tick == 60)

    deadline = last_day(rows.get("action_by", rows["due"]).to_numpy())
    deadline[~np.concatenate([x.readings.in_service for x in fleets])] = np.inf
    overdue = (rows["status"] != "upcoming").to_numpy(copy=True)
    maintain = rows.get("action", rows["status"]).isin([MAINTAIN_NOW, MAINTAIN_BY]).to_numpy(copy=True)
    due, risks = rows["due"].to_numpy(copy=True), _RisksOfDelay(futures, risk)
    today, visit, found = scale.day_numbers(now), np.ones(len(rows), dtype=int), list[pd.DataFrame]()
    periodic = np.repeat([x.policy.kind == "periodic" for x in upkeeps], list(map(len, fleets)))
    earliest = np.full(len(rows), today, dtype=float)
    with task("Booking visits", horizon * len(rows)) as work:
        while True:
            latest = np.maximum(deadline, earliest)
            units = np.flatnonzero(latest <= now + horizon)
            if found and not len(units):
                return pd.concat(found).rename_axis("place").reset_index()
            if first_days is not None and not found:
                days = first_days[units := np.flatnonzero(np.isfinite(first_days))]
            else:
                units = units[np.lexsort((due[units], latest[units]))]
                days = _days_for(units, bookings, risks, earliest, latest)
                if bookings.capacity and len(units) and days.min() <= now + horizon:
                    # The returns after these visits may compete for any later day.
                    units, days = (x[days < days.min() + least_gap] for x in (units, days))
            day = np.full(len(rows), np.nan)
            day[units] = days
            for each in days:
                bookings.book(int(each))
            risks.forget(units)
            times, called = np.split(np.maximum(day, now), bounds), np.split(maintain, bounds)
            parts = zip(futures, upkeeps, times, called, strict=True)
            chance, safe_next, own = np.concatenate([_visit(*part, risk) for part in parts], axis=1)
            late = overdue | (day > np.maximum(deadline, today))
            columns = {"planned": day, "late": late, "probability_at_planned": chance, "visit": visit}
            columns["task"] = np.where(maintain, REPAIR, INSPECT)
            found.append(pd.DataFrame(columns).iloc[units])
            visit[units] += 1
            overdue[units], maintain[units] = False, (periodic & (own <= safe_next))[units]
            earliest[units], due[units] = days + least_gap, safe_next[units]
            deadline[units] = last_day(np.minimum(safe_next, own))[units]
            work.reach(float(np.clip(deadline - now, 0, horizon).sum()))


class _RisksOfDelay:
    """Each unit's days at risk from when its next visit is due, which hold until that visit is made."""

    def __init__(self, futures: Sequence[Paths], risk: float) -> None:
        self.futures, self.risk, self.curves = futures, risk, dict[int, Curve]()
        self.firsts = np.cumsum([0, *(len(x.fleet) for x in futures)])
        self.known_to = np.full(self.firsts[-1], -np.inf)

    def of(self, units: Ints, latest: Floats, last_day: float) -> list[Curve]:
        lacking = units[self.known_to[units] < last_day]
        for paths, first, end in zip(self.futures, self.firsts, self.firsts[1:], strict=False):
            if len(own := lacking[(first <= lacking) & (lacking < end)]):
                span = 2 * max(last_day - latest[own].min(), 1)  # twice, since the queue may grow
                curves = time_at_risk(paths.as_fleet(), own - first, latest[own], span, self.risk)
                self.curves.update(zip(own.tolist(), curves, strict=True))
                self.known_to[own] = latest[own] + span
        return [self.curves[k] for k in units]

    def forget(self, units: Ints) -> None:
        self.known_to[units] = -np.inf


def _days_for(
    units: Ints, bookings: Bookings, risks: _RisksOfDelay, earliest: Floats, latest: Floats
) -> Floats:
    """As late as there is room. Where there is too little, the riskiest go first."""
    days = _offered(bookings, earliest[units], latest[units])
    if bookings.capacity and (short := days > latest[units]).any():
        crowded = np.flatnonzero(days <= days[short].max())
        for part in np.split(crowded, range(MOST_UNITS, len(crowded), MOST_UNITS)):
            some, own_days = units[part], np.sort(days[part])
            days[part] = least_risk(
                own_days, risks.of(some, latest, own_days[-1]), earliest[some], latest[some]
            )
    return days


def _offered(bookings: Bookings, earliest: Floats, latest: Floats) -> Floats:
    """A day for each visit, as late as there is room. The visits come in the order of their `latest` days."""
    days = bookings.offer(earliest.astype(np.int64), latest.astype(np.int64)).astype(float)
    # Those that are in time, and free to take any of the days, take them in their own order.
    free = (days <= latest) & (earliest <= days.min(initial=np.inf))
    days[free] = np.sort(days[free])
    return days


def least_risk(days: Floats, curves: Sequence[Curve], earliest: Floats, latest: Floats) -> Floats:
    """Each visit's own among the `days`, which are in order, where they are too few for all to be in time.

    The risk that a unit runs until it is due is the stated one, so only the risk after that counts.
    """
    costs = np.array([curve((days - due).clip(min=0)) for curve, due in zip(curves, latest, strict=True)])
    costs[days < earliest[:, None]] = np.inf
    return days[assign(costs, days, latest, np.arange(len(days), dtype=float))]


def _visit(paths: Paths, upkeep: Upkeep, day: Floats, maintain: Flags, risk: float) -> Floats:
    """See the units that have a `day`. For each: the risk then, and the next date by risk and by policy."""
    found, units = np.full((3, len(day)), np.inf), np.flatnonzero(np.isfinite(day))
    if not len(units):
        return found
    who, policy, before = np.flatnonzero(np.isfinite(day)[paths.unit]), upkeep.policy, paths.as_fleet()
    waits = (day - before.last).clip(min=0)
    found[0, units] = np.concatenate(
        before.in_pieces(lambda x: before.forecast(x, risk).risk(waits[x]), units)
    )
    paths.advance(who, np.maximum(day[paths.unit[who]], paths.time[who]))
    called = upkeep.calls(paths, who, paths.readings(who, upkeep.gauge)) | maintain[paths.unit[who]]
    upkeep.renewal.renew(paths, who[called])
    after = paths.as_fleet()
    found[1, units] = after.last[units] + after.waits(risk, units).clip(max=after.longest)
    if policy.kind in ("inspection", "periodic"):
        left = (policy.interval - (policy.kind == "periodic") * paths.ages(who)) / paths.use[who]
        found[2, units] = after.last[units] + np.median(left.reshape(len(units), -1), axis=1)
    if policy.kind == "alert":
        found[2, units] = found[1, units] - upkeep.delay / paths.use[who].reshape(len(units), -1).mean(axis=1)
    if policy.kind == "risk" and policy.risk < risk:
        least = (policy.least_interval / paths.use[who]).reshape(len(units), -1).mean(axis=1)
        found[2, units] = after.last[units] + np.maximum(after.waits(policy.risk, units), least)
    return found
