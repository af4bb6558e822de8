"""The parameters that users read, and how well the chains have explored them."""

from collections.abc import Sequence
from itertools import product

import numpy as np
import pandas as pd
import xarray as xr

from bgp_bayes.bayes.compat import diagnostics
from bgp_bayes.bayes.terms import TERMS

R_HAT = 1.01


def headline(posterior: xr.Dataset, own: Sequence[str] = ()) -> xr.Dataset:
    """One scalar variable for each parameter of the wear, the gauge and the options, and the user's `own`."""
    scalars = {}
    own = [name for name in own if name in posterior and posterior[name].dtype.kind == "f"]
    for name in dict.fromkeys([*(name for term in TERMS for name in term.shown if name in posterior), *own]):
        values = posterior[name]
        for labels in product(*(values[dim].values for dim in values.dims[2:])):
            place = f"[{', '.join(map(str, labels))}]" * bool(labels)
            scalars[name + place] = values.sel(dict(zip(values.dims[2:], labels, strict=True)), drop=True)
    return xr.Dataset(scalars)


def diagnose(posterior: xr.Dataset, own: Sequence[str] = ()) -> pd.DataFrame:
    """Bulk ESS and R̂ of each headline parameter; NaN for one that never moved."""
    draws = headline(posterior, own)
    with np.errstate(all="ignore"):
        ess, r_hat = diagnostics(draws)
    return pd.DataFrame(
        [(float(ess[name]), float(r_hat[name])) for name in draws], list(draws), ["ess", "r_hat"]
    )
