"""What any program needs to run: compiled kernels, workers, interrupts and progress."""
