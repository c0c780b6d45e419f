"""Measurements too long or too machine-bound for the tests. See docs/contributing.md."""
