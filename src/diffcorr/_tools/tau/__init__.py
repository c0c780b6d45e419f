"""AnnData in, for tau-path: the variables of pairs, which need no groups."""
