"""The Paris–Lyon line of Mercier, Meier-Hirmer and Roussignol (2012)."""

import bgp_bayes as bgp

TRACK = bgp.GammaProcess(a=(0.0355, 0.0387), b=(19.19, 29.72), rho=0.5262)
LIMITS = bgp.Series(0.9, 0.75)
