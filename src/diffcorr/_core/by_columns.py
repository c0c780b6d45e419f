"""Rows of a CSC matrix in a file. Asked for rows, such a matrix would load itself whole."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import sparse

#: About the most stored values in one slab of rows, and in one read.
_SLAB_VALUES = 2**26
_READ_VALUES = 2**22


def is_csc_file(source: object) -> bool:
    """Whether ``source`` is a sparse matrix in a file, stored by columns."""
    return not sparse.issparse(source) and getattr(source, "format", None) == "csc"


def row_slabs(
    source: Any, rows: np.ndarray, genes: np.ndarray, step: int
) -> Iterator[tuple[int, Any]]:
    """Yield CSR slabs of ``source[rows][:, genes]``, each after its first position in ``rows``.

    A slab costs one pass over the genes' columns, and starts at a multiple of ``step``.
    """
    columns, order = np.unique(genes, return_inverse=True)
    stored = np.diff(source.group["indptr"][:])[columns].astype(np.int64)
    reads = np.split(columns, np.flatnonzero(np.diff(np.cumsum(stored) // _READ_VALUES)) + 1)
    per_row = max(1.0, stored.sum() / source.shape[0])
    height = step * max(1, int(_SLAB_VALUES / per_row) // step)
    for start in range(0, len(rows), height):
        own = rows[start : start + height]
        slab = sparse.hstack([_read(source, each)[own] for each in reads], format="csc")
        slab = (slab if np.array_equal(columns, genes) else slab[:, order]).tocsr()
        yield start, slab


def _read(source: Any, columns: np.ndarray) -> Any:
    if len(columns) == 0 or columns[-1] - columns[0] >= 2 * len(columns):
        return source[:, columns]
    # One read of a range is much quicker than a read for each column.
    return source[:, int(columns[0]) : int(columns[-1]) + 1][:, columns - columns[0]]
