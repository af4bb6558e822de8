"""From files of any supported format to their cells."""
