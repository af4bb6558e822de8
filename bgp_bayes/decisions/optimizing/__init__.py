"""Which policy is best, and how much the choice matters."""
