"""The gradients and tables of ``test_homogeneity``."""
