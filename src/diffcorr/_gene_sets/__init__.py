"""Files and tables of gene sets in, positions out."""
