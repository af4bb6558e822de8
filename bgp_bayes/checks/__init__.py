"""Reasons to doubt a fit: one check a file, each with a verdict, its evidence and a remedy."""
