"""Clean inspection histories as plain data, and what can be told from them alone."""
