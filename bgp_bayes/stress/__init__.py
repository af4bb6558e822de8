"""Wear under stress, and inspection that reacts to it, after Deloux's slides of 2009.

Wrap a process or a fit in `Stressed`, or learn both with `fit_signal` or `fit_periods`. Then give it to the
ordinary `evaluate`, `optimize` and `compare`, with an `InspectionPolicy` or one of the policies here.
"""

from bgp_bayes.stress.forecast import next_inspection
from bgp_bayes.stress.learning import fit_periods, fit_signal
from bgp_bayes.stress.misspecification import wrong_impact
from bgp_bayes.stress.models import OnOffStress, StepStress
from bgp_bayes.stress.policies import BandPolicy, BlendPolicy, BoundsPolicy, SignalPolicy, SwitchPolicy
from bgp_bayes.stress.simulation import simulate
from bgp_bayes.stress.stressed import Stressed
from bgp_bayes.stress.survival import reliability

__all__ = [
    "BandPolicy",
    "BlendPolicy",
    "BoundsPolicy",
    "OnOffStress",
    "SignalPolicy",
    "StepStress",
    "Stressed",
    "SwitchPolicy",
    "fit_periods",
    "fit_signal",
    "next_inspection",
    "reliability",
    "simulate",
    "wrong_impact",
]
