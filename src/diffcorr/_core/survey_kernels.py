"""Kernels of :mod:`.survey`. They fill ``rows`` and add to ``gaps`` and ``seen``."""

from __future__ import annotations

import numpy as np

from .jit import kernel


@kernel
def survey_sparse(
    data: np.ndarray,
    indices: np.ndarray,
    starts: np.ndarray,
    samples: np.ndarray,
    rows: np.ndarray,
    gaps: np.ndarray,
    seen: np.ndarray,
) -> None:
    for row in range(len(rows)):
        own = slice(starts[row], starts[row + 1])
        _survey_row(data[own], indices[own], rows[row], gaps, seen[samples[row]])


@kernel
def survey_dense(
    tile: np.ndarray, samples: np.ndarray, rows: np.ndarray, gaps: np.ndarray, seen: np.ndarray
) -> None:
    genes = np.arange(tile.shape[1]).astype(np.int32)
    for row in range(len(rows)):
        _survey_row(tile[row], genes, rows[row], gaps, seen[samples[row]])


@kernel
def _survey_row(
    values: np.ndarray, genes: np.ndarray, sums: np.ndarray, gaps: np.ndarray, seen: np.ndarray
) -> None:
    """The total, the finite values, those above the least, and the least. Others are 0."""
    n_zeros = len(gaps) - len(values)
    total, n_finite, lowest = 0.0, n_zeros, 0.0 if n_zeros > 0 else np.inf
    for i in range(len(values)):
        value, gene = values[i], np.uint32(genes[i])
        seen[gene] += value != 0
        if np.isfinite(value):
            total, n_finite = total + value, n_finite + 1
            lowest = value if value < lowest else lowest
        else:
            gaps[gene] += np.isnan(value)
    n_above = n_zeros if lowest < 0 else 0
    for i in range(len(values)):
        n_above += values[i] > lowest
    sums[0], sums[1], sums[2], sums[3] = total, n_finite, n_above, lowest
