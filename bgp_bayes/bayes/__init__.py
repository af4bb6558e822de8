"""Priors, the PyMC model, its step method, and the posterior."""
