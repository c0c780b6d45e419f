"""Binomial thinning of counts, so that groups have the same depth and, if asked, gene means."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import sparse

from ..matrix import TILE_VALUES

# Matching depths moves the gene means a little, and the other way round, less in each round.
ROUNDS = 3


def match_groups(
    counts: sparse.csr_array, groups: Sequence[np.ndarray], per_gene: bool, rng: np.random.Generator
) -> None:
    """Thin the rows of each of ``groups`` in place. ``counts`` must be in canonical form."""
    parts = [counts[rows] for rows in groups]
    tie_breaks = [rng.random(len(rows)) for rows in groups]
    by_row, by_gene = keep_probabilities(parts, per_gene, tie_breaks)
    for rows, row_factor, gene_factor in zip(groups, by_row, by_gene, strict=True):
        _thin(counts, rows, row_factor, gene_factor, rng)
    counts.eliminate_zeros()


def keep_probabilities(
    parts: Sequence[Any],
    per_gene: bool,
    tie_breaks: Sequence[np.ndarray],
    rounds: int = ROUNDS,
    weights: Sequence[np.ndarray] | None = None,
) -> tuple[list[np.ndarray], np.ndarray]:
    """Each group's factors by row and by gene; a count is kept with their product.

    A part is anything with a shape that can be multiplied by a vector from either side.
    With ``weights`` of the rows, it is the weighted depths and means that are matched.
    """
    shares = [own / own.sum() for own in weights or [np.ones(part.shape[0]) for part in parts]]
    by_row = [np.ones(part.shape[0]) for part in parts]
    by_gene = np.ones((len(parts), parts[0].shape[1]))

    def match_depths() -> None:
        depths = [a * (part @ b) for part, a, b in zip(parts, by_row, by_gene, strict=True)]
        targets = _lowest_quantiles(depths, tie_breaks, shares)
        for factor, target, depth in zip(by_row, targets, depths, strict=True):
            factor *= _share(target, depth)

    def match_means() -> None:
        means = by_gene * [(a * w) @ x for x, a, w in zip(parts, by_row, shares, strict=True)]
        by_gene[:] *= _share(means.min(axis=0), means)

    if not per_gene:
        match_depths()
        return by_row, by_gene
    # Genes go first: depth that a few induced genes add is then not taken from all the others.
    match_means()
    for _ in range(rounds):
        match_depths()
        match_means()
    return by_row, by_gene


def _lowest_quantiles(
    depths: Sequence[np.ndarray], tie_breaks: Sequence[np.ndarray], shares: Sequence[np.ndarray]
) -> list[np.ndarray]:
    """For each observation, the least depth that any group has at its quantile."""
    orders = [np.lexsort(keys) for keys in zip(tie_breaks, depths, strict=True)]
    levels = [w[order].cumsum() - w[order] / 2 for w, order in zip(shares, orders, strict=True)]
    grid = np.unique(np.concatenate(levels))
    lowest = np.full(len(grid), np.inf)
    for level, depth, order in zip(levels, depths, orders, strict=True):
        np.minimum(lowest, np.interp(grid, level, depth[order]), out=lowest)
    return [
        lowest[np.searchsorted(grid, level)][np.argsort(order)]
        for level, order in zip(levels, orders, strict=True)
    ]


def _share(target: np.ndarray, held: np.ndarray) -> np.ndarray:
    return np.divide(target, held, out=np.ones(held.shape), where=held > target)


def _thin(
    counts: sparse.csr_array,
    rows: np.ndarray,
    by_row: np.ndarray,
    by_gene: np.ndarray,
    rng: np.random.Generator,
) -> None:
    step = max(1, TILE_VALUES // counts.shape[1])
    for first in range(0, len(rows), step):
        tile = slice(first, first + step)
        starts, stops = counts.indptr[rows[tile]], counts.indptr[rows[tile] + 1]
        lengths = stops - starts
        entries = np.repeat(stops - np.cumsum(lengths), lengths) + np.arange(lengths.sum())
        keep = np.repeat(by_row[tile], lengths) * by_gene[counts.indices[entries]]
        counts.data[entries] = rng.binomial(counts.data[entries].astype(np.int64), keep)
