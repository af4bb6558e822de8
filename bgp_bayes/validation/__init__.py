"""How well a model predicts readings that it has not seen."""
