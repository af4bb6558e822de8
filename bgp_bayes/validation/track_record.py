"""How well a fit's model has predicted its own fleet: a short backtest, for the report."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from bgp_bayes.bayes.blocks import Blocks
from bgp_bayes.bayes.options import ModelOptions
from bgp_bayes.bayes.pool import Pool
from bgp_bayes.bayes.posterior import Posterior
from bgp_bayes.bayes.specification import Specification
from bgp_bayes.decisions.fits import blocks_of
from bgp_bayes.decisions.wording import count, percent
from bgp_bayes.errors import InputError, quietly
from bgp_bayes.notes import Note
from bgp_bayes.process.draws import evenly
from bgp_bayes.process.regions import Region
from bgp_bayes.readings.histories import Readings
from bgp_bayes.readings.table import quoted
from bgp_bayes.validation.backtesting import late_dates, poor_coverage
from bgp_bayes.validation.folds import POSTERIOR, run_fold
from bgp_bayes.validation.holdout import Holdout

HOLDOUT, MOST_READINGS, MOST_GROUPS = 0.3, 1000, 3
# Coverage over many readings needs far fewer draws than a single date does.
SHORT = {"chains": 2, "max_sweeps": 1000, "ess": 50, "checks": False}


@dataclass(frozen=True, kw_only=True)
class TrackRecord:
    sentence: str
    method: str = ""
    readings: int = 0
    coverage: float | None = None
    due: int = 0
    passed: int = 0
    doubts: tuple[Note, ...] = ()


def track_record(
    fits: Mapping[str, Any], limits: Region, risk: float, interval: float, seed: int
) -> TrackRecord:
    """Each model is fitted anew to the earlier readings, and an automatic one chooses anew."""
    sampled = {name: x for name, x in fits.items() if isinstance(x, Posterior | Pool | Blocks)}
    chosen = sorted(sampled, key=lambda name: -sampled[name].readings.n_readings)[:MOST_GROUPS]
    scores, due, passed, units, doubts, fault = [], 0, 0, 0, list[Note](), "It needs a Bayesian fit."
    for name in chosen:
        try:
            with quietly():
                split = Holdout.of(_sample(sampled[name].readings), HOLDOUT)
                fold = run_fold(
                    split, limits, risk, interval, seed, _options(sampled[name]) | SHORT, rivals=False
                )
        except InputError as error:
            fault = str(error).replace(f"{sampled[name].readings.source}: ", "")
            continue
        scores.append(own := fold.scores[POSTERIOR])
        counts = fold.outcomes[POSTERIOR].counts()
        due, passed, units = (
            due + int(counts["due"]),
            passed + int(counts["passed"]),
            units + split.readings.n_units,
        )
        found = [
            *late_dates(counts, [fold], risk),
            *poor_coverage(own.groupby("indicator")["coverage"].mean(), [fold], interval),
        ]
        doubts += [x.prefixed(f"Backtest{f' of group {quoted(name)}' if name else ''}: ") for x in found]
    if not scores:
        return TrackRecord(
            sentence=f"This model has not been tested on this fleet. {fault[0].upper()}{fault[1:]}"
        )
    covered, everyone = pd.concat(scores)["coverage"], sum(x.readings.n_units for x in fits.values())
    dates = f", and {passed} of the {count(due)} that fell due had passed a limit first" if due else ""
    part = f" It took {units:,} of the {count(everyone)}." if units < everyone else ""
    return TrackRecord(
        sentence=f"Given only the earlier readings, this model's {percent(interval)} forecasts held "
        f"{covered.mean():.0%} of the {len(covered):,} later ones{dates}.",
        method=f"The backtest hid the last {percent(HOLDOUT)} of each unit's readings since its maintenance, "
        f"and ran short chains.{part}",
        readings=len(covered),
        coverage=float(covered.mean()),
        due=due,
        passed=passed,
        doubts=tuple(doubts),
    )


def _sample(readings: Readings) -> Readings:
    """An even sample of a large fleet's units."""
    most = max(readings.n_units * MOST_READINGS // readings.n_readings, 10)
    return readings.select(np.isin(readings.unit, evenly(readings.n_units, min(most, readings.n_units))))


def _options(fitted: Posterior | Pool | Blocks) -> dict[str, Any]:
    """The keywords with which it was fitted. Default priors are left to follow the earlier readings."""
    options: dict[str, Any] = {"priors": {}}
    # A lone indicator's options can differ from those that were asked for.
    for block in [x for x in blocks_of(fitted) if x.draws.n_indicators == 2] or blocks_of(fitted):
        own = vars(ModelOptions.among(block.settings)).copy()
        if isinstance(block, Pool):
            own |= dict.fromkeys(block.settings.get("taken_up", {}), False) | {"auto": True}
        options |= {name: x for name, x in own.items() if x != getattr(ModelOptions(), name, False)}
        for member in block.members.values() if isinstance(block, Pool) else [block]:
            if member.settings.get("updates") or isinstance(fitted, Blocks):
                continue  # its defaults followed other readings, or go by other numbers
            usual = Specification(member.readings, ModelOptions.among(member.settings)).priors(None)
            options["priors"] |= {name: x for name, x in member.priors.items() if x != usual.get(name, x)}
    if isinstance(fitted, Blocks):
        options["pairs"] = [x.readings.indicators for x in fitted.blocks if x.draws.n_indicators == 2]
    return options | {"drops_as_resets": fitted.settings.get("drops_as_resets", False)}
