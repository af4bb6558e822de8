"""From cells, however they are laid out, to one table with a row for each reading."""
