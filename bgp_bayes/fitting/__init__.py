"""`fit`, `update` and `fit_groups`, which join the posterior, EM and the checks."""
