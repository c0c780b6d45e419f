"""A test for each gene: whether its correlations with all others change."""

from __future__ import annotations

import numpy as np

from .differences import squared_differences
from .nulls import counted_pval
from .products import Products, Source
from .statistic_kernels import add_gene_sums
from .tiles import touching


def compare_genes(
    source: Source, chosen: np.ndarray, n_jobs: int | None
) -> tuple[np.ndarray, np.ndarray]:
    """Each chosen gene's mean ``d²`` with the other genes, and its p-value."""
    draws, n_genes = source.draws, len(source.genes.cross)
    tiles = touching(chosen, n_genes, draws.edge)
    row = np.full(n_genes, -1)
    row[chosen] = np.arange(len(chosen))
    totals = np.zeros((len(chosen), len(draws)))
    parts = source.map(_tile_sums, tiles, n_jobs=n_jobs, progress="Testing genes")
    for (of_rows, of_columns), tile in zip(parts, tiles, strict=True):
        totals[row[tile.rows]] += of_rows
        if row[tile.columns[0]] >= 0:  # A tile's columns are all chosen, or none is.
            totals[row[tile.columns]] += of_columns
    totals /= n_genes - 1
    pvals = _pooled_pvals(totals, draws.moderation)
    return totals[:, 0].copy(), np.maximum(pvals, draws.least_pooled_pval)


def _pooled_pvals(statistics: np.ndarray, moderation: float) -> np.ndarray:
    """Rank each gene's observed value among all genes' values in all draws, on one scale.

    A gene's own draws overrule the pool: the result is at most one draw below their p-value.
    """
    own = counted_pval(statistics.T) - 1 / statistics.shape[1]
    scores = np.log(statistics + 1e-9)
    scores -= scores.mean(axis=1, keepdims=True)
    spread = np.vecdot(scores, scores)
    scores /= np.sqrt(spread + moderation * np.median(spread) + 1e-12)[:, None]
    observed, pool = scores[:, 0].copy(), scores.ravel()
    pool.sort()
    return np.maximum(1 - np.searchsorted(pool, observed - 1e-7) / len(pool), own)


def _tile_sums(products: Products, _: None) -> list[np.ndarray]:
    tile, n_draws = products.tile, len(products.draws)
    totals = [np.zeros((len(genes), n_draws), np.float32) for genes in (tile.rows, tile.columns)]
    for pairs, squares in squared_differences(products):
        for positions, total in zip(tile.positions, totals, strict=True):
            add_gene_sums(squares, positions[pairs], total)
    return totals
