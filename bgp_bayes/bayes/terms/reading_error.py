"""Reading error: each reading is the true level plus a Normal error, rounded to the gauge's resolution."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from bgp_bayes.bayes.compat import pm, pt
from bgp_bayes.bayes.options import ModelOptions
from bgp_bayes.bayes.priors import log_normal
from bgp_bayes.bayes.sampler.move_table import ERROR_TRANSPORTS, NO_TRANSPORT, Direction
from bgp_bayes.bayes.sampler.parameter_moves import SOFTPLUS_STEP
from bgp_bayes.bayes.terms.base import Graph, Parameter, Saved, Term, distributions
from bgp_bayes.readings.histories import Readings


class ReadingError(Term):
    label = "reading error"
    shown = ("sigma1", "sigma2")

    @classmethod
    def applies(cls, options: ModelOptions, readings: Readings) -> bool:
        return not options.exact

    def parameters(self) -> list[Parameter]:
        found, context = [], self.context
        for name, rough, step in zip(
            context.numbered("sigma"), context.scales, context.readings.resolution, strict=True
        ):
            floor = max(0.002 * rough.step_sd, 0.1 * step)  # repeated values would drive σ to 0
            prior = log_normal(max(0.15 * rough.step_sd, floor), 1.5, lower=floor)
            found.append(
                Parameter(
                    name=name, support="positive", prior=prior, guess=rough.sigma, jitter=0.2, slot="sigma"
                )
            )
        return found

    def add_readings(self, graph: Graph) -> None:
        readings = self.context.readings
        visits = readings.visits
        for j, levels in enumerate(graph.levels):
            read = np.flatnonzero(np.isfinite(readings.values[:, j]))
            pm.modelcontext(None).add_coord(f"reading{j + 1}", read)
            shown, sigma = levels[visits.of_row[read]], graph.free[f"sigma{j + 1}"]
            distributions.reading(
                f"x{j + 1}",
                shown + graph.offsets[j][read] if graph.offsets else shown,
                pt.sqrt(sigma**2 + graph.wild_sds[j] ** 2) if graph.wild_sds else sigma,
                readings.resolution[j],
                observed=readings.values[read, j],
                dims=f"reading{j + 1}",
            )
        level = pm.Deterministic("level", pt.stack(graph.levels, axis=1), dims=("visit", "indicator"))
        pm.Deterministic("last_level", level[visits.last], dims=("unit", "indicator"))

    def directions(self) -> Iterator[Direction]:
        for name, rough in zip(self.context.numbered("sigma"), self.context.scales, strict=True):
            # Below this σ the readings hardly feel it, and its posterior is as wide as its prior.
            unfelt = rough.step_sd / np.sqrt(self.context.readings.n_readings)
            yield Direction(name, {name: 1.0}, NO_TRANSPORT)
            yield Direction(
                f"{name} with the errors", {name: 1.0}, ERROR_TRANSPORTS, SOFTPLUS_STEP, softplus_scale=unfelt
            )

    @classmethod
    def draws(cls, saved: Saved, fields: dict[str, Any]) -> None:
        fields["sigma"] = saved.each("sigma")
