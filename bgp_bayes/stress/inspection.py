"""τ^B for a unit whose present state of stress is known."""

from collections.abc import Mapping

from numpy.typing import ArrayLike

from bgp_bayes.decisions.passage.probability import passage
from bgp_bayes.decisions.schedule.next_inspection import NextInspection, beside_tau_b, with_doubts_of_scale
from bgp_bayes.errors import require_probability
from bgp_bayes.process.regions import Region
from bgp_bayes.results import Quantity
from bgp_bayes.stress.forecast import outlook
from bgp_bayes.stress.models import Stressed


def next_inspection(
    model: Stressed,
    limits: Region,
    *,
    level: ArrayLike | None = None,
    unit: str | None = None,
    stressed: int | None = None,
    risk: float = 0.05,
    age: float | None = None,
    covariates: Mapping[str, float] | None = None,
    draws: int = 200,
    interval: float = 0.9,
) -> NextInspection:
    """As `bgp_bayes.next_inspection`, averaging over the stress still to come.

    `stressed` says whether on and off stress is on now. For stress in steps it counts the stressed steps
    since renewal. With a fit, `unit` stands in for `level`, `age` and `stressed`: it takes them, and the
    unit's pace, from its last reading. At most `draws` of the model's draws are used.
    """
    require_probability("risk", risk)
    require_probability("interval", interval)
    now = outlook(
        model, limits, level=level, unit=unit, age=age, stressed=stressed, covariates=covariates, draws=draws
    )
    calm, levels = now.model.calm, now.levels[None]
    joint = now.risks(passage(calm, limits, levels, risk), risk)
    tau_b = now.times(joint, risk)
    result = NextInspection(
        tau_predictive=Quantity(now.predictive_time(joint, risk, tau_b)),
        **beside_tau_b(
            tau_b, lambda x: now.times(now.risks(x, risk), risk), calm, limits, levels, risk, interval
        ),
        notes=now.notes,
    )
    return with_doubts_of_scale(result, model.readings, calm, covariates)
