"""From files to readings: `sources` gives cells, `layouts` a long table, and `columns` their roles."""
