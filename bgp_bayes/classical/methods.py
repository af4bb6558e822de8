"""The five estimators, by name."""

import numpy as np
from scipy import special

from bgp_bayes.arrays import Floats
from bgp_bayes.classical import em, full
from bgp_bayes.classical.increments import Increments, Parameters, Step
from bgp_bayes.classical.marginal import marginal, moments
from bgp_bayes.errors import InputError

METHODS = {
    "moments": "Moments",
    "marginal": "Marginal maximum likelihood",
    "em1": "EM1",
    "em2": "EM2",
    "ml": "Maximum likelihood",
}
CLOSED = ("moments", "marginal")  # these take no start


def run(data: Increments, method: str, start: Floats | None = None) -> list[Step]:
    """Each iteration of `method`; the last is the estimate."""
    data.require_scatter()
    margins = moments(data) if method == "moments" else marginal(data)
    if method in CLOSED or len(margins.a) == 1:
        return [Step(margins, _log_likelihood(data, margins))]
    if np.ptp(np.log(data.wear) @ [1, -1]) < 1e-9:
        raise InputError(
            f"'{data.indicators[0]}' and '{data.indicators[1]}' wear in exact proportion, so they are one "
            "indicator on two scales. Choose one of them."
        )
    steps = em.run_em(data, margins, start, hold_a=method == "em2")
    return full.maximize(data, steps[-1]) if method == "ml" else steps


def _log_likelihood(data: Increments, found: Parameters) -> float:
    if len(found.a) == 2:
        return data.log_likelihood(data.e_step(found.alpha, found.b), found.b)
    shape, x = found.a[0] * data.time, found.b[0] * data.wear[:, 0]
    return float(((shape - 1) * np.log(x) - x - special.gammaln(shape) + np.log(found.b[0])).sum())
