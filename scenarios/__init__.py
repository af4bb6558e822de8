"""Simulated fleets, fits and policies that the tests and the benchmarks share."""
