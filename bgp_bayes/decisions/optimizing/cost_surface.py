"""The cost rate and availability over one or two settings of a policy."""

from __future__ import annotations

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from bgp_bayes.arrays import Floats
from bgp_bayes.decisions.optimizing.best_settings import chosen_settings
from bgp_bayes.decisions.pricing.engine import MOST_EFFORT
from bgp_bayes.decisions.pricing.engine_choice import first_engine, suits_lattice
from bgp_bayes.decisions.pricing.evaluation import allowed_error, prepare, tolerance_for
from bgp_bayes.decisions.pricing.fleet_engine import FleetEngine
from bgp_bayes.decisions.pricing.lattice_engine import LatticeEngine
from bgp_bayes.decisions.pricing.policies import Costs, Policy, Setting
from bgp_bayes.decisions.pricing.renewal import RenewalProblem, same_shape
from bgp_bayes.errors import InputError
from bgp_bayes.notes import Doubt, Note, warn_of
from bgp_bayes.process.draws import Source
from bgp_bayes.process.regions import Region
from bgp_bayes.results import Plottable, Quantity, as_columns

TOO_NOISY = 8  # times the error allowed of a price: failures are then so rare that the lattice must take over


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class CostSurface(Plottable):
    """`axes` gives each varied setting's values. The frame has a row for each point, the last axis fastest.

    Its `cost_rate` and `availability` are means over the draws, beside their bands and each point's `error`.
    """

    policy: Policy
    axes: Mapping[str, Floats]
    frame: pd.DataFrame
    time_unit: str
    notes: tuple[Note, ...]

    def to_frame(self) -> pd.DataFrame:
        return self.frame.copy()

    def _title(self) -> str:
        return f"Cost of the {self.policy.kind} policy by {' and '.join(self.axes)}"

    def _notes(self) -> tuple[str, ...]:
        return self.notes


def cost_surface(
    source: Source,
    policy: Policy,
    limits: Region,
    costs: Costs,
    *,
    vary: Mapping[str, ArrayLike] | Sequence[str] | str | None = None,
    covariates: Mapping[str, float] | None = None,
    draws: int | None = None,
    interval: float = 0.9,
    seed: int = 0,
) -> CostSurface:
    """A cost curve over one setting of `policy`, or a surface over two. The others stay as given.

    Parameters
    ----------
    vary
        Names of settings as in `optimize`, or a mapping from each to the values to try. By default, the first
        two that `optimize` would tune.
    source, policy, limits, costs, covariates, draws, interval, seed
        As for `evaluate`.

    Returns
    -------
    CostSurface
        Cost and availability at each point.

    Examples
    --------
    >>> import bgp_bayes as bgp
    >>> wear = bgp.GammaProcess(a=0.5, b=2)
    >>> limits, costs = bgp.Series(12), bgp.Costs(preventive=20, downtime=5)
    >>> policy = bgp.AlertPolicy(alert=bgp.Series(8), delay=5)
    >>> curve = bgp.cost_surface(wear, policy, limits, costs, vary={"delay": [2, 5, 10]})
    >>> len(curve.to_frame())
    3
    """
    problem = prepare(source, policy, limits, costs, covariates, draws, interval, seed)
    settings = chosen_settings(problem, policy, list(vary) if isinstance(vary, Mapping) else vary)
    settings = settings[:2] if vary is None else settings
    if len(settings) > 2:
        raise InputError(
            f"A surface has two axes, but vary names {', '.join(x.name for x in settings)}. Drop one."
        )
    engine = first_engine(problem, policy)
    coarse = engine.noisy and not (len(settings) == 1 and suits_lattice(problem, policy))
    axes = {x.name: _usual_values(problem, policy, x, 9 if coarse else 25) for x in settings}
    if isinstance(vary, Mapping):
        if len(vary) != len(settings):
            raise InputError("Give the values of each limit apart, under 'limit1' and 'limit2'.")
        axes = {
            x.name: np.unique(np.asarray(values, dtype=float))
            for x, values in zip(settings, vary.values(), strict=True)
        }
    points = [
        dict(zip(axes, map(float, values), strict=True)) for values in itertools.product(*axes.values())
    ]
    if not points:
        raise InputError("vary holds no values. Give at least one for each setting.")
    policies = [policy.tuned(point) for point in points]
    for candidate in policies:
        candidate.require_sound(problem)

    # Refine all of a curve, but of a surface only the cheapest quarter, which is what gets read.
    effort, read = 1 if engine.noisy else 0, len(points) // (4 if len(axes) == 2 else 1) + 1
    tolerance = tolerance_for(problem)
    if isinstance(engine, FleetEngine):
        # All points meet the same wear, so the shape of a surface is surer than its height.
        effort = engine.search_effort if len(axes) == 2 else 0
        (given,) = engine.rates(problem, [policy], effort, seed)
        if given.error(costs) > TOO_NOISY * allowed_error(given, costs, tolerance) and suits_lattice(
            problem, policy
        ):
            engine, effort = LatticeEngine(), 0
    while not engine.noisy and effort < MOST_EFFORT:
        pilot = engine.rates(problem.thin(3), policies, effort, seed)
        cheapest = np.argsort([x.quantities(costs)["cost_rate"].mean() for x in pilot])[:read]
        if max(pilot[k].error(costs) for k in cheapest) <= tolerance:
            break
        effort += 1
    rows, rough = [], 0
    for point, own, rates in zip(
        points, policies, engine.rates(problem, policies, effort, seed), strict=True
    ):
        found, row = rates.quantities(costs.under(own)), dict(point)
        for name in ("cost_rate", "availability"):
            row |= as_columns(name, Quantity.from_draws(found[name], interval)) | {name: found[name].mean()}
        rows.append(row | {"error": rates.error(costs)})
        # A simulated point is a mean over the draws, whose errors are independent.
        error = rates.error(costs) / (np.sqrt(len(problem)) if isinstance(engine, FleetEngine) else 1)
        rough += not error <= allowed_error(rates, costs, tolerance)
    frame, notes = pd.DataFrame(rows), problem.notes
    if rough:
        doubt = Doubt(
            "numerical_error",
            f"At {rough} of {len(frame)} points the error is above {tolerance:.1%}, up to "
            f"{frame['error'].max():.2%}. See the error column, and price a chosen policy with evaluate.",
        )
        warn_of([doubt])
        notes = (doubt, *notes)
    return CostSurface(policy=policy, axes=axes, frame=frame, time_unit=problem.draws.time_unit, notes=notes)


def _usual_values(problem: RenewalProblem, policy: Policy, setting: Setting, count: int) -> Floats:
    if setting.name == "risk":
        return np.geomspace(0.005, 0.5, count)
    if setting.name == "delay":
        return np.linspace(0, max(2 * setting.value, problem.life / 2), count + 1)[1:]
    if setting.whole:
        return np.arange(max(setting.value - count // 2, 0), setting.value + count // 2 + 1)
    if setting.log:
        return np.geomspace(
            min(setting.value / 2, problem.life / 30), max(1.5 * setting.value, problem.life), count
        )
    alert = policy.alert_region
    # Past its given limits, an alert region of another shape may no longer hold the failure region.
    high = (
        setting.high if alert is None or same_shape(problem.rising(alert), problem.failure) else setting.value
    )
    return np.sort(setting.low + np.linspace(0.3, 1, count) * (high - setting.low))
