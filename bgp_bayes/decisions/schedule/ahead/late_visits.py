"""A calendar that sees each unit as late as is safe, and books its return visits up to the horizon.

What a visit will find is not known yet. So the units are simulated up to it, and maintained where they call
for that. The next visit is due when the risk, over all those futures, is again the stated one.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pandas as pd

from bgp_bayes.compiled import Flags, Floats
from bgp_bayes.decisions.schedule.ahead.actions import MAINTAIN_BY, MAINTAIN_NOW
from bgp_bayes.decisions.schedule.ahead.bookings import Bookings
from bgp_bayes.decisions.schedule.ahead.paths import Paths
from bgp_bayes.decisions.schedule.ahead.upkeep import Upkeep
from bgp_bayes.decisions.schedule.time_axis import TimeAxis
from bgp_bayes.progress import task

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
) -> pd.DataFrame:
    """A row for each visit: the unit's `place` among `rows`, the `visit`, its days, and the risk by then.

    `rows` has every unit of the fleets, whose `upkeeps` are under `DRAWS` draws.
    """
    fleets = [upkeep.fleet for upkeep in upkeeps]
    futures = [Paths(x, np.arange(len(x)), np.random.default_rng([seed, k, 2])) for k, x in enumerate(fleets)]
    bounds, least_gap = np.cumsum([len(x) for x in fleets])[:-1], np.clip(horizon // MOST_VISITS, 1, 7)

    def last_day(times: Floats) -> Floats:
        """Where times of day matter, a visit on the day itself could be too late."""
        return scale.day_numbers(times) - (scale.tick == 60)

    deadline = last_day(rows.get("action_by", rows["due"]).to_numpy())
    deadline[~np.concatenate([x.readings.in_service for x in fleets])] = np.inf
    overdue = (rows["status"] != "upcoming").to_numpy()
    maintain = rows.get("action", rows["status"]).isin([MAINTAIN_NOW, MAINTAIN_BY]).to_numpy()
    earliest, found = np.full(len(rows), scale.day_numbers(now)), list[pd.DataFrame]()
    with task("Booking visits", horizon * len(rows)) as work:
        while len(units := np.flatnonzero(np.maximum(deadline, earliest) <= now + horizon)) or not found:
            # Of those that cannot wait, the overdue go first, then any to maintain, each by its risk.
            urgency = [] if found else [-rows["probability_past_limit"].to_numpy(), ~maintain, ~overdue]
            units = units[np.lexsort([key[units] for key in (*urgency, np.maximum(deadline, earliest))])]
            day = np.full(len(rows), np.nan)
            day[units] = [bookings.book(int(earliest[k]), int(max(deadline[k], earliest[k]))) for k in units]
            if not found:  # the same days, in the order of the deadlines
                timely = units[day[units] <= deadline[units]]
                day[timely] = np.sort(day[timely])
            parts = zip(
                futures,
                upkeeps,
                np.split(np.maximum(day, now), bounds),
                np.split(maintain, bounds),
                strict=True,
            )
            chance, safe_next, own = np.concatenate([_visit(*part, risk) for part in parts], axis=1)
            columns = {
                "planned": day,
                "late": overdue | (day > np.maximum(deadline, scale.day_numbers(now))),
                "probability_at_planned": chance,
            }
            found.append(pd.DataFrame(columns).assign(visit=len(found) + 1).iloc[units])
            earliest = np.nan_to_num(day, nan=np.inf) + least_gap
            maintain = overdue = np.zeros(len(rows), dtype=bool)
            deadline = last_day(np.minimum(safe_next, own))
            work.done = float(np.clip(deadline - now, 0, horizon).sum())
    return pd.concat(found).rename_axis("place").reset_index()


def _visit(paths: Paths, upkeep: Upkeep, day: Floats, maintain: Flags, risk: float) -> Floats:
    """See the units that have a `day`. For each: the risk then, and the next date by risk and by policy."""
    found, units = np.full((3, len(day)), np.inf), np.flatnonzero(np.isfinite(day))
    if not len(units):
        return found
    who, policy, before = np.flatnonzero(np.isfinite(day)[paths.unit]), upkeep.policy, paths.as_fleet()
    found[0] = before.risk(np.where(np.isfinite(day), day, before.last)[:, None], risk)[:, 0]
    paths.advance(who, np.maximum(day[paths.unit[who]], paths.time[who]))
    called = upkeep.calls(paths, paths.readings(who, upkeep.gauge)) | maintain[paths.unit[who]]
    if policy.kind == "periodic":  # in the day or so that the calendar rounds away
        called |= paths.ages(who) + 3 * paths.use[who] >= policy.interval
    upkeep.renew(paths, who[called])
    after = paths.as_fleet()
    found[1, units] = after.last[units] + after.waits(risk, units)
    if policy.kind in ("inspection", "periodic"):
        left = (policy.interval - (policy.kind == "periodic") * paths.ages(who)) / paths.use[who]
        found[2, units] = after.last[units] + np.median(left.reshape(len(units), -1), axis=1)
    if policy.kind == "risk" and policy.risk < risk:
        least = (policy.least_interval / paths.use[who]).reshape(len(units), -1).mean(axis=1)
        found[2, units] = after.last[units] + np.maximum(after.waits(policy.risk, units), least)
    return found
