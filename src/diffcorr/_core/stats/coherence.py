"""A set's coherence, the mean correlation of its genes, and what each observation adds to it.

For ``k`` standardised genes of coherence ``r̄``, the variance of their sum over ``k`` is
``V = 1 + (k − 1) r̄``. Values are genes × observations.
"""

from __future__ import annotations

import numpy as np
from scipy import sparse, special

from ..preparation import MIN_OBS

# Prepared values have mean square 1, so less than this within a sample is rounding error.
_LEAST_SD = 1e-5
# What is left of a gene's sum of squares, as a share of all, below which it is rounding error.
_LEAST_SHARE = 1e-9
# An observation's squared sum counts as at most this multiple of the mean one.
_MOST_TIMES_MEAN = 12


def coupling(values: np.ndarray) -> np.ndarray:
    """Each observation's mean product over the pairs of genes: ``((Σu)² − Σu²) / (k (k − 1))``."""
    n_genes = len(values)
    return (values.sum(axis=0) ** 2 - (values**2).sum(axis=0)) / (n_genes * (n_genes - 1))


def standardised(values: np.ndarray) -> np.ndarray:
    """The genes that vary, each with mean 0 and mean square 1."""
    centred = values - values.mean(axis=1, keepdims=True)
    sd = np.sqrt((centred**2).mean(axis=1))
    return centred[sd > _LEAST_SD] / sd[sd > _LEAST_SD, None]


def influence(values: np.ndarray) -> np.ndarray:
    """Each observation's influence on the mean correlation of standardised ``values``.

    It is :func:`coupling` less what the observation takes away by raising the variances.
    """
    n_genes, n_obs = values.shape
    total = values.sum(axis=0)
    return (total**2 - (values @ total / n_obs) @ values**2) / (n_genes * (n_genes - 1))


def mean_correlation(values: np.ndarray) -> tuple[float, float]:
    """The mean correlation of the genes that vary, and its standard error; NaN if too few."""
    n_obs = values.shape[1]
    if n_obs < MIN_OBS or len(values := standardised(values)) < 2:
        return np.nan, np.nan
    variance = np.mean(influence(values) ** 2) / (n_obs - 3)
    return float(coupling(values).mean()), float(np.sqrt(variance))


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


def log_variance_ratios(
    squared_sums: np.ndarray,
    summed_variances: np.ndarray,
    bounds: np.ndarray,
    size: int | np.ndarray,
    dof: np.ndarray,
    trusted: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """Sets × units: ``log V`` without its bias, and its variance. Neither depends on the labels.

    ``squared_sums`` is sets × observations, unit after unit from their ``bounds``, and is
    overwritten; ``summed_variances`` is sets × units. ``V`` is taken to have a gamma distribution
    of shape ``a = dof / κ``, with ``κ`` the relative variance of the squared sum: 2 for normal
    data. Its logarithm is then too low by ``log a − digamma(a)``, which would tell small units
    from large ones. The variance is that at the degrees of freedom that are ``trusted``.
    """

    def unit_means(values: np.ndarray) -> np.ndarray:
        return np.add.reduceat(values, bounds[:-1], axis=1) / np.diff(bounds)

    squares, shares = squared_sums, dof / dof.sum()
    np.minimum(squares, _MOST_TIMES_MEAN * squares.mean(axis=1, keepdims=True), out=squares)
    mean = unit_means(squares) + 1e-6
    # One more gene, unrelated to the others, steadies a unit in which few members vary.
    level = (mean + 1) / (summed_variances + 1)
    spread = np.maximum((unit_means(squares**2) / mean**2 - 1) @ shares, 2)
    corr = np.clip((level @ shares - 1) / (size - 1), 0, 0.95)
    # Standardising the members, and that extra gene, each take out some of the variation.
    left = (1 - corr**2) * (1 - 1 / size) / (1 + 1 / (size * (1 + (size - 1) * corr))) ** 2
    per_dof = 1 / (spread * left)[:, None]
    shape = per_dof * np.maximum(dof, 1)
    unbiased = np.log(level * shape) - special.digamma(shape)
    return unbiased, special.zeta(2, per_dof * np.maximum(trusted, 1))
