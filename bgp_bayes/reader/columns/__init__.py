"""Which column is what, by its name and by how it behaves."""
