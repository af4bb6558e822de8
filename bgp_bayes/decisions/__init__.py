"""When to inspect and how to maintain, from draws of a process."""
