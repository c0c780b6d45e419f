"""The rank transform behind Spearman's correlation."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import sparse

from .matrix import TILE_VALUES, Matrix, dense
from .parallel import run_tasks


def ranked(matrix: Matrix, blocks: np.ndarray) -> Matrix:
    """Each gene's mid-ranks within ``blocks`` of observations, stretched to one range, in memory.

    They are shifted so that a gene's floor has one rank in all blocks, and sparse stays sparse. A
    missing value stays so, and a gene with an infinite one becomes infinite.
    """
    n_obs, n_genes = matrix.shape
    tiles = [tile for _, tile in matrix.map(_compact, None)]
    if any(map(sparse.issparse, tiles)):
        values = sparse.vstack([sparse.csr_array(tile) for tile in tiles], format="csc")
    else:
        values = np.vstack(tiles)
    del tiles
    step = max(1, TILE_VALUES // n_obs)
    columns = [slice(start, start + step) for start in range(0, n_genes, step)]
    parts = list(run_tasks(_rank, (values, blocks), columns, n_jobs=matrix.n_jobs, local=True))
    ranks = sparse.hstack(parts, format="csr") if sparse.issparse(values) else np.hstack(parts)
    return Matrix.whole(ranks, matrix.n_jobs)


def _compact(_: None, tile: np.ndarray, __: slice) -> np.ndarray | sparse.csr_array:
    return sparse.csr_array(tile) if 2 * np.count_nonzero(tile) < tile.size else tile


def _rank(shared: tuple[Any, np.ndarray], columns: slice) -> np.ndarray | sparse.csr_array:
    from scipy.stats import rankdata

    values, blocks = shared
    genes = dense(values[:, columns])
    ranks = np.empty(genes.shape, np.float32)
    floor = 0 if sparse.issparse(values) else np.fmin.reduce(genes)
    for block in np.unique(blocks):
        part = genes[blocks == block]
        rank_of_floor = (part < floor).sum(axis=0) + ((part == floor).sum(axis=0) + 1) / 2
        gaps = np.isnan(part)
        own = rankdata(np.where(gaps, np.inf, part), axis=0) - rank_of_floor
        ranks[blocks == block] = own * (len(genes) / np.maximum((~gaps).sum(axis=0), 1))
    ranks[np.isnan(genes)] = np.nan
    ranks[:, np.isinf(genes).any(axis=0)] = np.inf
    return sparse.csr_array(ranks) if sparse.issparse(values) else ranks
