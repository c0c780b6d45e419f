"""The options, tables and diagnostics of ``mine``."""
