"""Every plot, as a function that takes a result and `ax`, and returns the axes."""

from bgp_bayes.report.plots.style import plot

__all__ = ["plot"]
