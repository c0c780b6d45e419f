"""A set's mean correlation, and what each observation and each sample adds to it."""

from __future__ import annotations

import operator
from collections.abc import Callable, Sequence

import numpy as np
from scipy import sparse

from ..matrix import TILE_VALUES
from ..preparation import Group
from ..stats.coherence import coupling, mean_correlation
from .members import Members

_SMOOTHING_STEPS = 3


def correlation_matrix(group: Group) -> np.ndarray:
    """The correlations of all the group's genes, each over the pair's complete observations."""
    if group.incomplete:
        return np.nan_to_num(_complete_pairs(*_measured(group), np.inner))
    return group.reduce(_products, None) / group.n_obs


def _products(_: None, tile: np.ndarray, __: slice) -> np.ndarray:
    return (tile @ tile.T).astype(np.float64)


def pair_correlations(group: Group, pairs: np.ndarray) -> np.ndarray:
    """As :func:`correlation_matrix`, of the genes ``pairs[:, i]`` alone."""
    genes, at = np.unique(pairs.ravel(), return_inverse=True)
    values, seen = _measured(group.take(genes=genes))
    parts = np.array_split(at.reshape(2, -1), 1 + pairs.size * group.n_obs // TILE_VALUES, axis=1)
    found = [_complete_pairs(values[own], seen[own], _across) for own in parts]
    return np.nan_to_num(np.concatenate([own[0] for own in found]))


def _across(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    return np.vecdot(first, second[::-1])


def complete_coherence(group: Group, members: Members) -> tuple[float, float]:
    """A set's mean correlation over complete pairs, and the share of it that the gaps leave."""
    values, seen = _measured(group.take(genes=members.positions))
    corr = _complete_pairs(values * members.signs[:, None], seen, np.inner)
    known, counts = np.isfinite(corr) & ~np.eye(len(corr), dtype=bool), seen @ seen.T
    if not known.any():
        return np.nan, np.nan
    most = np.sqrt(np.outer(*[np.diag(counts)] * 2))
    return float(corr[known].mean()), float((counts[known] / most[known]).mean())


def _measured(group: Group) -> tuple[np.ndarray, np.ndarray]:
    """Genes × observations: prepared values, and 1 where they were measured."""
    return group.load(np.float64), 1.0 - np.isnan(group.matrix.load().T)


def _complete_pairs(
    values: np.ndarray, seen: np.ndarray, dot: Callable[[np.ndarray, np.ndarray], np.ndarray]
) -> np.ndarray:
    """NaN where a pair has too few observations, or one of its genes is constant in them."""
    n = dot(seen, seen)
    with np.errstate(divide="ignore", invalid="ignore"):
        sums = dot(values, seen), dot(seen, values)
        first, second = (
            dot(values**2, seen) - sums[0] ** 2 / n,
            dot(seen, values**2) - sums[1] ** 2 / n,
        )
        corr = (dot(values, values) - sums[0] * sums[1] / n) / np.sqrt(first * second)
    return np.where((n > 2) & (np.minimum(first, second) > 1e-9), corr, np.nan)


def couplings(group: Group, sets: Sequence[Members]) -> np.ndarray:
    """:func:`coupling` of each set, observations × sets, in one pass.

    It is raised by the share that missing values take away.
    """
    values = np.vstack(group.reduce(_tile_couplings, sets, operator.add))
    return values / [complete_coherence(group, s)[1] if group.incomplete else 1 for s in sets]


def _tile_couplings(sets: Sequence[Members], tile: np.ndarray, _: slice) -> list[np.ndarray]:
    return [np.column_stack([coupling(members.of(tile)) for members in sets])]


def by_sample(group: Group, samples: np.ndarray, sets: Sequence[Members]) -> np.ndarray:
    """:func:`mean_correlation` as samples × sets × 2, with the samples in increasing order."""
    results = []
    for sample in np.unique(samples):
        own = group.take(np.flatnonzero(samples == sample))
        values = own.load(np.float64)
        found = np.array([mean_correlation(members.of(values)) for members in sets])
        if group.incomplete:
            corr, share = np.transpose([complete_coherence(own, members) for members in sets])
            found = np.column_stack([corr + 0 * found[:, 0], found[:, 1] / share])
        results.append(found)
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
