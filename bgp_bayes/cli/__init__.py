"""Options and model files in, tables and JSON out. No maths."""
