"""AnnData in, AnnData out: comparisons, matrices, gene sets and stored results."""
