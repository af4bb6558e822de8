"""Speed and calibration studies. Run one with ``python -m benchmarks.NAME``."""
