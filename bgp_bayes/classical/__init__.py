"""Deterministic estimators. They import no PyMC and share no code with the sampler."""
