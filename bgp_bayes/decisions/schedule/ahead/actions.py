"""What to do about each unit under a policy, by when, and why."""

from __future__ import annotations

import numpy as np
import pandas as pd

from bgp_bayes.arrays import Floats
from bgp_bayes.decisions.schedule.ahead.upkeep import Upkeep

MAINTAIN_NOW, MAINTAIN_BY, INSPECT_BY, NOTHING = ACTIONS = (
    "maintain now",
    "maintain by",
    "inspect by",
    "nothing within the horizon",
)


def actions_of(upkeep: Upkeep, rows: pd.DataFrame, now: Floats, horizon: float) -> pd.DataFrame:
    """For the fleet's `rows`. Of the plan's due date and the policy's own, the earlier holds."""
    fleet, kind, due = upkeep.fleet, upkeep.policy.kind, rows["due"].to_numpy()
    use = np.ones(len(fleet)) if fleet.use is None else fleet.use.mean(axis=1)
    action, why = np.full(len(due), INSPECT_BY, dtype=object), np.full(len(due), "", dtype=object)
    units = np.arange(len(fleet))
    why[:], by = "its risk is then reached", due
    if kind in ("alert", "corrective"):
        if upkeep.policy.delay and kind == "alert":
            why[:], by = "a repair must be ordered by then", due - upkeep.policy.delay / use
        levels = (fleet.level + fleet.shift()[:, None]) * fleet.draws.direction
        called, reason = upkeep.alerted(units[:, None], levels).mean(axis=1) > 0.5, "past an alert limit"
    else:
        own = fleet.last + upkeep.first_wait() / use
        sooner, by = own < due, np.minimum(own, due)
        if kind == "periodic":
            action[sooner], why[sooner] = MAINTAIN_BY, "its periodic repair falls due"
            called, reason = own <= now, "its periodic repair is overdue"
        else:
            why[sooner] = "the policy's next inspection"
            called = upkeep.alerted(units, upkeep.as_last_read()[0])
            reason = f"last read past {'an alert' if upkeep.policy.alert_region else 'a'} limit"
    why[due <= now] = "it is overdue"
    action[later := by > now + horizon], why[later] = NOTHING, "it falls due later"
    action[called], why[called] = MAINTAIN_NOW, reason
    past = (rows["status"] == "past limit").to_numpy()
    action[past], why[past] = MAINTAIN_NOW, "probably past a limit"
    by = np.where(action == MAINTAIN_NOW, now, np.where(action == NOTHING, np.inf, np.maximum(by, now)))
    return pd.DataFrame({"action": action, "action_by": by, "why": why})
