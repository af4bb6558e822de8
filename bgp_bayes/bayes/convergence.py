"""The parameters that users read, and how well the chains have explored them."""

import numpy as np
import pandas as pd
import xarray as xr

from bgp_bayes.bayes.compat import diagnostics
from bgp_bayes.bayes.terms import TERMS

R_HAT = 1.01


def headline(posterior: xr.Dataset) -> xr.Dataset:
    """One scalar variable for each parameter of the wear, the gauge and the model options."""
    scalars = {}
    for name in dict.fromkeys(name for term in TERMS for name in term.shown if name in posterior):
        values = posterior[name]
        if values.ndim == 2:
            scalars[name] = values
        else:
            dim = values.dims[-1]
            scalars |= {
                f"{name}[{label}]": values.sel({dim: label}, drop=True) for label in values[dim].values
            }
    return xr.Dataset(scalars)


def diagnose(posterior: xr.Dataset) -> pd.DataFrame:
    """Bulk ESS and R̂ of each headline parameter; NaN for one that never moved."""
    draws = headline(posterior)
    with np.errstate(all="ignore"):
        ess, r_hat = diagnostics(draws)
    return pd.DataFrame(
        [(float(ess[name]), float(r_hat[name])) for name in draws], list(draws), ["ess", "r_hat"]
    )
