"""The genes most worth searching, chosen without looking at the groups."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import sparse

from .matrix import Matrix, without_gaps


def top_genes(
    matrix: Matrix, count: int, *, counts: bool, measured: np.ndarray | None = None
) -> np.ndarray:
    """The positions of the ``count`` most variable genes, or of ``counts`` the most detected.

    Among equally detected genes, as all are in bulk data, the coefficient of variation decides.
    Where values are missing, ``measured`` is each gene's share of the others, or NaN for too few.
    """
    if count >= matrix.shape[1]:
        return np.arange(matrix.shape[1])
    sums = matrix.reduce(_sums, measured is not None, keep_sparse=True) / matrix.shape[0]
    mean, square, detected = sums / (1 if measured is None else measured)
    with np.errstate(invalid="ignore", divide="ignore"):
        spread = square / mean**2 if counts else square - mean**2
    usable = np.isfinite(spread)
    # Rounded, so that the order of a sum breaks no tie.
    keys = np.where(usable, spread, 0).astype(np.float32), detected * counts, usable
    return np.sort(np.lexsort(keys)[-count:])


def _sums(incomplete: bool, tile: Any, _: slice) -> np.ndarray:
    tile = without_gaps(tile) if incomplete else tile
    with np.errstate(invalid="ignore"):
        parts = tile, tile.power(2) if sparse.issparse(tile) else tile**2, tile > 0
        return np.array([np.ravel(part.sum(axis=0)) for part in parts], float)
