"""A whole matrix of matched counts on the log scale, as sparse or lazy as the input."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from ..matrix import TILE_VALUES, dense
from ..sparse_formats import in_format_of
from .thinning import Thinning, as_csr, finite


@dataclass(frozen=True)
class LogScale:
    """``log(1 + total · count / size)``. A row is thinned by the last part that holds it."""

    #: Rows of the source, and their thinning. The first part holds all rows.
    parts: Sequence[tuple[np.ndarray, Thinning]]
    total: float

    def block(self, block: Any, start: int) -> Any:
        """A new float32 matrix of the kind of ``block``, the source's rows from ``start``."""
        values = sparse.csr_array(block if sparse.issparse(block) else dense(block))
        result = values.astype(np.float32, copy=True)
        result.sum_duplicates()
        step, done = max(1, 4 * TILE_VALUES // block.shape[1]), np.zeros(block.shape[0], bool)
        for rows, thinning in reversed(self.parts):
            low, high = np.searchsorted(rows, [start, start + block.shape[0]])
            positions = low + np.flatnonzero(~done[rows[low:high] - start])
            done[rows[positions] - start] = True
            for first in range(0, len(positions), step):
                some = positions[first : first + step]
                self._overwrite(result, rows[some] - start, thinning, some)
        result.eliminate_zeros()
        return in_format_of(block, result)

    def _overwrite(
        self, result: sparse.csr_array, rows: np.ndarray, thinning: Thinning, positions: np.ndarray
    ) -> None:
        counts = thinning.apply(as_csr(result[rows]), positions)
        sizes = finite(counts.copy()).sum(axis=1) + thinning.outside[positions]
        lengths = np.diff(counts.indptr)
        entries = np.repeat(result.indptr[rows] - counts.indptr[:-1], lengths) + np.arange(
            counts.nnz
        )
        factors = np.repeat(self.total / np.maximum(sizes, 1e-9), lengths)
        result.data[entries] = np.log1p(counts.data * factors)
