"""AnnData out and back: storing, formats, and the tables of each method."""
