"""The test of one correlation matrix in many levels, and of a trend along them."""
