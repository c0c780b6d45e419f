"""The second study and the table of ``replicate``."""
