"""When is a limit reached? The probability by a given exposure, and the time for a given probability."""
