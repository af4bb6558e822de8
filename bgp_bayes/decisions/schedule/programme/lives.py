"""A unit's life across its repairs, where each uses some of it up."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from bgp_bayes.decisions.schedule.ahead.paths import Paths
from bgp_bayes.decisions.schedule.ahead.upkeep import Upkeep

MOST_REPAIRS = 20
STRETCHES = 4  # in which a life is run, each of about so many of the fleet's usual ones
COLUMNS = ["whole_life", "whole_life_lower", "whole_life_upper", "repairs_left"]


def whole_lives(upkeep: Upkeep, interval: float, seed: Sequence[int]) -> pd.DataFrame:
    """From each unit's last reading until it must be replaced, if it is repaired whenever it reaches a limit.

    NaN where repairs could go on for longer than that can be followed.
    """
    fleet, renewal = upkeep.fleet, upkeep.renewal
    found = pd.DataFrame(np.nan, range(len(fleet)), COLUMNS)
    if not _uses_life_up(upkeep):
        return found
    paths = Paths(fleet, np.arange(len(fleet)), np.random.default_rng(seed))
    who, ended, repairs = paths.everyone, np.full(len(paths.unit), np.inf), np.zeros(len(paths.unit))
    for _ in range(MOST_REPAIRS * STRETCHES):
        worn = paths.failed(who)
        ends = paths.time[who[~worn]] + STRETCHES * upkeep.life / paths.use[who[~worn]]
        worn[~worn] = paths.advance(who[~worn], ends, until=lambda _, x: paths.failure.contains(x))
        replaced = who[worn][renewal.renew(paths, who[worn])]
        repairs[who[worn]] += 1
        ended[replaced] = paths.time[replaced]
        if not len(who := who[np.isinf(ended[who]) & (repairs[who] <= MOST_REPAIRS)]):
            break
    lives = ended.reshape(len(fleet), -1) - fleet.last[:, None]
    bands = np.quantile(lives, [0.5, (1 - interval) / 2, (1 + interval) / 2], axis=1, method="nearest")
    found[COLUMNS] = np.column_stack([*bands, np.median(repairs.reshape(lives.shape), axis=1).round() - 1])
    return found.where(np.isfinite(found["whole_life"]))


def _uses_life_up(upkeep: Upkeep) -> bool:
    """Whether repairs are counted, or some indicator is left at least as worn as it was."""
    kept = (np.median(part.draws.maintenance.carry_over, axis=0).max() > 0.7 for part in upkeep.fleet.parts)
    return upkeep.renewal.most_repairs is not None or any(upkeep.renewal.couplings) or any(kept)
