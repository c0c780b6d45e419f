"""Tests of equal correlation in two groups: for gene sets, for pairs and for genes."""
