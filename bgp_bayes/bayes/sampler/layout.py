"""Readings, laid out for the kernels."""

import numpy as np

from bgp_bayes.bayes.sampler.state import Data
from bgp_bayes.bayes.specification import Specification, durations
from bgp_bayes.compiled import Floats
from bgp_bayes.readings.histories import Readings


def lay_out(spec: Specification, readings: Readings) -> Data:
    """`readings` on the reference scales of `spec`."""
    visits = readings.visits
    values = readings.values * readings.direction
    ages = visits.age[np.array([visits.ends - 1, visits.ends])]
    offsets = visits.covariates[visits.ends] - spec.reference
    return Data(
        first=np.append(visits.first, len(visits.time)),
        first_spell=np.searchsorted(visits.unit[visits.first], np.arange(readings.n_units + 1)),
        after_reset=visits.after_reset * (len(spec.start_groups) - 1),
        weight=_packed(visits.count.T),
        mean=_packed(np.nan_to_num(visits.mean).T),
        scatter=np.nansum((values - visits.mean[visits.of_row]) ** 2, axis=0),
        first_row=np.searchsorted(visits.of_row, np.arange(len(visits.time) + 1)),
        visit=visits.of_row.astype(np.int64),
        value=_packed(values.T),
        resolution=_packed(readings.resolution),
        direction=_packed(readings.direction),
        step=_packed((visits.mean[visits.ends] - visits.mean[visits.ends - 1]).T),
        duration=_packed(durations(readings)),
        # Age 0 gets a logarithm so low that any power of it is 0.
        log_age=_packed(np.log(ages / spec.typical_age, out=np.full(ages.shape, -1e9), where=ages > 0)),
        typical_age=spec.typical_age,
        covariates=_packed((offsets if spec.link == "log" else offsets / spec.covariate_scale).T),
        exact=bool(spec.exact),
        power_clock=spec.clock == "power",
        unit_effects=bool(spec.unit_effects),
        linear_link=spec.link == "linear",
    )


def _packed(values: object) -> Floats:
    """One memory layout for every array, since each other one would be compiled anew."""
    return np.array(values, dtype=float, order="C")
