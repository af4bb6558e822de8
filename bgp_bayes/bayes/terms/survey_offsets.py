"""Survey offsets: all readings of one survey share an error, for each indicator.

The kernels are in `sampler.reading_errors` and `sampler.offset_moves`.
"""

from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np

from bgp_bayes.arrays import Floats
from bgp_bayes.bayes.compat import pm, pt
from bgp_bayes.bayes.options import ModelOptions
from bgp_bayes.bayes.priors import Prior
from bgp_bayes.bayes.sampler.move_table import ERROR_TRANSPORTS, NO_TRANSPORT, Direction
from bgp_bayes.bayes.sampler.parameter_moves import STANDARDISE_OFFSETS, STEP_ONE_OFFSET
from bgp_bayes.bayes.sampler.state import Data, State
from bgp_bayes.bayes.terms.base import Context, Graph, Parameter, Saved, Term
from bgp_bayes.bayes.terms.start_law import StartLaw
from bgp_bayes.errors import InputError
from bgp_bayes.process.gauge import OFFSET_DEGREES
from bgp_bayes.readings.histories import Readings
from bgp_bayes.readings.surveys import NO_SURVEY, Surveys

MOST_LONE = 0.2  # the share of the visits, in surveys of one unit each


class SurveyOffsets(Term):
    label, option = "survey offsets", "survey_offsets"
    derived = ("offset",)
    shown = ("offset_scale1", "offset_scale2")

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        given = context.given
        if given.surveys.sizes(given.unit).max() < 2:
            raise InputError(
                f"{given.source} has no survey that read several units, so no offset can be "
                "told from the gauge's error. Name the surveys' column with --survey, or drop "
                "--survey-offsets."
            )

    @classmethod
    def applies(cls, options: ModelOptions, readings: Readings) -> bool:
        return options.survey_offsets

    @cached_property
    def surveys(self) -> Surveys:
        """In an update, those of the fit come first."""
        readings = self.context.readings
        own = readings.surveys.largest(readings.unit, self.fewest_units)
        return readings.surveys.among(list(dict.fromkeys([*self.context.fitted.get("surveys", ()), *own])))

    @cached_property
    def fewest_units(self) -> int:
        """That a survey must read to get an offset. Many of one unit each would take the place of σ."""
        readings, fitted = self.context.readings, self.context.fitted
        if "surveys" in fitted:
            return int(fitted["fewest_in_survey"])
        sizes = readings.surveys.sizes(readings.unit)
        return 2 if (sizes == 1).sum() > MOST_LONE * sizes.sum() else 1

    def parameters(self) -> list[Parameter]:
        return [
            Parameter(
                name=name,
                support="positive",
                prior=Prior("HalfNormal", sigma=0.5 * rough.step_sd),
                guess=0.3 * rough.step_sd,
                jitter=0.2,
                slot="offset_scale",
            )
            for name, rough in zip(self.shown, self.context.scales, strict=False)
        ]

    def add_to_levels(self, graph: Graph) -> None:
        """The levels stay, and the offsets wait for the readings."""
        pm.modelcontext(None).add_coord("survey", self.surveys.names)
        offsets = [
            pm.StudentT(f"offset{j}", nu=OFFSET_DEGREES, sigma=graph.free[x.name], dims="survey")
            for j, x in enumerate(self.parameters(), start=1)
        ]
        pm.Deterministic("offset", pt.stack(offsets, axis=1), dims=("survey", "indicator"))
        of_row = self.surveys.of_row
        graph.offsets = {j: each[of_row] * (of_row != NO_SURVEY) for j, each in enumerate(offsets)}

    def directions(self) -> Iterator[Direction]:
        context, readings = self.context, self.context.readings
        of_row, count = self.surveys.of_row, len(self.surveys.names)
        rows = np.bincount(of_row + 1, minlength=count + 1)[1:].clip(min=1)
        times = np.bincount(of_row + 1, readings.time - readings.time.mean(), count + 1)[1:] / rows
        sizes = np.outer([rough.step_sd for rough in context.scales], rows**-0.5)
        scales = context.numbered("offset_scale")
        yield Direction("one offset", {}, ERROR_TRANSPORTS, STEP_ONE_OFFSET, 2, offsets=sizes, helps=scales)
        # A test starts all units at once, and then only its prior tells that survey's offset from the starts.
        visits = readings.visits
        first_rows = visits.of_row.searchsorted(visits.first[visits.after_reset == 0])
        opening = np.bincount(of_row[first_rows] + 1, minlength=count + 1)[1:] > 0
        for j, (parameter, rough) in enumerate(zip(self.parameters(), context.scales, strict=True)):
            name, own = parameter.name, np.eye(len(sizes))[j, :, None]
            yield Direction(name, {name: 1.0}, NO_TRANSPORT)
            yield Direction(
                f"{name} with the offsets",
                {name: 1.0},
                ERROR_TRANSPORTS,
                STANDARDISE_OFFSETS,
                0.5,
                0.002 * rough.step_sd,
            )
            # Only their prior tells the offsets' mean from the start levels, and their slope from the rate.
            step = rough.step_sd * readings.direction[j]
            starts = {f"{group}_mean{j + 1}": -step for group in StartLaw(context).groups}
            shift, slope = own * rough.step_sd, -own * times * rough.a / rough.b
            yield Direction(f"mean under {name}", starts, ERROR_TRANSPORTS, rate=0.4, offsets=shift)
            if opening.sum() == 1:
                start, shift = {f"start_mean{j + 1}": -step}, own * opening * rough.step_sd
                yield Direction(f"first under {name}", start, ERROR_TRANSPORTS, rate=0.4, offsets=shift)
            slower = {context.rate_names[j]: 1.0}
            yield Direction(f"slope under {name}", slower, ERROR_TRANSPORTS, rate=0.5, offsets=slope)

    def kernel_data(self, readings: Readings) -> dict[str, Any]:
        return {
            "survey": readings.surveys.among(self.surveys.names).of_row,
            "surveys": len(self.surveys.names),
            "held_surveys": self.context.fitted.get("held_surveys", 0),
        }

    def latents(self, data: Data, state: State) -> dict[str, Floats]:
        return dict(zip(self.context.numbered("offset"), state.offset * data.direction[:, None], strict=True))

    def settings(self) -> dict[str, Any]:
        return {"surveys": list(self.surveys.names), "fewest_in_survey": self.fewest_units}

    @classmethod
    def draws(cls, saved: Saved, fields: dict[str, Any]) -> None:
        fields |= {"offset_scale": saved.each("offset_scale"), "offsets": saved["offset"]}
        fields["survey_names"] = tuple(saved.settings["surveys"])
        fields["fewest_in_survey"] = saved.settings["fewest_in_survey"]
