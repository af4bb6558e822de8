"""What it costs to tune a policy for the wrong kind of impact."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from bgp_bayes.decisions.optimizing.best_settings import best_policy
from bgp_bayes.decisions.pricing.evaluation import prepare
from bgp_bayes.decisions.pricing.policies import Costs, Policy
from bgp_bayes.decisions.pricing.rates import EVENTS, Rates
from bgp_bayes.errors import InputError
from bgp_bayes.notes import Note
from bgp_bayes.process.regions import Region
from bgp_bayes.results import Plottable
from bgp_bayes.stress.stress_fit import StressFit
from bgp_bayes.stress.stressed import Stressed, require_stressed

_EFFORT = 2


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class WrongImpact(Plottable):
    """The best of `policies` under each assumption, and in `frame` what each costs under each truth.

    `extra` is the mean cost rate over that of the policy tuned for the truth; `error` is its standard error.
    """

    policies: Mapping[str, Policy]
    frame: pd.DataFrame
    notes: tuple[Note, ...]

    def to_frame(self) -> pd.DataFrame:
        return self.frame.copy()

    def _title(self) -> str:
        return "The cost of assuming the wrong impact"

    def _table(self) -> pd.DataFrame:
        frame = self.frame
        right = frame["cost_rate"] - frame["extra"]
        pairs = zip(frame["extra"] / right, frame["error"] / right, strict=True)
        extra = [f"{share:+.2%} ± {error:.2%}" if share or error else "" for share, error in pairs]
        return pd.DataFrame(
            {"cost rate": frame["cost_rate"], "extra": extra, "availability": frame["availability"]}
        )

    def _notes(self) -> tuple[str, ...]:
        return (
            *(f"Assuming {name}, the best is the {policy}." for name, policy in self.policies.items()),
            *self.notes,
        )


def wrong_impact(
    models: Stressed | Mapping[str, Stressed],
    policy: Policy,
    limits: Region,
    costs: Costs,
    *,
    covariates: Mapping[str, float] | None = None,
    draws: int = 20,
    seed: int = 0,
) -> WrongImpact:
    """Tune `policy` under each of several rival models, then price every result under each, afresh.

    Parameters
    ----------
    models
        The rivals by name. A fit stands for its own posteriors under each impact.
    policy, limits, costs, covariates, draws, seed
        As for `bgp_bayes.evaluate`.

    Returns
    -------
    WrongImpact
        What it costs to assume one model where another holds.

    Examples
    --------
    >>> from dataclasses import replace
    >>> import bgp_bayes as bgp
    >>> on_off = bgp.stress.OnOffStress(on_rate=0.03, off_rate=0.07, boost=3)
    >>> model = bgp.stress.Stressed(bgp.GammaProcess(a=0.5, b=2), on_off)
    >>> rivals = {"stressed": model, "calm": bgp.stress.Stressed(model.calm, replace(on_off, boost=0))}
    >>> policy = bgp.InspectionPolicy(alert=bgp.Series(8), interval=10)
    >>> costs = bgp.Costs(preventive=20, downtime=5, inspection=2)
    >>> result = bgp.stress.wrong_impact(rivals, policy, bgp.Series(12), costs)
    """
    rivals = (
        models if isinstance(models, Mapping) else models.candidates if isinstance(models, StressFit) else {}
    )
    if len(rivals) < 2:
        raise InputError(
            "wrong_impact needs two models or more. Give a dict of Stressed models, or a fit made without "
            "impact=."
        )
    for model in rivals.values():
        require_stressed(model)
    best = {
        name: best_policy(model, policy, limits, costs, covariates, draws, seed)
        for name, model in rivals.items()
    }
    rows, notes = {}, list(models.calm.doubts if isinstance(models, Stressed) else ())
    for truth, model in rivals.items():
        problem = prepare(model, policy, limits, costs, covariates, draws, 0.9, seed)
        priced = dict(
            zip(best, model.engine.rates(problem, list(best.values()), _EFFORT, seed + 1), strict=True)
        )
        # A fit's rivals fail checks just because they are wrong.
        notes += [x for x in problem.notes if isinstance(models, Mapping) or x not in model.calm.doubts]
        for assumed, rates in priced.items():
            means = {name: float(x.mean()) for name, x in rates.quantities(costs).items()}
            extra, error = paired_difference(rates, priced[truth], costs)
            rows[truth, assumed] = means["cost_rate"], extra, error, means["availability"]
    index = pd.MultiIndex.from_tuples(rows, names=["true", "assumed"])
    frame = pd.DataFrame(rows.values(), index=index, columns=["cost_rate", "extra", "error", "availability"])
    return WrongImpact(policies=best, frame=frame, notes=tuple(dict.fromkeys(notes)))


def paired_difference(one: Rates, other: Rates, costs: Costs) -> tuple[float, float]:
    """How much more `one` costs on average, and the error of that, where both come from one call's cycles."""
    gap = Rates(one.values - other.values, one.deviations - other.deviations, one.method)
    shifts = gap.deviations @ [getattr(costs, event) for event in EVENTS]
    return float(gap.split(costs).sum(axis=1).mean()), float(np.linalg.norm(shifts) / len(shifts))
