"""A decision's draws by chain and draw, beside the parameters that gave them."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from bgp_bayes.arrays import Floats, Ints
from bgp_bayes.fits.base import Fit

if TYPE_CHECKING:
    import xarray as xr  # slow to load


class LabelledDraws:
    """Base of the results that have a value for each draw."""

    def to_xarray(self) -> xr.Dataset:
        """The result for each `chain` and `draw`, beside the parameters of that draw."""
        raise NotImplementedError

    @property
    def idata(self) -> Any:
        """The same as plain ArviZ data, in the group `posterior`."""
        from bgp_bayes.bayes.compat import as_arviz

        return as_arviz({"posterior": self.to_xarray()})


def by_chain(source: object, places: Ints, values: Mapping[str, Floats], **dims: Any) -> xr.Dataset:
    """The `values` have the source's draws at `places` first, and then any `dims`.

    Chains are cut to one length. `draw` is the fit's own where all chains kept the same. Otherwise it counts
    on from the fit's last, so that no join pairs draws wrongly. `fit_draw` always names the fit's.
    """
    import xarray as xr

    fitted = source if isinstance(source, Fit) and source.sampled else None
    labels = fitted._labels[places] if fitted else np.column_stack([0 * places, np.arange(len(places))])
    rows = pd.DataFrame(labels, columns=["chain", "draw"]).query("draw >= 0").drop_duplicates()
    chains = rows.sort_values(["chain", "draw"]).groupby("chain")
    kept = chains.head(chains.size().min()).index.to_numpy().reshape(chains.ngroups, -1)
    chain, draw = labels[kept[:, 0], 0], labels[kept, 1]
    found = xr.Dataset({name: (("chain", "draw", *dims), x[kept]) for name, x in values.items()}, dims)
    if not fitted:
        return found.assign_coords(chain=chain, draw=draw[0])
    at = {"chain": xr.DataArray(chain, dims="c"), "draw": xr.DataArray(draw, dims=("c", "d"))}
    beside = fitted._scalars.isel(at).drop_vars(["chain", "draw"]).rename(c="chain", d="draw")
    names = fitted._scalars["draw"].to_numpy()
    own = names[draw[0]] if (draw == draw[0]).all() else names[-1] + 1 + np.arange(draw.shape[1])
    found = found.assign(beside.drop_vars(list(values), errors="ignore"))
    return found.assign_coords(chain=chain, draw=own, fit_draw=(("chain", "draw"), names[draw]))
