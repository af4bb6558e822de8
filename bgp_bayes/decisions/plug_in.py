"""Classical EM on a fit's readings, as a source for the same decisions."""

from typing import NamedTuple

from bgp_bayes.classical.estimate import fit_em
from bgp_bayes.decisions.fits import Fit, blocks_of
from bgp_bayes.process.block_draws import BlockDraws
from bgp_bayes.process.draws import Draws
from bgp_bayes.readings.histories import Readings


class _Estimates(NamedTuple):
    readings: Readings
    blocks: list[Fit]
    draws: Draws


def em_beside(fitted: Fit, readings: Readings) -> Fit:
    """In the same blocks as `fitted`."""
    estimates: list[Fit] = [
        fit_em(readings.of_indicators(x.readings.indicators), merge=True) for x in blocks_of(fitted)
    ]
    if len(estimates) == 1:
        return estimates[0]
    return _Estimates(readings, estimates, BlockDraws([x.draws for x in estimates], readings.indicators))
