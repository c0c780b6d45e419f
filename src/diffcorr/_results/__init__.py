"""AnnData out and back: storing, formats and reading."""
