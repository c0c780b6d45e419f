"""A p-value for a set that was searched for: by permutation, on a held-out half, or none."""
