"""Designs, p-values, and the model of samples, which all methods share."""
