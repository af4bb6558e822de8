"""Plots, and the HTML page."""

import lazy_loader

# `bgp_bayes.plots` looks the package up here, and must not load matplotlib before it is asked for.
__getattr__, __dir__, __all__ = lazy_loader.attach(__name__, submodules=["plots"])
