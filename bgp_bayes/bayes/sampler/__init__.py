"""The compiled Metropolis–Hastings sampler behind `WearStep`. docs/model.md has the overview."""
