"""The life of a new unit: the time until it is past its limits, if it is never maintained."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from bgp_bayes.arrays import Floats
from bgp_bayes.decisions.passage.forecast import Forecast, SeriesForecast, UnknownGains
from bgp_bayes.decisions.passage.probability import is_traced, passage
from bgp_bayes.decisions.plausibility import longest_watch
from bgp_bayes.decisions.pricing.block_problem import any_problem
from bgp_bayes.decisions.pricing.renewal import RenewalProblem, Start
from bgp_bayes.decisions.wording import describe, percent
from bgp_bayes.errors import require_probability
from bgp_bayes.fits.base import readings_of
from bgp_bayes.notes import Note
from bgp_bayes.process.draws import Source
from bgp_bayes.process.regions import Region
from bgp_bayes.results import Plottable, Quantity, as_columns

SHARES = (0.01, 0.05, 0.1, 0.25, 0.5, 0.75, 0.9, 0.99)
DRAWS, PAIRS = 100, 2**13  # the pairs are of a draw and a unit that stands for the starts and paces


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class NewUnitLife(Plottable):
    """The `median` life, and `b10`, by which a tenth of new units are past their limits."""

    median: Quantity
    b10: Quantity
    interval: float
    time_unit: str
    doubts: tuple[Note, ...]
    notes: tuple[Note, ...]
    _lives: Mapping[float, Quantity]
    _predictive: Mapping[float, float]

    def to_frame(self) -> pd.DataFrame:
        """By the share that has failed: the `life` with its band, and that over all draws at once."""
        rows = [as_columns("life", x) | {"predictive": self._predictive[p]} for p, x in self._lives.items()]
        return pd.DataFrame(rows, pd.Index(self._lives, name="share"))

    def to_dict(self) -> dict[str, Any]:
        shares = [
            {"share": p, "life": x.to_dict(), "predictive": self._predictive[p]}
            for p, x in self._lives.items()
        ]
        named = {name: getattr(self, name) for name in ("time_unit", "doubts", "notes")}
        return {"median": self.median.to_dict(), "b10": self.b10.to_dict(), "distribution": shares, **named}

    def _warnings(self) -> tuple[str, ...]:
        return tuple(f"Caution: {doubt}" for doubt in self.doubts)

    def _doubts(self) -> Iterable[Note]:
        return (*self.doubts, *super()._doubts())

    def _title(self) -> str:
        return "The life of a new unit"

    def _table(self) -> pd.DataFrame:
        band = "" if self.median.lower is None else f" ({percent(self.interval)} band)"
        names = [{0.1: "10% (B10)", 0.5: "50% (median)"}.get(p, percent(p)) for p in self._lives]
        lives = [str(x) if x.lower is not None else f"{x.value:.4g}" for x in self._lives.values()]
        return pd.DataFrame({(self.time_unit or "time") + band: lives}, pd.Index(names, name="failed"))

    def _notes(self) -> tuple[str, ...]:
        return self.notes


def new_unit_life(
    source: Source,
    limits: Region,
    *,
    start: Start = None,
    covariates: Mapping[str, float] | None = None,
    interval: float = 0.9,
) -> NewUnitLife:
    """The distribution of a new unit's life, over its unknown start level and pace.

    Parameters
    ----------
    source, limits, covariates, interval
        As for `next_inspection`.
    start
        A new unit's level. By default 0 for a known process. A fit's unit starts as its units did after a
        replacement, else after maintenance, else at their first reading.

    Returns
    -------
    NewUnitLife
        Its `median` and `b10` with their bands. `to_frame()` has more of the distribution.

    Examples
    --------
    >>> import bgp_bayes as bgp
    >>> round(bgp.new_unit_life(bgp.GammaProcess(a=0.5, b=2), bgp.Series(12)).median.value, 1)
    48.7
    """
    require_probability("interval", interval)
    readings = readings_of(source)
    draws = DRAWS // 5 if len(source.draws.blocks) == 1 and is_traced(source.draws, limits) else DRAWS
    start = start if start is None or isinstance(start, str) else tuple(np.ravel(start).tolist())
    problem = any_problem(source, limits, start, covariates=covariates, draws=draws, replacing=True, new=True)
    parts = [_forecast(x) for x in problem.parts]
    forecast = parts[0] if len(parts) == 1 else SeriesForecast(parts)
    lives = {p: Quantity.from_draws(forecast.times(p)[0], interval) for p in SHARES}
    doubts = [
        x
        for x in problem.notes
        if x in problem.draws.doubts or x.code.startswith(("far_", "never_", "covariate_"))
    ]
    notes = [Note("failure", f"A unit has failed when {describe(limits, problem.draws)}.")]
    if not (starts := [x for x in problem.notes if x.code.startswith("start_")]):
        levels = zip(problem.draws.indicators, problem.start[0] * problem.draws.direction, strict=True)
        starts = [Note("start", f"It starts at {' and '.join(f'{x} = {y + 0.0:.3g}' for x, y in levels)}.")]
    notes += [Note("start", x) for x in starts]
    notes += [x for x in problem.notes if x.code.startswith(("blocks", "covariates", "wandering_paces"))]
    if readings and lives[0.5].value > longest_watch(readings):
        notes.append(
            Note(
                "long_life",
                "The median life is longer than any unit's record, so it rests on wear going on as it has.",
            )
        )
    return NewUnitLife(
        median=lives[0.5],
        b10=lives[0.1],
        interval=interval,
        time_unit=problem.draws.time_unit,
        doubts=tuple(doubts),
        notes=tuple(notes),
        _lives=lives,
        _predictive={p: float(forecast.predictive_time(p)[0]) for p in SHARES},
    )


def _forecast(problem: RenewalProblem) -> Forecast:
    """Of one block, averaged over units that are spread evenly over the starts, the paces and the gains."""
    from scipy.stats import qmc  # here, since it is slow to load

    draws, size = problem.draws, problem.draws.n_indicators
    alike = not (draws.units_differ or problem.start_sd.any())
    pairs = PAIRS // (16 if is_traced(draws, problem.limits) else 1)
    count = 0 if alike else min(round(np.log2(pairs / len(draws))), 11)
    z: Floats = special.ndtri(qmc.Sobol(1 + 2 * size, seed=0).random_base2(count))[:, None]
    mean, sd = problem.wear_start
    levels = draws.scale.to_level(mean + sd * z[..., 1 : 1 + size]) * draws.direction
    gains = draws.exposure.log_gains(z[..., 1 + size :])
    risks = passage(draws.with_gains(gains), problem.limits, levels, SHARES[0])
    return Forecast(
        UnknownGains(risks, z[..., 0] * draws.exposure.pace_sd),
        speed=problem.speed,
        age=0.0,
        clock=draws.clock,
    )
