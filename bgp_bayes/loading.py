"""Open a saved fit of any kind."""

from typing import Any

from bgp_bayes.classical.estimate import Estimate
from bgp_bayes.files import PathLike
from bgp_bayes.fits.opening import open_fit
from bgp_bayes.stress.stress_fit import StressFit


def load(path: PathLike) -> Any:
    """Open a saved fit, of this release or an earlier one.

    Parameters
    ----------
    path
        A file that a fit's `save` or ``bgp-bayes fit -o`` wrote.

    Returns
    -------
    Posterior, Pool, Blocks, Estimate or StressFit
        As it was saved, with its readings, checks and settings.

    Examples
    --------
    >>> import bgp_bayes as bgp
    >>> table = bgp.simulate(bgp.GammaProcess(a=0.5, b=2), units=12, gap=5, sigma=0.1)
    >>> bgp.fit(bgp.read(table), progress=False).save("fit.nc")
    >>> bgp.load("fit.nc").readings.n_units
    12
    """
    return open_fit(path, (Estimate, StressFit))
