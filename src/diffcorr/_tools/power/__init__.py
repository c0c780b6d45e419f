"""The backgrounds, plantings and table of ``power``."""
