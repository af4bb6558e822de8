"""From a model to its posterior: chains in rounds, their record, and updates."""
