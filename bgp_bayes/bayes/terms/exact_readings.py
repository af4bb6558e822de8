"""The papers' readings, which are the true levels. ΔY3 is then the only latent."""

from typing import Any

import numpy as np

from bgp_bayes.arrays import Floats
from bgp_bayes.bayes.compat import pm, pt
from bgp_bayes.bayes.options import ModelOptions
from bgp_bayes.bayes.sampler.common_share import TIE
from bgp_bayes.bayes.sampler.state import Data, State
from bgp_bayes.bayes.terms.base import Context, Graph, Saved, Term, distributions
from bgp_bayes.errors import InputError
from bgp_bayes.readings.histories import NO_ROW, Readings


class ExactReadings(Term):
    def __init__(self, context: Context) -> None:
        super().__init__(context)
        given = context.given
        if (unread := given.row[given.visits.of_row.searchsorted(given.visits.last)] == NO_ROW).any():
            raise InputError(
                f"{given.source}: unit '{given.units[unread.argmax()]}' has not been read since its "
                "maintenance. Drop --exact: the default model knows the level that maintenance leaves."
            )
        context.refuse(
            np.isnan(given.values).any(axis=1) & (given.row != NO_ROW),
            "a reading is missing",
            "Drop --exact: the default model allows for missing cells",
        )

    @classmethod
    def applies(cls, options: ModelOptions, readings: Readings) -> bool:
        return options.exact

    def add_readings(self, graph: Graph) -> None:
        """ΔY3 is held as the logit of its share of its bound, min(b1·ΔX1, b2·ΔX2)."""
        visits, shapes = self.context.readings.visits, graph.shapes
        b = [graph.free[name] for name in self.context.numbered("b")]
        steps = []
        for j, (scale, sign) in enumerate(zip(graph.scales, self.context.readings.direction, strict=True)):
            before, after = visits.mean[[visits.ends - 1, visits.ends], j] * sign
            steps.append((scale.to_wear(after) - scale.to_wear(before)) * sign)
            if not scale.plain:
                pm.Potential(f"slope{j + 1}", pt.log(scale.slope(after)), dims="increment")
        if len(b) == 1:
            if graph.scales[0].plain:
                pm.Gamma("dX1", alpha=shapes[0], beta=b[0], observed=steps[0], dims="increment")
            else:  # what is observed cannot depend on a parameter
                pm.Potential(
                    "increments", pm.logp(pm.Gamma.dist(shapes[0], b[0]), steps[0]), dims="increment"
                )
            return
        logit = pm.Flat("logit_dY3", dims="increment")
        one, two = b[0] * steps[0], b[1] * steps[1]
        log_m = pt.log(pt.minimum(one, two))
        log_common, log_low = log_m - pt.softplus(-logit), log_m - pt.softplus(logit)
        log_high = pt.logaddexp(
            log_low, log_m + 0.5 * pt.log(((one - two) / pt.minimum(one, two)) ** 2 + TIE**2)
        )
        log_y = [
            pt.switch(one >= two, log_high, log_low),
            pt.switch(one >= two, log_low, log_high),
            log_common,
        ]
        pm.Deterministic("dY3", pt.exp(log_common), dims="increment")
        jacobian = pt.log(b[0] * b[1]) - log_m - log_high
        pm.Potential(
            "increments", jacobian + sum(map(distributions.log_gamma_logp, log_y, shapes)), dims="increment"
        )

    def latents(self, data: Data, state: State) -> dict[str, Floats]:
        if len(data.step) == 1:
            return {}
        scaled = np.exp(state.theta[state.at.b :][:2, None] + state.log_slope) * data.step
        return {
            "logit_dY3": state.log_y[2] - np.where(scaled[0] >= scaled[1], state.log_y[1], state.log_y[0])
        }

    @classmethod
    def draws(cls, saved: Saved, fields: dict[str, Any]) -> None:
        """The readings show the start levels themselves."""
        mean, sd = (np.tile(x, (len(saved), 1)) for x in saved.readings.start_moments())
        fields |= {"sigma": np.zeros_like(mean), "start_mean": mean, "start_sd": sd}
