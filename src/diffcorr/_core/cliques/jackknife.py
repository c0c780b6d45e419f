"""A set's mean correlation with each sample left out in turn."""

from __future__ import annotations

import numpy as np
from scipy import sparse

# What is left of a gene's sum of squares, as a share of all, below which it is rounding error.
_LEAST_SHARE = 1e-9


def left_out(values: np.ndarray, samples: np.ndarray) -> np.ndarray:
    """For each sample, numbered from 0: the mean correlation of the genes that vary without it.

    ``values`` are genes × observations. With ``a`` the inverse norms of what is left of the centred
    genes, the correlations sum to ``aᵀ X Xᵀ a`` less the sample's own squares and the mean's.
    """
    n_obs = values.shape[1]
    member = sparse.csr_array((np.ones(n_obs), (samples, np.arange(n_obs))))
    n_left = np.maximum(n_obs - np.bincount(samples), 1)
    gram = values @ values.T
    means = (values.sum(axis=1) - member @ values.T) / n_left[:, None]
    squares = np.diag(gram) - member @ values.T**2 - n_left[:, None] * means**2
    varies = squares > _LEAST_SHARE * np.diag(gram)
    scales = np.divide(1, np.sqrt(np.abs(squares)), out=np.zeros_like(squares), where=varies)
    own = member @ np.vecdot(scales[samples], values.T) ** 2
    total = np.vecdot(scales @ gram, scales) - own - n_left * np.vecdot(scales, means) ** 2
    n_genes = varies.sum(axis=1)
    return np.where(n_genes > 1, (total - n_genes) / np.maximum(n_genes * (n_genes - 1), 1), np.nan)
