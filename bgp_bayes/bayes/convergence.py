"""The parameters that users read, and how well the chains have explored them."""

import numpy as np
import pandas as pd
import xarray as xr

from bgp_bayes.bayes.compat import diagnostics

R_HAT = 1.01
HEADLINE = ("a1", "a2", "b1", "b2", "rho", "sigma1", "sigma2", "power", "pace_sd")


def headline(posterior: xr.Dataset) -> xr.Dataset:
    """One scalar variable for each parameter of the wear, the gauge and the model options."""
    scalars = {name: posterior[name] for name in HEADLINE if name in posterior}
    if "effect" in posterior:
        for name in posterior["covariate"].values:
            scalars[f"effect[{name}]"] = posterior["effect"].sel(covariate=name, drop=True)
    return xr.Dataset(scalars)


def diagnose(posterior: xr.Dataset) -> pd.DataFrame:
    """Bulk ESS and R̂ of each headline parameter; NaN for one that never moved."""
    draws = headline(posterior)
    with np.errstate(all="ignore"):
        ess, r_hat = diagnostics(draws)
    return pd.DataFrame(
        [(float(ess[name]), float(r_hat[name])) for name in draws], list(draws), ["ess", "r_hat"]
    )
