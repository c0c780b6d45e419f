"""Tau-paths: orderings of observations by concordance, and their tests."""
