"""Classical EM on a fit's readings, as a source for the same decisions."""

from bgp_bayes.classical.fit import fit_em
from bgp_bayes.fits.base import Fit
from bgp_bayes.readings.histories import Readings


def em_beside(fitted: Fit, readings: Readings) -> Fit:
    """In the same blocks as `fitted`."""
    estimates: list[Fit] = [
        fit_em(readings.of_indicators(x.readings.indicators), merge=True) for x in fitted.blocks
    ]
    like: Fit = fitted._with_blocks(estimates, readings)
    return like
