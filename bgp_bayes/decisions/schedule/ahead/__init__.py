"""The time up to a horizon: the work that it brings, each unit's action, and the visits to book."""
