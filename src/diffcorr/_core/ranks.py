"""The rank transform behind Spearman's correlation."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from .matrix import TILE_VALUES, Matrix, dense
from .parallel import run_tasks


def ranked(matrix: Matrix) -> Matrix:
    """Each gene's mid-ranks, in memory, shifted so that zeros stay zero and sparse stays sparse.

    A gene that is not finite everywhere becomes NaN.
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
    blocks = list(run_tasks(_rank, values, columns, n_jobs=matrix.n_jobs, local=True))
    ranks = sparse.hstack(blocks, format="csr") if sparse.issparse(values) else np.hstack(blocks)
    return Matrix.whole(ranks, matrix.n_jobs)


def _compact(_: None, tile: np.ndarray, __: slice) -> np.ndarray | sparse.csr_array:
    return sparse.csr_array(tile) if 2 * np.count_nonzero(tile) < tile.size else tile


def _rank(values: np.ndarray | sparse.csc_array, columns: slice) -> np.ndarray | sparse.csr_array:
    from scipy.stats import rankdata

    block = dense(values[:, columns])
    rank_of_zero = (block < 0).sum(axis=0) + ((block == 0).sum(axis=0) + 1) / 2
    ranks = (rankdata(block, axis=0) - rank_of_zero).astype(np.float32)
    ranks[:, ~np.isfinite(block).all(axis=0)] = np.nan
    return sparse.csr_array(ranks) if sparse.issparse(values) else ranks
