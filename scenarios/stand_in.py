"""A made-up posterior about a known truth, for tests of what is done with a fit."""

from dataclasses import replace

import numpy as np
import pandas as pd

import bgp_bayes as bgp
from bgp_bayes.fits.base import Fit
from bgp_bayes.notes import Note
from bgp_bayes.results import Check
from scenarios.track import TRACK

AWKWARD = (
    "<script>alert(1)</script>",
    "=1+1",
    "$x$",
    "$\\frac{$",
    'a, b; "c"',
    "two\nlines",
    "京沪线",
    "@home",
    "http://a.example",
)


class StandIn(Fit):
    """Any of a fit's answers may be given, and changed later."""

    def __init__(self, **answers):
        vars(self).update({"settings": {"seed": 1}} | answers)

    def summary(self, interval=0.9):
        values = {f"{name}{j + 1}": x for name in "ab" for j, x in enumerate(getattr(self.draws, name).T)}
        rows = {
            name: np.quantile(x, [0.5, 0.5 - interval / 2, 0.5 + interval / 2]) for name, x in values.items()
        }
        frame = pd.DataFrame(rows, index=["median", "lower", "upper"]).T
        return frame.assign(sd=[x.std() for x in values.values()], ess=float(len(self.draws)), r_hat=1.0)


def scattered(process, n, *, spread=0.08, seed=0):
    """`n` draws about `process`."""
    rng = np.random.default_rng(seed)
    draws = process.draws.take(np.zeros(n, dtype=int))
    a, b = (x * rng.lognormal(0, spread, x.shape) for x in (draws.a, draws.b))
    return replace(draws, a=a, b=b, origin="posterior")


def table(process=TRACK, *, units=12, dated=True, seed=0, **options):
    settings = {"readings": 6, "gap": (30, 60), "start": 0.15, "start_sd": 0.1, "sigma": 0.01} | options
    frame = bgp.simulate(process, units=units, seed=seed, **settings)
    if dated:
        frame["time"] = pd.Timestamp("2024-01-01") + pd.to_timedelta(frame["time"].round(), unit="D")
    return frame


def fit_of(frame, process=TRACK, *, draws=60, doubts=(), **options):
    """Levels scatter about the readings, and paces as the process says."""
    rng = np.random.default_rng(1)
    indicators = options.pop("indicators", list(process.draws.indicators))
    direction = ["up" if sign > 0 else "down" for sign in process.draws.direction]
    roles = {"unit": "unit", "time": "time", "indicators": indicators, "direction": direction}
    readings = bgp.read(frame, covariates=list(process.effects) or None, **roles | options)
    seen = np.nan_to_num(readings.visits.mean * readings.direction, nan=0.3)
    levels = seen + rng.normal(0, 0.01, (draws, *seen.shape))
    sample = scattered(process, draws).changed(
        indicators=readings.indicators,
        time_unit=readings.time_unit,
        doubts=tuple(Note("fit", doubt) for doubt in doubts),
        unit_level=levels[:, readings.visits.last],
        unit_levels_known=True,
        sigma=np.full((draws, len(indicators)), 0.01),
        unit_pace=rng.lognormal(0, process.pace_sd, (draws, readings.n_units)),
    )
    checks = [Check(name="fit", passed=False, message=doubt) for doubt in doubts]
    converged = Check(name="convergence", passed=True, message="The chains agree.")
    return StandIn(draws=sample, readings=readings, levels=levels[:20], checks=(converged, *checks))
