"""A covariate's value on every row, where the table may leave some out."""

import numpy as np
import pandas as pd

from bgp_bayes.arrays import Floats
from bgp_bayes.errors import InputError
from bgp_bayes.notes import Notes
from bgp_bayes.phrases import option, quoted
from bgp_bayes.reader.options import Options
from bgp_bayes.reader.table import Table
from bgp_bayes.readings.histories import Readings


def covariate(
    table: Table, name: str, column: Floats, readings: Readings, options: Options, notes: Notes
) -> Floats:
    """`table` and `column` have the rows of `readings`."""
    values, visits = pd.Series(column), readings.visits
    if values.nunique() < 2:
        raise InputError(
            f"{table.source}: the covariate {quoted(name)} never varies, so its effect cannot be told. "
            f"Take it out of {option('covariates')}."
        )
    empty = values.isna().to_numpy()
    values = values.fillna(values.groupby(visits.of_row).transform("mean"))
    # The first visit of a spell ends no interval, so the fit does not need its covariates.
    needed = values.isna().to_numpy() & ~np.isin(visits.of_row, visits.first)
    if not options.fill_covariates:
        table.refuse(
            needed,
            name,
            "the covariate is missing",
            f"Fill it in, or carry it over from the unit's other rows with {option('fill_covariates')}.",
            {"fill_covariates": True},
        )
    # A first visit looks ahead, to the interval that it opens; any other looks back.
    ahead, back = values.groupby(readings.unit).bfill(), values.groupby(readings.unit).ffill()
    carried = back.where(needed, ahead).fillna(ahead).fillna(back)
    if empty.any():
        tell = notes.doubt if needed.any() else notes.add
        tell(
            "covariates_filled",
            f"{quoted(name)} is missing in {readings.rows_named(empty)}: "
            f"{(empty & carried.notna()).sum()} filled from the unit's other rows, and "
            f"{carried.isna().sum()} with the fleet's mean, {values.mean():.4g}.",
        )
    return carried.fillna(values.mean()).to_numpy()
