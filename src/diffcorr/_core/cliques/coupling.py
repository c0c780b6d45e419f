"""A set's mean correlation, and what each observation and each sample adds to it."""

from __future__ import annotations

import operator
from collections.abc import Sequence

import numpy as np
from scipy import sparse

from ..preparation import MIN_OBS, Group
from .members import Members

_SMOOTHING_STEPS = 3
# Prepared values have mean square 1, so less than this within a sample is rounding error.
_LEAST_SD = 1e-5


def correlation_matrix(group: Group) -> np.ndarray:
    """The correlations of all the group's genes."""
    return group.reduce(_products, None) / group.n_obs


def _products(_: None, tile: np.ndarray, __: slice) -> np.ndarray:
    return (tile @ tile.T).astype(np.float64)


def coupling(values: np.ndarray) -> np.ndarray:
    """Each observation's mean product over the pairs of genes: ``((Σu)² − Σu²) / (k (k − 1))``."""
    n_genes = len(values)
    return (values.sum(axis=0) ** 2 - (values**2).sum(axis=0)) / (n_genes * (n_genes - 1))


def couplings(group: Group, sets: Sequence[Members]) -> np.ndarray:
    """:func:`coupling` of each set, observations × sets, in one pass."""
    return np.vstack(group.reduce(_tile_couplings, sets, operator.add))


def _tile_couplings(sets: Sequence[Members], tile: np.ndarray, _: slice) -> list[np.ndarray]:
    return [np.column_stack([coupling(members.of(tile)) for members in sets])]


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


def by_sample(group: Group, samples: np.ndarray, sets: Sequence[Members]) -> np.ndarray:
    """:func:`mean_correlation` as samples × sets × 2, with the samples in increasing order."""
    results = []
    for sample in np.unique(samples):
        values = group.take(np.flatnonzero(samples == sample)).load(np.float64)
        results.append([mean_correlation(members.of(values)) for members in sets])
    return np.array(results)


def smoothed(values: np.ndarray, graph: sparse.csr_array) -> np.ndarray:
    """Columns of ``values`` averaged over a graph of their rows, with each mean left as it is.

    An edge has the Metropolis weight ``w / (1 + the larger degree of its ends)``, which is the same
    in both directions, so a row gains what its neighbour loses.
    """
    edges = sparse.coo_array(graph.maximum(graph.T))
    degrees = 1 + np.bincount(edges.row, edges.data, len(values))
    weights = edges.data / np.maximum(degrees[edges.row], degrees[edges.col])
    moves = sparse.csr_array((weights, (edges.row, edges.col)), edges.shape)
    kept = 1 - moves.sum(axis=1)[:, None]
    for _ in range(_SMOOTHING_STEPS):
        values = kept * values + moves @ values
    return values
