"""AnnData in: a selection, its comparisons, the matrix, and the warnings about design."""
