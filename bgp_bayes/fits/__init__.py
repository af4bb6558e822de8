"""The results of fitting, which all answer the questions of `base.Fit`; and their saved form."""
