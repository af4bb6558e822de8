"""The compiled Metropolis–Hastings sampler behind `WearStep`. docs/methods.md derives its moves."""
