"""From files and data frames to validated inspection histories."""
