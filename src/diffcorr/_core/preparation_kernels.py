"""Kernels of :mod:`.preparation`. A tile is observations × genes."""

from __future__ import annotations

import numpy as np

from .jit import kernel


@kernel
def add_by_stratum(tile: np.ndarray, strata: np.ndarray, sums: np.ndarray) -> None:
    """Add each row of ``tile`` to its stratum's row of ``sums``."""
    for row in range(tile.shape[0]):
        values, total = tile[row], sums[strata[row]]
        for gene in range(len(values)):
            total[gene] += values[gene]


@kernel
def centre(tile: np.ndarray, strata: np.ndarray, means: np.ndarray) -> None:
    """Subtract from each row of ``tile`` its stratum's row of ``means``."""
    for row in range(tile.shape[0]):
        values, mean = tile[row], means[strata[row]]
        for gene in range(len(values)):
            values[gene] -= mean[gene]


@kernel
def rescale(tile: np.ndarray, blocks: np.ndarray, factors: np.ndarray) -> None:
    """Multiply each row of ``tile`` by its block's row of ``factors``."""
    for row in range(tile.shape[0]):
        values, factor = tile[row], factors[blocks[row]]
        for gene in range(len(values)):
            values[gene] *= factor[gene]


@kernel
def add_moments(
    above: np.ndarray, tile: np.ndarray, blocks: np.ndarray, counts: np.ndarray, squares: np.ndarray
) -> None:
    """Add each row of ``above``, and the square of each row of ``tile``, to its block's sums."""
    for row in range(tile.shape[0]):
        seen, values, count, square = (
            above[row],
            tile[row],
            counts[blocks[row]],
            squares[blocks[row]],
        )
        for gene in range(len(values)):
            count[gene] += seen[gene]
            square[gene] += values[gene] * values[gene]
