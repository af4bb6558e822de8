"""Maintenance of unknown date, which matters where wear depends on age.

A flag says only that the work was done between two readings. At the second, the unit's age is `work_lag`
times that window. The clocks add it, in the graph and in `sampler.exposure`.
"""

from collections.abc import Iterator
from typing import Any

from bgp_bayes.bayes.options import ModelOptions
from bgp_bayes.bayes.priors import Prior
from bgp_bayes.bayes.sampler.move_table import Direction
from bgp_bayes.bayes.sampler.parameter_moves import COMPENSATE_BENDS, LINEAR_STEP
from bgp_bayes.bayes.terms.base import Parameter, Saved, Term
from bgp_bayes.bayes.terms.flexible_clock import NAMES
from bgp_bayes.bayes.terms.power_clock import POWER_SD
from bgp_bayes.bayes.terms.wear import RATE_SD
from bgp_bayes.readings.histories import Readings


class WorkDates(Term):
    @classmethod
    def applies(cls, options: ModelOptions, readings: Readings) -> bool:
        return options.clock != "linear" and bool(readings.visits.window.any())

    def parameters(self) -> list[Parameter]:
        # Work is often followed by a reading, and a flat prior made small fleets too cautious on any dates.
        # The long tail lets the readings say otherwise.
        prior = Prior("HalfCauchy", beta=0.07, lower=0, upper=1)
        # Held as it is, and not as a logit, since the clock can then make up for a step of any length.
        return [Parameter(name="work_lag", support="real", prior=prior, guess=0.2, jitter=0.05, slot="lag")]

    def directions(self) -> Iterator[Direction]:
        clock = dict.fromkeys(self.context.rate_names, RATE_SD) | {"power": POWER_SD}
        flexible = self.context.options.clock == "flexible"
        yield Direction(
            "work_lag",
            {"work_lag": 1.0},
            self.context.wear_transports,
            COMPENSATE_BENDS if flexible else LINEAR_STEP,
            rate=0.3,
            against=clock | dict.fromkeys(NAMES if flexible else (), 1.0),
        )

    @classmethod
    def draws(cls, saved: Saved, fields: dict[str, Any]) -> None:
        fields["work_lag"] = saved["work_lag"]
