"""A set's mean correlation, and what each observation and each sample adds to it."""

from __future__ import annotations

import operator
from collections.abc import Sequence

import numpy as np
from scipy import sparse

from ..preparation import Group
from ..stats.coherence import coupling, mean_correlation
from .members import Members

_SMOOTHING_STEPS = 3


def correlation_matrix(group: Group) -> np.ndarray:
    """The correlations of all the group's genes."""
    return group.reduce(_products, None) / group.n_obs


def _products(_: None, tile: np.ndarray, __: slice) -> np.ndarray:
    return (tile @ tile.T).astype(np.float64)


def couplings(group: Group, sets: Sequence[Members]) -> np.ndarray:
    """:func:`coupling` of each set, observations × sets, in one pass."""
    return np.vstack(group.reduce(_tile_couplings, sets, operator.add))


def _tile_couplings(sets: Sequence[Members], tile: np.ndarray, _: slice) -> list[np.ndarray]:
    return [np.column_stack([coupling(members.of(tile)) for members in sets])]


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
